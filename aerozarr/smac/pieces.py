"""A lazy Dataset computed by the workers, a chunk to a task, for one writer to put together."""

import uuid
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from aerozarr.engine.job import Plan, Step


@dataclass(frozen=True)
class _Piece:
    where: tuple[int, ...]  # The chunk's place along each dimension.
    arrays: Mapping[Hashable, Any]

    def __call__(self) -> dict[Hashable, np.ndarray]:
        computed: dict[Hashable, np.ndarray] = dask.compute(
            dict(self.arrays), scheduler="synchronous"
        )[0]
        return computed


def computed_in_pieces(
    lazy: xr.Dataset, folder: Path, doing: str, reads: Iterable[str]
) -> Plan[xr.Dataset]:
    """The same data variables, read back from the pieces that wait in `folder`."""
    lazy = lazy.chunk().unify_chunks()
    sizes, names = dict(lazy.chunksizes), list(lazy.data_vars)

    def own(name: Hashable, where: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(dict(zip(sizes, where, strict=True))[dim] for dim in lazy[name].dims)

    def file(name: Hashable, index: tuple[int, ...]) -> Path:
        return folder / f"{names.index(name)}-{'.'.join(map(str, index))}"

    def piece(where: tuple[int, ...]) -> _Piece:
        blocks = {name: lazy[name].data.blocks[own(name, where)] for name in names}
        return _Piece(where, dask.optimize(blocks)[0])  # Culled to the tasks of this chunk.

    def keep(task: _Piece, arrays: dict[Hashable, np.ndarray]) -> None:
        for name, values in arrays.items():
            file(name, own(name, task.where)).write_bytes(
                np.asarray(values, lazy[name].dtype).tobytes()
            )

    def read_back(name: Hashable) -> xr.DataArray:
        def load(block_id: tuple[int, ...]) -> np.ndarray:
            shape = [lengths[k] for lengths, k in zip(array.data.chunks, block_id, strict=True)]
            return np.fromfile(file(name, block_id), array.dtype).reshape(shape)

        array = lazy[name]
        meta, key = np.empty((0,) * array.ndim, array.dtype), f"piece-{uuid.uuid4().hex}"
        return array.copy(data=da.map_blocks(load, chunks=array.data.chunks, meta=meta, name=key))

    places = list(np.ndindex(*map(len, sizes.values())))
    yield Step(doing, "pieces", map(piece, places), len(places), keep, reads, needs=())
    return lazy.assign({name: read_back(name).variable for name in names})
