import numpy as np
import pytest
import xarray as xr
import zarr

import aerozarr as az
from aerozarr.errors import CubeError, SettingsError
from aerozarr.simulate.archive import simulate
from tests.support.clouds import SCHEMES, image, orbit, patchy, sinusoidal, smoke_file
from tests.support.cubes import SMALL, assert_same_cube, open_group
from tests.support.granules import modis

FINE = SMALL | {"resolution": 0.05, "bbox": (19, 9, 23, 13)}


def _granule(folder, start="2020-01-01T10:00", aod=None):
    field = image(patchy(1) if aod is None else aod, lat=9.1)
    return modis(folder, start, (field.lat.values, field.lon.values, field.aod.values))


@pytest.mark.parametrize(
    ("scheme", "method"), list(zip(SCHEMES, ("center", "area", "fill"), strict=True))
)
def test_rejected_pixels_leave_no_footprint(tmp_path, scheme, method):
    path = _granule(tmp_path / "raw")
    before = az.open_granule(path)
    after = az.cloud_postprocess(before, scheme)
    summary = az.build(path, tmp_path / "a", cpp=scheme, method=method, **FINE)
    az.build(_granule(tmp_path / "cleared", aod=after.aod), tmp_path / "b", method=method, **FINE)
    assert_same_cube(tmp_path / "a", tmp_path / "b")
    assert summary.pixels == after.aod.count()
    assert summary.rejected == before.aod.count() - after.aod.count() > 0
    assert f"{summary.rejected} rejected as residual cloud" in repr(summary)


def test_a_box_changes_no_verdict_and_counts_only_its_own(data, tmp_path):
    settings = SMALL | {"bbox": (-124, 50, -121, 52), "cpp": "adaptive"}
    summary = az.build(smoke_file(data), tmp_path / "a", **settings)
    unfiltered = az.build(smoke_file(data), tmp_path / "b", **settings | {"cpp": "none"})
    assert summary.pixels + summary.rejected == unfiltered.pixels > summary.pixels
    boxed = open_group(tmp_path / "a", "modis_terra").aod.isel(time=-1)
    whole = az.grid(smoke_file(data), resolution=0.5, cpp="adaptive")["modis_terra"].aod
    xr.testing.assert_equal(whole.isel(time=-1).sel(lat=boxed.lat, lon=boxed.lon), boxed)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_orbit_is_filtered_whole_and_counted_once(tmp_path, scheme):
    seconds = np.repeat(np.linspace(1000, 4000, 20), 20)
    path = orbit(tmp_path, sinusoidal(9.5, 20), patchy(1, (20, 20)).ravel(), seconds)
    before = az.open_granule(path).aod
    kept = az.cloud_postprocess(az.open_granule(path), scheme).aod.notnull()
    summary = az.build(path, tmp_path / "cube", cpp=scheme, **SMALL)
    assert summary.rejected == before.count() - kept.sum() > 0
    counts = open_group(tmp_path / "cube", "aatsr").aod_count.sum(["lat", "lon"])
    by_slot = np.bincount(seconds[kept].astype(int) // 1800, minlength=4)
    np.testing.assert_array_equal(counts.sel(time=slice("2010-08-01T10:00", None)), by_slot)


@pytest.mark.parametrize("sensor", ["viirs_snpp", "ahi_h08", "abi_g16_noaa"])
def test_every_layout_is_filtered_alike_in_the_job_and_in_python(tmp_path, sensor):
    coarsen = {"viirs_snpp": 4, "ahi_h08": 10, "abi_g16_noaa": 48}[sensor]
    path = simulate(tmp_path, "2020-08-01T21:00", 1, sensors=[sensor], coarsen=coarsen)[-1]
    granule = az.open_granule(path)
    summary = az.build(path, tmp_path / "cube", cpp="improved", resolution=2)
    assert summary.rejected == granule.aod.count() - az.cloud_postprocess(granule).aod.count() > 0


def test_a_cube_stores_its_thresholds_and_hands_them_on(tmp_path):
    first, second = _granule(tmp_path), _granule(tmp_path, "2020-01-01T11:00")
    made = az.build(first, tmp_path / "cube", cpp="improved", cpp_max_std=0.15, **SMALL)
    later = az.build(second, tmp_path / "cube", cpp_band=5, cluster="threads")
    assert later.rejected == made.rejected > 0
    for group in ("merged", "modis_terra"):
        attrs = open_group(tmp_path / "cube", group).attrs
        assert {name: value for name, value in attrs.items() if name.startswith("cpp")} == {
            "cpp": "improved",
            "cpp_min_pixels": 4,
            "cpp_max_std": 0.15,
            "cpp_plume_aod": 0.6,
            "cpp_low_share": 0.4,
            "cpp_band": 5,
        }
    for change in ({"cpp": "none"}, {"cpp": "adaptive"}, {"cpp_max_std": 0.2}):
        with pytest.raises(CubeError, match=f"was made with {next(iter(change))} "):
            az.build(second, tmp_path / "cube", **change)
    with pytest.raises(SettingsError, match="cpp_radius has no effect with cpp improved"):
        az.build(second, tmp_path / "cube", cpp_radius=40)


def test_a_threshold_without_a_scheme_is_refused_before_any_writing(tmp_path):
    with pytest.raises(SettingsError, match="no effect with cpp none"):
        az.build(_granule(tmp_path), tmp_path / "cube", cpp_max_std=0.2, **SMALL)
    assert not (tmp_path / "cube").exists()


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")
def test_a_cube_that_names_no_scheme_has_none(tmp_path):
    cube = tmp_path / "cube"
    assert az.build(_granule(tmp_path), cube, **SMALL).rejected == 0
    for name in ("merged", "modis_terra"):
        del zarr.open_group(cube / name, use_consolidated=False).attrs["cpp"]
    zarr.consolidate_metadata(cube)
    later = _granule(tmp_path, "2020-01-01T11:00")
    with pytest.raises(CubeError, match="was made with cpp none"):
        az.build(later, cube, cpp="original")
    assert az.build(later, cube, cpp="none", cluster="threads").slots == 1
