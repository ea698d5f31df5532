"""One granule under each scheme, on a grid just fine enough to draw its pixels."""

from collections.abc import Mapping
from itertools import chain

import numpy as np
import xarray as xr

from aerozarr.cloud.science.postprocess import Field, Thresholds, is_kept, judge
from aerozarr.core.geometry import links
from aerozarr.core.grid import Grid
from aerozarr.products.granule import Granule

_RESOLUTIONS = (0.02, 0.05, 0.1, 0.25)
_MOST_CELLS_ACROSS = 900
_PIXELS_AT_ONCE = 1 << 16


def scheme_maps(
    granule: Granule, shown: np.ndarray, schemes: Mapping[str, Thresholds]
) -> xr.Dataset:
    """The AOD that each scheme keeps, of the retrievals at the positions `shown`."""
    where, index = granule.where, granule.index[shown]
    grid = _grid_around(where.lat.take(index), where.lon.take(index))
    field, maps = Field(where, granule.index, granule.aod), {}
    for scheme, thresholds in schemes.items():
        kept = shown[is_kept(judge(field, thresholds, among=shown))]
        maps[scheme] = ("lat", "lon"), _drawn(grid, granule, kept)
    return xr.Dataset(maps, {"lat": grid.lat, "lon": grid.lon})


def _drawn(grid: Grid, granule: Granule, kept: np.ndarray) -> np.ndarray:
    """The mean of the pixels centered in each cell, or else of those that cover its center."""
    where, sums = granule.where, np.zeros((2, 2, grid.size))
    for part in np.array_split(kept, len(kept) // _PIXELS_AT_ONCE + 1):
        index, aod = granule.index[part], granule.aod[part]
        own = links.center_cells(grid, where.lat.ravel(), where.lon.ravel(), index)
        covering = ((1, b.cells, aod[b.pixels]) for b in links.covered_centers(grid, where, index))
        for kind, cells, values in chain([(0, own[own >= 0], aod[own >= 0])], covering):
            sums[kind] += np.bincount(cells, values, grid.size), np.bincount(cells, None, grid.size)
    total, count = np.where(sums[0, 1] > 0, sums[0], sums[1])
    return (total / np.where(count, count, np.nan)).astype(np.float32).reshape(grid.shape)


def _grid_around(lat: np.ndarray, lon: np.ndarray) -> Grid:
    """Whole degrees around some places, leaving out the widest span of longitude without any."""
    occupied = np.unique(np.floor(lon) % 360)
    after_gap = np.argmax(np.diff(occupied, prepend=occupied[-1] - 360))
    west = float(occupied[after_gap])
    width = float(occupied[after_gap - 1] - west) % 360 + 1
    south, north = min(float(np.floor(lat.min())), 89), min(float(np.floor(lat.max())) + 1, 90)
    needed = max(width, north - south) / _MOST_CELLS_ACROSS
    resolution = next((step for step in _RESOLUTIONS if step >= needed), _RESOLUTIONS[-1])
    return Grid.covering(resolution, (west, south, west + width, north))
