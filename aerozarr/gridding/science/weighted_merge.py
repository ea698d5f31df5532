"""A merge that weights sensors by their errors, which Gupta et al. (2024, Caveat 2) leave open."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aerozarr.core.geometry.cell_index import CellIndex
from aerozarr.core.grid import Grid, SparseMap
from aerozarr.gridding.science.merge import merge_sensors


class Error(NamedTuple):
    """The mean and the root mean square of retrieved less true AOD. The RMSE includes the bias."""

    bias: float
    rmse: float


# Gupta et al. (2024), Table 3: Dark Target against AERONET, for a year at 0.25° and 30 minutes.
TABLE_3 = {
    "modis_terra": Error(0.020, 0.116),
    "modis_aqua": Error(0.011, 0.110),
    "viirs_snpp": Error(0.050, 0.149),
    "abi_g16": Error(0.048, 0.108),
    "abi_g17": Error(0.031, 0.081),
    "ahi_h08": Error(0.085, 0.239),
}
# A little worse than the worst of those, so that a product of unknown error never outvotes one.
CAUTIOUS = Error(0.0, 0.25)


def merge_weighted(
    grid: Grid, maps: Mapping[int, SparseMap], errors: Mapping[int, Error], remove_bias: bool
) -> SparseMap:
    """As `merge_sensors`, but with weights w that add up to 1, and with `aod_uncertainty` u.

    A sensor has bias b and random error s = √(RMSE² − b²), in the unit of its AOD x.

        biases removed:  w ∝ s⁻²,     aod = Σw (x − b),  u² = Σw²s² = 1 / Σs⁻²
        biases left in:  w ∝ RMSE⁻²,  aod = Σw x,        u² = Σw²s² + (Σw b)²

    So u is the RMSE to expect if the random errors are independent. Biases do not average away.
    """
    plain, index = merge_sensors(grid, maps), CellIndex(grid)
    index.rows(plain.cells)
    weights, total, variance, offset = np.zeros((4, index.size))
    for mask in sorted(maps):  # In one order, so that the sums round alike every time.
        rows, (bias, rmse) = index.rows(maps[mask].cells), errors[mask]
        random = rmse**2 - bias**2
        weight = 1 / (random if remove_bias else rmse**2)
        weights[rows] += weight
        total[rows] += weight * maps[mask].values["aod"]
        variance[rows] += weight**2 * random
        offset[rows] += weight * bias
    if remove_bias:
        total, offset = total - offset, np.zeros(1)
    # Rounded so that equal weights meet a tie exactly, and store what the plain mean stores.
    weighted = {
        "aod": np.round(total / weights, 6),
        "aod_uncertainty": np.sqrt(variance + offset**2) / weights,
    }
    return SparseMap(plain.cells, {**plain.values, **weighted})
