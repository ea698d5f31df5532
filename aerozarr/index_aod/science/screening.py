"""Which values take part, and on which grid: sections 3.1 and 3.5 of the paper."""

from functools import lru_cache

import numpy as np

from aerozarr.core.grid import Grid

RESOLUTION = 0.25
LOWEST_INDEX, HIGHEST_INDEX = 0.5, 4.5
MODIS_TOLERANCE = 0.2
TOMS_CELL = (4, 5)  # 1° by 1.25°, in cells of the record.
PER_UNIT = 1000  # Index and AOD are stored in thousandths, and are added up as such.


def thousandths(values: np.ndarray) -> np.ndarray:
    """Whole thousandths as floats, so that a limit holds exactly and NaN survives."""
    return np.rint(np.multiply(values, PER_UNIT, dtype=np.float64))


def in_range(index: np.ndarray) -> np.ndarray:
    """Where 0.5 ≤ AI ≤ 4.5, the range that TOMS and OMI share."""
    return _in_range(thousandths(index))


def _in_range(whole: np.ndarray) -> np.ndarray:
    return (whole >= LOWEST_INDEX * PER_UNIT) & (whole <= HIGHEST_INDEX * PER_UNIT)


def agrees_with_modis(aod: np.ndarray, modis: np.ndarray) -> np.ndarray:
    """Where |τ(OMI) − τ(MODIS)| ≤ 0.2 τ(MODIS). No value from MODIS is taken for cloud."""
    reference = thousandths(modis)
    return np.abs(thousandths(aod) - reference) / MODIS_TOLERANCE <= reference


def resample(values: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """Give each target cell the value at its center; NaN beyond the source's box."""
    if source == target:
        return values
    rows, columns = _nearest(source, target)
    picked = values.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip")
    if (beyond := (rows < 0) | (rows >= source.rows)).any():
        picked[beyond] = np.nan
    if (beyond := columns >= source.columns).any():
        picked[:, beyond] = np.nan
    return picked


@lru_cache(maxsize=32)
def _nearest(source: Grid, target: Grid) -> tuple[np.ndarray, np.ndarray]:
    west, south, _, _ = source.bbox
    rows = np.floor((target.lat - south) / source.resolution)
    columns = np.floor((target.lon - west) % 360 / source.lon_resolution)
    return rows.astype(np.intp), columns.astype(np.intp)


@lru_cache(maxsize=32)
def toms_grid(grid: Grid) -> Grid:
    """The cells of TOMS that cover a grid."""
    return Grid.covering(1, grid.bbox, lon_resolution=1.25)


def homogenize(index: np.ndarray, source: Grid, coarse: Grid) -> np.ndarray:
    """The mean, in each TOMS cell of `coarse`, of the index values from 0.5 to 4.5.

    Every 0.25° cell counts once, so a 1° cell counts by its overlap. The mean is rounded to 0.001.
    """
    if (source.resolution, source.lon_resolution) == (coarse.resolution, coarse.lon_resolution):
        same = resample(index, source, coarse)
        return np.where(in_range(same), thousandths(same) / PER_UNIT, np.nan)
    fine = resample(index, source, Grid.covering(RESOLUTION, coarse.bbox))
    whole = np.rint(fine * PER_UNIT, out=np.empty(fine.shape, np.float32), casting="same_kind")
    kept = _in_range(whole)
    total, count = _toms_sums(np.where(kept, whole, 0)), _toms_sums(kept)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.rint(total / count) / PER_UNIT)


def _toms_sums(fine: np.ndarray) -> np.ndarray:
    tall, wide = TOMS_CELL
    rows = fine.reshape(-1, tall, fine.shape[1]).sum(axis=1, dtype=np.float32)
    return np.asarray(rows.reshape(len(rows), -1, wide).sum(axis=2, dtype=np.float64))
