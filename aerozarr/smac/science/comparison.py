"""What the choice of AOD does to surface reflectance: Jääskeläinen et al. (2017), section 4.

A sample is one place on one day. Each is corrected with every source's AOD in six cases: two
views and three reflectances at the top of the atmosphere. A relative difference is
100 (R[source] − R[reference]) / R[reference], in percent.
"""

from collections.abc import Mapping
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from aerozarr.core import times
from aerozarr.core.geometry.sun import subsolar_point, sun_angles
from aerozarr.smac.science.coefficients import Coefficients
from aerozarr.smac.science.equations import Conditions, atmosphere
from aerozarr.smac.science.reflectance import BLOCK, HIGHEST_AOD, HIGHEST_ZENITH

FIXED = {"vaa": 260.0, "pressure": 1013.0, "ozone": 0.35, "water_vapor": 2.5}
VIEWS = (0.0, 40.0)
TOA = {"vis": (0.05, 0.1, 0.15), "nir": (0.2, 0.4, 0.6)}
CASES = 6
MAPPED_CASE = 4  # The 2016 paper's: a view of 40°, and the middle reflectance.
DARKEST = 0.01

# Why values are left out. Each is counted under the first that applies.
REASONS = ("low_sun", "high_aod", "uncommon", "dark")
SUMS = (*REASONS, "n", "difference", "relative", "magnitude")
_AOD_BIN, _AOD_BINS, _ZENITH_BIN, _ZENITH_BINS = 0.05, 101, 2.0, 36


class Rules(NamedTuple):
    bands: Mapping[str, Coefficients]
    solar_hour: float
    high_aod: str  # drop, clip or keep.
    common: str  # pair or all.


class Tally(NamedTuple):
    """Sums for each place, which add up over days."""

    pairs: np.ndarray  # (place, pair, band, SUMS)
    own: np.ndarray  # (place, source, band, case, [n, ΣR])
    aod: np.ndarray  # (place, source, bin, [n, ΣAOD])
    sun: np.ndarray  # (place, bin of the zenith, [n, Σzenith, Σazimuth])

    @classmethod
    def empty(cls, places: int, sources: int, bands: int) -> "Tally":
        return cls(
            np.zeros((places, len(pairs_of(sources)), bands, len(SUMS))),
            np.zeros((places, sources, bands, CASES, 2)),
            np.zeros((places, sources, _AOD_BINS, 2)),
            np.zeros((places, _ZENITH_BINS, 3)),
        )


def cases(band: str) -> list[tuple[float, float]]:
    """The view zenith and the reflectance at the top of the atmosphere of each case."""
    return list(product(VIEWS, TOA[band]))


def pairs_of(sources: int) -> list[tuple[int, int]]:
    """Each reference with each later source."""
    return list(combinations(range(sources), 2))


def declinations(days: np.ndarray, hour: float) -> np.ndarray:
    """The sun's declination at a local solar time, as ([180° W, 180° E], day from 1970)."""
    return np.array(
        [
            [subsolar_point(day * times.DAY + utc * 3600)[0] for day in days.tolist()]
            for utc in (hour + 12, hour - 12)
        ]
    )


def sun_at(
    declination: np.ndarray, lat: np.ndarray | float, lon: np.ndarray | float, hour: float
) -> np.ndarray:
    """The sun's [zenith, azimuth] at a local solar time, on the days of some `declinations`."""
    west, east = declination
    here = west + (east - west) * ((lon + 180) % 360 / 360)
    return np.array(sun_angles(lat, here, 15 * (hour - 12)))


def simulate(rules: Rules, band: str, aod: np.ndarray, sun: np.ndarray) -> np.ndarray:
    """Surface reflectance as (case, sample). NaN without an AOD, or if it is too dark to keep.

    Far above an AOD of 1 the equations can turn a negative result positive, which is not kept.
    """
    result = np.full((len(VIEWS), len(TOA[band]), len(aod)), np.nan)
    known = np.flatnonzero(~np.isnan(aod))
    r_toa = np.array(TOA[band])[:, None]
    given = {"sza": sun[0, known], "saa": sun[1, known], "aod550": aod[known], **FIXED}
    for view, vza in enumerate(VIEWS):
        air = atmosphere(rules.bands[band], Conditions(vza=vza, **given))
        surface = air.surface(r_toa)
        sound = (surface >= DARKEST) & (r_toa > air.path) & (air.transmittance > 0)
        result[view][:, known] = np.where(sound, surface, np.nan)
    return result.reshape(CASES, -1)


def usable(rules: Rules, aod: np.ndarray, sun: np.ndarray) -> np.ndarray:
    """The AOD, as (source, sample), that goes into SMAC; NaN where a sample is left out."""
    kept = np.where(sun[0] <= HIGHEST_ZENITH, aod, np.nan)
    if rules.high_aod != "keep":
        kept[kept > HIGHEST_AOD] = np.nan if rules.high_aod == "drop" else HIGHEST_AOD
    if rules.common == "all":
        kept[:, np.isnan(kept).any(axis=0)] = np.nan
    return kept


def add(tally: Tally, rules: Rules, aod: np.ndarray, sun: np.ndarray, places: np.ndarray) -> None:
    """Add samples to the sums of their places. `aod` is (source, sample)."""
    for first in range(0, len(places), BLOCK):
        part = slice(first, first + BLOCK)
        _add_block(tally, rules, aod[:, part], sun[:, part], places[part])


def _add_block(
    tally: Tally, rules: Rules, aod: np.ndarray, sun: np.ndarray, places: np.ndarray
) -> None:
    def by_place(*rows: np.ndarray) -> np.ndarray:
        return np.transpose([np.bincount(places, row, len(tally.pairs)) for row in rows])

    kept, lit = usable(rules, aod, sun), sun[0] <= HIGHEST_ZENITH
    high = (aod > HIGHEST_AOD) & (rules.high_aod == "drop")
    surfaces = [[simulate(rules, band, one, sun) for band in rules.bands] for one in kept]
    for pair, (a, b) in enumerate(pairs_of(len(aod))):
        both, used = ~np.isnan(aod[a] + aod[b]), ~np.isnan(kept[a] + kept[b])
        low_sun, high_aod = both & ~lit, both & lit & (high[a] | high[b])
        uncommon = both & ~(used | low_sun | high_aod)
        tally.pairs[:, pair, :, :3] += CASES * by_place(low_sun, high_aod, uncommon)[:, None]
        for band, (reference, source) in enumerate(zip(surfaces[a], surfaces[b], strict=True)):
            difference = source - reference
            n = np.count_nonzero(compared := ~np.isnan(difference), axis=0)
            relative = np.where(compared, 100 * difference / reference, 0)
            totals = np.nansum(difference, axis=0), relative.sum(axis=0), abs(relative).sum(axis=0)
            tally.pairs[:, pair, band, 3:] += by_place(CASES * used - n, n, *totals)
    for number, own in enumerate(surfaces):
        for band, surface in enumerate(own):
            known = ~np.isnan(surface)
            tally.own[:, number, band, :, 0] += by_place(*known)
            tally.own[:, number, band, :, 1] += by_place(*np.where(known, surface, 0))
        has = ~np.isnan(kept[number])
        _count(tally.aod[:, number], places[has], _AOD_BIN, kept[number, has])
    _count(tally.sun, places[lit], _ZENITH_BIN, *sun[:, lit])


def _count(histogram: np.ndarray, places: np.ndarray, width: float, *values: np.ndarray) -> None:
    """Bin by the first of some values, and add up them all."""
    count, bins, _ = histogram.shape
    keys = places.astype(np.intp) * bins + (values[0] / width + 1e-6).astype(int).clip(0, bins - 1)
    for column, weights in enumerate((None, *values)):
        histogram[..., column] += np.bincount(keys, weights, count * bins).reshape(count, bins)


def most_probable(histogram: np.ndarray) -> np.ndarray:
    """The mean of each quantity in the fullest bin; NaN for an empty histogram."""
    fullest = histogram[..., :1].argmax(axis=-2, keepdims=True)
    sums = np.take_along_axis(histogram, fullest, axis=-2).squeeze(-2)
    return sums[..., 1:] / np.where(sums[..., :1] > 0, sums[..., :1], np.nan)


def median_differences(rules: Rules, band: str, aod: np.ndarray, sun: np.ndarray) -> np.ndarray:
    """The medians over days of each later source against the first, in the mapped case.

    `aod` is (source, cell, day) and `sun` (2, cell, day). The result is (later source, [median,
    median magnitude, days], cell).
    """
    sun = sun.reshape(2, -1)
    first, *others = (
        simulate(rules, band, one, sun)[MAPPED_CASE].reshape(aod.shape[1:])
        for one in usable(rules, aod.reshape(len(aod), -1), sun)
    )
    relative = 100 * (np.array(others) - first) / first
    days = np.count_nonzero(~np.isnan(relative), axis=-1)
    middle = np.stack([np.maximum(days - 1, 0) // 2, days // 2], axis=-1)
    medians = (  # NaN sorts last.
        np.take_along_axis(np.sort(values), middle, axis=-1).mean(axis=-1)
        for values in (relative, abs(relative))
    )
    return np.stack([*medians, days], axis=1)
