import json
import subprocess
import sys

import dask
import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import aerozarr as az
from aerozarr.cli import app
from aerozarr.core import times
from aerozarr.errors import InputError, SettingsError
from aerozarr.near_uv.science.rules import HeightSource, Quality
from aerozarr.near_uv.science.types import AerosolType
from aerozarr.simulate.omi import write_omaeruv
from aerozarr.simulate.writers.level3 import write_day

DAY = times.parse_span("2007-08-12")[0] // times.DAY


@pytest.fixture(scope="module")
def scene():
    return az.simulate.near_uv_scene().isel(scan=slice(None, None, 6))


def close_to_the_truth(found, scene):
    """Among the plumes' clear pixels, the share whose AOD is within 1%."""
    plume = (found.quality == Quality.CLEAR) & (found.aerosol_index >= 0.8)
    assert plume.sum() > 500
    return float((abs(found.aod550 / scene.true_aod550 - 1) < 0.01).where(plume).mean())


def test_the_simulated_scene_comes_back_at_its_own_heights_and_not_at_the_standard_ones(scene):
    found = az.near_uv.retrieve(scene.assign(layer_height=scene.true_layer_height))
    assert close_to_the_truth(found, scene) > 0.97
    assert close_to_the_truth(az.near_uv.retrieve(scene), scene) < 0.2
    assert set(np.unique(found.aerosol_type)) == set(AerosolType)
    assert not found.aod550.where(scene.true_cloud_fraction > 0.5).count()
    assert "simulated" in found.attrs


@pytest.mark.parametrize("height", [1.5, 10])
def test_a_best_guess_at_one_of_the_five_heights_is_that_heights_retrieval(scene, height):
    found = az.near_uv.retrieve(scene, height=height)
    lofted = found.where(found.height_source == HeightSource.GIVEN)
    assert lofted.ssa388.count() > 300
    for name in ("aod500", "ssa388"):
        np.testing.assert_allclose(
            lofted[name], lofted[f"{name}_by_height"].sel(height=height), 1e-3
        )


def test_a_lazy_scene_stays_lazy_and_its_chunks_change_nothing(scene):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        lazy = az.near_uv.retrieve(scene.chunk(scan=17, row=25))
    assert all(variable.chunks for variable in lazy.data_vars.values())
    xr.testing.assert_identical(lazy.compute(), az.near_uv.retrieve(scene))


def test_one_pixel_and_a_scene_with_constants_are_retrieved_as_any_other(scene):
    level = scene.assign(surface_pressure=scene.surface_pressure * 0 + 950)
    whole = az.near_uv.retrieve(level)
    xr.testing.assert_equal(az.near_uv.retrieve(level.assign(surface_pressure=950)), whole)
    xr.testing.assert_equal(
        az.near_uv.retrieve(level.isel(scan=70, row=9)), whole.isel(scan=70, row=9)
    )


def test_a_climatology_is_read_at_the_month_and_place_and_its_gaps_fall_back(scene):
    lat, lon = np.arange(-89.5, 90), np.arange(-179.5, 180)
    table = np.full((12, 180, 360), 9.0, np.float32)
    table[7] = np.where(lat[:, None] < 0, 4.0, np.nan)
    coords = {"month": np.arange(1, 13), "lat": lat, "lon": lon}
    heights = xr.Dataset({"layer_height": (tuple(coords), table, {"units": "km"})}, coords)
    found = az.near_uv.retrieve(scene, heights=heights, dust_height=2)
    lofted = (found.height_source != HeightSource.NONE) & (found.layer_height > 0)
    pairs = zip(found.height_source.data[lofted], found.layer_height.data[lofted], strict=True)
    assert set(pairs) == {(HeightSource.CLIMATOLOGY, 4), (HeightSource.DUST_DEFAULT, 2)}


def test_co_comes_from_airs_of_the_local_date_or_from_a_constant(scene, tmp_path):
    south = np.arange(180)[:, None] < 90 + np.zeros(360)
    write_day(tmp_path, "AIRS3STD", DAY, {"co": np.where(south, 2.4e18, 1.5e18)})
    write_day(tmp_path, "AIRS3STD", DAY + 1, {"co": np.full(south.shape, 2.4e18)})
    bare = scene.drop_vars("co")

    def types(scene, co):
        found = az.near_uv.retrieve(scene, co=co)
        plume = found.aerosol_index >= 0.8
        return [set(found.aerosol_type.data[plume & (side * found.lat > 0)]) for side in (-1, 1)]

    assert types(bare, tmp_path) == [{AerosolType.SMOKE}, {AerosolType.DUST}]
    assert types(bare, "1.5e18") == [{AerosolType.DUST}] * 2
    tomorrow_there = bare.assign_coords(lon=bare.lon * 0 + 175)
    assert types(tomorrow_there, tmp_path) == [{AerosolType.SMOKE}] * 2
    for without, co in ((bare, None), (bare.assign_coords(time=np.datetime64("2008")), tmp_path)):
        with pytest.raises(InputError, match="no CO"):
            az.near_uv.retrieve(without, co=co)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"height": 3000}, "height: .* 10"),
        ({"height": 3, "heights": "heights.nc"}, "no effect"),
        ({"co": 2.2}, "molecules"),
        ({"cloud_sulfate": (15, 30)}, "from 0 to 1"),
        ({"chanels": "one"}, "did you mean 'channels'"),
    ],
)
def test_wrong_settings_are_explained(scene, settings, message):
    with pytest.raises(SettingsError, match=message):
        az.near_uv.retrieve(scene, **settings)


@pytest.fixture
def inputs(scene, tmp_path):
    folder = tmp_path / "in"
    orbit = write_omaeruv(folder, scene.assign(swath_defaults(scene)))
    later = scene.assign_coords(time=scene.time + np.timedelta64(1, "D"))
    later.to_netcdf(folder / "plain.nc")
    (folder / "notes.txt").write_text("neither")
    return orbit, folder / "plain.nc"


def swath_defaults(scene):
    names = ("aerosol_index", "layer_height", "algorithm_flag")
    return dict.fromkeys(names, scene.lat * 0 + 7)


def test_files_are_retrieved_on_workers_and_gridded_as_omi(scene, inputs, tmp_path):
    summary = az.near_uv.retrieve_files(tmp_path / "in", tmp_path / "out", workers=2)
    assert (len(summary.written), summary.skipped, summary.exit_status) == (2, 1, 0)
    expected = az.near_uv.retrieve(scene)
    assert summary.pixels["clear"] == 2 * (expected.quality == Quality.CLEAR).sum()
    for path in summary.written:
        found = xr.load_dataset(path)
        np.testing.assert_allclose(found.aod550, expected.aod550, atol=2e-3)
        assert HeightSource.GIVEN not in found.height_source

    cube = tmp_path / "cube.zarr"
    built = az.build(tmp_path / "out", cube, resolution=1, method="center", step="1d", workers=1)
    assert built.simulated
    omi, clear = az.open_cube(cube)["omi"], expected.aod550.where(expected.quality == 0)
    assert omi.aod_count.sum(("lat", "lon")).values.tolist() == [int(clear.count())] * 2
    assert float(omi.aod_max.max()) == pytest.approx(float(clear.max()), abs=2e-3)


def test_a_second_run_does_only_what_has_changed(scene, inputs, tmp_path):
    def written(**settings):
        folder = tmp_path / "in"  # Results among the inputs are not taken for inputs.
        summary = az.near_uv.retrieve_files(folder, folder, cluster="threads", **settings)
        assert not summary.failed
        return len(summary.written)

    assert [written(end="2007-08-12"), written(), written()] == [1, 1, 0]
    scene.assign(co=scene.co * 2).to_netcdf(inputs[1])
    assert [written(), written(height=4), written(height=4), written(height=4, redo=True)] == [
        1,
        2,
        0,
        2,
    ]


def test_the_command_names_a_bad_file_and_does_the_rest(scene, inputs, tmp_path, monkeypatch):
    monkeypatch.setattr("aerozarr.cli.configure_logging", lambda: None)
    scene.drop_vars("co").to_netcdf(inputs[1])
    words = ["near-uv", "retrieve", *map(str, inputs), "--out", str(tmp_path / "out"), "--json"]
    result = CliRunner().invoke(app, [*words, "--workers", "1"], catch_exceptions=False)
    assert result.exit_code == 3
    assert "no CO" in json.loads(result.stdout)["failed"][str(inputs[1])]
    again = CliRunner().invoke(app, [*words, "--workers", "1", "--co", "1.5e18"])
    assert (again.exit_code, len(json.loads(again.stdout)["written"])) == (0, 2)


def test_inputs_of_one_name_are_refused_before_anything_is_written(scene, inputs, tmp_path):
    scene.to_netcdf(tmp_path / "plain.nc")
    with pytest.raises(InputError, match=r"would both become plain\.near-uv\.nc"):
        az.near_uv.retrieve_files([inputs[1], tmp_path / "plain.nc"], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_it_needs_no_solver():
    code = (
        "import sys; sys.modules['sasktran2'] = None; import aerozarr as az;"
        "assert az.near_uv.retrieve(az.simulate.near_uv_scene(20)).aod550.count()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
