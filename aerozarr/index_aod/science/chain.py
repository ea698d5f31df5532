"""One day's AOD from its index and its neighbors': sections 4.1 (OMI) and 4.2 (TOMS)."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from aerozarr.index_aod.science import filling
from aerozarr.index_aod.science.frame import Frame
from aerozarr.index_aod.science.seasons import month_of

SNOW_AOD = 0.1
WINDOWS = {"omi": 19, "toms": 23}
EMPTY_WINDOW = 9
# How far one cell can bear on another: through OMI's fill, the climatology, and then TOMS's.
REACH = WINDOWS["omi"] // 2 + WINDOWS["toms"] // 2


class Source(IntEnum):
    """How a cell got its value. These numbers are stored."""

    NONE = 0
    OBSERVED = 1
    NEIGHBOURING_DAYS = 2
    SPATIAL_FILL = 3
    CLIMATOLOGY = 4
    GAP_YEARS = 5
    SNOW = 6


class Lines(NamedTuple):
    """Equation 5 and the seasonal terms of AOD, by region code. NaN is what is not known."""

    alpha: np.ndarray
    beta: np.ndarray
    aod_terms: np.ndarray  # By code and month.


class Index(NamedTuple):
    """A day's homogenized index on a frame's cells, with its seasonal terms by region code."""

    values: np.ndarray
    terms: np.ndarray


def regress(
    frame: Frame, day: int, own: Index, neighbors: Sequence[Index], lines: Lines
) -> np.ndarray:
    """τ = α (AI − s(AI)) cos θ + β + s(τ), never below 0: equations 4, 5 and 4 backwards.

    s is the month's seasonal term. A cell without an index takes the mean of its neighboring
    days', each less its own term. Where s(τ) is not known, α s(AI) cos θ stands for it, so the
    season that was taken out comes back. Where s(AI) is not known, none goes out or comes back.
    """
    codes, known = frame.codes, ~np.isnan(own.terms)
    own_terms = np.nan_to_num(own.terms)
    index = own.values - own_terms[codes]
    if neighbors:
        gaps = np.flatnonzero(np.isnan(index))
        terms = (np.where(known & ~np.isnan(n.terms), n.terms, own_terms) for n in neighbors)
        index[gaps] = filling.mean_of_present(
            [n.values[gaps] - s[codes[gaps]] for n, s in zip(neighbors, terms, strict=True)]
        )
    aod_terms = np.where(known, lines.aod_terms[:, month_of(day)], np.nan)
    index += np.where(np.isnan(aod_terms), own_terms, 0)[codes]
    offset = lines.beta + np.nan_to_num(aod_terms)
    return np.maximum(lines.alpha[codes] * index * frame.cosines(day) + offset[codes], 0)


def fill(
    frame: Frame,
    aod: np.ndarray,
    window: int,
    climatology: np.ndarray | None = None,
    *,
    smooth: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The vector of AOD with its gaps filled, and where the climatology went in.

    The climatology enters where a 9 × 9 window is wholly empty. Then inverse distance fills the
    gaps and blends the climatology's cells, or with `smooth` all cells.
    """
    wanted = np.isnan(aod) | smooth
    values, seeded = frame.spread(aod.astype(np.float32)), np.zeros(aod.shape, bool)
    if climatology is not None:
        far = filling.far_from_values(values, EMPTY_WINDOW, wraps=frame.wraps)
        seeded = far.ravel()[frame.cells] & ~np.isnan(climatology)
        values.ravel()[frame.cells[seeded]] = climatology[seeded]
    means = filling.inverse_distance(values, frame.spread(wanted, False), window, wraps=frame.wraps)
    return np.where(wanted, means.ravel()[frame.cells], aod), seeded


def day_of_aod(
    frame: Frame,
    day: int,
    own: Index,
    neighbors: Sequence[Index],
    lines: Lines,
    window: int,
    climatology: np.ndarray | None = None,
    *,
    smooth: bool = False,
    in_gap: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The whole chain: AOD and its Source on a frame's cells."""
    regressed = regress(frame, day, own, neighbors, lines)
    aod, seeded = fill(frame, regressed, window, climatology, smooth=smooth)
    source = np.where(np.isnan(own.values), Source.NEIGHBOURING_DAYS, Source.OBSERVED)
    if in_gap:
        source[:] = Source.GAP_YEARS
    source[np.isnan(regressed)] = Source.SPATIAL_FILL
    source[seeded] = Source.CLIMATOLOGY
    source[np.isnan(aod)] = Source.NONE
    return aod, source.astype(np.uint8)
