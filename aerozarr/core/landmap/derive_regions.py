"""Make the shipped region map: `python -m aerozarr.core.landmap.derive_regions MCD12C1.*.tif`.

The input is that of `derive.py`. The steps are in docs/regions.md.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import convolve1d
from scipy.spatial import KDTree

from aerozarr.core.landmap import regions
from aerozarr.core.landmap.derive import IGBP_SNOW, IGBP_WATER, pixels_by_cell
from aerozarr.core.landmap.subclasses import ANY, RULES

_ABOUT_A_DEGREE = np.array([1, 2, 2, 2, 1])  # Of 0.25° cells: the paper's map has 1° cells.
_LAT, _LON = regions.centers()


def derive_regions(tiff: str | Path) -> np.ndarray:
    pixels = pixels_by_cell(tiff)
    land, snow = (pixels != IGBP_WATER).sum(axis=-1), (pixels == IGBP_SNOW).sum(axis=-1)
    codes = np.where(land > 0, regions.LEFT_OUT, regions.WATER).astype(np.uint8)
    codes[2 * snow > land] = regions.ICE
    _apply_rules(codes, _prevailing_cover(pixels))
    _join_nearest(codes)
    return codes


def _prevailing_cover(pixels: np.ndarray) -> np.ndarray:
    """The commonest IGBP class in the degree around each cell; water where there is none."""
    cover = np.full(pixels.shape[:2], IGBP_WATER, np.uint8)
    most = np.zeros(cover.shape, np.int32)
    for igbp in sorted(ANY):
        count = (pixels == igbp).sum(axis=-1, dtype=np.int32)
        count = convolve1d(count, _ABOUT_A_DEGREE, axis=0, mode="constant")
        count = convolve1d(count, _ABOUT_A_DEGREE, axis=1, mode="wrap")
        cover[count > most] = igbp
        most = np.maximum(most, count)
    return cover


def _apply_rules(codes: np.ndarray, cover: np.ndarray) -> None:
    for subclass, covers, boxes in RULES:
        for west, south, east, north in boxes:
            box = np.ix_((south < _LAT) & (north > _LAT), (west < _LON) & (east > _LON))
            meets = (codes[box] == regions.LEFT_OUT) & np.isin(cover[box], list(covers))
            codes[box] = np.where(meets, subclass, codes[box])


def _join_nearest(codes: np.ndarray) -> None:
    """Give land that met no rule the subclass of the nearest that did, along the sphere."""
    lat, lon = np.radians(_LAT)[:, None], np.radians(_LON)
    points = np.stack(
        np.broadcast_arrays(np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)), -1
    )
    known, left = regions.is_region(codes), codes == regions.LEFT_OUT
    # The nudge settles ties between the cells to either side, whatever the rounding.
    _, nearest = KDTree(points[known]).query(points[left] + [1e-7, 2e-7, 3e-7])
    codes[left] = codes[known][nearest]


if __name__ == "__main__":
    np.savez_compressed(regions.FILE, regions=derive_regions(sys.argv[1]))
