"""The GOES-R fixed grid: from scan angles to places on the ellipsoid, and to viewing angles.

The ray at scan angles (x, y), with sweep axis x, has direction d = (−cos x cos y, sin x,
cos x sin y) from the satellite at (H, 0, 0). It meets the ellipsoid at the smaller root r of
(dx² + dy² + k dz²) r² + 2 H dx r + H² − a² = 0, with k = a² / b². The vertical there is along
(X, Y, kZ). Source: GOES-R Product Definition and Users' Guide, volume 5, section 4.2.8.
"""

import math
from typing import NamedTuple

import numpy as np

from aerozarr.core.geometry import sun
from aerozarr.core.jit import kernel, subroutine

_STRIP = 64

Vector = tuple[float, ...]


class Projection(NamedTuple):
    """A geostationary view. Lengths are in metres and the longitude in degrees."""

    longitude: float
    height: float = 35_786_023.0
    semi_major: float = 6_378_137.0
    semi_minor: float = 6_356_752.31414


@subroutine
def _ground(view: Projection, dx: float, dy: float, dz: float) -> tuple[float, float, float]:
    """Where a ray meets the ellipsoid, in the satellite's frame; NaN if it misses."""
    distance = view.height + view.semi_major
    a = dx * dx + dy * dy + (view.semi_major / view.semi_minor) ** 2 * dz * dz
    b = distance * dx
    reach = (-b - math.sqrt(b * b - a * (distance**2 - view.semi_major**2))) / a
    return distance + reach * dx, reach * dy, reach * dz


@kernel
def _tangents(view: Projection, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    squash = (view.semi_major / view.semi_minor) ** 2
    for i in range(y.shape[1]):
        cos_y, sin_y = y[0, i], y[1, i]
        for j in range(x.shape[1]):
            px, py, pz = _ground(view, -x[0, j] * cos_y, x[1, j], x[0, j] * sin_y)
            out[0, i, j] = squash * pz / math.sqrt(px * px + py * py)
            out[1, i, j] = py / px


@kernel
def _to_degrees(radians: np.ndarray, shift: float, out: np.ndarray) -> None:
    for k in range(len(radians)):
        degrees = math.degrees(radians[k]) + shift
        degrees -= 360 * np.floor((degrees + 180) / 360)
        # Down to a float32 (under 2 m), since the nearest one could lie over a cell's edge.
        out[k] = np.floor(degrees * 65536) / 65536


def _cos_sin(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angles), np.sin(angles)])


def locate(view: Projection, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Geodetic latitude and longitude (y, x) of scan angles in radians; NaN off the disk."""
    lat, lon = np.empty((2, len(y), len(x)), np.float32)
    columns = _cos_sin(x)
    for top in range(0, len(y), _STRIP):
        rows = slice(top, top + _STRIP)
        strip = np.empty((2, *lat[rows].shape))
        _tangents(view, columns, _cos_sin(y[rows]), strip)
        np.arctan(strip, out=strip)
        _to_degrees(strip[0].ravel(), 0.0, lat[rows].ravel())
        _to_degrees(strip[1].ravel(), view.longitude, lon[rows].ravel())
    return lat, lon


@kernel
def _rays(x: np.ndarray, y: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The directions of some pixels. A loop of its own, so that the next can be vectorised."""
    rays, width, i = np.empty((3, len(index))), x.shape[1], 0
    for pixel, at in enumerate(index):
        if not 0 <= at - i * width < width:
            i = at // width
        j = np.uintp(at - i * width)
        rays[0, pixel], rays[1, pixel], rays[2, pixel] = (
            -x[0, j] * y[0, i],
            x[1, j],
            x[0, j] * y[1, i],
        )
    return rays


@kernel
def _cosines(view: Projection, rays: np.ndarray, to_sun: Vector, satellite: Vector) -> np.ndarray:
    squash, out = (view.semi_major / view.semi_minor) ** 2, np.empty(rays.shape, np.float32)
    for pixel in range(rays.shape[1]):
        px, py, pz = _ground(view, rays[0, pixel], rays[1, pixel], rays[2, pixel])
        vx, vy, vz = satellite[0] - px, satellite[1] - py, satellite[2] - pz
        nz = squash * pz
        up = 1 / math.sqrt(px * px + py * py + nz * nz)
        away = 1 / math.sqrt(vx * vx + vy * vy + vz * vz)
        out[0, pixel] = (px * to_sun[0] + py * to_sun[1] + nz * to_sun[2]) * up
        out[1, pixel] = (px * vx + py * vy + nz * vz) * up * away
        out[2, pixel] = -(vx * to_sun[0] + vy * to_sun[1] + vz * to_sun[2]) * away
    return out


def viewing_angles(
    view: Projection,
    x: np.ndarray,
    y: np.ndarray,
    index: np.ndarray,
    time: float,
    satellite_longitude: float,
) -> np.ndarray:
    """Solar zenith, sensor zenith and scattering angle, in degrees, of the pixels at `index`.

    With unit vectors n up, s to the sun and v to the satellite, their cosines are n·s, n·v and
    −s·v. The satellite may stand a little off the projection's longitude.
    """
    sun_lat, sun_lon = sun.subsolar_point(time)
    to_sun = sun.unit_vector(sun_lat, sun_lon - view.longitude)
    satellite = sun.unit_vector(0.0, satellite_longitude - view.longitude)
    satellite *= view.height + view.semi_major
    angles = _cosines(view, _rays(_cos_sin(x), _cos_sin(y), index), tuple(to_sun), tuple(satellite))
    np.arccos(angles.clip(-1, 1, out=angles), out=angles)
    angles *= np.float32(180 / math.pi)
    return angles
