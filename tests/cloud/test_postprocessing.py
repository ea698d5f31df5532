import dask
import numpy as np
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.errors import InputError, SettingsError
from tests.support.clouds import (
    KEPT,
    NO_RETRIEVAL,
    PLUME,
    SCHEMES,
    SMOKE,
    image,
    orbit,
    patchy,
    reasons,
    sinusoidal,
    slow_reasons,
    smoke_file,
)


@pytest.mark.parametrize(
    ("stamp", "original", "improved"),
    [(SMOKE[0], (77.8, 33.1), (89.3, 65.3)), (SMOKE[1], (92.6, 60.0), (94.8, 89.2))],
)
def test_the_shares_kept_of_real_smoke(data, stamp, original, improved):
    granule = az.open_granule(smoke_file(data, stamp))

    def kept(scheme):
        aod = az.cloud_postprocess(granule, scheme).aod
        return 100 * aod.count() / granule.aod.count(), 100 * (aod > 0.6).sum() / (
            granule.aod > 0.6
        ).sum()

    assert kept("original") == pytest.approx(original, abs=0.05)
    assert kept("improved") == pytest.approx(improved, abs=0.05)
    assert kept("adaptive")[1] >= 85


def test_a_real_scan_at_2_km_is_judged_as_by_the_slow_version(data):
    scan = az.open_granule(next((data / "level2" / "ABI-L2-AODC").glob("*G17*")))
    line, column = np.unravel_index(np.nanargmax(scan.aod.values), scan.aod.shape)
    part = scan.isel(
        y=slice(max(line - 30, 0), line + 30), x=slice(max(column - 30, 0), column + 30)
    )
    expected = slow_reasons(part.aod.values, 0.1)
    assert len(np.unique(expected)) == 4
    np.testing.assert_array_equal(reasons(part, "original"), expected)


def test_only_rejected_aod_changes_and_the_input_is_left_alone():
    granule = image(patchy(0)).assign(other=lambda d: d.aod * 2).assign_attrs(sensor="mine")
    granule.aod.attrs["units"] = "1"
    before = granule.copy(deep=True)
    result = az.cloud_postprocess(granule, "adaptive", reasons=True, cpp_radius=45)
    xr.testing.assert_identical(granule, before)
    xr.testing.assert_equal(result.drop_vars(["aod", "cpp_reason"]), granule.drop_vars("aod"))
    xr.testing.assert_equal(result.aod, granule.aod.where(result.cpp_reason.isin([KEPT, PLUME])))
    assert set(np.unique(result.cpp_reason)) == set(result.cpp_reason.flag_values)
    assert result.cpp_reason.flag_meanings.split()[PLUME] == "kept_as_plume"
    assert (result.sensor, result.cpp, result.cpp_radius) == ("mine", "adaptive", 45)
    assert result.aod.units == "1"
    assert "cpp_reason" not in az.cloud_postprocess(granule)
    xr.testing.assert_equal(az.cloud_postprocess(granule, "none"), granule)


def _refuse_to_compute(*_, **__):
    raise AssertionError("computed too early")


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("chunks", [{"y": 7, "x": 11}, {"y": (1, 9, 1, 19)}])
def test_chunks_are_lazy_and_leave_no_seams(scheme, chunks):
    granule = image(patchy(1), lat=9.1, lon=179)
    with dask.config.set(scheduler=_refuse_to_compute):
        lazy = az.cloud_postprocess(granule.chunk(chunks), scheme, reasons=True)
    whole = az.cloud_postprocess(granule, scheme, reasons=True)
    assert (PLUME in whole.cpp_reason) == (scheme != "original")
    assert lazy.aod.chunks == granule.chunk(chunks).aod.chunks
    xr.testing.assert_identical(lazy.compute(), whole)


def test_real_smoke_in_chunks_has_no_seams(data):
    granule = az.open_granule(smoke_file(data))
    chunked = granule.assign(aod=granule.aod.variable.chunk({"y": 50, "x": 60}))
    np.testing.assert_array_equal(reasons(chunked, "adaptive"), reasons(granule, "adaptive"))


def test_a_chunked_list_is_lazy_and_the_same(tmp_path):
    granule = az.open_granule(orbit(tmp_path, sinusoidal(50, 179), patchy(1, (20, 20)).ravel()))
    with dask.config.set(scheduler=_refuse_to_compute):
        lazy = az.cloud_postprocess(granule.chunk(pixel=37), "adaptive")
    xr.testing.assert_identical(lazy.compute(), az.cloud_postprocess(granule, "adaptive"))


@pytest.mark.parametrize("scheme", ["improved", "adaptive"])
def test_the_way_a_dataset_is_laid_out_changes_nothing(scheme):
    granule = image(patchy(1), lat=9.1, lon=179)
    expected = reasons(granule, scheme)
    axes = {"lat": granule.lat.values[:, 0], "lon": granule.lon.values[0]}
    regular = xr.Dataset({"aod": (("lat", "lon"), granule.aod.values)}, axes)
    for same in (regular, regular.chunk(lat=9), granule.assign(lon=granule.lon % 360)):
        np.testing.assert_array_equal(reasons(same, scheme), expected)
    np.testing.assert_array_equal(reasons(granule.assign(aod=granule.aod.T), scheme), expected.T)


def test_a_pixel_with_no_place_is_no_neighbor():
    granule = image(np.full((3, 3), 0.1))
    granule.aod[1, 1], granule.lon[1, 1] = 3, np.nan
    found = reasons(granule)
    assert (found[1, 1], found[0, 1]) == (NO_RETRIEVAL, KEPT)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.aod, "not a DataArray"),
        (lambda d: d.drop_vars("lat"), "has no lat"),
        (lambda d: d.expand_dims(time=2), "select one image"),
        (lambda d: d.assign(lat=1.0, lon=2.0), "do not locate"),
        (lambda d: d.fillna(-999), "make its fill values NaN"),
        (az.cloud_postprocess, "start from the unfiltered granule"),
    ],
)
def test_an_unfit_dataset_is_refused(spoil, message):
    granule = spoil(image(patchy(0)))
    with pytest.raises(InputError, match=message):
        az.cloud_postprocess(granule)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scheme": "best"}, "should be 'none', 'original'"),
        ({"max_std": 0.1}, "did you mean 'cpp_max_std'"),
        ({"cpp": "original"}, "give it as scheme"),
        ({"cpp_low_share": 40}, "less than or equal to 1"),
        ({"cpp_radius": 50}, "no effect with cpp improved; it is for adaptive"),
    ],
)
def test_unfit_settings_are_refused(settings, message):
    with pytest.raises(SettingsError, match=message):
        az.cloud_postprocess(image(patchy(0)), **settings)
