"""The two tests on a pixel's 3 × 3 neighborhood (Sogacheva et al. 2017, section 5.1).

With n retrievals τ in the neighborhood, the pixel's own included, it fails if n < min_pixels, or
if the population standard deviation, σ² = Σ τ² / n − (Σ τ / n)², exceeds max_std.
"""

import math
from enum import IntEnum

import numpy as np

from aerozarr.core.geometry.footprints import KM_PER_DEGREE
from aerozarr.core.jit import kernel, subroutine


class Reason(IntEnum):
    """What became of a pixel. A pixel `KEPT_AS_PLUME` failed a test but lies in a plume."""

    NO_RETRIEVAL = 0
    KEPT = 1
    KEPT_AS_PLUME = 2
    TOO_FEW_NEIGHBORS = 3
    TOO_VARIABLE = 4


# Rounding to float32 must not push a deviation that equals the limit over it.
_TIE = 1e-6
# Sliding sums are of whole 2⁻²⁴ths of AOD, so that they leave no rounding error behind.
_UNITS = 2.0**24
# A neighborhood reaches this many pixels from its center. The shift settles which of two
# pixels belongs to it, where one row is staggered by exactly half a pixel against the next.
_REACH, _SHIFT = 1.5, 0.002


@subroutine
def _verdict(count: float, total: float, squares: float, min_pixels: int, max_std: float) -> int:
    variable = count * squares - total * total > (count * (max_std + _TIE)) ** 2
    reason = Reason.TOO_VARIABLE.value if variable else Reason.KEPT.value
    return Reason.TOO_FEW_NEIGHBORS.value if count < min_pixels else reason


@subroutine
def _add_line(
    sums: np.ndarray, index: np.ndarray, aod: np.ndarray, k: int, start: int, width: int, sign: int
) -> int:
    """Add the retrievals from `k` to the end of a line, or take them away. Returns the next k."""
    while k < len(index) and index[np.uint64(k)] < start + width:
        j, value = np.uint64(index[np.uint64(k)] - start + 1), np.int64(aod[np.uint64(k)] * _UNITS)
        sums[j, 0] += sign
        sums[j, 1] += sign * value
        sums[j, 2] += sign * value * value
        k += 1
    return k


@subroutine
def _three_columns(sums: np.ndarray, j: int, term: int) -> float:
    return float(
        sums[np.uint64(j), term] + sums[np.uint64(j + 1), term] + sums[np.uint64(j + 2), term]
    )


@kernel
def judge_image(
    index: np.ndarray, aod: np.ndarray, width: int, min_pixels: int, max_std: float
) -> np.ndarray:
    """The Reason of each retrieval, listed by its ascending flat index in an image.

    A window of three lines slides down the image, as n, Σ τ and Σ τ² for each column. Beyond the
    edges there are no retrievals.
    """
    reasons, sums = np.empty(len(index), np.uint8), np.zeros((width + 2, 3), np.int64)
    dropped = loaded = k = 0
    for start in range(-width, index[-1] + 1, width):
        loaded = _add_line(sums, index, aod, loaded, start + width, width, 1)
        dropped = _add_line(sums, index, aod, dropped, start - 2 * width, width, -1)
        while k < len(index) and index[np.uint64(k)] < start + width:
            j = index[np.uint64(k)] - start
            count, total = _three_columns(sums, j, 0), _three_columns(sums, j, 1)
            squares = _three_columns(sums, j, 2)
            reasons[np.uint64(k)] = _verdict(
                count, total / _UNITS, squares / _UNITS**2, min_pixels, max_std
            )
            k += 1
    return reasons


def judge_list(
    lat: np.ndarray,
    lon: np.ndarray,
    aod: np.ndarray,
    among: np.ndarray,
    corners: tuple[np.ndarray, np.ndarray],
    size: tuple[float, float],
    min_pixels: int,
    max_std: float,
) -> np.ndarray:
    """The Reason of the retrievals at the positions `among` of a list in any order.

    A neighborhood is a rectangle on the ground, three pixels wide and three high. The `corners`
    of those pixels, latitudes and longitudes as (pixel, 4), give their size and direction. Where
    they are NaN a pixel faces north and has the width and height of `size`, in km.
    """
    width, height = (km / KM_PER_DEGREE for km in size)
    east = np.where(lon < 180, lon.astype(np.float64) + 180, 0)
    strips = np.floor((lat.astype(np.float64) + 90) / height)
    order = np.argsort(strips * 360 + east)
    starts = np.searchsorted(strips[order], np.arange(int(180 / height) + 2))
    places = np.full(len(aod), -1)
    places[among] = np.arange(len(among))
    listed = lat[order], east[order], aod[order], places[order]
    return _judge_strips(*listed, starts, *corners, width, height, min_pixels, max_std)


@subroutine
def _wrap(degrees: float) -> float:
    return degrees - 360 * np.rint(degrees / 360)


@subroutine
def _frame(lat: np.ndarray, lon: np.ndarray, k: int, shrink: float) -> tuple[complex, float]:
    """A pixel's shorter side, as east + i·north in degrees of arc, and its extent across that."""
    rising = complex(_wrap(lon[k, 2] - lon[k, 0]) * shrink, lat[k, 2] - lat[k, 0])
    falling = complex(_wrap(lon[k, 3] - lon[k, 1]) * shrink, lat[k, 3] - lat[k, 1])
    one, other = (rising + falling) * 0.5, (rising - falling) * 0.5
    squares = one.real**2 + one.imag**2, other.real**2 + other.imag**2
    area = abs(one.real * other.imag - one.imag * other.real)
    return one if squares[0] < squares[1] else other, area / math.sqrt(min(squares))


@kernel
def _judge_strips(
    lat: np.ndarray,
    east: np.ndarray,
    aod: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    corner_lat: np.ndarray,
    corner_lon: np.ndarray,
    width: float,
    height: float,
    min_pixels: int,
    max_std: float,
) -> np.ndarray:
    """The pixels come in strips of latitude, each sorted by `east`, degrees from the date line.

    `places` gives each one's row in the corners and in the result, or −1 if it is not to be judged.
    """
    reasons = np.empty(len(corner_lat), np.uint8)
    cursors = starts.copy()  # Where each strip was last entered; the next pixel enters nearby.
    for k in np.flatnonzero(places >= 0):
        pixel = places[k]
        shrink = max(math.cos(math.radians(lat[k])), 1e-9)
        side, depth = _frame(corner_lat, corner_lon, pixel, shrink)
        if not depth > 0:
            side, depth = complex(width, 0), height
        length = math.sqrt(side.real**2 + side.imag**2)
        cos, sin = side.real / length, side.imag / length
        reach = _REACH + _SHIFT
        reach_north = reach * (length * abs(sin) + depth * abs(cos))
        reach_east = min(reach * (length * abs(cos) + depth * abs(sin)) / shrink, 180.0)
        west = east[k] - reach_east + (360 if east[k] < reach_east else 0)
        lowest = max(int((lat[k] + 90 - reach_north) / height), 0)
        highest = min(int((lat[k] + 90 + reach_north) / height), len(starts) - 2)
        count = total = squares = 0.0
        for strip in range(lowest, highest + 1):
            first, stop, m = starts[strip], starts[strip + 1], cursors[strip]
            while m > first and east[m - 1] >= west:
                m -= 1
            while m < stop and east[m] < west:
                m += 1
            cursors[strip], turn = m, 0
            for _ in range(stop - first):
                if m == stop:  # On across the date line.
                    m, turn = first, 360
                beyond = east[m] + turn - west
                if beyond > 2 * reach_east:
                    break
                x, y = (beyond - reach_east) * shrink, np.float64(lat[m]) - lat[k]
                along, across = x * cos + y * sin, y * cos - x * sin
                inside = abs(along - _SHIFT * length) < _REACH * length
                inside &= abs(across - _SHIFT * depth) < _REACH * depth
                value = np.float64(aod[m]) * inside
                count, total, squares = count + inside, total + value, squares + value * value
                m += 1
        reasons[pixel] = _verdict(count, total, squares, min_pixels, max_std)
    return reasons


def typical_size(lat: np.ndarray, lon: np.ndarray) -> tuple[float, float] | None:
    """The median step, in km, to the next pixel east or west, and north or south, if any."""
    from scipy.spatial import KDTree

    from aerozarr.core.geometry.sun import unit_vector

    lat, lon = np.unique(np.stack([lat, lon]).astype(np.float64), axis=1)
    if len(lat) < 2:
        return None
    places, sample = unit_vector(lat, lon), slice(None, None, len(lat) // 5000 + 1)
    nearest = KDTree(places).query(places[sample], min(len(lat), 17))[1][:, 1:]
    lat0, lon0 = lat[sample, None], lon[sample, None]
    east = np.abs((lon[nearest] - lon0 + 180) % 360 - 180) * np.cos(np.radians(lat0))
    north = np.abs(lat[nearest] - lat0)
    steps = []
    for step, other in ((east, north), (north, east)):
        shortest = np.where(step > other, step, np.inf).min(axis=1)
        if np.isfinite(shortest).any():
            steps.append(float(np.median(shortest[np.isfinite(shortest)])) * KM_PER_DEGREE)
    return (steps[0], steps[-1]) if steps else None
