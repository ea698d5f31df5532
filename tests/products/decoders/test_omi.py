import shutil

import numpy as np
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.core import times
from aerozarr.errors import GranuleError, InputError
from aerozarr.simulate.omi import omi_swath, seconds_of, write_omaeruv

START = times.parse_span("2007-08-27T13:59")[0]
SMALL = {"bbox": (-25, 5, 25, 25), "resolution": 1, "method": "center", "cluster": "threads"}


@pytest.fixture
def swath():
    """A minute on each side of 14:00, with an exponent that changes across the track."""
    swath = omi_swath(START, scans=60, lat=15)
    rng = np.random.default_rng(2)
    aod550 = xr.DataArray(rng.uniform(0.1, 2, swath.lat.shape), dims=swath.lat.dims)
    for nm in (354, 388, 500, 550):
        swath[f"aod_{nm}"] = aod550 * (nm / 550) ** -np.linspace(0.2, 1.9, 60)
    swath.algorithm_flag.values[:] = rng.choice([0, 0, 1, 2, 4], swath.lat.shape)
    swath.row_anomaly.values[:, 53] = True
    return swath


def retrieved(path, swath, source):
    """The layout that `near-uv retrieve` documents."""
    seconds = xr.DataArray(seconds_of(swath), dims="scan").broadcast_like(swath.lat)
    swath = swath.drop_vars("time").reset_coords()
    fields = swath[["lat", "lon", "solar_zenith", "sensor_zenith"]].assign(
        scattering_angle=swath.relative_azimuth,
        aod550=swath.aod_550,
        quality=swath.algorithm_flag.astype("u1"),
        time=seconds.drop_vars(seconds.coords).assign_attrs(units="seconds since 1970-01-01"),
    )
    fields.attrs = {
        "ShortName": "AEROZARR_NEAR_UV",
        "source": source,
        "time_coverage_start": times.iso(START),
        "time_coverage_end": times.iso(START + 118),
    }
    fields.to_netcdf(path)
    return path


def test_nasas_aod_lands_in_the_right_slots_and_cells_at_550_nm(tmp_path, swath):
    summary = az.build(write_omaeruv(tmp_path, swath), tmp_path / "cube", **SMALL)
    pixels = swath.to_dataframe().query("algorithm_flag == 0 and not row_anomaly")
    keys = [pixels.time.dt.floor("30min"), pixels.lat // 1 + 0.5, pixels.lon // 1 + 0.5]
    expected = pixels.groupby(keys).aod_550.mean()
    cube = az.open_cube(tmp_path / "cube")
    gridded = cube["omi"].aod.to_series().dropna()
    assert (summary.pixels, summary.simulated) == (len(pixels), True)
    assert gridded.index.tolist() == expected.index.tolist()
    assert gridded.index.unique("time").size == 2
    np.testing.assert_allclose(gridded, expected, atol=0.00051)
    assert cube["merged"].sensors.max() == 1 << 13


def test_quality_and_scattering_angle(tmp_path, swath):
    for name, value in {"solar_zenith": 40, "sensor_zenith": 30, "relative_azimuth": 180}.items():
        swath[name].values[:] = value
    granule = az.open_granule(write_omaeruv(tmp_path, swath), quality="all")
    np.testing.assert_array_equal(
        granule.aod.notnull(), (swath.algorithm_flag <= 2) & ~swath.row_anomaly
    )
    np.testing.assert_allclose(granule.scattering_angle, 170, atol=0.01)


def test_a_renamed_copy_counts_once_and_a_wrong_name_fails(tmp_path, swath):
    path = write_omaeruv(tmp_path / "in", swath)
    shutil.copy(path, tmp_path / "in" / "orbit.he5")
    summary = az.build(tmp_path / "in", tmp_path / "cube", **SMALL)
    assert summary.pixels == az.open_granule(path).aod.count()
    with pytest.raises(GranuleError, match="named for 2007-08-28"):
        az.open_granule(path.rename(str(path).replace("m0827", "m0828")))


def test_our_retrieval_under_any_name(tmp_path, swath):
    nasa = write_omaeruv(tmp_path, swath)
    named = retrieved(nasa.with_suffix(".near-uv.nc"), swath, nasa.name)
    plain = retrieved(tmp_path / "scene.near-uv.nc", swath, "scene.nc")
    for path in (named, plain, shutil.copy(named, tmp_path / "copy.nc")):
        for quality, worst in (("recommended", 0), ("all", 1)):
            granule = az.open_granule(path, quality=quality)
            expected = swath.aod_550.where(swath.algorithm_flag <= worst)
            np.testing.assert_allclose(granule.aod, expected, rtol=1e-6)
        assert (granule.product, granule.sensor) == ("AEROZARR_NEAR_UV", "omi")
    with pytest.raises(InputError, match="choose with --product"):
        az.build([nasa, named], tmp_path / "cube", **SMALL)
    with pytest.raises(GranuleError, match="its content says AEROZARR_NEAR_UV"):
        az.open_granule(named.replace(nasa))
