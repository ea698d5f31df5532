"""Row numbers for the cells that data touch, so that work follows the pixels and not the globe."""

import numpy as np

from aerozarr.core.grid import Grid
from aerozarr.core.jit import kernel


class CellIndex:
    """Numbers cells from 0, in the order that they are first met."""

    def __init__(self, grid: Grid) -> None:
        # The system backs only the pages that get touched, so a fine grid costs little.
        self._row_after = np.zeros(grid.size, np.int32)
        self._cells = np.empty(grid.size, np.int32)
        self.size = 0

    @property
    def cells(self) -> np.ndarray:
        """The cell of each row."""
        return self._cells[: self.size].copy()

    def rows(self, cells: np.ndarray) -> np.ndarray:
        """The row of each cell, new ones added; a negative cell stays negative."""
        rows = np.empty(len(cells), np.int32)
        self.size = _number(cells, self._row_after, self._cells, self.size, rows)
        return rows


@kernel
def _number(
    cells: np.ndarray, row_after: np.ndarray, met: np.ndarray, size: int, rows: np.ndarray
) -> int:
    for k, cell in enumerate(cells):
        if cell < 0:
            rows[k] = cell
            continue
        if row_after[cell] == 0:
            met[size] = cell
            size += 1
            row_after[cell] = size
        rows[k] = row_after[cell] - 1
    return size
