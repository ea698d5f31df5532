"""The regular latitude-longitude grid, and maps that list only the cells with a value."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aerozarr.errors import SettingsError

MAX_CELLS = 18_000 * 36_000
_SNAP = 1e-6  # Of a cell: a box edge this near a cell edge is on it.


class Grid(NamedTuple):
    """A window on the global grid that has `global_rows` rows from 90°S and columns from 180°W.

    A cell is [low, high). Cells are numbered row by row from the window's south-west corner.
    """

    global_rows: int
    first_row: int
    first_column: int
    rows: int
    columns: int
    global_columns: int

    @classmethod
    def covering(
        cls,
        resolution: float,
        bbox: tuple[float, float, float, float] = (-180, -90, 180, 90),
        lon_resolution: float | None = None,
    ) -> "Grid":
        """The smallest window that holds a box. West beyond east crosses the date line.

        Cells are square unless `lon_resolution` says otherwise. Footprints need square ones.
        """
        global_rows = round(180 / resolution)
        global_columns = round(360 / lon_resolution) if lon_resolution else 2 * global_rows
        per_degree, columns_per_degree = global_rows / 180, global_columns / 360
        west, south, east, north = bbox
        width = (east - west) % 360 or 360
        west = (west + 180) % 360
        first_row = math.floor((south + 90) * per_degree + _SNAP)
        first_column = math.floor(west * columns_per_degree + _SNAP)
        rows = max(math.ceil((north + 90) * per_degree - _SNAP) - first_row, 1)
        columns = max(math.ceil((west + width) * columns_per_degree - _SNAP) - first_column, 1)
        if columns >= global_columns:
            first_column, columns = 0, global_columns
        if rows * columns > MAX_CELLS:
            raise SettingsError(
                f"a grid of {rows:,} x {columns:,} cells is past the limit of {MAX_CELLS:,} "
                "(the globe at 0.01°); use a coarser resolution or a smaller bbox"
            )
        return cls(global_rows, first_row, first_column, rows, columns, global_columns)

    @property
    def resolution(self) -> float:
        return 180 / self.global_rows

    @property
    def lon_resolution(self) -> float:
        return 360 / self.global_columns

    @property
    def cell_size(self) -> str:
        """For people: 0.25°, or 1° × 1.25° (latitude first)."""
        steps = dict.fromkeys((self.resolution, self.lon_resolution))
        return " × ".join(f"{step:g}°" for step in steps)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def lat(self) -> np.ndarray:
        """Ascending cell centers, in degrees north."""
        return self._degrees(self.first_row + np.arange(self.rows) + 0.5, 90)

    @property
    def lon(self) -> np.ndarray:
        """Ascending cell centers, in degrees east; past 180 in a window across the date line."""
        return self._degrees(self.first_column + np.arange(self.columns) + 0.5, 180)

    @property
    def bbox(self) -> tuple[float, float, float, float]:
        """The window's outer edges: west, south, east, north."""
        south, north = self._degrees(self.first_row + np.array([0, self.rows]), 90).tolist()
        west, east = self._degrees(self.first_column + np.array([0, self.columns]), 180).tolist()
        return west, south, round(east - 360, 10) if east > 180 else east, north

    def _degrees(self, cells: np.ndarray, offset: int) -> np.ndarray:
        # Rounded so that sel(lat=0.05) finds its cell.
        step = self.resolution if offset == 90 else self.lon_resolution
        return np.round(cells * step - offset, 10)


class SparseMap(NamedTuple):
    """Some variables on some cells of a grid, in no particular order."""

    cells: np.ndarray
    values: Mapping[str, np.ndarray]

    def only(self, *names: str) -> "SparseMap":
        return SparseMap(self.cells, {name: self.values[name] for name in names})

    def where(self, kept: np.ndarray) -> "SparseMap":
        if kept.all():
            return self
        return SparseMap(self.cells[kept], {name: v[kept] for name, v in self.values.items()})
