"""The reflectances of a known aerosol, from the look-up table."""

import numpy as np

from aerozarr.near_uv.science import fitting
from aerozarr.near_uv.science.clean_air import Conditions, clean_air
from aerozarr.near_uv.science.models import TYPES
from aerozarr.near_uv.science.table import Table


def reflectance(
    table: Table,
    conditions: Conditions,
    kind: np.ndarray,
    aod388: np.ndarray,
    ssa388: np.ndarray,
    height: np.ndarray,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Reflectance by (pixel, channel), and the aerosol's AOD and albedo at each wavelength.

    Both are NaN for a pixel that lies outside the table in any respect.
    """
    modeled = np.full((len(kind), 2), np.nan)
    quantities = np.full((len(fitting.QUANTITIES), len(kind)), np.nan, np.float32)
    inside = conditions.within(table.air) & (aod388 >= 0) & (ssa388 <= 1)
    inside &= (height >= table.heights[0]) & (height <= table.heights[-1])
    for this, aerosol in zip(TYPES, table.aerosols, strict=True):
        thickest, darkest = np.expm1(aerosol.aod.nodes[-1]), aerosol.properties[-1, -1]
        some = np.flatnonzero(inside & (kind == this) & (aod388 <= thickest) & (ssa388 >= darkest))
        given = conditions.of(some)
        modeled[some], quantities[:, some] = fitting.model(
            aerosol, given, clean_air(table.air, given), aod388[some], ssa388[some], height[some]
        )
    return modeled, dict(zip(fitting.QUANTITIES, quantities, strict=True))
