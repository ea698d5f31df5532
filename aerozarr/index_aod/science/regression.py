"""Each pixel's line, and the candidates that a region's pixels offer: sections 3.4 and 3.5."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aerozarr.analysis.science import agreement
from aerozarr.core import times
from aerozarr.core.geometry.sun import subsolar_point
from aerozarr.core.jit import lean_kernel

SOLAR_HOUR = 13.75
HIGHEST_AOD = 1.0
HIGHEST_ZENITH = 70.0
THRESHOLDS = (0.5, 0.6, 0.7, 0.8)
SUMS = 6  # n, Σx, Σy, Σx², Σy², Σxy.
_FIXED_POINT = 10_000  # Sums of whole numbers are the same in any order.


def cos_zenith(day: int, lat: np.ndarray) -> np.ndarray:
    """cos θ = sin φ sin δ + cos φ cos δ cos h at 13:45 local solar time; 0 with the sun down.

    The hour angle h is 26.25°, and the declination δ is that of 13:45 UTC on the day.
    """
    declination, phi, hour_angle = (
        _declination(day),
        np.radians(lat),
        np.radians(15 * (SOLAR_HOUR - 12)),
    )
    tilted = np.sin(phi) * np.sin(declination)
    return np.maximum(tilted + np.cos(phi) * np.cos(declination) * np.cos(hour_angle), 0)


@lru_cache(maxsize=4)
def _declination(day: int) -> float:
    return float(np.radians(subsolar_point(day * times.DAY + SOLAR_HOUR * 3600)[0]))


def suits_regression(aod: np.ndarray, cosine: np.ndarray) -> np.ndarray:
    """Where AOD < 1 and θ < 70°, the range in which the atmospheric correction works."""
    return (aod < HIGHEST_AOD) & (cosine > np.cos(np.radians(HIGHEST_ZENITH)))


@lean_kernel
def add_pairs(sums: np.ndarray, rows: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """Add each pair that is not NaN to its row of int64 SUMS."""
    for pair in range(rows.size):
        if not (np.isnan(x[pair]) or np.isnan(y[pair])):
            a, b = round(x[pair] * _FIXED_POINT), round(y[pair] * _FIXED_POINT)
            row = rows[pair]
            sums[row, 0] += 1
            sums[row, 1] += a
            sums[row, 2] += b
            sums[row, 3] += a * a
            sums[row, 4] += b * b
            sums[row, 5] += a * b


def lines(sums: np.ndarray) -> dict[str, np.ndarray]:
    """The statistics of `science.agreement` for rows of SUMS: slope, intercept, r and so on."""
    plain = sums / float(_FIXED_POINT) ** np.array([0, 1, 1, 2, 2, 2])
    return agreement.statistics(np.pad(plain, ((0, 0), (0, len(agreement.SUMS) - SUMS))))


class Candidate(NamedTuple):
    threshold: float
    alpha: float
    beta: float
    pixels: int


def candidates(sums: np.ndarray, fewest_pairs: int, fewest_pixels: int) -> list[Candidate]:
    """The median α and β of equation 5 over a region's pixels with r ≥ 0.5, 0.6, 0.7 and 0.8.

    r is the correlation of the AOD from a pixel's own line with the observed one. That is the
    size of the correlation between x and y, so a falling line counts too, as in Table B1.
    """
    fitted = lines(sums[sums[:, 0] >= fewest_pairs])
    found = []
    for threshold in THRESHOLDS:
        chosen = np.abs(fitted["r"]) >= threshold
        if chosen.sum() >= fewest_pixels:
            alpha, beta = (np.median(fitted[name][chosen]) for name in ("slope", "intercept"))
            found.append(Candidate(threshold, float(alpha), float(beta), int(chosen.sum())))
    return found
