"""A stored cube as xarray objects, which can be selected from and written as they come."""

import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from xarray.core import indexing
from zarr.storage import WrapperStore

from aerozarr.errors import CubeError
from aerozarr.store.cube import METADATA, Cube
from aerozarr.store.layout import Chunking
from aerozarr.store.lazy_arrays import LazyArray, Where, as_data, chunk_sizes
from aerozarr.store.schema import DIMS, MAP_NAMES, WITH_DATA, State
from aerozarr.store.trees import selectable

# All else is about how this store holds an array, and would be wrong for another.
_PORTABLE_ENCODING = (
    "dtype",
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "units",
    "calendar",
    "coordinates",
    "preferred_chunks",
)


def open_tree(cube: Cube, store: Any, chunks: Any) -> xr.DataTree:
    groups = xr.open_groups(store, engine="zarr", zarr_format=3, chunks=None, cache=False)
    for path, data in groups.items():
        name = path.strip("/")
        if name in cube.names:
            groups[path] = _guarded(cube, name, data, chunks)
        elif chunks is not None:  # A group of the user's own.
            known = (
                {d: n for d, n in chunks.items() if d in data.dims}
                if isinstance(chunks, Mapping)
                else chunks
            )
            groups[path] = data.chunk(known)
    return selectable(xr.DataTree.from_dict(groups))


def open_group(cube: Cube, store: Any, name: str) -> xr.Dataset:
    data = xr.open_dataset(
        store, engine="zarr", group=name, zarr_format=3, chunks=None, cache=False
    )
    return _guarded(cube, name, data, None)


def _guarded(cube: Cube, name: str, data: xr.Dataset, chunks: Any) -> xr.Dataset:
    maps = [key for key, variable in data.variables.items() if variable.dims == DIMS]
    first, token = data.variables[maps[0]], uuid.uuid4().hex
    tile = first.encoding["chunks"]
    span = (first.encoding.get("shards") or tile)[0]
    sizes = chunk_sizes(chunks, first.shape, Chunking(tile, span))
    states, arrays = data.variables["processed"]._data, {}
    for key, variable in data.variables.items():
        variable.encoding = {k: v for k, v in variable.encoding.items() if k in _PORTABLE_ENCODING}
        if key in maps or (sizes and key == "processed"):
            array = _StoredArray(f"{name}/{key}", variable._data, states, f"{name}-states-{token}")
            arrays[key] = variable.copy(data=as_data(array, sizes))
        elif key in data.data_vars and sizes:
            arrays[key] = variable.chunk({"time": sizes["time"]})
    guarded = data.assign(arrays)
    guarded.encoding = {"source": str(cube.store)}
    return guarded


class _StoredArray(LazyArray):
    """Dirty periods read as missing. `processed` is read anew each time, as the values are."""

    def __init__(self, label: str, values: Any, states: Any, states_key: str) -> None:
        self.label, self.shape, self.dtype = label, values.shape, np.dtype(values.dtype.name)
        self._values, self._states, self._states_key = values, states, states_key

    def read(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        values = self._read(key, np.asarray(self._states))
        return values if values.flags.writeable else values.copy()

    def _read(self, key: indexing.ExplicitIndexer, states: np.ndarray) -> np.ndarray:
        if len(self.shape) == 1:
            return np.asarray(indexing.apply_indexer(indexing.as_indexable(states), key))
        chosen = indexing.apply_indexer(indexing.as_indexable(self._values), key)
        own = states[key.tuple[0]]
        # Another tool's array may have values anywhere. So may ours, if the states were lost.
        is_ours = self.label.rpartition("/")[2] in MAP_NAMES
        if is_ours and states.any() and not np.isin(own, WITH_DATA).any():
            return self.blank(chosen.shape)
        values = np.asarray(chosen)
        if np.any(own == State.DIRTY):
            dirty = np.broadcast_to((states == State.DIRTY)[:, None, None], self.shape)
            mask = indexing.apply_indexer(indexing.as_indexable(dirty), key)
            values = np.where(mask, self.blank(()), values)
        return values

    def support(self, periods: int) -> HighLevelGraph:
        key = self._states_key
        return HighLevelGraph({key: {key: Task(key, np.asarray, self._states)}}, {key: set()})

    def task(self, key: Any, where: Where, periods: int) -> Task:
        return Task(key, self._read, indexing.BasicIndexer(where), TaskRef(self._states_key))


class _Preloaded(WrapperStore[Any]):
    def __init__(self, store: Any, objects: Mapping[str, bytes | None]) -> None:
        super().__init__(store)
        self._objects = objects

    def _with_store(self, store: Any) -> Self:
        return type(self)(store, self._objects)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._store, {})  # A worker reads maps, and none is among these.

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if byte_range is None and (data := self._objects.get(key)):
            return prototype.buffer.from_bytes(data)
        return await super().get(key, prototype, byte_range)


def zarr_store_of(cube: Cube) -> Any:
    """Coordinates that groups share are fetched once and side by side, not in turn by xarray."""
    store = cube.store
    if store.is_folder:
        return store.for_reading()
    first_alike: dict[Any, str] = {}
    sources: dict[str, str] = {}
    for name in cube.names:
        with suppress(CubeError):  # A group that another tool re-coded is read the slow way.
            group = cube.group(name)
            for leaf in ("time", "time_bnds", "lat", "lon"):
                array, size = group.series[leaf], cube.arrays_of(name)[leaf]["shape"][0]
                content = (leaf, group.axis if "time" in leaf else group.grid, array[1:])
                for number, key in enumerate(array.keys(size)):
                    sources[key] = first_alike.setdefault((content, number), key)
    fetched = dict(zip(first_alike.values(), store.get_many(first_alike.values()), strict=True))
    objects = {key: fetched[source] for key, source in sources.items()}
    return _Preloaded(store.for_reading(), objects | {METADATA: cube.root_object()})
