"""The ground that a pixel covers, as a polygon in longitude and latitude.

A corner is the mean of the four pixel centers around it, unless the file gives corners. Steps
from a pixel's center are complex numbers, in degrees: east + i·north, or, near a pole, where
longitude is no measure of distance, on the azimuthal equidistant plane.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from aerozarr.core.jit import kernel, subroutine

POLAR_LATITUDE = 80.0
KM_PER_DEGREE = 111.195
# Centers further apart than this many degrees lie across a gap in the data.
_FURTHEST_NEIGHBOR = 6.0
# Only at the limb of a disk are steps longer, and there a mirror would overshoot the horizon.
_LONGEST_MIRRORED = 1.5
# Near a pole a straight edge is a curve in longitude, followed in steps of this many degrees.
_POLAR_STEP = 0.25
_NEAREST = 1e-9
MAX_VERTICES = 8192
REACH_TILE = 16
_MISSING = complex(math.nan, math.nan)
Steps = tuple[float, float, float, float]
NO_CORNERS = np.empty((0, 4), np.float32)


class Geolocation(NamedTuple):
    """Where a granule's pixels are.

    `lat` and `lon` are 2-D float32 centers in degrees, longitude within ±180, both NaN where
    unknown. `corner_lat` and `corner_lon` are (pixel, 4), in order around each pixel, or empty.
    `reach`, from `reach_by_tile`, saves time where many granules share a geolocation.
    """

    lat: np.ndarray
    lon: np.ndarray
    nominal_km: float
    corner_lat: np.ndarray = NO_CORNERS
    corner_lon: np.ndarray = NO_CORNERS
    reach: np.ndarray = NO_CORNERS


@subroutine
def _wrap(degrees: float) -> float:
    if degrees > 180:
        return degrees - 360
    return degrees + 360 if degrees < -180 else degrees


@subroutine
def _known(step: complex) -> bool:
    return step.real == step.real


@subroutine
def _is_longer(step: complex, lat0: float, limit: float) -> bool:
    # Near enough to cos(lat) for a limit.
    shrink = 1.0 if abs(lat0) > POLAR_LATITUDE else 1 - (lat0 / 90) ** 2
    return (step.real * shrink) ** 2 + step.imag**2 > limit**2


@subroutine
def _step(lat0: float, lon0: float, lat: float, lon: float) -> complex:
    east = _wrap(lon - lon0)
    if abs(lat0) > POLAR_LATITUDE:
        radius, angle = 90 - lat * math.copysign(1, lat0), math.radians(east)
        step = complex(radius * math.cos(angle) - (90 - abs(lat0)), radius * math.sin(angle))
    else:
        step = complex(east, lat - lat0)
    return _MISSING if _is_longer(step, lat0, _FURTHEST_NEIGHBOR) else step


@subroutine
def _mirror(step: complex, lat0: float) -> complex:
    return complex(0.0) if _is_longer(step, lat0, _LONGEST_MIRRORED) else -step


@subroutine
def _neighbor(lat: np.ndarray, lon: np.ndarray, i: int, j: int, di: int, dj: int) -> complex:
    if not (0 <= i + di < lat.shape[0] and 0 <= j + dj < lat.shape[1]):
        return _MISSING
    return _step(
        np.float64(lat[i, j]), np.float64(lon[i, j]), lat[i + di, j + dj], lon[i + di, j + dj]
    )


@subroutine
def _corner_between(
    lat: np.ndarray, lon: np.ndarray, i: int, j: int, di: int, dj: int, trimmed: bool
) -> complex:
    """The corner towards (di, dj). A missing neighbor is the mirror of the one opposite."""
    along = _neighbor(lat, lon, i, j, di, 0)
    across = _neighbor(lat, lon, i, j, 0, dj)
    diagonal = _neighbor(lat, lon, i, j, di, dj)
    if not _known(diagonal):
        diagonal = across + _mirror(_neighbor(lat, lon, i, j, -di, dj) - across, lat[i, j])
    if not _known(diagonal):
        diagonal = along + _mirror(_neighbor(lat, lon, i, j, di, -dj) - along, lat[i, j])
    if not _known(along):
        along = _mirror(_neighbor(lat, lon, i, j, -di, 0), lat[i, j])
    if trimmed and not _known(across):
        return along * 0.5
    if not _known(across):
        across = _mirror(_neighbor(lat, lon, i, j, 0, -dj), lat[i, j])
    if not _known(diagonal):
        diagonal = along + across
    return (along + across + diagonal) * 0.25


@subroutine
def regular_corners(degrees: np.ndarray, i: int, j: int) -> Steps:
    """One coordinate of the steps to an inner pixel's corners, with no care for gaps or seams."""
    # Unsigned, so that Numba adds no code for indices that count from the end.
    above, line, below = np.uintp(i - 1), np.uintp(i), np.uintp(i + 1)
    before, here, after = np.uintp(j - 1), np.uintp(j), np.uintp(j + 1)
    center = np.float64(degrees[line, here])
    up, down = degrees[above, here] - center, degrees[below, here] - center
    left, right = degrees[line, before] - center, degrees[line, after] - center
    return (
        (up + left + (degrees[above, before] - center)) * 0.25,
        (up + right + (degrees[above, after] - center)) * 0.25,
        (down + right + (degrees[below, after] - center)) * 0.25,
        (down + left + (degrees[below, before] - center)) * 0.25,
    )


@subroutine
def is_inner(lat: np.ndarray, i: int, j: int) -> bool:
    """Whether `regular_corners` applies: away from the granule's edges and from the poles."""
    rows, columns = lat.shape
    return (
        (i > 0) & (i < rows - 1) & (j > 0) & (j < columns - 1) & (abs(lat[i, j]) <= POLAR_LATITUDE)
    )


@kernel
def reach_by_tile(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """For each square of REACH_TILE pixels, a bound in degrees on the steps to their corners.

    A corner's step is a quarter of the steps to three neighbors, so it is at most the longest step
    between two pixels side by side. It is infinite at edges, gaps and seams, and near the poles.
    """
    rows, columns = lat.shape
    reach = np.full((-(-rows // REACH_TILE), -(-columns // REACH_TILE)), np.inf, np.float32)
    for down in range(1, (rows - 1) // REACH_TILE):
        for across in range(1, (columns - 1) // REACH_TILE):
            top, left = down * REACH_TILE - 1, across * REACH_TILE - 1
            around = slice(top, top + REACH_TILE + 2), slice(left, left + REACH_TILE + 2)
            if abs(lat[top, left]) < POLAR_LATITUDE - _FURTHEST_NEIGHBOR:
                reach[down, across] = max(_longest_step(lat[around]), _longest_step(lon[around]))
    return reach


@subroutine
def _longest_step(degrees: np.ndarray) -> float:
    longest = total = np.float32(0)
    for i in range(degrees.shape[0] - 1):
        for j in range(degrees.shape[1] - 1):
            here, far = degrees[i, j], degrees[i + 1, j + 1]
            a, b = degrees[i, j + 1], degrees[i + 1, j]
            step = max(max(abs(a - here), abs(b - here)), max(abs(far - a), abs(far - b)))
            longest, total = max(longest, step), total + here + far + a + b
    return np.float64(longest) if total == total else np.inf


@subroutine
def _all_within(steps: Steps, reach: float) -> bool:
    """Whether four steps are all known and shorter than `reach`."""
    a, b, c, d = steps
    return (abs(a) < reach) & (abs(b) < reach) & (abs(c) < reach) & (abs(d) < reach)


@subroutine
def _corner_steps(
    where: Geolocation, i: int, j: int, xs: np.ndarray, ys: np.ndarray, trimmed: bool
) -> None:
    lat, lon = where.lat, where.lon
    if len(where.corner_lat) == 0 and is_inner(lat, i, j):
        east, north = regular_corners(lon, i, j), regular_corners(lat, i, j)
        if _all_within(east, _FURTHEST_NEIGHBOR / 6) and _all_within(north, _FURTHEST_NEIGHBOR / 6):
            xs[0], xs[1], xs[2], xs[3] = east
            ys[0], ys[1], ys[2], ys[3] = north
            return
    lat0, lon0, pixel = np.float64(lat[i, j]), np.float64(lon[i, j]), i * lat.shape[1] + j
    complete = True
    for k in range(4):
        if len(where.corner_lat):
            step = _step(lat0, lon0, where.corner_lat[pixel, k], where.corner_lon[pixel, k])
        else:
            di, dj = -1 if k < 2 else 1, 1 if 0 < k < 3 else -1
            step = _corner_between(lat, lon, i, j, di, dj, trimmed)
        xs[k], ys[k] = step.real, step.imag
        complete &= _known(step)
    if not complete:  # Nothing to measure by: a square of the product's nominal size.
        half = where.nominal_km / KM_PER_DEGREE / 2
        wide = half if abs(lat0) > POLAR_LATITUDE else half / math.cos(math.radians(lat0))
        xs[0], xs[1], xs[2], xs[3] = -wide, wide, wide, -wide
        ys[0], ys[1], ys[2], ys[3] = -half, -half, half, half


@subroutine
def _polar_stride(point: complex, edge: complex) -> float:
    """The share of an edge that neither turns far about the pole nor nears it by half."""
    turning = abs((edge / point).imag) / math.radians(_POLAR_STEP)
    return 1 / max(turning, 2 * abs(edge) / abs(point), 4.0)


@subroutine
def _polar_outline(lat0: float, lon0: float, xs: np.ndarray, ys: np.ndarray) -> int:
    """Turn four steps on the polar plane into vertices, closing over a pole that they enclose."""
    pole, center = math.copysign(90, lat0), 90 - abs(lat0)
    corners = (
        complex(xs[0] + center, ys[0]),
        complex(xs[1] + center, ys[1]),
        complex(xs[2] + center, ys[2]),
        complex(xs[3] + center, ys[3]),
    )
    count, heading, last = 0, 0.0, complex(1.0)
    for k in range(5):  # The fifth returns to the first corner.
        start, edge, along = corners[k % 4], corners[(k + 1) % 4] - corners[k % 4], 0.0
        while along < 1 and count < MAX_VERTICES - 2:
            point = start + edge * along
            point = (
                point if abs(point) > _NEAREST else complex(_NEAREST)
            )  # The pole has no longitude.
            heading, last = heading + cmath.phase(point / last), point
            xs[count], ys[count] = lon0 + math.degrees(heading), pole * (1 - abs(point) / 90)
            count += 1
            along += _polar_stride(point, edge) if k < 4 else 1.0
    if abs(xs[count - 1] - xs[0]) > 1e-6:
        xs[count], xs[count + 1] = xs[count - 1], xs[0]
        ys[count], ys[count + 1] = pole, pole
        count += 2
    return count


@subroutine
def outline(
    where: Geolocation, i: int, j: int, xs: np.ndarray, ys: np.ndarray, trimmed: bool
) -> int:
    """Write pixel (i, j)'s vertices to `xs` and `ys`, in degrees, and return their number.

    Longitudes run on past ±180, so that the polygon has no seam. If `trimmed`, the last pixel of
    a line ends at its own center, as there is no center beyond it to put a corner by.
    """
    lat0, lon0 = np.float64(where.lat[i, j]), np.float64(where.lon[i, j])
    _corner_steps(where, i, j, xs, ys, trimmed)
    if abs(lat0) > POLAR_LATITUDE:
        return _polar_outline(lat0, lon0, xs, ys)
    for k in range(4):
        xs[k] += lon0
        ys[k] += lat0
    return 4
