"""Smoke, dust or sulfate, from the aerosol index and the column of carbon monoxide."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

INDEX_THRESHOLD = 0.8
CO_UNIT = 1e18  # molecules per cm²
BACKGROUND_CO = {"north": 2.2, "south": 1.8}
HIGH_CO = {"north": 2.8, "south": 2.5}


class AerosolType(IntEnum):
    """The stored codes. Their names in lower case are the CF flag meanings."""

    UNKNOWN = 0
    SMOKE = 1
    DUST = 2
    SULFATE = 3


def aerosol_type(index: ArrayLike, co: ArrayLike, lat: ArrayLike) -> NDArray[np.uint8]:
    """The `AerosolType` of each pixel (Torres et al. 2013, section 2). Arguments broadcast.

    With COI = co / 1e18 molecules per cm², and the southern threshold in brackets:

        smoke    AI ≥ 0.8 and COI ≥ 2.2 (1.8), or COI > 2.8 (2.5) whatever the index
        dust     AI ≥ 0.8 and COI < 2.2 (1.8)
        sulfate  otherwise

    The equator counts as north. The type is unknown wherever a missing value could change it:
    without CO or latitude, and without an index unless CO is high.
    """
    lat = np.asarray(lat)
    north = lat >= 0
    coi = _as_written(np.asarray(co, np.float64) / CO_UNIT)
    has_co = np.isfinite(coi) & (coi > 0) & np.isfinite(lat)
    absorbing = is_absorbing(index)
    raised = coi >= np.where(north, BACKGROUND_CO["north"], BACKGROUND_CO["south"])
    high = coi > np.where(north, HIGH_CO["north"], HIGH_CO["south"])
    return np.select(
        np.broadcast_arrays(~has_co, high | (absorbing & raised), absorbing, np.isfinite(index)),
        [AerosolType.UNKNOWN, AerosolType.SMOKE, AerosolType.DUST, AerosolType.SULFATE],
        AerosolType.UNKNOWN,
    ).astype(np.uint8)


def is_absorbing(index: ArrayLike) -> NDArray[np.bool_]:
    """Whether the index shows absorbing aerosol: AI ≥ 0.8."""
    return np.isfinite(index) & (_as_written(index) >= INDEX_THRESHOLD)


def _as_written(values: ArrayLike) -> NDArray[np.float64]:
    """Undo single precision, which puts a stored 2.2 on either side of the threshold 2.2."""
    return np.asarray(values, np.float64).round(6)
