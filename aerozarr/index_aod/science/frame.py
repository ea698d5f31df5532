"""The cells on which the method works: a box of 0.25° cells, and those in it with a region."""

import copy

import numpy as np

from aerozarr.core.grid import Grid
from aerozarr.index_aod.science import screening
from aerozarr.index_aod.science.regression import cos_zenith


class Frame:
    """Values on the cells that have a region are kept as plain vectors, a quarter of the globe."""

    def __init__(self, grid: Grid, regions: np.ndarray, ice: np.ndarray) -> None:
        """`regions` holds each cell's region, or 0; `ice` says where snow and ice lie."""
        self.grid, self.ice = grid, ice
        self.coarse = screening.toms_grid(grid)
        self.cells = np.flatnonzero(regions)
        self.codes = regions.ravel()[self.cells].astype(np.intp)
        self.rows = self.cells // grid.columns
        self.highest_code = int(regions.max(initial=0))
        self.wraps = grid.columns * grid.lon_resolution == 360
        self._lat = grid.lat
        self._places: dict[Grid, np.ndarray] = {}

    def only(self, chosen: np.ndarray) -> "Frame":
        """A frame of some of the cells, by their places in a vector."""
        part = copy.copy(self)
        part.cells, part.codes, part.rows = (a[chosen] for a in (self.cells, self.codes, self.rows))
        part._places = {}
        return part

    def take(self, values: np.ndarray, grid: Grid) -> np.ndarray:
        """The vector of a map on any grid."""
        if grid not in self._places:
            numbers = np.arange(grid.size, dtype=np.float64).reshape(grid.shape)
            places = screening.resample(numbers, grid, self.grid).ravel()[self.cells]
            self._places[grid] = np.nan_to_num(places, nan=-1).astype(np.intp)
        places = self._places[grid]
        return np.where(places < 0, np.nan, values.ravel().take(places)).astype(np.float64)

    def homogenized(self, index: np.ndarray, grid: Grid) -> np.ndarray:
        """The vector of an index as TOMS would have seen it."""
        return self.take(screening.homogenize(index, grid, self.coarse), self.coarse)

    def cosines(self, day: int) -> np.ndarray:
        return cos_zenith(day, self._lat).take(self.rows)

    def spread(self, vector: np.ndarray, elsewhere: float = np.nan) -> np.ndarray:
        """The map of a vector."""
        values = np.full(self.grid.size, elsewhere, vector.dtype)
        values[self.cells] = vector
        return values.reshape(self.grid.shape)


def with_margin(grid: Grid, cells: int) -> Grid:
    """A grid with more cells on every side, as far as the globe has them."""
    west, south, _, north = grid.bbox
    margin, width = cells * grid.resolution, grid.columns * grid.resolution
    south, north = max(south - margin, -90), min(north + margin, 90)
    if width + 2 * margin >= 360:
        return Grid.covering(grid.resolution, (-180, south, 180, north))
    return Grid.covering(grid.resolution, (west - margin, south, west + width + margin, north))
