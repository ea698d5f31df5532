"""Latitude and longitude variables, cleaned of fills and held to the globe."""

import numpy as np

from aerozarr.core.jit import kernel, subroutine
from aerozarr.errors import GranuleError
from aerozarr.products import plausibility
from aerozarr.products.formats import Variable

_STRAYS = 0.01


def clean(lat: Variable, lon: Variable, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Both as 2-D float32 degrees, longitude within ±180, and NaN where either is unknown."""
    north, east = _degrees(lat, shape), _degrees(lon, shape)
    out = np.empty((2, *shape), np.float32)
    wraps = lon.limits is None or lon.unpack(lon.limits)[1] > 180
    known, impossible = _clean(north, east, 360 if wraps else 180, out.reshape(2, -1))
    if impossible > max(_STRAYS * known, 2):
        raise GranuleError(f"{impossible:,} values of {lat.name} or {lon.name} are off the globe")
    return np.atleast_2d(out[0]), np.atleast_2d(out[1])


def _degrees(variable: Variable, shape: tuple[int, ...]) -> np.ndarray:
    plausibility.check_shape(variable.name, variable.stored.shape, shape)
    if variable.units.lower().startswith("rad"):
        raise GranuleError(f"{variable.name} is in radians")
    as_is = (variable.stored.dtype, variable.scale, variable.offset) == (np.float32, 1, 0)
    if as_is and all(-1000 < fill <= -999 for fill in variable.fills):
        values = variable.stored.ravel()
    else:
        declared = np.isin(variable.stored, variable.fills)
        values = (
            np.where(declared, np.nan, variable.unpack(variable.stored)).astype(np.float32).ravel()
        )
    values.flags.writeable = False  # As some already are, so that the kernel is compiled once.
    return values


@subroutine
def _is_fill(value: float) -> bool:
    """Producers use more fills than they declare: VIIRS has several from −999.9 to −999.2."""
    return (value > -1000) & (value <= -999) | (value == -9999) | (not abs(value) < 1e30)


@kernel
def _clean(
    lat: np.ndarray, lon: np.ndarray, furthest_east: int, out: np.ndarray
) -> tuple[int, int]:
    known = impossible = 0
    for k in range(len(lat)):
        north, east = lat[k], lon[k]
        on_globe = (abs(north) <= 90) & (east >= -180) & (east <= furthest_east)
        known += on_globe
        impossible += not (on_globe | _is_fill(north) | _is_fill(east))
        east = east - np.float32(360) if east > 180 else east
        out[0, k] = north if on_globe else np.float32(np.nan)
        out[1, k] = east if on_globe else np.float32(np.nan)
    return known, impossible
