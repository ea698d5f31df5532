import itertools
import json
import re
import shutil
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.errors import CubeError, InputError, SettingsError
from aerozarr.gridding import merging
from aerozarr.gridding.errors_file import read_errors
from aerozarr.gridding.science.weighted_merge import Error
from aerozarr.store.cube import Cube
from aerozarr.store.objects import LocalStore, Store
from aerozarr.store.schema import SENSOR_BITS, State
from aerozarr.store.series import Series
from tests.support.aeronet import HERE, granule, plant
from tests.support.cubes import assert_same_cube, files_of, open_group, run_cli
from tests.support.faults import Death, bury
from tests.support.granules import dark_target, modis

TEN = "2020-01-01T10:00"
BOX = {"resolution": 1, "bbox": (18, 8, 26, 16), "method": "center"}
# Typed from the paper again, as (bias, RMSE).
PAPER = {
    "modis_terra": (0.020, 0.116),
    "modis_aqua": (0.011, 0.110),
    "viirs_snpp": (0.050, 0.149),
    "abi_g16": (0.048, 0.108),
    "abi_g17": (0.031, 0.081),
    "ahi_h08": (0.085, 0.239),
}
TWO = {("abi_g17", TEN): [0.2, 0.2, np.nan], ("ahi_h08", TEN): [0.6, np.nan, 0.6]}
OWN = "sensor,bias,rmse\nabi_g17,0.03,0.05\nahi_h08,-0.06,0.1\n"


def merged(cube, name="aod"):
    return open_group(cube, "merged")[name].sel(time=TEN, lat=10.5, lon=slice(20, 23)).values


def attributes(cube):
    return {path: node.attrs for path, node in az.open_cube(cube).subtree_with_keys}


def several(seed=0):
    rng, starts = np.random.default_rng(seed), (TEN, "2020-01-01T13:30", "2020-01-02T10:00")
    return {
        (sensor, start): np.where(rng.random((4, 4)) < 0.3, np.nan, rng.random((4, 4)))
        for sensor in ("abi_g17", "ahi_h08", "modis_terra")
        for start in starts
    }


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.csv").write_text(OWN)
    return tmp_path / "own.csv"


def test_table_3_by_hand(tmp_path):
    cube = plant(tmp_path, TWO, merge="weighted")
    # Weights 0.897 and 0.103; random errors 0.0748 and 0.2234; the biases add up to 0.0366.
    assert merged(cube) == pytest.approx([0.241, 0.2, 0.6])
    assert merged(cube, "aod_uncertainty") == pytest.approx([0.080, 0.081, 0.239])
    assert merged(cube, "aod_std") == pytest.approx([0.2, 0, 0])
    attrs = open_group(cube, "merged").attrs
    assert (attrs["merge_sensors"], attrs["merge_rmse"]) == (["abi_g17", "ahi_h08"], [0.081, 0.239])
    open_group(cube, "merged").to_netcdf(tmp_path / "saves.nc")


def test_own_errors_and_bias_removal_by_hand(tmp_path, own):
    cube = plant(tmp_path, TWO, merge="weighted", errors=own, remove_bias=True)
    # Random errors 0.04 and 0.08, so weights 0.8 and 0.2.
    assert merged(cube) == pytest.approx([0.8 * 0.17 + 0.2 * 0.66, 0.17, 0.66])
    assert merged(cube, "aod_uncertainty") == pytest.approx([0.036, 0.04, 0.08])


def test_equal_errors_store_the_plain_mean_even_at_ties(tmp_path):
    rng = np.random.default_rng(0)
    maps = {(sensor, TEN): rng.random((6, 6)) for sensor in ("abi_g18", "abi_g19")}
    plain, weighted = (plant(tmp_path / how, maps, merge=how) for how in ("mean", "weighted"))
    xr.testing.assert_equal(open_group(plain, "merged").aod, open_group(weighted, "merged").aod)


def test_errors_belong_to_a_product_and_not_to_a_sensor(tmp_path):
    files = [modis(tmp_path, product="MOD04_3K"), modis(tmp_path, product="MYD04_L2")]
    files.append(dark_target(tmp_path, product="XAERDT_L2_VIIRS_NOAA20"))
    summary = az.build(files, tmp_path / "cube", merge="weighted", **BOX | HERE)
    assert open_group(tmp_path / "cube", "merged").attrs["merge_rmse"] == [0.11, 0.25, 0.25]
    assert sum("cautious" in warning for warning in summary.warnings) == 2
    (tmp_path / "own.csv").write_text(
        "sensor,product,algorithm,bias,rmse\nmodis_terra,MOD04_3K,dark-target,0,0.2\n"
        "modis_aqua,MYD04_L2,deep-blue,0,0.5\nviirs_noaa20,AERDB_L2_VIIRS_NOAA20,,0,0.5\n"
    )
    warnings = az.merge(tmp_path / "cube", errors=tmp_path / "own.csv", **HERE).warnings
    assert open_group(tmp_path / "cube", "merged").attrs["merge_rmse"] == [0.11, 0.2, 0.25]
    assert sum("no errors in your table" in warning for warning in warnings) == 2


def test_noaas_product_does_not_get_dark_targets_errors(data):
    with pytest.warns(UserWarning, match="cautious"):
        tree = az.grid(data / "level2/ABI-L2-AODC/*s2019249*", merge="weighted")
    assert tree["merged"].attrs["merge_rmse"] == [0.25, 0.25]


def test_the_order_of_arrival_changes_nothing_and_the_file_is_needed_once(tmp_path, own):
    settings = {"merge": "weighted", "errors": own, "remove_bias": True}
    together = plant(tmp_path, several(), **settings)
    with pytest.warns(UserWarning, match="modis_terra"):
        lazy = az.grid(tmp_path / "in", **BOX | settings)["merged"].to_dataset()
    for name in ("aod", "aod_uncertainty"):
        xr.testing.assert_equal(lazy[name], open_group(together, "merged")[name])
    for order in (["MOD*", "*AHI*", "*ABI*"], ["*ABI*", "MOD*", "*AHI*"]):
        cube = tmp_path / order[0].strip("*")
        for step, pattern in enumerate(order):
            az.build(tmp_path / "in" / pattern, cube, **HERE | ({} if step else BOX | settings))
        assert_same_cube(cube, together)
        assert attributes(cube) == attributes(together)


def test_a_cube_keeps_its_errors_when_the_defaults_change(tmp_path, monkeypatch):
    cube = plant(tmp_path, TWO, merge="weighted")
    monkeypatch.setitem(merging.TABLE_3, "abi_g17", Error(0, 1))
    az.build(granule(tmp_path, "abi_g17", "2019-12-31T10:00", 0.1), cube, **HERE)
    uncertainty = open_group(cube, "merged").aod_uncertainty.sel(lat=10.5, lon=20.5)
    assert uncertainty.dropna("time").values == pytest.approx([0.081, 0.080])


def test_grid_refuses_another_merge_and_a_cube_without_the_attribute_is_a_mean(tmp_path, own):
    cube = plant(tmp_path, TWO)
    root = json.loads((cube / "zarr.json").read_text())
    del root["consolidated_metadata"]["metadata"]["merged"]["attributes"]["merge"]
    (cube / "zarr.json").write_text(json.dumps(root))
    before = files_of(cube)
    with pytest.raises(CubeError, match=r"made with merge mean.*aerozarr merge"):
        az.build(tmp_path / "in", cube, merge="weighted", **HERE)
    with pytest.raises(SettingsError, match="weighted"):
        az.build(tmp_path / "in", cube, errors=own, **HERE)
    assert files_of(cube) == before
    assert az.merge(cube, merge="mean", **HERE).slots == 0


def test_merging_again_needs_no_granule_and_equals_a_fresh_cube(tmp_path, own):
    cube = plant(tmp_path, several())
    az.aggregate(cube, **HERE)
    shutil.rmtree(tmp_path / "in")
    weighted = {"merge": "weighted", "remove_bias": True}
    steps = [
        (weighted | {"errors": own},) * 2,
        ({"errors": "default"}, weighted),
        ({"merge": "mean"}, {}),
    ]
    for number, (change, settings) in enumerate(steps):
        summary = az.merge(cube, **change, **HERE)
        assert summary.slots == 3
        assert "aerozarr aggregate" in summary.warnings[-1]
        assert az.merge(cube, **change, **HERE).slots == 0
        fresh = plant(tmp_path / str(number), several(), **settings)
        for one in (cube, fresh):
            az.aggregate(one, **HERE)
        assert_same_cube(cube, fresh)
        assert attributes(cube) == attributes(fresh)
        assert (cube / "merged/aod_uncertainty/zarr.json").exists() == bool(settings)


def objects(cube):
    return {key: data for key, (data, _) in files_of(cube).items() if "lease" not in key}


def killed(cube, writes, **settings):
    """Merge again, and die instead of making one more write. Whether it came to that."""
    left = itertools.count(writes, -1)

    def mortal(real):
        def write(*arguments):
            if next(left) <= 0:
                raise Death
            real(*arguments)

        return write

    with pytest.MonkeyPatch.context() as patch, suppress(Death):
        for name in ("_put", "_delete"):
            patch.setattr(LocalStore, name, mortal(getattr(LocalStore, name)))
        az.merge(cube, **settings, **HERE)
        return False
    bury(cube)
    return True


@pytest.mark.parametrize(("old", "new"), [("mean", "weighted"), ("weighted", "mean")])
def test_a_kill_at_any_write_leaves_no_clean_value_of_the_wrong_merge(tmp_path, old, new):
    cubes = {old: plant(tmp_path, TWO, merge=old), new: tmp_path / "new"}
    az.build(tmp_path / "in", cubes[new], merge=new, **BOX | HERE)
    for cube in cubes.values():
        az.aggregate(cube, **HERE)
    right = {how: objects(cube) for how, cube in cubes.items()}
    for writes in itertools.count():
        cube = shutil.copytree(cubes[old], tmp_path / str(writes))
        if not killed(cube, writes, merge=new):
            break
        opened, left = Cube.open(Store.at(cube)), objects(cube)
        claimed = opened.attrs_of("merged")["merge"]
        groups = map(opened.group, merging.merged_groups(opened))
        for name, states in Series.load(opened.store, groups).items():
            shards = [key for key in right[claimed] if re.match(rf"{name}/aod\w*/c/", key)]
            assert shards
            assert states.where(State.DIRTY) or all(left[k] == right[claimed][k] for k in shards)
        if writes % 2:  # An ordinary update finishes whichever merge the cube names.
            az.build(tmp_path / "in", cube, **HERE)
        else:
            az.merge(cube, merge=(claimed := new), **HERE)
        az.aggregate(cube, **HERE)
        assert objects(cube) == right[claimed]
    assert writes > 12


def test_a_job_file_finds_the_errors_beside_it(tmp_path, own):
    granule(tmp_path / "in", "abi_g17", TEN, 0.2)
    job = 'inputs = "in"\nout = "cube"\nresolution = 1\nmerge = "weighted"\nerrors = "own.csv"\n'
    (tmp_path / "job.toml").write_text(job + 'cluster = "threads"\n')
    az.run(tmp_path / "job.toml")
    assert open_group(tmp_path / "cube", "merged").attrs["merge_rmse"] == [0.05]


def test_the_commands(tmp_path, own):
    cube = plant(tmp_path, TWO)
    result = run_cli("merge", cube, "--merge", "weighted", "--errors", own, "--remove-bias")
    assert "Merged 1 slot" in result.stdout
    assert merged(cube)[1] == pytest.approx(0.17)
    refused = run_cli("grid", tmp_path / "in", "--out", cube, "--keep-bias")
    assert (refused.returncode, "biases left in" in refused.stderr) == (1, True)


def test_fitted_on_half_the_sites_it_is_optimal_on_the_rest_in_all_combinations(tmp_path):
    rng, side, starts = np.random.default_rng(0), 100, pd.date_range(TEN, periods=10, freq="30min")
    truth = rng.uniform(1, 2, (len(starts), side, side))
    maps = {
        (sensor, start.isoformat()): np.where(
            rng.random(aod.shape) < 0.5, rng.normal(aod + bias, (rmse**2 - bias**2) ** 0.5), np.nan
        )
        for sensor, (bias, rmse) in PAPER.items()
        for start, aod in zip(starts, truth, strict=True)
    }
    cube = plant(tmp_path, maps, resolution=0.25, bbox=(20, 10, 45, 35))
    slot, row, column = np.indices(truth[:, :, ::2].shape).reshape(3, -1)
    sites = pd.DataFrame({"site": row * side + column, "time": starts[slot]})
    sites = sites.assign(lat=10.1 + row / 4, lon=20.1 + column / 2, aod550=truth[:, :, ::2].ravel())
    fitted = az.analysis.statistics(az.analysis.matchups(cube, sites, **HERE))
    fitted.to_csv(tmp_path / "statistics.csv")

    def held_out(**settings):
        az.merge(cube, **settings, **HERE)
        group = open_group(cube, "merged").sel(time=starts).isel(lon=slice(1, None, 2)).load()
        return group, group.aod.values - truth[:, :, 1::2]

    def rms(values):
        return np.sqrt(np.nanmean(values**2))

    _, plain = held_out()
    biased, left_in = held_out(merge="weighted", errors=tmp_path / "statistics.csv")
    group, removed = held_out(remove_bias=True)
    for size in range(1, 7):
        for sensors in itertools.combinations(PAPER, size):
            cells = group.sensors.values == sum(1 << SENSOR_BITS[name] for name in sensors)
            optimum = sum(1 / (PAPER[s][1] ** 2 - PAPER[s][0] ** 2) for s in sensors) ** -0.5
            assert rms(removed[cells]) == pytest.approx(optimum, rel=0.1)
            assert group.aod_uncertainty.values[cells] == pytest.approx(optimum, rel=0.03)
            assert biased.aod_uncertainty.values[cells] == pytest.approx(
                rms(left_in[cells]), rel=0.1
            )
    assert rms(removed) < 0.92 * rms(left_in) < 0.92**2 * rms(plain)


@pytest.mark.parametrize(
    "content",
    [
        "\ufeffSensor;Bias;RMSE\r\nABI G17;0,03;0,05\r\n;;\r\n ahi_h08 ;−0,06;0,1\r\n",
        "My errors\n\nsite\tn\trmse\tbias\tsensor\taveraging\n"
        "all\t1,200\t0.05\t0.03\tabi_g17\tpoints\n"
        "Town\t99\t1\t0\tabi_g17\tpoints\nall\t99\t1\t0\tabi_g17\tdaily\nall\t29\t1\t0\tabi_g16\t\n"
        "all\t99\t1\t0\tmerged\tpoints\nall\t1.200\t.1\t-6e-2\tahi_h08\tpoints\n",
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    (tmp_path / "file").write_bytes(content.encode())
    expected = {"abi_g17 * *": (0.03, 0.05), "ahi_h08 * *": (-0.06, 0.1)}
    assert read_errors(str(tmp_path / "file")) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("sensor,rmse\nabi_g17,0.1\n", "needs the columns"),
        ("sensor,bias,rmse\n", "no row"),
        (OWN + "g16,0,0.1\n", "line 4: 'g16' .* is none of modis_terra"),
        (OWN + "abi_g16,0.2,0.1\n", "line 4.* must exceed"),
        (OWN + "abi_g16,0,108\n", "line 4.* up to 2"),
        (OWN + "abi_g16,,0.1\n", "line 4.* bias is not a number"),
        (OWN + "abi_g17,0,0.1\n", "line 4.* other errors"),
    ],
)
def test_a_bad_table_is_refused_before_anything_is_written(tmp_path, content, cause):
    (tmp_path / "file").write_text(content)
    with pytest.raises(InputError, match=cause):
        plant(tmp_path, TWO, merge="weighted", errors=tmp_path / "file")
    assert not (tmp_path / "cube.zarr").exists()
