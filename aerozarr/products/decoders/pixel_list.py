"""ESA Aerosol_cci's layout: a list of an orbit's pixels, each with its corners and its time."""

import numpy as np

from aerozarr.core import times
from aerozarr.core.geometry import sun
from aerozarr.core.geometry.footprints import Geolocation
from aerozarr.errors import GranuleError
from aerozarr.products import geolocation, plausibility
from aerozarr.products.decoders.angles import stored_angles
from aerozarr.products.formats import File, Variable
from aerozarr.products.granule import Granule
from aerozarr.products.identity import Identity
from aerozarr.products.screening import Retrievals


def decode(file: File, identity: Identity, retrievals: Retrievals) -> Granule:
    shape = retrievals.shape
    if len(shape) != 1:
        raise GranuleError(f"its AOD has shape {shape}, not that of a list of pixels")
    lat, lon = geolocation.clean(file.require("latitude"), file.require("longitude"), shape)
    clock = file.require("time")
    plausibility.check_shape(clock.name, clock.stored.shape, shape)
    seconds = utc_seconds(clock)
    granule = Granule(
        identity,
        Geolocation(lat, lon, float(identity.record.pixel_km), *_corners(file, lat[0], lon[0])),
        retrievals.index,
        {"aod": retrievals.aod},
        stored_angles(file, shape),
        seconds.take,
    ).located()
    plausibility.check_times(granule)
    return granule


def utc_seconds(clock: Variable) -> np.ndarray:
    """UTC seconds from 1970. Without an epoch in the units, the size tells days from seconds."""
    values = clock.values()
    unit, since, epoch = clock.units.partition(" since ")
    if not since:
        return np.where(values < 1e6, values * times.DAY, values)
    try:
        return values * times.parse_duration(unit) + times.parse_span(epoch)[0]
    except ValueError:
        raise GranuleError(f"its time has units {clock.units!r}, which are not known") from None


def _corners(file: File, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners in order around each pixel, whatever order the file has; NaN if it has none."""
    north, east = np.full((2, len(lat), 4), np.nan, np.float32)
    for k in range(4):
        corner_lat = file.optional(f"pixel_corner_latitude{k + 1}")
        corner_lon = file.optional(f"pixel_corner_longitude{k + 1}")
        if corner_lat and corner_lon:
            north[:, k], east[:, k] = geolocation.clean(corner_lat, corner_lon, lat.shape)
    local = sun.unit_vector(north, east - lon[:, None])
    tilt = np.radians(lat[:, None])
    bearing = np.arctan2(local[..., 2] * np.cos(tilt) - local[..., 0] * np.sin(tilt), local[..., 1])
    order = np.argsort(bearing, axis=1)
    return np.take_along_axis(north, order, 1), np.take_along_axis(east, order, 1)
