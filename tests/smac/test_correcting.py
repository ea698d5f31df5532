import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyhdf.SD import SD
from typer.testing import CliRunner

import aerozarr as az
from aerozarr.cli import app
from aerozarr.errors import InputError, SettingsError
from aerozarr.simulate import true_aod
from aerozarr.simulate.smac import smac_scene
from aerozarr.smac import Flag, scenes
from tests.support.aeronet import HERE, plant
from tests.support.granules import modis
from tests.support.smac import PAPER, daily_group, plain_smac, tree

ANGLES = {"sza": 35.0, "saa": 210.0, "vza": 20.0, "vaa": 100.0}
# Two days of 4 × 4 cells from 20° N, 0° E, in which a value tells its day, row and column.
AOD = 0.1 + np.arange(32).reshape(2, 4, 4) / 100


def swath(lat, lon, time, **others):
    """One line of pixels."""
    values = {"reflectance": 0.15, "latitude": lat, "longitude": lon, **ANGLES, **others}
    values["time"] = pd.to_datetime(np.atleast_1d(time), format="ISO8601").to_numpy()
    columns = np.broadcast_arrays(*map(np.atleast_1d, values.values()))
    return xr.Dataset({n: ("pixel", c.copy()) for n, c in zip(values, columns, strict=True)})


def expected(band, aod, **others):
    return plain_smac(band, **{"r_toa": 0.15, "aod550": np.array(aod)} | PAPER | ANGLES | others)


@pytest.fixture
def run(tmp_path, vis):
    def run(scene, cube=None, out="out.nc", **settings):
        cube = tree(index_aod=daily_group(AOD)) if cube is None else cube
        run.summary = az.smac.correct(
            scene, cube, tmp_path / out, **{"coefficients": vis} | settings
        )
        return xr.load_dataset(tmp_path / out)

    return run


@pytest.mark.parametrize("out", ["out.nc", "out.zarr"])
def test_each_pixel_takes_the_aod_of_its_cell_and_day(run, vis, out, monkeypatch):
    monkeypatch.setattr(scenes, "_PIXELS_A_CHUNK", 3)
    rows = [
        (20.0, 0.0, "2006-06-01T00:00", 0.10),
        (21.0, 0.999, "2006-06-01T23:59:59", 0.14),
        (23.9, -356.5, "2006-06-02T00:00", 0.41),
        (24.0, 1.0, "2006-06-01T12:00", np.nan),
        (21.0, 1.0, "2006-06-03T00:00", np.nan),
        (np.nan, 1.0, "2006-06-01T12:00", np.nan),
        (-999.0, -999.0, "2006-06-01T12:00", np.nan),
        (21.0, 1.0, "NaT", np.nan),
    ]
    *place, aod = map(list, zip(*rows, strict=True))
    result = run(swath(*place), out=out)
    np.testing.assert_allclose(result.aod550, aod, rtol=1e-6)
    np.testing.assert_allclose(result.surface_reflectance, expected(vis, aod), rtol=1e-6)
    assert result.quality_flag.values.tolist() == [0] * 3 + [Flag.NO_AOD | Flag.NO_RESULT] * 5
    assert result.quality_flag.flag_meanings.split()[4] == "no_aod"
    assert {"latitude", "longitude", "time"} <= set(result.coords)
    assert "37.5% with no flag" in repr(run.summary)

    result = run(swath(*place), out=out, missing_aod=0.1)
    np.testing.assert_allclose(result.surface_reflectance[3:], expected(vis, 0.1), rtol=1e-6)
    assert result.quality_flag.values.tolist() == [0] * 3 + [Flag.NO_AOD] * 5
    assert (result.smac_missing_aod, result.aod550[-1]) == ("0.1", np.float32(0.1))


def test_slots_and_daily_means_of_a_stored_cube(run, tmp_path):
    maps = {
        ("modis_terra", "2020-01-01 10:05"): [[0.2]],
        ("modis_aqua", "2020-01-01 13:05"): [[0.4]],
    }
    cube = plant(tmp_path, maps)
    az.aggregate(cube, **HERE)
    scene = swath(10.5, 20.5, ["2020-01-01T10:29", "2020-01-01T10:30", "2020-01-01T13:00"])
    for group, aod in {
        None: [0.2, np.nan, 0.4],
        "modis_aqua": [np.nan, np.nan, 0.4],
        "daily/merged": [0.3] * 3,
        "monthly/merged": [0.3] * 3,
    }.items():
        np.testing.assert_allclose(run(scene, cube, group=group).aod550, aod, rtol=1e-6)
    with pytest.raises(InputError, match="be more exact"):
        run(scene, cube, time="2020-01-01")
    with pytest.raises(SettingsError, match="did you mean 'merged'"):
        run(scene, cube, group="merge")


def test_a_real_ingested_day_on_its_own_grid(run, data, tmp_path):
    az.ingest(data / "level3" / "ESACCI-L3C_AEROSOL", tmp_path / "cube.zarr", **HERE)
    result = run(swath(39.977, 116.381, "2008-06-01T03:00"), tmp_path / "cube.zarr")
    assert result.aod550.item() == pytest.approx(0.0755, abs=0.0006)


def test_uncertainty_is_the_spread_of_many_trials(run, vis):
    cube = tree(index_aod=daily_group(AOD, aod_uncertainty=np.where(AOD < 0.4, 0.08, np.nan)))
    result = run(swath([23.5, 23.5], [0.5, 3.5], "2006-06-02", reflectance=0.08), cube)
    trials = expected(vis, np.random.default_rng(0).normal(0.38, 0.08, 20_000), r_toa=0.08)
    assert result.surface_reflectance_uncertainty[0] == pytest.approx(trials.std(), rel=0.03)
    assert np.isnan(result.surface_reflectance_uncertainty[1])
    assert "surface_reflectance_uncertainty" not in run(swath(21, 1, "2006-06-01"))


def test_a_grid_of_two_bands_with_elevation_and_units(run, bands, tmp_path):
    dims = ("time", "lon", "lat")
    scene = xr.Dataset(
        {
            "red": (dims, np.full((2, 3, 2), 15.0), {"units": "%"}),
            "nir": (dims, np.full((2, 3, 2), 0.4)),
            "dem": ("lat", [0, 2.0], {"units": "km", "standard_name": "surface_altitude"}),
            "tco3": ((), 300, {"units": "DU"}),
        },
        {"time": pd.date_range("2006-06-01T12", periods=2), "lat": [22.5, 20.5], "lon": [0, 1, 2]},
    )
    scene.to_zarr(tmp_path / "scene.zarr", consolidated=False)
    files = list(bands.values())
    result = run(tmp_path / "scene.zarr", reflectance=["red", "nir"], coefficients=files, **ANGLES)
    given = {"pressure": np.array([1013.25, 792.97]), "ozone": 0.3}
    aod = AOD[:, [2, 0], :3].transpose(0, 2, 1)
    for name, file, r_toa in zip(("red", "nir"), files, (0.15, 0.4), strict=True):
        wanted = expected(file, aod, r_toa=r_toa, **given)
        np.testing.assert_allclose(result[f"surface_reflectance_{name}"], wanted, atol=1e-6)
    assert (result.smac_pressure, result.smac_water_vapor) == (
        "from elevation dem",
        "2.5 (assumed)",
    )
    xr.testing.assert_equal(result.time, scene.time)


def test_the_command_finds_the_ground_of_a_simulated_scene(tmp_path, vis):
    box, noon = (112, 30, 116, 34), "2006-06-01T05:00"
    scene = smac_scene(tmp_path, noon, box)
    group = daily_group([0.0], box=box, resolution=0.1)
    group["aod"] = group.aod.copy(
        data=true_aod(np.datetime64(noon), group.lat.values[:, None], group.lon.values)[None]
    )
    az.smac.correct(scene, tree(truth=group), tmp_path / "a.nc", coefficients=vis)
    found, truth = xr.load_dataset(tmp_path / "a.nc"), xr.load_dataset(scene)
    assert abs(found.surface_reflectance - truth.true_surface_reflectance).max() < 1e-4
    assert "simulated" in found.attrs

    cube = plant(tmp_path, {("modis_terra", "2020-01-01 10:05"): [[0.2]]})
    arguments = [scene, "--cube", cube, "--coefficients", vis, "--out", tmp_path / "b.nc", "--json"]
    done = CliRunner().invoke(app, ["smac", "correct", *map(str, arguments), "--ozone", "0.3"])
    said = json.loads(done.stdout)
    assert (said["inputs"]["ozone"], said["counts"]["surface_reflectance"]["no_aod"]) == (
        "0.3",
        1600,
    )
    assert "begins at 2006-06-01T05:00; merged holds 2020-01-01 10:00" in said["warnings"][0]


def test_time_from_the_attributes(run):
    ends = {"time_coverage_start": "2006-06-01T23:58:00Z", "time_coverage_end": "2006-06-02T00:04Z"}
    scene = swath(20.5, 0.5, "2000-01-01").drop_vars("time").assign_attrs(ends)
    assert run(scene).aod550 == np.float32(0.26)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda s: s.drop_vars("vaa"), {}, "looks like vaa; give it with --vaa. There are: refl"),
        (lambda s: s, {"sza": "SZA"}, "no variable 'SZA' for sza"),
        (lambda s: s.assign(solar_zenith=s.sza), {}, "sza or solar_zenith could be sza"),
        (lambda s: s.assign(reflectance=s.reflectance * 100), {}, "r_toa .* percent"),
        (lambda s: s, {"ozone": 300}, "ozone .* Dobson"),
        (lambda s: s.assign(time=s.sza), {}, "time holds no dates"),
        (lambda s: s.assign(sza=("tie_point", [1, 2])), {}, "sza runs along tie_point"),
        (lambda s: s.assign(reflectance=s.reflectance.expand_dims(band=2)), {}, "along band"),
    ],
)
def test_a_bad_scene_is_named_and_loses_nothing(run, tmp_path, change, settings, message):
    good = swath([21, 22], 1, "2006-06-01")
    run(good)
    before = (tmp_path / "out.nc").read_bytes()
    change(good).to_netcdf(tmp_path / "scene.nc")
    with pytest.raises(InputError, match=f"scene.nc: .*{message}"):
        run(tmp_path / "scene.nc", **settings)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.nc", "scene.nc"]
    assert (tmp_path / "out.nc").read_bytes() == before


def test_only_an_earlier_result_is_replaced(run, tmp_path):
    scene = swath(21, 1, "2006-06-01")
    scene.to_netcdf(tmp_path / "scene.nc")
    (tmp_path / "mine.zarr").mkdir()
    for out in ("scene.nc", "mine.zarr"):
        with pytest.raises(InputError, match="exists and is no result"):
            run(tmp_path / "scene.nc", out=out)
    for settings in ({"out": "a.tif"}, {"missing_aod": "skip"}, {"pressure": 1, "elevation": 1}):
        with pytest.raises(SettingsError, match=f"^{next(iter(settings))}"):
            run(scene, **settings)


def test_a_real_modis_scene_against_dark_targets_own_ground(run, data, tmp_path):
    """Its red reflectance is already corrected for gases, and it has aerosol models of its own."""
    (granule,) = (data / "level2" / "MOD04_L2").glob("*A2017215.1935*")
    file = SD(str(granule))

    def read(name):
        values, attrs = file.select(name)[:], file.select(name).attributes()
        return np.where(values == attrs["_FillValue"], np.nan, values * attrs["scale_factor"])

    names = ["Latitude", "Longitude", "Topographic_Altitude_Land"]
    names += [f"{body}_{angle}" for body in ("Solar", "Sensor") for angle in ("Zenith", "Azimuth")]
    fields = {name: read(name) for name in names} | {"r_toa": read("Mean_Reflectance_Land")[2]}
    scene = xr.Dataset({name: (("line", "pixel"), values) for name, values in fields.items()})
    scene["km"] = scene.Topographic_Altitude_Land.assign_attrs(units="km")
    az.build(granule, tmp_path / "cube.zarr", resolution=0.1, bbox=(-140, 30, -90, 65), **HERE)
    settings = {"coefficients": data / "smac" / "coef_MODIS1_CONT.dat", "elevation": "km"}
    settings |= {"ozone": 0, "water_vapor": 0, "time": "2017-08-03T19:37"}
    ours = run(scene, tmp_path / "cube.zarr", **settings)
    theirs = read("Surface_Reflectance_Land")[1]
    both = (ours.quality_flag.values == 0) & np.isfinite(theirs)
    after, before = ((r - theirs)[both] for r in (ours.surface_reflectance.values, fields["r_toa"]))
    assert both.sum() > 3000
    assert np.median(abs(after)) < np.median(before) / 4


def test_uncertainty_comes_from_a_stored_group(run, tmp_path):
    cube = plant(tmp_path, {("modis_terra", "2020-01-01 10:05"): [[0.2]]}, merge="weighted")
    stored = az.open_cube(cube)["merged"].aod_uncertainty.max().item()
    result = run(swath(10.5, 20.5, "2020-01-01T10:10"), cube)
    assert result.aod550_uncertainty.item() == pytest.approx(stored)
    assert 0 < result.surface_reflectance_uncertainty.item() < stored


@pytest.mark.parametrize("ending", [".nc", ".zarr"])
def test_worker_processes_give_what_one_thread_gives(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(scenes, "_PIXELS_A_CHUNK", 700)
    noon, box = "2020-01-01T10:00", (19, 10, 22, 13)
    az.build(modis(tmp_path), tmp_path / "cube", bbox=box)
    scene, band = smac_scene(tmp_path, noon, box), az.simulate.smac_coefficients(tmp_path)["vis"]
    results = []
    for workers in (1, 2):
        out = tmp_path / "out" / f"{workers}{ending}"
        az.smac.correct(scene, tmp_path / "cube", out, coefficients=band, workers=workers)
        results.append(xr.load_dataset(out))
    assert 0 < results[0].surface_reflectance.count() < results[0].surface_reflectance.size
    xr.testing.assert_identical(*results)
    assert len(list((tmp_path / "out").iterdir())) == 2


def test_a_tree_too_long_to_load_is_read_only_at_the_scenes_time(run, tmp_path):
    az.build(modis(tmp_path / "in"), cube := tmp_path / "cube", origin=2000, workers=1)
    scene = swath(np.linspace(10, 12, 9), 20.5, "2020-01-01T10:10")
    by_path = run(scene, cube).aod550
    assert by_path.count() > 0
    xr.testing.assert_equal(run(scene, az.open_cube(cube)).aod550, by_path)
