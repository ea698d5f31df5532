"""Checks that turn a wrong guess about a file's layout into an error and never into a number."""

import numpy as np

from aerozarr.core import times
from aerozarr.core.geometry import sun
from aerozarr.errors import GranuleError
from aerozarr.products.formats import Variable
from aerozarr.products.granule import Granule
from aerozarr.products.identity import CLOCK_TOLERANCE, LONGEST_GRANULE

AOD_RANGE = (-0.2, 10.0)
AOD_SCALES = (1e-5, 5e-3)
# In the 15 minutes of the slowest scan the sun moves 4°.
SUN_TOLERANCE = 5.0
_SAMPLE = 200
_A_FEW = 10


def check_shape(name: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    if shape != expected:
        raise GranuleError(f"{name} has shape {shape} where the AOD has {expected}")


def check_mostly(good: np.ndarray, complaint: str) -> None:
    """Let stray values through, to be masked, but not a variable that is wrong as a whole."""
    bad = good.size - np.count_nonzero(good)
    if bad > max(good.size / 2, _A_FEW):
        raise GranuleError(f"{bad:,} of {good.size:,} values of {complaint}")


def check_aod(variable: Variable, values: np.ndarray) -> None:
    packed = variable.stored.dtype.kind != "f"
    if packed and not AOD_SCALES[0] <= variable.scale <= AOD_SCALES[1]:
        raise GranuleError(f"{variable.name} has scale factor {variable.scale:g}, unfit for AOD")
    if values.size and not AOD_RANGE[0] <= values.min() <= values.max() <= AOD_RANGE[1]:
        raise GranuleError(
            f"{variable.name} runs from {values.min():g} to {values.max():g}, which is no AOD"
        )


def check_angles(variable: Variable, values: np.ndarray) -> None:
    if variable.units.lower().startswith("rad") or (values < 0).any() or (values > 180.01).any():
        raise GranuleError(f"{variable.name} is not an angle from 0 to 180 degrees")


def check_times(granule: Granule) -> None:
    """Pixel times must fall within the granule, or the clock is not the one we take it for."""
    if granule.times is None or not granule.index.size:
        return
    start, span = granule.identity.start, granule.identity.span
    offsets = granule.times(granule.index) - start
    late = (span or LONGEST_GRANULE) + CLOCK_TOLERANCE
    if (offsets < -CLOCK_TOLERANCE).any() or (offsets > late).any():
        raise GranuleError(
            f"its pixel times lie {np.nanmin(offsets):,.0f} to {np.nanmax(offsets):,.0f} s "
            f"from its start, {times.spell(start)}"
        )
    if span and np.isnan(offsets).any():
        raise GranuleError("some retrievals have no time, so the orbit cannot be split into slots")


def check_sun(granule: Granule) -> tuple[str, ...]:
    """Hold the file's solar zenith against the sun's place, which tests time and geolocation.

    A mismatch that a misreading explains is an error. Any other is returned as a warning.
    """
    if granule.identity.span:
        return ()
    sample = granule.index[:: len(granule.index) // _SAMPLE + 1]
    stated = granule.angles(sample)[0]
    sample, stated = sample[np.isfinite(stated)], stated[np.isfinite(stated)]
    lat, lon = granule.where.lat.ravel()[sample], granule.where.lon.ravel()[sample]

    def misfit(lat: np.ndarray, lon: np.ndarray, zenith: np.ndarray) -> np.ndarray:
        return np.abs(sun.solar_zenith(granule.identity.start, lat, lon) - zenith)

    if not sample.size or (typical := np.median(misfit(lat, lon, stated))) <= SUN_TOLERANCE:
        return ()
    misreadings = {
        "latitude and longitude are swapped": (lon, lat, stated),
        "the geolocation is in radians": (np.degrees(lat), np.degrees(lon), stated),
        "longitude is counted westward": (lat, -lon, stated),
        "the angles are in radians": (lat, lon, np.degrees(stated)),
    }
    for misreading, (north, east, zenith) in misreadings.items():
        if np.ptp(zenith) > SUN_TOLERANCE > misfit(north, east, zenith).max():
            raise GranuleError(f"by its solar zenith, {misreading}")
    return (f"its solar zenith is {typical:.0f}° off the sun at its time and place",)
