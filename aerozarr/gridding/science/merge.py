"""The merge of several sensors' maps of one slot (Gupta et al. 2024, section 3.3)."""

import math
from collections.abc import Mapping

import numpy as np

from aerozarr.core.geometry.cell_index import CellIndex
from aerozarr.core.grid import Grid, SparseMap
from aerozarr.core.jit import kernel

_COUNTS = ("sensor_count", "pixel_count", "sensors")


def merge_sensors(grid: Grid, maps: Mapping[int, SparseMap], name: str = "aod") -> SparseMap:
    """Give each sensor one vote: aod = Σx / n and aod_std² = Σ(x − aod)² / n over n sensors.

    `maps` holds each sensor's `aod` and `aod_count` under its bit mask. AOD comes in as integers
    and goes out in the same unit, so the sums are exact and the order of sensors cannot matter.
    Another variable is merged in the same way, under its `name`.
    """
    index = CellIndex(grid)
    rows = {mask: index.rows(sensor.cells) for mask, sensor in maps.items()}
    sums = np.zeros((2 + len(_COUNTS), index.size))
    for mask, sensor in maps.items():
        _vote(sums, rows[mask], sensor.values[name], sensor.values[f"{name}_count"], mask)
    _finish(sums)
    return SparseMap(index.cells, dict(zip((name, f"{name}_std", *_COUNTS), sums, strict=True)))


@kernel
def _vote(
    sums: np.ndarray, rows: np.ndarray, aod: np.ndarray, pixels: np.ndarray, mask: int
) -> None:
    for k, row in enumerate(rows):
        sums[0, row] += aod[k]
        sums[1, row] += float(aod[k]) ** 2
        sums[2, row] += 1
        sums[3, row] += pixels[k]
        sums[4, row] += mask


@kernel
def _finish(sums: np.ndarray) -> None:
    for row in range(sums.shape[1]):
        total, squares, sensors = sums[0, row], sums[1, row], sums[2, row]
        sums[0, row] = total / sensors
        sums[1, row] = math.sqrt(sensors * squares - total * total) / sensors
