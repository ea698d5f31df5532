import dask
import numpy as np
import pytest
import xarray as xr

from aerozarr.core import times
from aerozarr.errors import InputError
from aerozarr.near_uv.height_maps import height_climatology, open_heights
from aerozarr.near_uv.height_orbits import layer_heights, open_caliop
from aerozarr.simulate import caliop
from aerozarr.simulate.omi import omi_swath, write_omaeruv
from tests.support.layers import planted

START = times.parse_span("2007-07-31T23:59:30")[0]
CURTAIN = ("profile", "altitude")


def plain_pair(row=36, wait=-420, scans=30, **where):
    """A thin layer that rises 0.1 km a scan, so that a profile in the wrong scan would show."""
    swath = omi_swath(START, scans=scans, **where)
    swath["aerosol_index"] += 2
    layers = caliop.layer(0.004, 2 + 0.1 * np.arange(scans), 0.2, 0.2).repeat(39, axis=0)
    return swath, caliop.lidar_track(swath, row, wait).assign(backscatter=(CURTAIN, layers))


def test_planted_layers_come_within_200_m_of_equation_1(tmp_path, data):
    grid = np.array(next(data.glob("caliop/*/*.asc")).read_text().split(), float)
    swath, lidar, truth = planted(300, seed=0, altitude=grid)
    files = write_omaeruv(tmp_path, swath), caliop.write_caliop(tmp_path, lidar, version=4)
    found = layer_heights(*files).layer_height.values[:, 36]
    assert np.ptp(truth.height) > 4
    error = np.abs(found - truth.height.values)
    assert error[truth.kind == 0].max() < 0.2
    # Noise can move a bin at a cloud's edge across the screen, kilometers away from the layer.
    assert np.mean(error < 0.2) >= 0.98
    assert abs(np.mean(found - truth.height)) < 0.02


def test_without_noise_they_all_come_within_50_m():
    swath, lidar, truth = planted(60, seed=1, noise=0)
    np.testing.assert_allclose(
        layer_heights(swath, lidar).layer_height[:, 36], truth.height, atol=0.05
    )


@pytest.mark.parametrize("where", [{}, {"equator_lon": 178.6}, {"lat": 88}, {"lat": -60}], ids=str)
def test_each_scan_gets_its_own_profiles_as_the_track_changes_rows(where):
    rows = np.linspace(33.1, 46.9, 30)
    orbit = layer_heights(*plain_pair(rows, **where))
    assert (orbit.collocated.sum("row") == 1).all()
    row = orbit.collocated.argmax("row").values
    assert np.abs(row - rows).max() <= 0.52
    np.testing.assert_array_equal(
        orbit.layer_height.notnull(), abs(np.arange(60) - row[:, None]) < 5
    )
    np.testing.assert_allclose(orbit.layer_height.mean("row"), 2 + 0.1 * np.arange(30), atol=0.02)


def test_a_track_off_the_swath_or_the_hour_or_by_night_meets_nothing():
    swath, lidar = plain_pair()
    for pair in (
        plain_pair(wait=5933),
        (swath.isel(row=slice(36)), lidar),
        (swath, lidar.assign(by_day=~lidar.by_day)),
        (swath.assign_coords(lat=swath.lat * np.nan), lidar),
    ):
        orbit = layer_heights(*pair)
        assert not orbit.collocated.any()
        assert not orbit.layer_height.count()


def test_profiles_over_missing_scans_go_to_no_other():
    swath, lidar = plain_pair()
    kept = np.r_[0:10, 20:25]
    found = layer_heights(swath.isel(scan=kept), lidar).layer_height.values[:, 36]
    np.testing.assert_allclose(found, 2 + 0.1 * kept, atol=0.02)


def test_nothing_is_computed_until_asked_and_then_the_same(tmp_path):
    swath, lidar = plain_pair()
    path = caliop.write_caliop(tmp_path, lidar)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        orbit = layer_heights(swath.chunk(scan=7), open_caliop(path).chunk(profile=100))
        lazy = height_climatology([orbit, orbit], min_points=10)
    eager = height_climatology(layer_heights(swath, open_caliop(path).load()))
    xr.testing.assert_equal(lazy.layer_height.compute(), eager.layer_height)
    assert eager.points.sum(["lat", "lon"]).values[6:8].tolist() == [135, 135]  # Across midnight.
    assert "simulated" in lazy.attrs


def test_a_dataset_that_lacks_something_is_told_so():
    swath, lidar = plain_pair(scans=3)
    with pytest.raises(InputError, match=r"omi needs a variable lat on \(scan, row\)"):
        layer_heights(lidar, swath)
    with pytest.raises(InputError, match="an orbit is a Dataset with layer_height"):
        height_climatology(swath.drop_vars("layer_height"))


def test_a_climatology_of_ones_own(tmp_path):
    ours = height_climatology(layer_heights(*plain_pair()))[["layer_height"]]
    theirs = ours.assign_coords(lon=ours.lon % 360).sortby("lon").sortby("lat", ascending=False)
    theirs.transpose("lon", "lat", "month").to_netcdf(tmp_path / "heights.nc")
    xr.testing.assert_equal(open_heights(tmp_path), ours)
    (tmp_path / "text.nc").write_text("no netCDF")
    for source, words in (
        (ours * 1000, "must be in km"),
        (ours.isel(month=slice(6)), "month must run from 1 to 12"),
        (ours.assign_coords(lat=ours.lat - 0.5), "lat must run from -89.5"),
        (ours.rename(layer_height="z"), "has no layer_height"),
        (tmp_path / "absent", "no such file"),
        (tmp_path / "text.nc", "no sound netCDF"),
    ):
        with pytest.raises(InputError, match=words):
            open_heights(source)
