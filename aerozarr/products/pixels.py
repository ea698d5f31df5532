"""A granule as plain arrays, and the checks that turn those into a Granule."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from aerozarr.core.geometry.footprints import Geolocation
from aerozarr.core.timescales import as_seconds
from aerozarr.core.variables import ANGLES
from aerozarr.errors import GranuleError
from aerozarr.products import geolocation, plausibility
from aerozarr.products.formats.base import Variable, check_size
from aerozarr.products.granule import Granule
from aerozarr.products.identity import Identity


@dataclass(frozen=True, kw_only=True)
class Pixels:
    """One granule's pixels: arrays of one shape, either (line, column) or a list.

    `aod` is at 550 nm, and NaN or masked wherever a pixel has no retrieval of the quality asked
    for. Places and angles are in degrees. `time` is datetime64 in UTC. It and the angles may be
    one value, or have length 1 on an axis.
    """

    aod: ArrayLike
    lat: ArrayLike
    lon: ArrayLike
    time: ArrayLike | None = None
    solar_zenith: ArrayLike | None = None
    sensor_zenith: ArrayLike | None = None
    scattering_angle: ArrayLike | None = None
    simulated: bool = False


def to_granule(pixels: Pixels, identity: Identity) -> Granule:
    """Hold the arrays to the checks that every product's file must pass."""
    aod, lat, lon = (_variable(pixels, name) for name in ("aod", "lat", "lon"))
    shape = aod.stored.shape
    if len(shape) not in (1, 2):
        raise GranuleError(f"its AOD has shape {shape}, neither lines by columns nor a list")
    check_size("aod", shape)
    index = np.flatnonzero(~np.isnan(aod.stored))
    values = aod.stored.ravel().take(index)
    plausibility.check_aod(aod, values)
    where = Geolocation(*geolocation.clean(lat, lon, shape), float(identity.record.pixel_km))
    if len(shape) == 1:  # A list has no neighbors to take corners from.
        unknown = np.full((shape[0], 4), np.nan, np.float32)
        where = where._replace(corner_lat=unknown, corner_lon=unknown)
    angles = np.empty((len(ANGLES), aod.stored.size), np.float32)
    for row, name in zip(angles, ANGLES, strict=True):
        angle = _variable(pixels, name)
        row[:] = _spread(name, angle.stored, shape)
        plausibility.check_angles(angle, row.take(index))
    granule = Granule(
        identity, where, index, {"aod": values}, lambda some: angles.take(some, axis=1)
    )
    if pixels.time is not None:
        granule = replace(granule, times=_spread("time", _seconds(pixels.time), shape).take)
    elif identity.span:
        raise GranuleError("it can span several slots but has no time to split it by")
    granule = granule.located()
    plausibility.check_times(granule)
    return replace(granule, simulated=pixels.simulated, warnings=plausibility.check_sun(granule))


def _variable(pixels: Pixels, name: str) -> Variable:
    given = getattr(pixels, name)
    try:
        values = np.ma.asarray(np.nan if given is None else given, np.float32).filled(np.nan)
    except (TypeError, ValueError):
        raise GranuleError(f"{name} is not an array of numbers") from None
    return Variable(name, np.asarray(values, order="C"), {})


def _spread(name: str, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    # One value a line, in a square granule, would otherwise be taken for one a column.
    if values.ndim not in (0, len(shape)) or any(
        length not in (1, full) for length, full in zip(values.shape, shape, strict=False)
    ):
        raise GranuleError(f"{name} has shape {values.shape} where the AOD has {shape}")
    return np.broadcast_to(values, shape).ravel()


def _seconds(time: ArrayLike) -> np.ndarray:
    clock = np.asarray(time)
    if clock.dtype.kind != "M":
        raise GranuleError(f"time is {clock.dtype}, not datetime64")
    return as_seconds(clock)
