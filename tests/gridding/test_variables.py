"""Variables beside AOD, by the example of the Ångström exponent."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyhdf.SD import SD

import aerozarr as az
from aerozarr.errors import SettingsError
from tests.support.commands import invoke
from tests.support.cubes import SMALL, assert_same_cube, open_group, stored_values
from tests.support.granules import dark_target, modis, packed, swath

NAME, IN_FILE = "angstrom_exponent", "Angstrom_Exponent_1_Ocean"
WITH_IT = SMALL | {"variables": NAME}


def granule(folder, start, seed, write=modis, value=None, **options):
    """The western part is land, where there is no exponent."""
    _, lon, aod = pixels = swath(seed)
    exponent = np.where(lon > 20.5, 2 - aod if value is None else value, np.nan)
    extra = {IN_FILE: packed(exponent, limits=(-1000, 30000))}
    return write(folder, start, pixels, extra=extra, **options)


@pytest.fixture
def files(tmp_path):
    starts = ["2020-01-01T10:00", "2020-01-01T10:30", "2020-01-02T10:00"]
    made = [granule(tmp_path / "in", start, seed) for seed, start in enumerate(starts)]
    return [*made, granule(tmp_path / "in", starts[0], 7, dark_target)]


def finish(inputs, cube, **settings):
    summary = az.build(inputs, cube, **settings)
    az.aggregate(cube, workers=1)
    return summary


def slow_binning(path):
    file = SD(str(path))
    aod, exponent = (file.select(n)[:] for n in ("Optical_Depth_Land_And_Ocean", IN_FILE))
    exponent = exponent[1] if exponent.ndim == 3 else exponent  # The average solution.
    lat, lon = (file.select(name)[:].astype(float) for name in ("Latitude", "Longitude"))
    used = (aod != -9999) & (exponent != -9999) & (lat > -90)
    if "Land_Ocean_Quality_Flag" in file.datasets():
        used &= file.select("Land_Ocean_Quality_Flag")[:] >= 1
    cells = {"row": (lat[used] + 90) // 0.25, "column": (lon[used] + 180) % 360 // 0.25}
    pixels = pd.DataFrame(cells, dtype=int).assign(value=exponent[used] / 1000)
    return pixels.groupby(["row", "column"])["value"].agg(["mean", "std", "min", "max", "count"])


def test_real_granules_match_a_slow_binning(data):
    paths, cells = sorted((data / "level2").glob("M?D04_*/*")), 0
    for path in paths:
        tree = az.grid(path, method="center", variables=NAME)
        slot, expected = (
            tree[next(n for n in tree.children if "modis" in n)].isel(time=-1),
            slow_binning(path),
        )
        at = tuple(expected.index.get_level_values(name) for name in ("row", "column"))
        assert slot[NAME].count() == len(expected), path.name
        for statistic, values in expected.fillna(0).items():
            ours = slot[NAME if statistic == "mean" else f"{NAME}_{statistic}"].values[at]
            np.testing.assert_allclose(ours, values, atol=5.1e-4, err_msg=path.name)
        cells += len(expected)
    assert (len(paths), cells > 5000) == (12, True)


@pytest.mark.parametrize(
    "settings", [{}, {"method": "area", "cpp": "improved", "cpp_max_std": 0.5}]
)
def test_adding_it_changes_no_other_value_and_equals_a_cube_that_always_had_it(
    files, tmp_path, settings
):
    finish(files, tmp_path / "gained", **SMALL | settings)
    before = stored_values(tmp_path / "gained")
    assert az.open_cube(tmp_path / "gained").aerozarr_format == 1
    summary = finish(files, tmp_path / "gained", variables=NAME, workers=1)
    assert (summary.slots, summary.warnings) == (4, [])
    assert az.open_cube(tmp_path / "gained").aerozarr_format == 2  # Which older writers refuse.
    finish(files, tmp_path / "always", **WITH_IT | settings)
    after = stored_values(tmp_path / "gained")
    assert_same_cube(after, tmp_path / "always")
    assert_same_cube(before, {path: after[path] for path in before})
    assert (after[f"monthly/merged/{NAME}"] != -9999).any()
    assert az.build(files, tmp_path / "gained").slots == 0  # The cube keeps the setting.
    values = {
        name: value
        for name, value in (WITH_IT | settings).items()
        if name not in ("cluster", "workers")
    }
    lazy = az.grid(files, chunks="auto", **values)
    xr.testing.assert_identical(lazy.compute(), az.open_cube(tmp_path / "gained").load())


def test_each_variable_has_its_own_count_and_each_sensor_one_vote(tmp_path):
    granule(tmp_path / "in", "2020-01-01T10:00", 0, value=1.0)
    granule(tmp_path / "in", "2020-01-01T10:00", 0, dark_target, value=2.0)
    granule(tmp_path / "in", "2020-01-01T10:05", 0, value=1.0)
    az.build(
        tmp_path / "in", tmp_path / "cube", **WITH_IT | {"resolution": 10, "bbox": (10, 10, 30, 20)}
    )
    terra, merged = (
        open_group(tmp_path / "cube", n).sel(lon=25).isel(time=-1, lat=0)
        for n in ("modis_terra", "merged")
    )
    _, lon, aod = swath(0)
    assert terra.aod_count == 2 * np.isfinite(aod[lon >= 20]).sum()
    assert terra[f"{NAME}_count"] == 2 * np.isfinite(aod[lon > 20.5]).sum()
    assert [merged[n].item() for n in (NAME, f"{NAME}_std", f"{NAME}_count")] == [1.5, 0.5, 2]


def test_slots_from_before_keep_their_checksums_and_are_said_to_lack_it(files, tmp_path):
    cube = tmp_path / "cube"
    az.build(files[:2], cube, **SMALL)
    ledger = (cube / "modis_terra/processed/ledger/2020-01-01.json").read_text()
    summary = az.build(files[2], cube, variables="all")
    assert f"modis_terra has no {NAME} for 2 granules" in summary.warnings[0]
    assert (cube / "modis_terra/processed/ledger/2020-01-01.json").read_text() == ledger
    files[0].unlink()  # Its slot can now be kept only if it still matches its old checksum.
    late = az.build(granule(tmp_path / "late", "2020-01-01T10:05", 3), cube)
    assert len(late.deferred) == 1
    assert "keeps its stored values" in late.failed[str(files[0])]
    assert open_group(cube, "modis_terra").processed.sel(time="2020-01-01T10:00") == 2
    assert "for 1 granule " in az.build(files[1], cube).warnings[-1]


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda folder: modis(folder), f"no {NAME}: it has no variable {IN_FILE}"),
        (lambda folder: granule(folder, "2020-01-01T10:00", 0, value=20.0), "lie outside -1 to 5"),
    ],
)
def test_a_granule_without_a_usable_one_still_gives_its_aod(tmp_path, write, words):
    summary = az.build(write(tmp_path / "in"), tmp_path / "cube", **WITH_IT)
    assert (summary.exit_status, words in summary.warnings[0]) == (0, True)
    merged = open_group(tmp_path / "cube", "merged")
    assert (merged.aod.count() > 0, merged[NAME].count()) == (True, 0)


def test_an_algorithm_that_has_none_is_told_so(data, tmp_path):
    scan = next((data / "level2/ABI-L2-AODC").iterdir())
    summary = az.build(scan, tmp_path / "cube", variables=NAME, resolution=2)
    assert f"no sensor here gives {NAME}" in summary.warnings[0]
    assert NAME not in open_group(tmp_path / "cube", summary.sensors[0])


def test_an_unknown_one_is_named(files, tmp_path):
    with pytest.raises(SettingsError, match=f"did you mean '{NAME}'"):
        az.build(files, tmp_path / "cube", variables="aod, angstrom")


def test_the_commands_grid_plot_and_export_it(files, tmp_path):
    cube = tmp_path / "cube"
    assert (
        invoke(
            "grid", *files, "--out", cube, "--variables", f"aod,{NAME}", "--resolution", 2
        ).status
        == 0
    )
    assert invoke("plot", cube, "--variable", NAME, "--out", tmp_path / "map.png").status == 0
    ended = invoke("export", cube, "--out", tmp_path / "out.nc", "--json")
    assert NAME in json.loads(ended.out)["variables"]
    exported = xr.load_dataset(tmp_path / "out.nc")[NAME]
    assert exported.count() == open_group(cube, "merged")[NAME].count() > 0
    assert exported.attrs["wavelengths_nm"].tolist() == [550, 860]
