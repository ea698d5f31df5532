"""SMAC on arrays of any size, a block at a time, and the flag that goes with its results."""

from collections.abc import Callable, Mapping
from enum import IntFlag

import numpy as np

from aerozarr.smac.science.coefficients import Coefficients
from aerozarr.smac.science.equations import Conditions, Values, atmosphere

HIGHEST_AOD = 1.0
HIGHEST_ZENITH = 70.0
BLOCK = 8192  # Pixels: NumPy's overhead is small, and the temporary arrays stay in the cache.

Formula = Callable[..., Values]


class Flag(IntFlag):
    """Why a surface reflectance is not to be trusted. The bits are permanent."""

    HIGH_AOD = 1
    HIGH_ZENITH = 2
    OUT_OF_RANGE = 4
    NO_RESULT = 8
    NO_AOD = 16


def surface(band: Coefficients, r_toa: Values, **conditions: Values) -> Values:
    return atmosphere(band, Conditions(**conditions)).surface(r_toa)


def top(band: Coefficients, r_surface: Values, **conditions: Values) -> Values:
    return atmosphere(band, Conditions(**conditions)).top(r_surface)


def uncertainty(
    band: Coefficients, aod550: Values, aod_uncertainty: Values, **others: Values
) -> Values:
    """σr = |r(A + σA) − r(A − σA)| / 2, which is |∂r/∂A| σA where r is close to linear."""
    above, below = (
        surface(band, aod550=aod550 + sign * aod_uncertainty, **others) for sign in (1, -1)
    )
    return np.abs(above - below) / 2


def flag(r_surface: Values, sza: Values, vza: Values, aod550: Values) -> Values:
    return (
        Flag.HIGH_AOD.value * (aod550 > HIGHEST_AOD)
        + Flag.HIGH_ZENITH.value * (np.fmax(np.abs(sza), np.abs(vza)) > HIGHEST_ZENITH)
        + Flag.OUT_OF_RANGE.value * ((r_surface < 0) | (r_surface > 1))
        + Flag.NO_RESULT.value * np.isnan(r_surface)
        + Flag.NO_AOD.value * np.isnan(aod550)
    )


def in_blocks(
    formula: Formula, inputs: Mapping[str, np.ndarray], factors: Mapping[str, float], dtype: type
) -> np.ndarray:
    """Evaluate in double precision on inputs that broadcast together, each times its factor.

    No input is copied or broadcast as a whole, so only the result grows with them.
    """
    result: np.ndarray = np.empty(np.broadcast_shapes(*(a.shape for a in inputs.values())), dtype)
    single = {n: np.float64(a.flat[0]) * factors[n] for n, a in inputs.items() if a.size == 1}
    varying = {name: array for name, array in inputs.items() if array.size != 1}
    with np.errstate(all="ignore"):
        if not varying:
            result[...] = formula(**single)
            return result
        with np.nditer(  # type: ignore[call-overload]
            [*varying.values(), result],
            ["external_loop", "buffered", "zerosize_ok"],
            [["readonly"]] * len(varying) + [["writeonly"]],
            [np.float64] * len(varying) + [dtype],
            casting="same_kind",
            buffersize=BLOCK,
        ) as blocks:
            for *parts, out in blocks:
                scaled = {
                    name: part if factors[name] == 1 else part * factors[name]
                    for name, part in zip(varying, parts, strict=True)
                }
                out[...] = formula(**single, **scaled)
    return result
