"""Monthly 1° maps of the aerosol layer's height (Torres et al. 2013, section 4.4)."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

SHAPE = (12, 180, 360)  # Months, and degrees from the south pole and from 180° W.
COARSE = 5
FEWEST_POINTS = 5
SMOOTHING = 1.0


class Support(IntEnum):
    """What a cell's height is the mean of."""

    NONE = 0
    ONE_DEGREE = 1
    FIVE_DEGREES = 2


class Tally(NamedTuple):
    """Points by flat cell of SHAPE. Whole meters add up the same in any order."""

    cells: np.ndarray
    points: np.ndarray
    meters: np.ndarray


class Climatology(NamedTuple):
    """Maps of SHAPE. Heights are km above the ground, NaN where there is no entry."""

    height: np.ndarray
    unsmoothed: np.ndarray
    points: np.ndarray
    support: np.ndarray


def _cells(month: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Flat cells, which are [low, high) with 90° in the top row, and where they are known."""
    months, north, east = np.broadcast_arrays(*(np.asarray(x, float) for x in (month, lat, lon)))
    known = (months >= 1) & (months <= 12) & (np.abs(north) <= 90) & np.isfinite(east)
    months, north, east = (
        np.floor(np.where(known, x, 1)).astype(np.int64) for x in (months, north, east)
    )
    place = months - 1, np.minimum(north + 90, 179), (east + 180) % 360
    return np.asarray(np.ravel_multi_index(place, SHAPE)), known


def height_at(table: np.ndarray, month: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """The height in the cell of a `table` of SHAPE, for months 1 to 12. Arguments broadcast."""
    cells, known = _cells(month, lat, lon)
    return np.where(known, table.take(cells), np.nan).astype(np.float32)


def tally(height: np.ndarray, month: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> Tally:
    """Add up the pixels that have a height in km."""
    cells, known = _cells(month, lat, lon)
    known = known & np.isfinite(height)
    cells, place = np.unique(cells[known], return_inverse=True)
    meters = np.bincount(place, np.rint(height[known].astype(float) * 1000))
    return Tally(cells, np.bincount(place), meters.astype(np.int64))


class Totals:
    """The sum of any number of tallies."""

    def __init__(self) -> None:
        self.points, self.meters = np.zeros((2, *SHAPE), np.int64)

    def add(self, one: Tally) -> None:
        self.points.ravel()[one.cells] += one.points
        self.meters.ravel()[one.cells] += one.meters

    def climatology(self, fewest: int = FEWEST_POINTS, smoothing: float = SMOOTHING) -> Climatology:
        """Each cell's mean if it has `fewest` points, or else its 5° cell's on the same rule."""
        fine = _mean(self.meters, self.points, fewest)
        coarse = _mean(_coarsened(self.meters), _coarsened(self.points), fewest)
        coarse = coarse.repeat(COARSE, axis=1).repeat(COARSE, axis=2)
        support = np.select(
            [np.isfinite(fine), np.isfinite(coarse)], [Support.ONE_DEGREE, Support.FIVE_DEGREES]
        )
        filled = np.where(np.isfinite(fine), fine, coarse)
        return Climatology(
            smooth(filled, smoothing).astype(np.float32),
            filled.astype(np.float32),
            self.points.astype(np.uint32),
            support.astype(np.uint8),
        )


def _mean(meters: np.ndarray, points: np.ndarray, fewest: int) -> np.ndarray:
    return np.where(points >= fewest, meters / np.maximum(points, 1) / 1000, np.nan)


def _coarsened(maps: np.ndarray) -> np.ndarray:
    months, rows, columns = maps.shape
    return maps.reshape(months, rows // COARSE, COARSE, columns // COARSE, COARSE).sum(axis=(2, 4))


def smooth(maps: np.ndarray, sigma: float) -> np.ndarray:
    """G * (Z M) / G * M, for a Gaussian G of `sigma` degrees and the mask M of cells with a value.

    Gaps therefore neither pull their neighbors down nor get a value. Longitude wraps around.
    """
    from scipy.ndimage import gaussian_filter  # A look-up needs no SciPy.

    known = np.isfinite(maps)
    sums, weights = (
        gaussian_filter(values, sigma, mode=("constant", "wrap"), axes=(-2, -1))
        for values in (np.where(known, maps, 0), known.astype(float))
    )
    return np.divide(sums, weights, out=np.full(maps.shape, np.nan), where=known)
