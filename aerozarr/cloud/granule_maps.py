"""One granule under each scheme, on a grid just fine enough to draw its pixels."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from aerozarr.cloud.science.postprocess import Field, Thresholds, is_kept, judge
from aerozarr.core.grid import Grid
from aerozarr.gridding.science.binning import QUANTITIES, Binner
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
        binner = Binner(grid, "fill", False)
        for part in np.array_split(kept, len(kept) // _PIXELS_AT_ONCE + 1):
            values = np.tile(granule.aod[part], (len(QUANTITIES), 1))
            binner.add(where, granule.index[part], values)
        binned, dense = binner.result(), np.full(grid.shape, np.nan, np.float32)
        dense.ravel()[binned.cells] = binned.values["aod"]
        maps[scheme] = ("lat", "lon"), dense
    return xr.Dataset(maps, {"lat": grid.lat, "lon": grid.lon})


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
