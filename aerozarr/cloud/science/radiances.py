"""The four cloud tests on 1 km (A)ATSR radiances (Sogacheva et al. 2017, section 4)."""

from enum import IntFlag
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aerozarr.cloud.science.histograms import threshold

SCENE = (480, 512)  # Lines along the track, pixels across it.
AREAS_PER_DEGREE = 10
CLEAR_SHARE = 0.5

# Table 1, after Saunders and Kriebel (1988): the most that T11 − T12 is in clear air, in K.
_T11 = (260, 270, 280, 290, 300, 310)
_AT_NADIR = (0.55, 0.58, 1.30, 3.06, 5.77, 9.41)
_AT_55 = (0.90, 1.03, 2.14, 4.27, 7.42, 11.60)


class CloudTest(IntFlag):
    """The tests that a pixel fails. With a channel missing, it cannot be called clear."""

    T1_GROSS_CLOUD = 1
    T2_THIN_CIRRUS = 2
    T3_REFLECTANCE = 4
    T4_REFLECTANCE_RATIO = 8
    MISSING = 16


class View(NamedTuple):
    """One view: brightness temperatures in K, reflectances, and its zenith angle in degrees."""

    bt11: np.ndarray
    bt12: np.ndarray
    r659: np.ndarray
    r865: np.ndarray
    zenith: np.ndarray


class _Surface(NamedTuple):
    """What a clear surface can be. Only the sea's ratio is the paper's; the rest are ours."""

    coldest: float  # K.
    contrast: float  # K below the scene's warmest peak.
    brightest: float  # At 0.659 µm.
    ratio: float  # The nearest to cloud's, which is 1.


_LAND = _Surface(coldest=260, contrast=15, brightest=0.4, ratio=1.1)
_SEA = _Surface(coldest=270, contrast=5, brightest=0.15, ratio=0.75)


def cirrus_threshold(bt11: np.ndarray, zenith: np.ndarray) -> np.ndarray:
    """Tdiff of equation 1, in K: Table 1, linear in T11 and in sec θ, and level beyond its ends."""
    nadir, slant = np.interp(bt11, _T11, _AT_NADIR), np.interp(bt11, _T11, _AT_55)
    secant = 1 / np.cos(np.radians(np.minimum(np.abs(zenith), 55)))
    return np.asarray(nadir + (slant - nadir) * (secant - 1) / (1 / np.cos(np.radians(55)) - 1))


def apply_tests(view: View, land: np.ndarray) -> np.ndarray:
    """Each pixel's CloudTest flags, with thresholds for each scene's land and for its sea."""
    flags = np.full(land.shape, CloudTest.MISSING, np.uint8)
    for lines in _cuts(land.shape[0], SCENE[0]):
        for pixels in _cuts(land.shape[1], SCENE[1]):
            scene = View(*(array[lines, pixels] for array in view))
            known = np.isfinite(scene).all(axis=0)
            for is_land in (True, False):
                chosen = known & (land[lines, pixels] == is_land)
                flags[lines, pixels][chosen] = _test(View(*(a[chosen] for a in scene)), is_land)
    return flags


def _cuts(length: int, size: int) -> list[slice]:
    """Whole scenes. A remainder of less than half a scene joins the last."""
    starts = range(0, max(length - size // 2 + 1, 1), size)
    return [slice(*ends) for ends in pairwise([*starts, length])]


def _test(view: View, is_land: bool) -> np.ndarray:
    surface = _LAND if is_land else _SEA
    ratio = np.minimum(view.r865 / np.maximum(view.r659, 1e-4), 20)
    # Each quantity is turned so that it grows towards cloud.
    cold, sign = -view.bt12, -1 if is_land else 1
    failed = {
        CloudTest.T1_GROSS_CLOUD: cold > threshold(cold, -surface.coldest, 0.25, surface.contrast),
        CloudTest.T2_THIN_CIRRUS: view.bt11 - view.bt12 > cirrus_threshold(view.bt11, view.zenith),
        CloudTest.T3_REFLECTANCE: view.r659 > threshold(view.r659, surface.brightest, 0.0025),
        CloudTest.T4_REFLECTANCE_RATIO: sign * ratio
        > threshold(sign * ratio, sign * surface.ratio, 0.05 if is_land else 0.01),
    }
    return np.asarray(sum(mask * test.value for test, mask in failed.items()), np.uint8)


def is_clear(nadir: np.ndarray, forward: np.ndarray, land: np.ndarray) -> np.ndarray:
    """Land must pass every test in both views, and sea in the forward view."""
    return np.asarray((forward == 0) & ((nadir == 0) | ~land))


class Areas(NamedTuple):
    """The centers of 0.1° areas, and the share of their pixels that is clear."""

    lat: np.ndarray
    lon: np.ndarray
    clear_share: np.ndarray

    @property
    def retrievable(self) -> np.ndarray:
        return self.clear_share >= CLEAR_SHARE


def retrieval_areas(lat: np.ndarray, lon: np.ndarray, clear: np.ndarray) -> Areas:
    """Gather pixels by their centers into areas that lie between multiples of 0.1°."""
    located = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
    rows, columns = 180 * AREAS_PER_DEGREE, 360 * AREAS_PER_DEGREE
    row, column = (
        np.floor(degrees[located].astype(np.float64) * AREAS_PER_DEGREE).astype(np.int64)
        for degrees in (lat, lon)
    )
    cells = np.minimum(row + rows // 2, rows - 1) * columns + (column + columns // 2) % columns
    areas, members, sizes = np.unique(cells, return_inverse=True, return_counts=True)
    return Areas(
        (areas // columns - rows // 2 + 0.5) / AREAS_PER_DEGREE,
        (areas % columns - columns // 2 + 0.5) / AREAS_PER_DEGREE,
        np.bincount(members, clear[located]) / sizes,
    )
