"""The seasonal terms of equation 4, from histograms that add up exactly: section 3.3."""

from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np

from aerozarr.index_aod.science.eras import date_of
from aerozarr.index_aod.science.screening import PER_UNIT, thousandths

Average = Literal["mean", "median"]
# The count of each whole thousandth, by region and month (0 to 11).
Histograms = dict[tuple[int, int], np.ndarray]

AVERAGES: tuple[Average, Average] = ("mean", "median")
CODES = 256  # A table by region has a row for every code that a map can hold.
DECIMALS = 4
FEWEST_VALUES = 100
FEWEST_DAYS = 10
_BIN = 100  # The paper's 0.1, in thousandths.
_VALUES = 6100  # MODIS ends at 5, and the screen lets through 20% more.


class Counter:
    """Counts the values of one month, region by region."""

    def __init__(self, month: int, highest_code: int) -> None:
        self._month = month
        self._counts = np.zeros((highest_code + 1, _VALUES), np.int64)

    def add(self, codes: np.ndarray, values: np.ndarray) -> None:
        present = ~np.isnan(values)
        places = thousandths(values[present]).clip(0, _VALUES - 1).astype(np.intp)
        np.add.at(self._counts.ravel(), codes[present].astype(np.intp) * _VALUES + places, 1)

    def histograms(self) -> Histograms:
        filled = np.flatnonzero(self._counts.any(axis=1)).tolist()
        return {(code, self._month): self._counts[code].copy() for code in filled}


def add_histograms(total: Histograms, more: Histograms) -> None:
    for key, counts in more.items():
        total[key] = total[key] + counts if key in total else counts


def weighted_mean(counts: np.ndarray) -> float:
    """Σ w y / Σ w, where w is the rank, by count, of the 0.1-wide bin that holds y.

    The fullest bin has the highest rank. Empty bins have none, and equal bins share theirs.
    """
    bins = counts.reshape(-1, _BIN).sum(axis=1)
    order = np.sort(bins[bins > 0])
    ranks = (order.searchsorted(bins) + order.searchsorted(bins, "right") + 1) / 2
    weights = counts * ranks.repeat(_BIN)
    return float(weights @ np.arange(counts.size) / weights.sum() / PER_UNIT)


def weighted_median(counts: np.ndarray) -> float:
    """The median after each value is repeated as many times as its 0.1-wide bin has values."""
    bins = counts.reshape(-1, _BIN).sum(axis=1)
    running = np.cumsum(counts * bins.repeat(_BIN).astype(np.float64))
    half = running[-1] / 2
    return float(running.searchsorted(half) + running.searchsorted(half, "right")) / 2 / PER_UNIT


def seasonal_terms(histograms: Histograms, averages: Mapping[int, Average]) -> np.ndarray:
    """y(month) − y(year) by region code and month, so that equation 4 is z = y − term.

    `averages` names each region's kind of average. The year's is taken over all its values. A
    month with fewer than 100 values has no term, which is NaN.
    """
    terms = no_terms()
    for code, name in averages.items():
        months = {m: histograms[code, m] for m in range(12) if (code, m) in histograms}
        if months:
            average = weighted_mean if name == "mean" else weighted_median
            annual = average(np.sum(list(months.values()), axis=0))
            for month, counts in months.items():
                if counts.sum() >= FEWEST_VALUES:
                    terms[code, month] = round(average(counts) - annual, DECIMALS)
    return terms


def sun_terms(index: Histograms, cosine: Histograms) -> np.ndarray:
    """The season that the sun alone gives AI cos θ: mean AI × (cos θ(month) − cos θ(year)).

    This is not in the paper. The means are plain ones, over the values in the histograms.
    """

    def mean(counts: np.ndarray) -> float:
        return float(counts @ np.arange(counts.size) / counts.sum() / PER_UNIT)

    terms = np.zeros((CODES, 12))
    for code in {code for code, _ in index}:
        months = [month for month in range(12) if (code, month) in index]
        level, annual = (mean(np.sum([h[code, m] for m in months], 0)) for h in (index, cosine))
        for month in months:
            if index[code, month].sum() >= FEWEST_VALUES:
                terms[code, month] = level * (mean(cosine[code, month]) - annual)
    return terms


def no_terms() -> np.ndarray:
    return np.full((CODES, 12), np.nan)


def cover_the_year(days: Iterable[int]) -> bool:
    """Whether some days are enough for seasonal terms: ten in each calendar month."""
    return bool(np.bincount([month_of(day) for day in days], minlength=12).min() >= FEWEST_DAYS)


def month_of(day: int) -> int:
    """The month, 0 to 11, of a day counted from 1970."""
    return date_of(day).month - 1
