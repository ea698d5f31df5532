"""Gridding of one sensor's pixels for one slot (Gupta et al. 2024, section 3.3)."""

import math
from collections.abc import Sequence

import numpy as np

from aerozarr.core.geometry import links
from aerozarr.core.geometry.cell_index import CellIndex
from aerozarr.core.geometry.footprints import Geolocation
from aerozarr.core.grid import Grid, SparseMap
from aerozarr.core.jit import kernel, subroutine
from aerozarr.core.variables import SPREAD

# A cell's row of sums: these three, Σw·x of each quantity, then Σw·x², min and max of some.
_COUNT, _WEIGHT, _WEIGHT_SQUARED, _SUMS = range(4)


class Binner:
    """Additive sums over the pixels of any number of granules.

    With weights w, a cell gets mean = Σwx / Σw and std² = Σw(x − mean)² / (Σw − Σw² / Σw), which
    for equal weights is the n − 1 form, and 0 for one pixel. The count is the number of pixel
    centers in the cell. The method chooses the pixels and w:

    - center: the pixels whose center is in the cell; w = 1.
    - fill: the same, or if there are none, those that cover the cell's center (Caveat 1); w = 1.
    - area: the pixels that overlap the cell; w is the area of the overlap.
    """

    def __init__(
        self, grid: Grid, method: str, names: Sequence[str] = ("aod",), *, all_spreads: bool = False
    ) -> None:
        """The first of `names` is counted and gets a spread. The others share its pixels."""
        self._grid, self._method, self._names = grid, method, names
        self._spread_of = names if all_spreads else names[:1]
        self._index = CellIndex(grid)
        width = _SUMS + len(names) + len(SPREAD) * len(self._spread_of)
        self._sums = np.zeros((min(grid.size, 1 << 20), width))

    def add(self, where: Geolocation, index: np.ndarray, values: np.ndarray) -> None:
        """Take in the pixels at the flat `index`; `values` is float32 (name, pixel)."""
        own = links.center_cells(self._grid, where.lat.ravel(), where.lon.ravel(), index)
        if self._method == "area":
            for batch in links.overlaps(self._grid, where, index):
                rows = self._rows(batch.cells)
                _add_overlaps(self._sums, rows, batch, own, values)
            return
        rows = self._rows(own)
        _add_centers(self._sums, rows, values)
        if self._method == "fill":
            for batch in links.covered_centers(self._grid, where, index):
                rows = self._rows(batch.cells)
                _add_fills(self._sums, rows, batch.pixels, values)

    def result(self) -> SparseMap:
        """The statistics of every cell that has a value, in the units of the pixels."""
        names = [
            f"{self._names[0]}_count",
            *self._names,
            *(f"{quantity}_{statistic}" for quantity in self._spread_of for statistic in SPREAD),
        ]
        statistics = np.empty((len(names), self._index.size))
        _finish(self._sums, len(self._names), statistics)
        return SparseMap(self._index.cells, dict(zip(names, statistics, strict=True)))

    def _rows(self, cells: np.ndarray) -> np.ndarray:
        rows = self._index.rows(cells)
        if self._index.size > len(self._sums):
            grown = np.zeros((2 * self._index.size, self._sums.shape[1]))
            grown[: len(self._sums)] = self._sums
            self._sums = grown
        return rows


@subroutine
def _add(sums: np.ndarray, row: int, values: np.ndarray, pixel: int, weight: float) -> None:
    first = sums[row, _WEIGHT] == 0
    sums[row, _WEIGHT] += weight
    sums[row, _WEIGHT_SQUARED] += weight * weight
    spreads = _SUMS + len(values)
    for quantity in range(len(values)):
        sums[row, _SUMS + quantity] += weight * values[quantity, pixel]
    for quantity in range((sums.shape[1] - spreads) // 3):
        value, at = np.float64(values[quantity, pixel]), spreads + 3 * quantity
        sums[row, at] += weight * value * value
        sums[row, at + 1] = value if first else min(value, sums[row, at + 1])
        sums[row, at + 2] = value if first else max(value, sums[row, at + 2])


@kernel
def _add_centers(sums: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
    for pixel, row in enumerate(rows):
        if row < 0:
            continue
        if sums[row, _COUNT] == 0:  # Forget what an earlier granule's footprints filled in.
            for column in range(sums.shape[1]):
                sums[row, column] = 0
        sums[row, _COUNT] += 1
        _add(sums, row, values, pixel, 1.0)


@kernel
def _add_fills(sums: np.ndarray, rows: np.ndarray, pixels: np.ndarray, values: np.ndarray) -> None:
    for link, row in enumerate(rows):
        if sums[row, _COUNT] == 0:
            _add(sums, row, values, pixels[link], 1.0)


@kernel
def _add_overlaps(
    sums: np.ndarray, rows: np.ndarray, batch: links.Links, own: np.ndarray, values: np.ndarray
) -> None:
    for link, row in enumerate(rows):
        pixel = batch.pixels[link]
        sums[row, _COUNT] += batch.cells[link] == own[pixel]
        _add(sums, row, values, pixel, batch.weights[link])


@kernel
def _finish(sums: np.ndarray, quantities: int, out: np.ndarray) -> None:
    spreads = _SUMS + quantities
    for row in range(out.shape[1]):
        weight = sums[row, _WEIGHT]
        freedom = weight - sums[row, _WEIGHT_SQUARED] / weight
        out[0, row] = sums[row, _COUNT]
        for quantity in range(quantities):
            out[1 + quantity, row] = sums[row, _SUMS + quantity] / weight
        for quantity in range((sums.shape[1] - spreads) // 3):
            at, to = spreads + 3 * quantity, 1 + quantities + 3 * quantity
            mean, low, high = out[1 + quantity, row], sums[row, at + 1], sums[row, at + 2]
            scatter = max(sums[row, at] - weight * mean * mean, 0.0)
            std = min(math.sqrt(scatter / freedom), high - low) if freedom > 0 else 0.0
            if math.isnan(mean):  # A pixel lacked this angle.
                std = low = high = math.nan
            out[to, row], out[to + 1, row], out[to + 2, row] = std, low, high
