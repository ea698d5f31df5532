"""A quick and generous answer to which pixels lie near some places, on cells of half a degree."""

import math

import numpy as np

from aerozarr.core.geometry.footprints import KM_PER_DEGREE
from aerozarr.core.jit import kernel

_PER_DEGREE = 2
_ROWS, _COLUMNS = 180 * _PER_DEGREE, 360 * _PER_DEGREE


@kernel
def count_around(lat: np.ndarray, lon: np.ndarray, km: float) -> np.ndarray:
    """For each cell, how many of some places may lie within `km` of a part of it."""
    counts, reach = np.zeros((_ROWS, _COLUMNS), np.int32), km / KM_PER_DEGREE
    for k in range(len(lat)):
        north, east = lat[k] + 90.0, lon[k] + 540.0  # A turn ahead, to stay positive.
        wide = min(reach / math.cos(math.radians(min(abs(lat[k]) + reach, 90))), 180)
        west, stop = int((east - wide) * _PER_DEGREE), int((east + wide) * _PER_DEGREE) + 1
        lowest, highest = int((north - reach) * _PER_DEGREE), int((north + reach) * _PER_DEGREE)
        for row in range(max(lowest, 0), min(highest + 1, _ROWS)):
            for column in range(west, stop):
                counts[row, column % _COLUMNS] += 1
    return counts


def near(
    lat: np.ndarray, lon: np.ndarray, index: np.ndarray, counts: np.ndarray, least: int
) -> np.ndarray:
    """Whether `counts` reaches `least` at each pixel at `index` of the flat `lat` and `lon`."""
    enough = counts >= least
    return _look_up(lat, lon, index, enough, np.asarray(enough.any(axis=1)))


@kernel
def _look_up(
    lat: np.ndarray, lon: np.ndarray, index: np.ndarray, cells: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Memory sets the pace, so a longitude is read only where it can matter."""
    found, scale = np.zeros(len(index), np.bool_), np.float32(_PER_DEGREE)
    for k in range(len(index)):
        at = np.uint64(index[k])  # Unsigned, which spares the test for a negative index.
        row = np.uint64(min(int(lat[at] * scale + np.float32(_ROWS / 2)), _ROWS - 1))
        if rows[row]:
            column = min(int(lon[at] * scale + np.float32(_COLUMNS / 2)), _COLUMNS - 1)
            found[k] = cells[row, np.uint64(column)]
    return found
