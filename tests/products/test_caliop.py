import numpy as np
import pytest
import xarray as xr

from aerozarr.core import times
from aerozarr.errors import GranuleError
from aerozarr.near_uv.height_orbits import open_caliop
from aerozarr.products import caliop
from aerozarr.products.formats import open_file
from aerozarr.simulate.caliop import ALTITUDES, lidar_track, noisy, write_caliop
from aerozarr.simulate.omi import omi_swath

START = times.parse_span("2007-08-27T14:00")[0]


@pytest.fixture
def lidar():
    track = lidar_track(omi_swath(START, scans=3))
    values = np.zeros((track.sizes["profile"], len(ALTITUDES)), np.float32)
    values[:, 400], values[:, 401] = 3.0, -0.05  # Beyond the declared range.
    track["surface_elevation"] += 1.5
    return track.assign(
        backscatter=(("profile", "altitude"), noisy(values, np.random.default_rng(0)))
    )


def test_the_track_and_altitudes_of_a_real_file(data):
    path = next(data.glob("caliop/*/*.hdf"))
    with open_file(str(path)) as file:
        track, clock = caliop.read_track(file), file.unchecked("Profile_UTC_Time").ravel()
    grid = np.array(next(data.glob("caliop/*/*.asc")).read_text().split(), float)
    np.testing.assert_allclose(track.altitude, grid, atol=2e-6)
    np.testing.assert_allclose(ALTITUDES, grid, atol=1e-4)
    midnight = times.parse_span("2013-05-06")[0]
    np.testing.assert_allclose(track.seconds - midnight, clock % 1 * times.DAY, atol=0.01)
    assert track.by_day.all()
    assert (track.lat[0], track.lon[-1]) == pytest.approx((-7.98, -59.2), abs=0.03)
    with pytest.raises(GranuleError, match="from CALIOP, but not Level 1B"):
        open_caliop(path)


@pytest.mark.parametrize("version", [4, 5])
def test_both_layouts_come_back(tmp_path, lidar, version):
    path = write_caliop(tmp_path, lidar, version)
    read = open_caliop(path)
    assert read.backscatter.chunks
    xr.testing.assert_allclose(read.drop_vars("time"), lidar.drop_vars("time"))
    assert abs(read.time - lidar.time).max() <= np.timedelta64(1, "ms")
    with open_file(str(path)) as file:
        assert caliop.from_content(file)[:4] == caliop.from_name(path.name)[:4]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.assign(surface_elevation=d.surface_elevation * 1000), "Surface_Elevation"),
        (lambda d: d.assign_coords(altitude=d.altitude * 1000), "not in km from the top down"),
        (lambda d: d.sortby("altitude"), "not in km from the top down"),
        (lambda d: d.transpose(), "Attenuated_Backscatter_1064 has shape"),
        (lambda d: d.assign_coords(time=d.time - np.timedelta64(999, "D")), "seconds from 1993"),
    ],
)
def test_another_layout_is_an_error_that_names_the_file(tmp_path, lidar, change, words):
    path = write_caliop(tmp_path, change(lidar))
    with pytest.raises(GranuleError, match=f"{path.name}: .*{words}"):
        open_caliop(path).load()


def test_names():
    night = caliop.from_name("CAL_LID_L1-Standard-V5-00.2007-01-01T00-22-49ZN.hdf")
    old = caliop.from_name("CAL_LID_L1-ValStage1-V3-41.2007-01-01T01-09-04ZD_Subset.hdf")
    assert (night.sensor, old.sensor) == (caliop.NIGHT_SIDE, caliop.DAY_SIDE)
    assert times.iso(old.start) == "2007-01-01T01:09:04Z"
    assert night.rank > old.rank
    assert not caliop.from_name("CAL_LID_L15-Standard-V1-00.2007-01-01T00-22-49ZN.hdf")
    assert not caliop.from_name("CAL_LID_L1-Standard-V5-00.2007-13-01T00-22-49ZN.hdf")
