"""Cloud post-processing as a step of gridding."""

from dataclasses import replace

import numpy as np

from aerozarr.cloud.science.postprocess import Field, is_kept, judge, sift
from aerozarr.core.geometry import links
from aerozarr.core.grid import Grid
from aerozarr.gridding.settings import CubeSettings
from aerozarr.products.granule import Granule


def cleared(granule: Granule, settings: CubeSettings, grid: Grid, slot: int) -> tuple[Granule, int]:
    """A slot's part of a granule, and how many of its pixels within the grid were rejected.

    The whole granule is the evidence, so neither a slot's ends nor a grid's edges change a verdict.
    """
    part = granule.in_slot(slot, settings.step_seconds)
    if settings.cpp == "none" or not part.index.size:
        return part, 0
    field = Field(granule.where, granule.index, granule.aod)
    among = None if part is granule else np.searchsorted(granule.index, part.index)
    reasons = judge(field, settings.thresholds(), among=among)
    index, aod, rejected = sift(part.index, part.aod, reasons)
    others = {name: own[is_kept(reasons)] for name, own in part.values.items() if name != "aod"}
    lat, lon = granule.where.lat.ravel(), granule.where.lon.ravel()
    cells = links.center_cells(grid, lat, lon, rejected)
    return replace(part, index=index, values={"aod": aod, **others}), int(
        np.count_nonzero(cells != links.OUTSIDE)
    )
