"""SMAC on numbers, NumPy and Dask arrays, and xarray objects, with their units honored."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.errors import InputError, cause_of
from aerozarr.smac.coefficients import AnyCoefficients, load_coefficients
from aerozarr.smac.science import equations, reflectance, units
from aerozarr.smac.science.coefficients import Coefficients
from aerozarr.smac.science.reflectance import Flag, Formula

MADE_UP = "Simulated: made with made-up SMAC coefficients."
FLAG_ATTRS = {
    "long_name": "reasons not to trust the surface reflectance",
    "flag_masks": np.array([flag.value for flag in Flag], np.uint8),
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
}


def surface_reflectance(
    r_toa: Any,
    coefficients: AnyCoefficients,
    *,
    sza: Any,
    saa: Any,
    vza: Any,
    vaa: Any,
    pressure: Any,
    aod550: Any,
    ozone: Any,
    water_vapor: Any,
) -> Any:
    """The reflectance of uniform Lambertian ground under a reflectance at the top of the air.

    `r_toa` is a fraction, already divided by cos(sza). `coefficients` is a file, a URL, a band's
    name or what `load_coefficients` returns. The zeniths and azimuths of the sun and of the sensor
    are in degrees, seen from the pixel, so that saa = vaa is backscatter. `pressure` is in hPa,
    `ozone` in cm atm and `water_vapor` in g/cm², unless a `units` attribute says otherwise.

    Each input is a number or an array, and they broadcast together. The result is lazy if any is
    on Dask, and NaN where any is NaN. It is never clamped: see `quality_flag`.
    """
    given = equations.Conditions(sza, saa, vza, vaa, pressure, aod550, ozone, water_vapor)
    inputs = {"r_toa": r_toa, **given._asdict()}
    return _in_band(reflectance.surface, coefficients, inputs, "surface reflectance")


def toa_reflectance(
    r_surface: Any,
    coefficients: AnyCoefficients,
    *,
    sza: Any,
    saa: Any,
    vza: Any,
    vaa: Any,
    pressure: Any,
    aod550: Any,
    ozone: Any,
    water_vapor: Any,
) -> Any:
    """The exact inverse of `surface_reflectance`, with the same inputs and units."""
    given = equations.Conditions(sza, saa, vza, vaa, pressure, aod550, ozone, water_vapor)
    inputs = {"r_surface": r_surface, **given._asdict()}
    return _in_band(reflectance.top, coefficients, inputs, "TOA reflectance")


def surface_uncertainty(coefficients: Coefficients, **inputs: Any) -> Any:
    """One sigma from `aod_uncertainty` alone. The other inputs are `surface_reflectance`'s."""
    return _in_band(
        reflectance.uncertainty, coefficients, inputs, "surface reflectance uncertainty"
    )


def quality_flag(r_surface: Any, *, sza: Any, vza: Any, aod550: Any) -> Any:
    """The bits of `Flag` for each result of `surface_reflectance`; 0 where all is well.

    1: AOD above 1. 2: either zenith above 70°. 4: a result outside 0 to 1. 8: no result.
    16: no AOD.
    """
    inputs = {"r_surface": r_surface, "sza": sza, "vza": vza, "aod550": aod550}
    return _named(_apply(reflectance.flag, inputs, np.uint8), "quality_flag", FLAG_ATTRS)


def pressure_from_elevation(elevation: Any) -> Any:
    """SMAC's surface pressure, in hPa, at an elevation in meters."""
    pressure = _apply(equations.pressure_at, {"elevation": elevation}, np.float64)
    return _named(pressure, "pressure", {"long_name": "surface pressure", "units": "hPa"})


def _in_band(formula: Formula, source: AnyCoefficients, inputs: dict[str, Any], what: str) -> Any:
    band = load_coefficients(source)
    attrs = {"long_name": what, "units": "1", "smac_coefficients": band.name}
    attrs |= {"simulated": MADE_UP} if band.simulated else {}
    result = _apply(partial(formula, band), inputs, np.float64)
    return _named(result, what.lower().replace(" ", "_"), attrs)


def _named(result: Any, name: str, attrs: dict[str, Any]) -> Any:
    if isinstance(result, xr.DataArray):
        result.name, result.attrs = name, dict(attrs)
    return result


def _apply(formula: Formula, inputs: dict[str, Any], dtype: type) -> Any:
    factors = {n: units.factor_of(n, getattr(v, "units", None)) for n, v in inputs.items()}
    arrays = {name: _as_array(name, value) for name, value in inputs.items()}
    function = partial(_checked, formula, factors, dtype)
    if lazy := [n for n, value in arrays.items() if getattr(value, "chunks", None) is not None]:
        for name in arrays.keys() - lazy:  # What can be refused now is not left until later.
            units.check_range(name, np.asarray(arrays[name]), factors[name])
    try:
        if any(isinstance(value, xr.DataArray | xr.Variable) for value in arrays.values()):
            return xr.apply_ufunc(
                function,
                *arrays.values(),
                dask="parallelized",
                output_dtypes=[dtype],
                keep_attrs="drop_conflicts",
                dask_gufunc_kwargs={"allow_rechunk": True},
            )
        if lazy:
            from dask.array import apply_gufunc

            signature = ",".join(["()"] * len(arrays)) + "->()"
            return apply_gufunc(
                function, signature, *arrays.values(), output_dtypes=dtype, allow_rechunk=True
            )
        return function(*arrays.values())[()]
    except units.UnitsError:
        raise
    except ValueError as error:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in arrays.items() if value.ndim)
        raise InputError(f"the inputs do not line up ({shapes}): {cause_of(error)}") from error


def _as_array(name: str, value: Any) -> Any:
    if isinstance(value, xr.Dataset | xr.DataTree):
        raise InputError(f"{name} is a {type(value).__name__}; give one of its variables")
    array = value if hasattr(value, "dims") or hasattr(value, "dask") else np.asanyarray(value)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold numbers, not {repr(value)[:40]}")
    return array


def _checked(formula: Formula, factors: dict[str, float], dtype: type, *values: Any) -> np.ndarray:
    inputs = {
        name: np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value)
        for name, value in zip(factors, values, strict=True)
    }
    for name, array in inputs.items():
        units.check_range(name, array, factors[name])
        if name in ("r_toa", "r_surface") and formula is not reflectance.flag:
            units.check_fraction(name, array, factors[name], inputs["sza"], factors["sza"])
    return reflectance.in_blocks(formula, inputs, factors, dtype)
