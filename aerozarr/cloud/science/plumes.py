"""The plume tests, which spare high AOD from the tests on the neighborhood.

Both count a granule's retrievals in zones fixed on the globe, and then look each pixel up in that
census. Counts add, so a granule can be counted in pieces with the same result.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from aerozarr.core.geometry.footprints import KM_PER_DEGREE
from aerozarr.core.jit import kernel, subroutine

# Tiles of equal area, 10 km square, in rows of latitude. A tile's number is row · _STRIDE + column.
_ROWS = 2000
_STRIDE = 4096
_LATITUDES = np.radians((np.arange(_ROWS) + 0.5) * 180 / _ROWS - 90)
_SIN, _COS = np.sin(_LATITUDES), np.cos(_LATITUDES)
_COLUMNS = np.rint(2 * _ROWS * _COS).astype(np.int64)
TILE_KM = 180 * KM_PER_DEGREE / _ROWS


class Census(NamedTuple):
    """For each zone with a retrieval, in ascending order: how many it has, and how many low."""

    zones: np.ndarray
    pixels: np.ndarray
    low: np.ndarray


def combine(parts: Iterable[Census]) -> Census:
    return _merged(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _merged(zones: np.ndarray, pixels: np.ndarray, low: np.ndarray) -> Census:
    """Add up counts, in which a zone may come several times and in any order."""
    # One sort of plain integers, with each entry's position below its zone, beats an argsort.
    keys = zones << 32 | np.arange(len(zones))
    keys.sort()
    return Census(*_add_equal(keys, pixels, low))


@kernel
def _add_equal(keys: np.ndarray, pixels: np.ndarray, low: np.ndarray) -> np.ndarray:
    out, last = np.zeros((3, len(keys)), np.int64), -1
    for key in keys:
        zone, position = key >> 32, key & 0xFFFFFFFF
        last += last < 0 or zone != out[0, last]
        out[0, last] = zone
        out[1, last] += pixels[position]
        out[2, last] += low[position]
    return out[:, : last + 1].copy()


def take_census(
    lat: np.ndarray,
    lon: np.ndarray,
    index: np.ndarray,
    aod: np.ndarray,
    plume_aod: float,
    band: float = 0.0,
) -> Census:
    """Count the retrievals at `index` of flat `lat` and `lon`, in tiles or in bands of degrees."""
    low = aod < np.float32(plume_aod)
    if band:
        return Census(*_count_bands(lat, index, low, float(band)))
    return _merged(*_count_runs(lat, lon, index, low))


@subroutine
def _band(lat: float, band: float) -> int:
    """Bands lie between multiples of their width, and are numbered from south of the pole."""
    return int(np.floor(min(np.float64(lat), 90 - 1e-9) / band) + np.ceil(90 / band))


@subroutine
def _tile(lat: float, lon: float) -> int:
    row = min(int((np.float64(lat) + 90) * (_ROWS / 180)), _ROWS - 1)
    column = int((np.float64(lon) + 180) * (1 / 360) * _COLUMNS[row])
    return row * _STRIDE + (column if column < _COLUMNS[row] else 0)


def tile_centers(tiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    row, column = np.divmod(tiles, _STRIDE)
    lon = (column + 0.5) * 360 / _COLUMNS[row] - 180
    return np.degrees(_LATITUDES[row]).astype(np.float32), lon.astype(np.float32)


@kernel
def _count_bands(lat: np.ndarray, index: np.ndarray, low: np.ndarray, band: float) -> np.ndarray:
    counts = np.zeros((3, _band(90, band) + 1), np.int64)
    counts[0], k = np.arange(counts.shape[1]), 0
    while k < len(index):
        zone, first, lows = _band(lat[index[k]], band), k, int(low[k])
        middle = (zone - np.ceil(90 / band) + 0.5) * band
        k += 1
        while k < len(index) and abs(lat[index[k]] - middle) < 0.4999 * band:
            lows += low[k]
            k += 1
        counts[1, zone] += k - first
        counts[2, zone] += lows
    return counts[:, counts[1] > 0]


@kernel
def _count_runs(lat: np.ndarray, lon: np.ndarray, index: np.ndarray, low: np.ndarray) -> np.ndarray:
    """The tile, the pixels and the low ones, for each run of retrievals in one tile."""
    runs = np.empty((3, len(index)), np.int64)
    last, current, pixels, lows = -1, -1, 0, 0
    for k, at in enumerate(index):
        tile = _tile(lat[at], lon[at])
        same = tile == current
        last, current = last + (not same), tile
        pixels, lows = pixels * same + 1, lows * same + low[k]
        runs[0, last], runs[1, last], runs[2, last] = tile, pixels, lows
    return runs[:, : last + 1]


def in_plume_band(census: Census, lat: np.ndarray, band: float, low_share: float) -> np.ndarray:
    """Whether low / pixels < low_share in each latitude's band (Sogacheva et al. 2017, 5.2)."""
    plumes = census.zones[census.low / census.pixels < low_share]
    return np.isin(_bands(lat, float(band)), plumes) if plumes.size else np.zeros(len(lat), bool)


@kernel
def _bands(lat: np.ndarray, band: float) -> np.ndarray:
    return np.array([_band(degrees, band) for degrees in lat], np.int64)


def in_local_plume(
    census: Census, lat: np.ndarray, lon: np.ndarray, radius: float, low_share: float, area: float
) -> np.ndarray:
    """Whether high AOD is both common and extensive around each place.

    Over the tiles whose centers lie within `radius` km of the center of the place's tile,
    Σ low / Σ pixels < low_share, and Σ (1 − low / pixels) · 100 km² ≥ area.
    """
    # In whole parts of a tile, so that a sum does not depend on what was summed before it.
    parts = 1 << 20
    cover = (census.pixels - census.low) * parts // census.pixels
    sums = np.zeros((len(census.zones) + 1, 3), np.int64)
    np.cumsum(np.column_stack([census.pixels, census.low, cover]), axis=0, out=sums[1:])
    starts = np.searchsorted(census.zones, np.arange(_ROWS + 1) * _STRIDE)
    pixels, low, covered = _sum_around(census.zones, starts, sums, lat, lon, radius / TILE_KM).T
    return (low / pixels < low_share) & (covered / parts * TILE_KM**2 >= area)


@subroutine
def _seek(zones: np.ndarray, first: int, stop: int, zone: int) -> int:
    """A binary search with no branch to mispredict."""
    size = stop - first
    while size > 1:
        half = size >> 1
        first += half * (zones[first + half - 1] < zone)
        size -= half
    return first + (size > 0 and zones[first] < zone)


@kernel
def _sum_around(
    zones: np.ndarray,
    starts: np.ndarray,
    sums: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    radius: float,
) -> np.ndarray:
    """Differences of running `sums`, over a circle of `radius` tiles around each place."""
    out, previous = np.zeros((len(lat), 3), np.int64), -1
    cos_radius = math.cos(radius * math.pi / _ROWS)
    for k in range(len(lat)):
        tile = _tile(lat[k], lon[k])
        if tile == previous:
            for n in range(3):
                out[k, n] = out[k - 1, n]
            continue
        previous, own = tile, tile // _STRIDE
        turn = (tile % _STRIDE + 0.5) / _COLUMNS[own]
        for row in range(max(own - int(radius), 0), min(own + int(radius) + 1, _ROWS)):
            first, stop, columns = starts[row], starts[row + 1], _COLUMNS[row]
            cos_reach = (cos_radius - _SIN[own] * _SIN[row]) / (_COS[own] * _COS[row])
            reach = math.acos(min(max(cos_reach, -1.0), 1.0)) / (2 * math.pi)
            west = math.ceil((turn - reach) * columns - 0.5)
            east = min(math.floor((turn + reach) * columns - 0.5) + 1, west + columns)
            # Past the date line the row starts again, with all of it added or taken away.
            laps = (west < 0) + (east > columns)
            west, east = west + columns * (west < 0), east - columns * (east > columns)
            low = _seek(zones, first, stop, row * _STRIDE + west)
            ends = (first, stop) if laps else (low, min(low + east - west, stop))
            high = _seek(zones, ends[0], ends[1], row * _STRIDE + east)
            for n in range(3):
                out[k, n] += sums[high, n] - sums[low, n] + laps * (sums[stop, n] - sums[first, n])
    return out
