"""An aerosol layer's height from lidar profiles (Torres et al. 2013, sections 4.2 and 4.3)."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from aerozarr.core.jit import kernel
from aerozarr.near_uv.science.collocation import NONE
from aerozarr.near_uv.science.types import is_absorbing

NOISE, CLOUD = 0.0015, 0.005  # Attenuated backscatter, per km per sr.
BRIGHTEST = 0.25
TOP_KM = 10.0
SIDE_PIXELS = 4
# The ground's own echo spreads over this much of the air above it.
ECHO_KM = 0.09
# At 1064 nm a sample is 60 m deep. One or two that pass the screen alone are noise.
THINNEST_KM = 0.15


class Origin(IntEnum):
    """Where a pixel's height comes from."""

    NONE = 0
    COLLOCATED = 1
    SAME_SCAN = 2
    PREVIOUS_SCAN = 3


class Layers(NamedTuple):
    """For each profile: km above the ground, NaN if there is no layer, and whether it has cloud."""

    height: np.ndarray
    cloudy: np.ndarray


def mean_profiles(
    backscatter: np.ndarray, altitude: np.ndarray, ground: np.ndarray, scan: np.ndarray, scans: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each scan's mean profile, and its mean ground, from profiles numbered by their `scan`.

    Profiles are averaged at equal altitudes (km above sea level), each without what lies in or
    under its own ground's echo. A bin that fewer than half of them have is NaN.
    """
    scan = np.where(np.isfinite(ground), scan, NONE).astype(np.int64)
    sums, counts = np.zeros((2, scans, len(altitude)))
    floor = ground.astype(float) + ECHO_KM
    _add_up(np.asarray(backscatter, np.float32), altitude.astype(float), floor, scan, sums, counts)
    used = scan != NONE
    profiles = np.bincount(scan[used], minlength=scans)
    with np.errstate(invalid="ignore"):
        means = np.where(2 * counts >= profiles[:, None], sums / counts, np.nan)
        return means, np.bincount(scan[used], ground[used], scans) / profiles


@kernel
def _add_up(
    backscatter: np.ndarray,
    altitude: np.ndarray,
    floor: np.ndarray,
    scan: np.ndarray,
    sums: np.ndarray,
    counts: np.ndarray,
) -> None:
    for profile in range(len(scan)):
        if scan[profile] < 0:
            continue
        for level in range(len(altitude)):
            value = backscatter[profile, level]
            if altitude[level] > floor[profile] and np.isfinite(value):
                sums[scan[profile], level] += value
                counts[scan[profile], level] += 1


def effective_height(backscatter: np.ndarray, altitude: np.ndarray, ground: np.ndarray) -> Layers:
    """Equation 1 for (profile, bin) backscatter B: Z = Σ H B / Σ B, in km.

    H is a bin's height above the ground, from 0 to 10 km, and only bins with 0.0015 ≤ B ≤ 0.005
    per km per sr count. As in the paper, a bin counts once whatever its depth.
    """
    height = altitude - ground[:, None]
    in_column = (height >= 0) & (height <= TOP_KM)
    kept = in_column & (backscatter >= NOISE) & (backscatter <= CLOUD)
    depth = np.where(kept, np.abs(np.gradient(altitude)), 0)
    weight = np.where(kept, backscatter, 0)
    with np.errstate(invalid="ignore"):
        mean = (weight * height).sum(axis=1) / weight.sum(axis=1)
    cloudy = ((height >= 0) & (backscatter > CLOUD)).any(axis=1)
    return Layers(np.where(depth.sum(axis=1) >= THINNEST_KM, mean, np.nan), cloudy)


def spread(
    layers: Layers,
    row: np.ndarray,
    index: np.ndarray,
    reflectivity: np.ndarray,
    usable: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The height and the `Origin` of each (scan, row) pixel, from one layer a scan at `row`.

    The collocated pixel must be `usable`, and no brighter than 25%. Its height goes to each
    usable pixel with an index of at least 0.8, up to four rows away. Where cloud hides the layer,
    the others of those nine take what the lidar gave their row in the previous scan. That
    height is not passed on again.
    """
    scans = np.arange(len(row))
    seen = (row != NONE) & usable[scans, row]
    brightness = np.round(reflectivity[scans, row].astype(float), 6)
    height = np.where(seen & (brightness <= BRIGHTEST), layers.height, np.nan)
    hidden = seen & np.isnan(height) & ((brightness > BRIGHTEST) | layers.cloudy)
    away = np.abs(np.arange(index.shape[1]) - row[:, None])
    wanted = (away <= SIDE_PIXELS) & usable & is_absorbing(index)
    measured = np.where(wanted, height[:, None], np.nan)
    previous = np.vstack([np.full((1, index.shape[1]), np.nan), measured[:-1]])
    borrowed = wanted & hidden[:, None] & (away > 0) & np.isfinite(previous)
    origin = np.select(
        [borrowed, np.isnan(measured), away == 0],
        [Origin.PREVIOUS_SCAN, Origin.NONE, Origin.COLLOCATED],
        Origin.SAME_SCAN,
    )
    return np.where(borrowed, previous, measured).astype(np.float32), origin.astype(np.uint8)
