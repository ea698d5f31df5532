"""Arrays that read nothing until they are indexed, and the same arrays on Dask."""

import itertools
import math
import uuid
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import psutil
import xarray as xr
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import Task
from xarray.backends import BackendArray
from xarray.core import indexing

from aerozarr.errors import SettingsError, TooLargeError, cause_of
from aerozarr.store.axis import MAX_PERIODS
from aerozarr.store.layout import Chunking
from aerozarr.store.uniform import Uniform

CHUNK_BYTES = 100_000_000
_ALWAYS_FITS = 200_000_000
Where = tuple[slice, ...]


class LazyArray(BackendArray, ABC):
    """One variable of a group, decoded."""

    shape: tuple[int, ...]
    dtype: np.dtype
    label: str

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        chosen = indexing.apply_indexer(indexing.LazilyIndexedArray(self), key)
        _check_fits(self.label, math.prod(chosen.shape) * self.dtype.itemsize)
        return self.read(key)

    @abstractmethod
    def read(self, key: indexing.ExplicitIndexer) -> np.ndarray: ...

    @abstractmethod
    def support(self, periods: int) -> HighLevelGraph:
        """The tasks that chunks of some length rest on. The last layer is the one that they use."""

    @abstractmethod
    def task(self, key: Any, where: Where, periods: int) -> Task:
        """What makes one chunk from those."""

    def part(self, positions: np.ndarray) -> "LazyArray":
        """One that is small to send, and good only for some places along time."""
        return self

    def has_input(self) -> np.ndarray | None:
        """For each period, where it is computed: its state would be known only by doing that."""
        return None

    def blank(self, shape: tuple[int, ...]) -> np.ndarray:
        """Values for where there is no data, which take no memory."""
        return Uniform.of(self.dtype.type(np.nan if self.dtype.kind == "f" else 0), shape)


def _check_fits(label: str, size: int) -> None:
    """Almost anything that is done with an array takes as much memory again."""
    if size > _ALWAYS_FITS and size > (free := _free_memory()) / 2:
        raise TooLargeError(
            f"{size / 2**30:,.1f} GiB of {label} is too much to load with {free / 2**30:,.1f} GiB "
            'of memory free; open it with chunks="auto" to work on Dask, or select less'
        )


def _free_memory() -> int:
    from distributed.system import memory_limit  # It knows a container's limit.

    own = psutil.Process().memory_info().rss
    return int(min(psutil.virtual_memory().available, memory_limit() - own))


class _Selection(indexing.LazilyIndexedArray):
    """When it is sent to a worker, it takes along only what its own periods need."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        positions = np.atleast_1d(np.arange(self.array.shape[0])[self.key.tuple[0]])
        return type(self), (self.array.part(positions), self.key)

    def __deepcopy__(self, memo: Any) -> "_Selection":
        return self


def as_data(array: LazyArray, chunks: Mapping[str, Any] | None = None) -> Any:
    """What a Variable takes: as `xr.open_dataset` gives it, without Dask or with."""
    if chunks is None:
        lazy: Any = _Selection(array)
        return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))
    import dask.array as da

    sizes = tuple(chunks.values())[: len(array.shape)]
    name = f"{array.label.replace('/', '.')}-{uuid.uuid4().hex}"
    support = array.support(max(sizes[0]))
    graph = HighLevelGraph(
        {**support.layers, name: _Chunks(name, array, sizes)},
        {**support.dependencies, name: set(list(support.layers)[-1:])},
    )
    return da.Array(graph, name, sizes, meta=np.empty((0,) * len(sizes), array.dtype))


def chunk_sizes(
    chunks: Any, shape: tuple[int, ...], stored: Chunking, longest: int | None = None
) -> dict[str, tuple[int, ...]] | None:
    """Dask's chunks by dimension, from `chunks` as `xr.open_dataset` takes it.

    "auto" takes whole shards, as many as make about 100 MB but no more than `longest` periods. A
    shard that is far larger is cut along the edges of its own chunks.
    """
    if chunks is None:
        return None
    from dask.array.core import normalize_chunks

    span, (_, height, width) = stored.span, stored.chunk
    room = CHUNK_BYTES // 8 // span
    shards = max(min(round(room / math.prod(shape[1:])), (longest or MAX_PERIODS) // span), 1)
    auto = {"time": min(shards * span, shape[0]), "lat": shape[1], "lon": shape[2]}
    if math.prod(shape[1:]) > 1.5 * room:
        auto["lon"] = min(max(round(room / height / width), 1) * width, shape[2])
        auto["lat"] = min(max(round(room / height / auto["lon"]), 1) * height, shape[1])
    asked = chunks if isinstance(chunks, Mapping) else dict.fromkeys(auto, chunks)
    own = dict(zip(auto, stored.chunk, strict=True))
    sizes = [auto[d] if asked.get(d) == "auto" else asked.get(d) or own[d] for d in auto]
    try:
        return dict(zip(auto, normalize_chunks(tuple(sizes), shape, dtype=float), strict=True))
    except (TypeError, ValueError) as error:
        raise SettingsError(
            f'chunks: {chunks!r} cannot be used ({cause_of(error)}); try "auto" or {{"time": 6}}'
        ) from None


class OnDemand(Layer, ABC):
    """A layer with a task for each combination of some indices, made only when it is asked for."""

    has_legacy_tasks = False

    def __init__(self, name: str, *indices: Collection[int]) -> None:
        super().__init__()
        self.name, self._indices = name, indices

    @abstractmethod
    def task(self, key: Any) -> Task: ...

    def __contains__(self, key: object) -> bool:
        if not (isinstance(key, tuple) and key[0] == self.name):
            return False
        return all(index in own for index, own in zip(key[1:], self._indices, strict=True))

    def __getitem__(self, key: Any) -> Task:
        if key not in self:
            raise KeyError(key)
        return self.task(key)

    def __iter__(self) -> Iterator[Any]:
        return itertools.product([self.name], *self._indices)

    def __len__(self) -> int:
        return math.prod(map(len, self._indices))

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> set[Any]:
        return set(self)

    def cull(self, keys: set[Any], all_hlg_keys: Collection[Any]) -> tuple[Layer, dict[Any, Any]]:
        tasks = {key: self.task(key) for key in keys if key in self}
        needs = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), needs


class _Chunks(OnDemand):
    def __init__(self, name: str, array: LazyArray, sizes: Sequence[tuple[int, ...]]) -> None:
        super().__init__(name, *(range(len(own)) for own in sizes))
        self.array, self._sizes, self._periods = array, sizes, max(sizes[0])

    @cached_property
    def _edges(self) -> list[list[int]]:
        return [[0, *itertools.accumulate(own)] for own in self._sizes]

    def task(self, key: Any) -> Task:
        where = tuple(slice(e[i], e[i + 1]) for e, i in zip(self._edges, key[1:], strict=True))
        return self.array.task(key, where, self._periods)


def unchunked(variable: xr.Variable) -> xr.Variable:
    """The same values without Dask, if they are still as this module put them there."""
    if variable.chunks is not None:
        data = variable.data
        if isinstance(layer := data.dask.layers.get(data.name), _Chunks):
            return variable.copy(data=as_data(layer.array))
    return variable


def has_input(variable: xr.Variable) -> np.ndarray | None:
    """The `has_input` of a series that has been no more than selected from."""
    data: Any = unchunked(variable)._data
    while isinstance(data, indexing.MemoryCachedArray | indexing.CopyOnWriteArray):
        data = data.array
    if isinstance(data, _Selection) and (known := data.array.has_input()) is not None:
        return np.atleast_1d(known[data.key.tuple])
    return None


def culled(variable: xr.Variable) -> xr.Variable:
    """With only the tasks that its own chunks need, so that it is small to send."""
    if variable.chunks is None:
        return variable
    import dask

    return variable.copy(data=dask.optimize(variable.data)[0])


def by_chunk(variable: xr.Variable, places: np.ndarray) -> list[np.ndarray]:
    """Ascending places along time, in the runs that share a Dask chunk; without Dask, singly."""
    chunk = places
    if variable.chunks is not None:
        ends = np.cumsum(variable.chunksizes["time"])
        chunk = np.searchsorted(ends, places, "right")
    return np.split(places, np.flatnonzero(np.diff(chunk)) + 1) if places.size else []
