"""What the workers do for `fit`: sums and histograms over a month of OMI and MODIS."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from aerozarr.index_aod.input_index import Source
from aerozarr.index_aod.passes import Reader
from aerozarr.index_aod.science import chain, regression, screening
from aerozarr.index_aod.science.chain import Index, Lines
from aerozarr.index_aod.science.regression import SUMS, add_pairs
from aerozarr.index_aod.science.seasons import (
    AVERAGES,
    CODES,
    DECIMALS,
    Counter,
    Histograms,
    month_of,
)

CORRELATED = ("index", "zenith", "both")
_MILLIONTHS = 1e6  # Errors are added as whole numbers, so that their order does not matter.


class Pairing(NamedTuple):
    """The files of some days. Without `modis`, nothing is screened for cloud."""

    days: list[int]
    omi: Mapping[int, Source]
    modis: Mapping[int, Source] | None

    def part(self, days: list[int], margin: int = 0) -> "Pairing":
        span = range(days[0] - margin, days[-1] + margin + 1)
        omi = {day: self.omi[day] for day in span if day in self.omi}
        modis = None if self.modis is None else {d: self.modis[d] for d in days if d in self.modis}
        return Pairing(days, omi, modis)

    def clear_aod(self, reader: Reader, day: int) -> np.ndarray:
        """OMI's AOD where MODIS confirms it. Its index is read with it, and is then at hand."""
        modis = None if self.modis is None else reader.vector(self.modis.get(day), "aod")
        reader.maps(self.omi[day], "aod", "aerosol_index")
        aod = reader.vector(self.omi[day], "aod")
        if modis is not None:
            aod[~screening.agrees_with_modis(aod, modis)] = np.nan
        return aod

    def screened(self, reader: Reader) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """Each day, with the cells that pass section 3.1, and their index and AOD."""
        for day in self.days:
            aod, index = self.clear_aod(reader, day), reader.vector(self.omi[day], "aerosol_index")
            cells = np.flatnonzero(screening.in_range(index) & ~np.isnan(aod))
            yield day, cells, index[cells], aod[cells]


class Terms(NamedTuple):
    """Seasonal terms by kind of average, region code and month; the sun's have no kind."""

    of_index: np.ndarray
    of_aod: np.ndarray
    of_sun: np.ndarray

    def aod_terms(self, kind: int, alpha: np.ndarray) -> np.ndarray:
        """AOD's terms for lines of some slopes, less the season that those bring themselves."""
        return np.round(self.of_aod[kind] - alpha[:, None] * self.of_sun, DECIMALS)


def paired_histograms(pairing: Pairing, reader: Reader) -> list[Histograms]:
    """Of the screened index, AOD and cos θ."""
    frame = reader.frame
    counters = [Counter(month_of(pairing.days[0]), frame.highest_code) for _ in range(3)]
    for day, cells, *values in pairing.screened(reader):
        for counter, own in zip(counters, (*values, frame.cosines(day)[cells]), strict=True):
            counter.add(frame.codes[cells], own)
    return [counter.histograms() for counter in counters]


def homogenized_histograms(sources: Mapping[int, Source], reader: Reader) -> Histograms:
    counter = Counter(month_of(min(sources)), reader.frame.highest_code)
    for source in sources.values():
        counter.add(reader.frame.codes, reader.homogenized(source))
    return counter.histograms()


def pixel_sums(
    pairing: Pairing, terms: Terms, reader: Reader
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells that had a pair; their SUMS; and the SUMS of each region, for CORRELATED.

    A cell has three rows of sums: equation 5 for each kind of average, then AOD on the plain index.
    """
    frame, month = reader.frame, month_of(pairing.days[0])
    by_cell = np.zeros((len(AVERAGES) + 1, frame.cells.size, SUMS), np.int64)
    by_region = np.zeros((len(CORRELATED), CODES, SUMS), np.int64)
    for day, cells, index, aod in pairing.screened(reader):
        codes, cosine = frame.codes[cells], frame.cosines(day)[cells]
        suited = np.where(regression.suits_regression(aod, cosine), aod, np.nan)
        for kind in range(len(AVERAGES)):
            x = (index - np.nan_to_num(terms.of_index[kind, :, month])[codes]) * cosine
            x -= terms.of_sun[codes, month]
            y = suited - np.nan_to_num(terms.of_aod[kind, :, month])[codes]
            add_pairs(by_cell[kind], cells, x, y)
        add_pairs(by_cell[-1], cells, index, aod)
        for sums, x in zip(by_region, (index, np.arccos(cosine), index * cosine), strict=True):
            add_pairs(sums, codes, x, aod)
    touched = np.flatnonzero(by_cell[-1, :, 0])
    return touched, by_cell[:, touched], by_region


def absolute_errors(
    pairing: Pairing, trials: list[tuple[np.ndarray, Lines]], reader: Reader
) -> np.ndarray:
    """For each trial of index terms and lines: the pairs, and Σ|τ(OMI) − τ(calc)|, by region."""
    frame, month = reader.frame, month_of(pairing.days[0])
    sums = np.zeros((len(trials), 2, CODES))
    for day, cells, _, aod in pairing.screened(reader):
        suited = regression.suits_regression(aod, frame.cosines(day)[cells])
        index = reader.homogenized(pairing.omi[day])[cells[suited]]
        part = frame.only(cells[suited])
        for own, (terms, lines) in zip(sums, trials, strict=True):
            calculated = chain.regress(part, day, Index(index, terms[:, month]), (), lines)
            own += _totals(part.codes, np.abs(aod[suited] - calculated), CODES)
    return sums


def residuals(
    pairing: Pairing, terms: np.ndarray, lines: Lines, reader: Reader
) -> tuple[int, np.ndarray, np.ndarray]:
    """Run the whole OMI chain, and hold it against the clear AOD, whatever the index there.

    Gives the month; count and Σ error² by region and Source; and by region the count and sum of
    the chain's AOD, of the clear AOD and of its square.
    """
    frame, kinds = reader.frame, len(chain.Source)
    squares, moments = np.zeros((2, CODES * kinds)), np.zeros((3, 2, CODES))
    near: dict[int, Index] = {}
    for day in pairing.days:
        near = {
            d: near.get(d) or Index(reader.homogenized(pairing.omi.get(d)), terms[:, month_of(d)])
            for d in (day, day - 1, day + 1)
        }
        own, *neighbors = near.values()
        aod, source = chain.day_of_aod(frame, day, own, neighbors, lines, chain.WINDOWS["omi"])
        clear = pairing.clear_aod(reader, day)
        squares += _totals(frame.codes * kinds + source, (aod - clear) ** 2, CODES * kinds)
        moments += [_totals(frame.codes, values, CODES) for values in (aod, clear, clear**2)]
    return month_of(pairing.days[0]), squares.reshape(2, CODES, kinds), moments


def _totals(keys: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    present = ~np.isnan(values)
    keys, whole = keys[present], np.rint(values[present] * _MILLIONTHS)
    return np.stack([np.bincount(keys, minlength=size), np.bincount(keys, whole, size)])


def mean_of(totals: np.ndarray) -> np.ndarray:
    """From counts and sums on the first axis, as the functions here give them."""
    with np.errstate(invalid="ignore"):
        return np.asarray(totals[1] / totals[0] / _MILLIONTHS)
