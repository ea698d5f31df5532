import tracemalloc

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import aerozarr as az
from aerozarr.errors import InputError
from aerozarr.smac import Flag, quality_flag, surface_reflectance, toa_reflectance
from tests.support.smac import PAPER, pixels, plain_smac

ONE = {"r_toa": 0.15, "sza": 40.0, "saa": 200.0, "vza": 30.0, "aod550": 0.3} | PAPER


def correct(band, **inputs):
    return surface_reflectance(coefficients=band, **ONE | inputs)


def test_the_authors_300_results_and_their_inverse(data):
    names = {"pressure_hpa": "pressure", "ozone_cm_atm": "ozone", "water_g_cm2": "water_vapor"}
    table = pd.read_csv(data / "smac" / "expected.csv").rename(columns=names)
    assert len(table) == 300
    for row in table.to_dict("records"):
        file = data / "smac" / row.pop("coef_file")
        r_toa, expected = row.pop("r_toa"), row.pop("r_surf_inverse")
        assert abs(surface_reflectance(r_toa, file, **row) - expected) < 1e-12
        assert abs(toa_reflectance(expected, file, **row) - r_toa) < 1e-12


def test_every_real_band_on_pixels_that_all_differ(data):
    inputs = pixels(500)
    for file in (data / "smac").glob("*.dat"):
        np.testing.assert_allclose(correct(file, **inputs), plain_smac(file, **inputs), atol=1e-9)


@given(st.integers(0, 2**32), st.sets(st.sampled_from(sorted(ONE))))
def test_any_mix_of_numbers_and_arrays_is_undone_by_the_inverse(vis, seed, fixed):
    inputs = pixels(50, seed) | {name: ONE[name] for name in fixed}
    surface = correct(vis, **inputs)
    np.testing.assert_allclose(surface, plain_smac(vis, **inputs), atol=1e-9)
    r_toa = inputs.pop("r_toa")
    np.testing.assert_allclose(toa_reflectance(surface, vis, **inputs), r_toa, atol=1e-12)


def test_broadcasting_single_precision_and_strides_over_many_blocks(vis):
    inputs = {
        "r_toa": pixels(60_000)["r_toa"].astype(np.float32).reshape(300, 200).T[::-1],
        "sza": np.linspace(0, 70, 200)[:, None],
        "vza": np.arange(300, dtype=np.int16) % 50,
    }
    exact = {name: values.astype(float) for name, values in inputs.items()}
    np.testing.assert_allclose(correct(vis, **inputs), plain_smac(vis, **ONE | exact), atol=1e-9)
    assert isinstance(correct(vis), float)
    assert correct(vis, r_toa=np.empty((0, 3))).shape == (0, 3)
    assert correct(vis, r_toa=[[0.15]]).tolist() == [[correct(vis)]]


def test_the_sun_behind_the_sensor_and_overhead(vis):
    angles = {"sza": np.arange(71.0), "vza": np.arange(71.0), "saa": 260.0}
    np.testing.assert_allclose(correct(vis, **angles), plain_smac(vis, **ONE | angles), atol=1e-6)


@pytest.mark.parametrize("name", ONE)
def test_nan_in_gives_nan_out(vis, tmp_path, name):
    lines = vis.read_text().splitlines()
    (clear := tmp_path / "no_gases.dat").write_text("\n".join(["0 0", "0 0", *lines[3:]]))
    masked = np.ma.masked_equal([ONE[name], -9999], -9999)
    for band in (vis, clear):
        for values in ([ONE[name], np.nan], masked):
            assert np.isnan(correct(band, **{name: values})).tolist() == [False, True]


def test_lazy_inputs_stay_lazy_and_keep_their_coordinates(vis):
    inputs = pixels(1200)
    arrays = {
        name: xr.DataArray(values.reshape(30, 40), {"y": np.arange(30)}, ("y", "x"))
        for name, values in inputs.items()
    }
    arrays = {name: a.assign_attrs(note="theirs") for name, a in arrays.items()}
    arrays |= {"r_toa": arrays["r_toa"].chunk(y=7), "sza": arrays["sza"].T.chunk(x=9, y=11)}
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too soon")):
        surface = correct(vis, **arrays)
        flag = quality_flag(surface, sza=arrays["sza"], vza=0, aod550=arrays["aod550"])
        bare = correct(vis, **inputs | {"ozone": dask.array.from_array(inputs["ozone"], 100)})
        with pytest.raises(InputError, match="ozone"):
            correct(vis, **arrays | {"ozone": 350})
    expected = correct(vis, **inputs)
    np.testing.assert_allclose(surface.values.ravel(), expected, atol=1e-13)
    np.testing.assert_allclose(bare.compute(), expected, atol=1e-13)
    assert (surface.name, surface.y.size, flag.values.dtype) == ("surface_reflectance", 30, "uint8")
    assert "note" not in surface.attrs
    assert "made-up" in surface.attrs["simulated"]


def test_temporary_memory_is_that_of_a_block(vis):
    inputs = {name: values.astype(np.float32) for name, values in pixels(600_000).items()}
    inputs["r_toa"] = xr.DataArray(100 * inputs["r_toa"], attrs={"units": "%"})
    tracemalloc.start()
    result = correct(vis, **inputs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - result.nbytes < 4e6 < result.nbytes


@pytest.mark.parametrize(
    ("name", "value", "units"),
    [
        ("ozone", 350, "DU"),
        ("ozone", 350 * 2.1415e-5, "kg m**-2"),
        ("ozone", 350 * 4.4615e-4, "mol m-2"),
        ("ozone", 0.35, "atm-cm"),
        ("pressure", 101_300, "Pa"),
        ("pressure", 101.3, "kPa"),
        ("pressure", 1013, "millibars"),
        ("r_toa", 15, "%"),
        ("r_toa", 0.15, "none"),
        ("water_vapor", 25, "kg/m^2"),
        ("water_vapor", 2.5, "g/cm²"),
        ("sza", np.radians(40), "radians"),
    ],
)
def test_units_are_honored(vis, name, value, units):
    converted = correct(vis, **{name: xr.DataArray([value], attrs={"units": units})})
    assert converted.item() == pytest.approx(correct(vis), abs=1e-12)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("ozone", 350, "Dobson"),
        ("pressure", [1000, 101_300], "Pa"),
        ("pressure", 101.3, "kPa"),
        ("r_toa", 15, "percent"),
        ("r_toa", [1.5, 4, 30, np.nan], "percent"),
        ("water_vapor", 25, "kg/m²"),
        ("aod550", [0.1, -9999], "fill value"),
        ("vza", 4000, "hundredths"),
        ("ozone", xr.DataArray(350, attrs={"units": "cm atm"}), "Dobson"),
        ("r_toa", xr.DataArray(0.5, attrs={"units": "W m-2 sr-1 um-1"}), "cannot be turned"),
        ("saa", "south", "must hold numbers"),
        ("saa", None, "must hold numbers"),
    ],
)
def test_what_is_plainly_wrong_is_named(vis, name, value, message):
    with pytest.raises(az.AerozarrError, match=f"^{name} .*{message}"):
        correct(vis, **{name: value})


def test_glint_and_twilight_are_not_taken_for_percent(vis):
    assert np.isfinite(correct(vis, r_toa=[0.1] * 20 + [3.0])).all()
    assert np.isfinite(correct(vis, r_toa=[0.1, 5, 9], sza=[60, 87, 88])).all()


def test_inputs_that_do_not_line_up(vis):
    with pytest.raises(InputError, match=r"r_toa \(2,\), sza \(3,\)"):
        correct(vis, r_toa=[0.1, 0.2], sza=[1, 2, 3])
    here, there = (xr.DataArray([0.1, 0.2], {"x": x}) for x in ([0, 1], [1, 2]))
    with pytest.raises(InputError, match="do not line up"):
        correct(vis, r_toa=here, aod550=there)


def test_the_flag_and_its_edges():
    rows = [
        (0, 70, 70, 1, 0),
        (1, 0, 0, 1.001, Flag.HIGH_AOD),
        (0.5, 70.1, 0, 0, Flag.HIGH_ZENITH),
        (0.5, 0, -71, 0, Flag.HIGH_ZENITH),
        (-4.2, 0, 0, 0, Flag.OUT_OF_RANGE),
        (25, 80, 0, 2, 7),
        (np.nan, 0, 0, 0, Flag.NO_RESULT),
        (np.nan, 0, 0, np.nan, Flag.NO_RESULT | Flag.NO_AOD),
    ]
    surface, sza, vza, aod, expected = np.transpose(rows)
    assert quality_flag(surface, sza=sza, vza=vza, aod550=aod).tolist() == expected.tolist()


def test_pressure_falls_with_smacs_own_exponent():
    assert az.smac.pressure_from_elevation([0, 2000]) == pytest.approx([1013.25, 792.97], abs=0.01)
    kilometers = xr.DataArray(2, attrs={"units": "km"})
    assert az.smac.pressure_from_elevation(kilometers) == pytest.approx(792.97, abs=0.01)


def test_made_up_coefficients_behave_like_real_ones(bands, data):
    for band, r_toa in (("vis", 0.15), ("nir", 0.4)):
        real = data / "smac" / f"coef_NOAA18_{band.upper()}_CONT.dat"
        inputs = {"r_toa": r_toa, "aod550": [0, 0.1, 0.5]}
        assert correct(bands[band], **inputs) == pytest.approx(correct(real, **inputs), rel=0.2)
