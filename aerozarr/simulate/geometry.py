"""Where the pixels of an orbiting scanner or of a geostationary disk lie, and how they are seen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aerozarr.core.geometry import geostationary, sun
from aerozarr.core.geometry.geostationary import Projection
from aerozarr.core.times import DAY

_EARTH_KM = 6371.0


@dataclass(frozen=True)
class View:
    """Pixels as (line, column), NaN off the Earth. Unit vectors are Earth-fixed, with xyz first."""

    lat: np.ndarray
    lon: np.ndarray
    up: np.ndarray
    to_sensor: np.ndarray
    cos_zenith: np.ndarray


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def to_sun(times: np.ndarray) -> np.ndarray:
    """Unit vectors (xyz, line, 1) to the sun, at times within an hour or two of one another."""
    middle = float(times.mean())
    lat, lon = sun.subsolar_point(middle)
    vectors = sun.unit_vector(np.full(len(times), lat), lon - 360 * (times - middle) / DAY)
    return vectors.T[..., None].astype(np.float32)


def centers(count: int) -> np.ndarray:
    """The middles of `count` equal parts of the span from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def _view(lat: np.ndarray, lon: np.ndarray, up: np.ndarray, sight: np.ndarray) -> View:
    to_sensor = sight / np.sqrt(dot(sight, sight))
    arrays = (lat, lon, up, to_sensor, dot(up, to_sensor))
    return View(*(np.ascontiguousarray(array, np.float32) for array in arrays))


class Orbit(NamedTuple):
    """A circular sun-synchronous orbit around a spherical Earth."""

    altitude_km: float
    inclination: float
    period: float  # Seconds.
    ascending_hour: float  # The local mean solar time of the northward equator crossing.
    phase: float = 0.0  # Turns past that crossing at the start of 1970.

    def view(self, times: np.ndarray, scan_angles: np.ndarray) -> View:
        """One line at each time, scanned across the track at some degrees from nadir.

        At scan angle θ the zenith angle is z = asin((1 + h/R) sin θ), and the pixel lies z − θ
        from the track, as seen from the Earth's center.
        """
        turn = 2 * np.pi * (times / self.period + self.phase)[:, None]
        node = 2 * np.pi * (self.ascending_hour / 24 - times / DAY)[:, None]
        tilt = np.radians(self.inclination)
        crossing = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)])
        east = np.stack([-np.sin(node), np.cos(node), np.zeros_like(node)])
        pole = np.array([0.0, 0.0, 1.0])[:, None, None]
        nadir = np.cos(turn) * crossing + np.sin(turn) * (np.cos(tilt) * east + np.sin(tilt) * pole)
        sideways = np.cos(tilt) * pole - np.sin(tilt) * east

        radius, scan = 1 + self.altitude_km / _EARTH_KM, np.radians(scan_angles)
        arc = np.arcsin(radius * np.sin(scan)) - scan
        up = (nadir * np.cos(arc) + sideways * np.sin(arc)).astype(np.float32)
        lat = np.degrees(np.arctan2(up[2], np.hypot(up[0], up[1])))
        lon = np.degrees(np.arctan2(up[1], up[0])).clip(-180, 180)
        return _view(lat, lon, up, (radius * nadir).astype(np.float32) - up)


def disk_view(longitude: float, x: np.ndarray, y: np.ndarray) -> View:
    """The GOES-R fixed grid at scan angles in radians, on the ellipsoid."""
    earth = Projection(longitude)
    lat, lon = geostationary.locate(earth, x, y)
    up = np.moveaxis(sun.unit_vector(lat, lon), -1, 0)
    squash = (earth.semi_minor / earth.semi_major) ** 2
    ground = up * (earth.semi_major / np.sqrt(1 - (1 - squash) * up[2] ** 2))
    ground[2] *= squash
    satellite = sun.unit_vector(0.0, longitude) * (earth.semi_major + earth.height)
    return _view(lat, lon, up, satellite.astype(np.float32)[:, None, None] - ground)
