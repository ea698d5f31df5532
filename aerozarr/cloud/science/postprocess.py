"""Cloud post-processing: which retrievals of a granule are residual cloud.

Every pixel is judged on the unfiltered field. One that fails a test on its neighborhood is
rejected, unless the scheme's plume test spares it (Sogacheva et al. 2017, section 5).
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from aerozarr.cloud.science import neighbors, plumes, vicinity
from aerozarr.cloud.science.neighbors import Reason
from aerozarr.cloud.science.plumes import Census
from aerozarr.core.geometry.footprints import Geolocation
from aerozarr.core.jit import kernel

# As `CloudSettings.thresholds` gives them. Their names tell which tests a scheme has.
Thresholds = Mapping[str, Any]

_PIXELS_AT_ONCE = 1 << 17


class Field(NamedTuple):
    """Located retrievals: `aod[k]` is at the flat index `pixels[k]` of `where`, in ascending order.

    Pixels with corners are a list, in any order; the others are an image. `size` is the width and
    height in km of a listed pixel whose corners are NaN, if it is not a square of nominal size.
    """

    where: Geolocation
    pixels: np.ndarray
    aod: np.ndarray
    size: tuple[float, float] | None = None


def is_kept(reasons: np.ndarray) -> np.ndarray:
    """Whether retrievals are kept, by their reasons."""
    return reasons <= Reason.KEPT_AS_PLUME.value


def has_plume_test(thresholds: Thresholds) -> bool:
    return "cpp_plume_aod" in thresholds


def judge(
    field: Field,
    thresholds: Thresholds,
    *,
    among: np.ndarray | None = None,
    census: Census | None = None,
) -> np.ndarray:
    """The Reason of each retrieval, or of those at the positions `among`.

    If the field is a piece of a granule, give the `census` of the whole.
    """
    if not thresholds or not field.aod.size:
        return np.full(len(field.aod if among is None else among), Reason.KEPT, np.uint8)
    reasons = _test_neighborhoods(field, among, thresholds)
    suspects = np.flatnonzero(reasons != Reason.KEPT.value)
    spared = in_plume(field, suspects if among is None else among[suspects], thresholds, census)
    reasons[suspects[spared]] = Reason.KEPT_AS_PLUME
    return reasons


def _test_neighborhoods(
    field: Field, among: np.ndarray | None, thresholds: Thresholds
) -> np.ndarray:
    where, pixels, aod, size = field
    limits = thresholds["cpp_min_pixels"], thresholds["cpp_max_std"]
    if not len(where.corner_lat):
        reasons = neighbors.judge_image(pixels, aod, where.lat.shape[1], *limits)
        return reasons if among is None else reasons[among]
    among = np.arange(len(aod)) if among is None else among
    lat, lon = where.lat.take(pixels), where.lon.take(pixels)
    corners = where.corner_lat.take(pixels[among], 0), where.corner_lon.take(pixels[among], 0)
    size = size or (where.nominal_km, where.nominal_km)
    return neighbors.judge_list(lat, lon, aod, among, corners, size, *limits)


def take_census(field: Field, thresholds: Thresholds, chosen: np.ndarray | None = None) -> Census:
    """Count a field's retrievals for the plume test: all, or those of the mask `chosen`."""
    lat, lon, parts = field.where.lat.ravel(), field.where.lon.ravel(), []
    plume_aod, band = thresholds["cpp_plume_aod"], thresholds.get("cpp_band", 0.0)
    for start in range(0, len(field.aod) or 1, _PIXELS_AT_ONCE):
        part = slice(start, start + _PIXELS_AT_ONCE)
        picks = slice(None) if chosen is None else np.flatnonzero(chosen[part])
        pixels, aod = field.pixels[part][picks], field.aod[part][picks]
        parts.append(plumes.take_census(lat, lon, pixels, aod, plume_aod, band))
    return plumes.combine(parts) if len(parts) > 1 else parts[0]


def in_plume(
    field: Field, picks: np.ndarray, thresholds: Thresholds, census: Census | None = None
) -> np.ndarray:
    """Whether the retrievals at some positions of a field pass the scheme's plume test."""
    found = np.zeros(len(picks), bool)
    if not (picks.size and has_plume_test(thresholds)):
        return found
    pixels, low_share = field.pixels[picks], thresholds["cpp_low_share"]
    if "cpp_band" in thresholds:
        census, lat = census or take_census(field, thresholds), field.where.lat.take(pixels)
        return plumes.in_plume_band(census, lat, thresholds["cpp_band"], low_share)
    possible = np.arange(len(picks))
    if census is None:
        possible, census = _shortlist(field, pixels, thresholds)
    radius, area = thresholds["cpp_radius"], thresholds["cpp_plume_area"]
    for part in np.array_split(possible, len(possible) // _PIXELS_AT_ONCE + 1):
        lat, lon = field.where.lat.take(pixels[part]), field.where.lon.take(pixels[part])
        found[part] = plumes.in_local_plume(census, lat, lon, radius, low_share, area)
    return found


def _shortlist(
    field: Field, pixels: np.ndarray, thresholds: Thresholds
) -> tuple[np.ndarray, Census]:
    """Which of some pixels have enough high AOD near them, and a census of their surroundings.

    This only saves time, as most of a granule is far from any plume.
    """
    lat, lon = field.where.lat.ravel(), field.where.lon.ravel()
    reach = thresholds["cpp_radius"] + 2 * plumes.TILE_KM  # The radius is between tiles' centers.
    high = take_census(field, thresholds, field.aod >= np.float32(thresholds["cpp_plume_aod"]))
    high_tiles = vicinity.count_around(*plumes.tile_centers(high.zones), reach - plumes.TILE_KM)
    fewest = max(math.ceil(thresholds["cpp_plume_area"] / plumes.TILE_KM**2 - 1e-6), 1)
    possible = np.flatnonzero(vicinity.near(lat, lon, pixels, high_tiles, fewest))
    if not possible.size:
        return possible, high
    wanted = vicinity.count_around(lat[pixels[possible]], lon[pixels[possible]], reach)
    counted = vicinity.near(lat, lon, field.pixels, wanted, 1)
    return possible, take_census(field, thresholds, counted)


def sift(
    index: np.ndarray, aod: np.ndarray, reasons: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The index and AOD of the retrievals that are kept, and the index of the others."""
    out = np.empty_like(index), np.empty_like(aod), np.empty_like(index)
    kept = _sift(index, aod, is_kept(reasons), out)
    return out[0][:kept], out[1][:kept], out[2][: len(index) - kept]


@kernel
def _sift(index: np.ndarray, aod: np.ndarray, mask: np.ndarray, out: tuple[np.ndarray, ...]) -> int:
    """One pass where NumPy needs three. Each pixel goes to both lists, and one of them moves on."""
    kept_index, kept_aod, rejected = out
    kept = 0
    for k in range(len(index)):
        kept_index[np.uint64(kept)], kept_aod[np.uint64(kept)] = index[k], aod[k]
        rejected[np.uint64(k - kept)] = index[k]
        kept += mask[k]
    return kept
