"""Between physical values and the integers that a cube stores."""

from collections.abc import Iterable, Mapping

import numpy as np

from aerozarr.core.grid import Grid, SparseMap
from aerozarr.store.arrays import Array
from aerozarr.store.schema import MISSING, Field, Fields


def pack_sparse(statistics: SparseMap, fields: Fields, *, scaled: bool = False) -> SparseMap:
    """Round to the stored integers, ties to even. `scaled` values are in stored units already."""
    packed = {}
    for name, field in fields.items():
        values = statistics.values[name]
        if field.scale:
            values = np.rint(values if scaled else values * round(1 / field.scale))
            values = np.fmax(values, MISSING)  # NaN becomes MISSING, which no real value nears.
        packed[name] = values.astype(field.dtype)
    return SparseMap(statistics.cells, packed)


def joined(parts: Iterable[SparseMap | None], fields: Fields) -> SparseMap | None:
    """Packed maps of different arrays as one of all `fields`, on the cells that any has."""
    present = [part for part in parts if part and part.cells.size]
    if not present:
        return None
    if len(present) == 1 and present[0].values.keys() == fields.keys():
        return present[0]
    cells = np.unique(np.concatenate([part.cells for part in present]))
    values = {name: np.full(cells.size, one.fill, one.dtype) for name, one in fields.items()}
    for part in present:
        rows = np.searchsorted(cells, part.cells)
        for name, own in part.values.items():
            values[name][rows] = own
    return SparseMap(cells, values)


def pack_dense(values: Mapping[str, np.ndarray], fields: Fields) -> SparseMap | None:
    """Whole maps as stored integers, ties to even, on the cells where any has a value.

    A number that its type cannot hold is missing; it is never clipped or wrapped.
    """
    planes = {name: _packed(np.ravel(values[name]), one) for name, one in fields.items()}
    cells = np.flatnonzero(np.logical_or.reduce([planes[n] != f.fill for n, f in fields.items()]))
    if not cells.size:
        return None
    return SparseMap(cells.astype(np.int32), {n: plane.take(cells) for n, plane in planes.items()})


def _packed(values: np.ndarray, one: Field) -> np.ndarray:
    if one.scale:
        values = np.multiply(values, 1 / one.scale, dtype=np.float64)
        np.rint(values, out=values)
        values[~((values > MISSING) & (values <= np.iinfo(one.dtype).max))] = MISSING
    return values.astype(one.dtype)


def as_stored(values: np.ndarray, one: Field) -> np.ndarray:
    """A map as it would read back from a cube."""
    return unpacked(_packed(values, one), one.scale)


def unpacked(stored: np.ndarray, scale: float | None) -> np.ndarray:
    return np.where(stored == MISSING, np.nan, stored * scale) if scale else stored


def dense(array: Array, grid: Grid, sparse: SparseMap, name: str) -> np.ndarray:
    """A whole map: float64 with NaN, or integers if the array is unscaled."""
    plane = np.full(grid.size, np.nan) if array.scale else np.zeros(grid.size, array.dtype)
    plane[sparse.cells] = unpacked(sparse.values[name], array.scale)
    return plane.reshape(grid.shape)
