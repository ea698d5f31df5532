"""Cloud post-processing as a step of gridding."""

from dataclasses import replace

import numpy as np

from aerozarr.cloud.science.postprocess import Field, judge, sift
from aerozarr.core.geometry import links
from aerozarr.core.grid import Grid
from aerozarr.core.settings import CubeSettings
from aerozarr.products.granule import Granule


def cleared(granule: Granule, recipe: CubeSettings, grid: Grid, slot: int) -> tuple[Granule, int]:
    """A slot's part of a granule, and how many of its pixels within the grid were rejected.

    The whole granule is the evidence, so neither a slot's ends nor a grid's edges change a verdict.
    """
    part = granule.in_slot(slot, recipe.step_seconds)
    if recipe.cpp == "none" or not part.index.size:
        return part, 0
    field = Field(granule.where, granule.index, granule.aod)
    among = None if part is granule else np.searchsorted(granule.index, part.index)
    reasons = judge(field, recipe.thresholds(), among=among)
    index, aod, rejected = sift(part.index, part.aod, reasons)
    lat, lon = granule.where.lat.ravel(), granule.where.lon.ravel()
    cells = links.center_cells(grid, lat, lon, rejected)
    return replace(part, index=index, aod=aod), int(np.count_nonzero(cells != links.OUTSIDE))
