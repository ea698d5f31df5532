"""NOAA's layout: an image on the GOES-R fixed grid, with places and angles left to be computed."""

import threading

import numpy as np
from cachetools import LRUCache, cached

from aerozarr.core import times
from aerozarr.core.geometry import geostationary
from aerozarr.core.geometry.footprints import Geolocation, reach_by_tile
from aerozarr.core.geometry.geostationary import Projection
from aerozarr.errors import GranuleError
from aerozarr.products import plausibility
from aerozarr.products.formats import File
from aerozarr.products.formats.base import as_number, as_text
from aerozarr.products.granule import Granule
from aerozarr.products.identity import LONGEST_GRANULE, Identity
from aerozarr.products.screening import Retrievals

_PROJECTION = "goes_imager_projection"
_ATTRIBUTES = (
    "longitude_of_projection_origin",
    "perspective_point_height",
    "semi_major_axis",
    "semi_minor_axis",
)
_J2000 = times.parse_span("2000-01-01 12:00")[0]  # NOAA counts from here, without leap seconds.
_WIDEST_SCAN = 0.16
# Room for one full disk, or for eight CONUS scenes.
_CACHE_BYTES = 250_000_000


def decode(file: File, identity: Identity, retrievals: Retrievals) -> Granule:
    view = _projection(file)
    x, y = file.require("x").values(), file.require("y").values()
    plausibility.check_shape("the fixed grid", (len(y), len(x)), retrievals.shape)
    if not (np.abs(np.concatenate([x, y])) < _WIDEST_SCAN).all():
        raise GranuleError("x and y are not scan angles in radians")
    middle = _J2000 + _scalar(file, "t", identity.start - _J2000)
    if not -1 <= middle - identity.start <= LONGEST_GRANULE:
        raise GranuleError(f"its time t lies {middle - identity.start:,.0f} s from its start")
    satellite = _scalar(file, "nominal_satellite_subpoint_lon", view.longitude)
    return Granule(
        identity,
        _locate(view, x.tobytes(), y.tobytes(), float(identity.record.pixel_km)),
        retrievals.index,
        {"aod": retrievals.aod},
        angles=lambda index: geostationary.viewing_angles(view, x, y, index, middle, satellite),
        times=lambda index: np.full(len(index), middle),
    ).located()


def _scalar(file: File, name: str, default: float) -> float:
    variable = file.read(name) if file.find(name) == name else None
    if variable is None or variable.stored.item() in variable.fills:
        return default
    return float(variable.stored.item())


def _projection(file: File) -> Projection:
    if not file.find(_PROJECTION):
        raise GranuleError(f"it has no variable {_PROJECTION}")
    values = [file.attribute(name, _PROJECTION) for name in _ATTRIBUTES]
    if any(value is None for value in values):
        raise GranuleError(f"{_PROJECTION} lacks one of {', '.join(_ATTRIBUTES)}")
    view = Projection(*map(as_number, values))
    sweep = as_text(file.attribute("sweep_angle_axis", _PROJECTION))
    if sweep != "x" or not np.allclose(view[1:], Projection(0)[1:], rtol=0.01):
        raise GranuleError(f"{_PROJECTION} is not the GOES-R fixed grid")
    return view


@cached(LRUCache(_CACHE_BYTES, lambda where: 2 * where.lat.nbytes), lock=threading.Lock())
def _locate(view: Projection, x: bytes, y: bytes, pixel_km: float) -> Geolocation:
    lat, lon = geostationary.locate(view, np.frombuffer(x), np.frombuffer(y))
    return Geolocation(lat, lon, pixel_km, reach=reach_by_tile(lat, lon))
