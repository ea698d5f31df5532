import shutil
import warnings

import netCDF4
import numpy as np
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.core import landmap
from aerozarr.errors import InputError, SettingsError
from aerozarr.simulate import TABLE_3, true_aod
from aerozarr.simulate.archive import simulate
from aerozarr.simulate.instruments import INSTRUMENTS
from aerozarr.simulate.writers import netcdf

START = "2020-09-12 21:00"


def pixels(paths):
    """The granules' pixels in one table, with the error of each retrieval."""
    with warnings.catch_warnings(action="error", category=UserWarning):
        granules = [az.open_granule(path) for path in paths]
    assert all("simulated" in granule.attrs for granule in granules)
    tables = [granule.to_dataframe().reset_index(drop=True).to_xarray() for granule in granules]
    table = xr.concat(tables, "index").to_dataframe().dropna(subset="lat")
    return table.assign(error=table.aod - true_aod(table.time, table.lat, table.lon))


@pytest.mark.parametrize("sensor", INSTRUMENTS)
def test_a_sensor_with_only_a_bias_retrieves_the_truth_by_day_over_dark_ground(sensor, tmp_path):
    hours, coarsen = {"abi_g16_noaa": (0.1, 20), "aatsr": (1.7, 2)}.get(sensor, (1, 8))
    errors = {sensor: (0.03, 0.03)}
    table = pixels(simulate(tmp_path, START, hours, sensors=sensor, coarsen=coarsen, errors=errors))
    seen = table.dropna(subset="aod")
    assert len(seen) > 100
    assert seen.error.median() == pytest.approx(0.03, abs=0.001)
    # Where a product has no pixel times, the plume has moved a little since the granule's start.
    assert abs(seen.error - 0.03).max() < 0.03
    assert seen.solar_zenith.max() < 81.5
    surface = landmap.surface_at(seen.lat.values, seen.lon.values)
    assert (surface == landmap.BRIGHT_LAND).mean() < 1e-3


def test_water_in_glint_has_no_retrieval(tmp_path):
    table = pixels(simulate(tmp_path, START, 0.1, sensors="abi_g17", coarsen=4))
    sun, view, scattering = (
        np.cos(np.radians(table[name]))
        for name in ("solar_zenith", "sensor_zenith", "scattering_angle")
    )
    glint = np.degrees(np.arccos((2 * sun * view + scattering).clip(-1, 1)))
    water = landmap.surface_at(table.lat.values, table.lon.values) == landmap.WATER
    assert table.aod[water & (glint < 39.9)].notna().mean() == 0
    assert table.aod[water & glint.between(40, 50)].notna().mean() > 0.2


@pytest.mark.parametrize("sensor", ["abi_g17", "ahi_h08"])
def test_errors_have_the_bias_and_rmse_of_table_3(sensor, tmp_path):
    table = pixels(simulate(tmp_path, "2020-09-12 22:00", 4, sensors=sensor, coarsen=12))
    assert table.error.mean() == pytest.approx(TABLE_3[sensor].bias, abs=0.005)
    assert (table.error**2).mean() ** 0.5 == pytest.approx(TABLE_3[sensor].rmse, rel=0.04)
    assert 0.2 < table.aod[table.solar_zenith < 90].notna().mean() < 0.4


@pytest.mark.parametrize(
    "sensor", ["modis_terra", "viirs_snpp", "abi_g16", "abi_g16_noaa", "aatsr"]
)
def test_a_renamed_granule_is_known_by_its_content(sensor, tmp_path):
    hours = 0.1 if sensor.startswith("abi") else 1.7
    path = simulate(tmp_path, START, hours, sensors=sensor, coarsen=24)[0]
    renamed = shutil.copy(path, tmp_path / "renamed")
    xr.testing.assert_equal(az.open_granule(renamed), az.open_granule(path))


def test_the_netcdf_library_reads_a_true_size_disk_as_we_do(tmp_path):
    (path,) = simulate(tmp_path, START, 0.1, sensors="abi_g16")
    granule = az.open_granule(path)
    with netCDF4.Dataset(path) as file:
        aod = file["geophysical_data/Optical_Depth_Land_And_Ocean"]
        assert (aod.shape, aod.dtype, aod.filters()["zlib"]) == ((1084, 1084), np.int16, True)
        np.testing.assert_allclose(aod[:].filled(np.nan), granule.aod, atol=1e-6)
        np.testing.assert_array_equal(
            file["geolocation_data/latitude"][:].filled(np.nan), granule.lat
        )
        assert (
            file["geophysical_data/Image_Optical_Depth_Land_And_Ocean"][:].count() > aod[:].count()
        )
        assert "not observed" in file.simulated


def test_a_run_can_be_split_and_resumed(tmp_path):
    settings = {"sensors": ["modis_aqua", "abi_g17"], "coarsen": 16}
    whole = simulate(tmp_path / "whole", START, 1, **settings)
    late = simulate(tmp_path / "split", "2020-09-12 21:25", 35 / 60, **settings)
    written = [path.stat().st_mtime_ns for path in late]
    split = simulate(tmp_path / "split", START, 1, **settings)
    assert [path.stat().st_mtime_ns for path in late] == written
    assert 0 < len(late) < len(split)
    for one, other in zip(whole, split, strict=True):
        xr.testing.assert_equal(az.open_granule(one), az.open_granule(other))


def test_another_seed_rewrites_the_granule_with_independent_errors(tmp_path):
    first, second = (
        pixels(simulate(tmp_path, START, 0.1, sensors="abi_g17", coarsen=8, seed=seed)).error
        for seed in (0, 1)
    )
    assert abs(first.corr(second)) < 0.1


def test_a_file_that_we_did_not_simulate_is_never_replaced(tmp_path):
    (path,) = simulate(tmp_path, START, 0.1, sensors="abi_g17", coarsen=24)
    with netCDF4.Dataset(path, "a") as file:
        file.delncattr("simulated")
    before = path.read_bytes()
    with pytest.raises(InputError, match="no simulated granule"):
        simulate(tmp_path, START, 0.1, sensors="abi_g17", coarsen=24)
    assert path.read_bytes() == before


def test_an_interruption_leaves_no_half_granule(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(netcdf, "_define", interrupt)
    with pytest.raises(KeyboardInterrupt):
        simulate(tmp_path, START, 0.1, sensors="abi_g17", coarsen=24)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"sensors": ["modis_tera"]}, "did you mean 'modis_terra'"),
        ({"errors": {"abi": (0, 0.1)}}, "unknown sensor"),
        ({"errors": {"abi_g16": (0.2, 0.1)}}, "includes it"),
        ({"hours": 0}, "hours"),
        ({"coarsen": 0}, "coarsen"),
        ({"start": "09/12/2020"}, "day first"),
    ],
)
def test_bad_settings_are_refused_before_any_writing(settings, complaint, tmp_path):
    with pytest.raises(SettingsError, match=complaint):
        simulate(tmp_path, **{"start": START, "hours": 1, **settings})
    assert not list(tmp_path.iterdir())
