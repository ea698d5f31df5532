"""A job's groups as lazy xarray objects, computed by the block function that would store them.

On Dask there are two layers: a task for each block that has inputs, which carries only those and
gives sparse maps, and a task for each chunk of each variable, which spreads them out.
"""

import functools
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from xarray.core import indexing

from aerozarr.core.grid import Grid, SparseMap
from aerozarr.engine.lazy_groups import Block, LazyGroup, PeriodCache
from aerozarr.store import schema
from aerozarr.store.axis import MAX_PERIODS, TimeAxis
from aerozarr.store.cube import Cube
from aerozarr.store.lazy_arrays import (
    LazyArray,
    OnDemand,
    Where,
    as_data,
    chunk_sizes,
)
from aerozarr.store.packing import unpacked
from aerozarr.store.uniform import Uniform

_GRANULES_A_CHUNK = 2000  # Or else one map of a small box could cost a year of granules.


class _Blocks(OnDemand):
    """A group's blocks. One that follows groups of its own step makes them in the same task."""

    def __init__(self, lazy: LazyGroup, token: str, chunk: int) -> None:
        self._lazy, self._first = lazy, lazy.group.axis.first
        span = lazy.group.span
        self._length = min(-(-lazy.periods_a_task // span) * span, chunk)
        self._numbers = set(np.unique((lazy.periods - self._first) // self._length).tolist())
        name = f"{lazy.group.name.replace('/', '.')}-blocks-{self._length}-{token}"
        super().__init__(name, self._numbers)
        finer = (one for one in lazy.sources if one.group.axis.step != lazy.group.axis.step)
        self._sources = [_Blocks(one, token, MAX_PERIODS) for one in finer]

    def graph(self) -> HighLevelGraph:
        below = HighLevelGraph.merge(*(one.graph() for one in self._sources))
        needs = {self.name: {one.name for one in self._sources}}
        return HighLevelGraph({**below.layers, self.name: self}, {**below.dependencies, **needs})

    def holding(self, first: int, stop: int) -> list[TaskRef]:
        numbers = range(
            (first - self._first) // self._length, (stop - 1 - self._first) // self._length + 1
        )
        return [TaskRef((self.name, number)) for number in numbers if number in self._numbers]

    def task(self, key: Any) -> Task:
        first = self._first + key[1] * self._length
        part = self._lazy.part(first, first + self._length, alone=bool(self._sources))
        if not self._sources:
            return Task(key, part.make)
        axes = (source.blank.axis for source in part.sources)
        needed = [b.holding(a.first, a.stop) for b, a in zip(self._sources, axes, strict=True)]
        make = partial(_make_from, part, [len(own) for own in needed])
        return Task(key, make, *(block for own in needed for block in own))


def _make_from(part: LazyGroup, counts: list[int], *blocks: Block) -> Block:
    given = iter(blocks)
    return part.make([_united(islice(given, count)) for count in counts])


def _united(blocks: Iterable[Block]) -> Block:
    return {period: made for block in blocks for period, made in block.items()}


class _ComputedArray(LazyArray):
    def __init__(
        self,
        lazy: LazyGroup,
        name: str,
        cache: PeriodCache,
        layers: Callable[[int], _Blocks] | None,
    ) -> None:
        group = lazy.group
        array = group.maps.get(name) or group.series[name]
        self._lazy, self._name, self._cache, self._layers = lazy, name, cache, layers
        self.label, self.dtype = (
            f"{group.name}/{name}",
            np.dtype(float if array.scale else array.dtype),
        )
        self.shape = (group.axis.size, *group.grid.shape)[: len(array.chunk)]

    def part(self, positions: np.ndarray) -> "_ComputedArray":
        first = self._lazy.group.axis.first
        ends = (positions.min(), positions.max() + 1) if positions.size else (0, 1)
        lazy = self._lazy.part(first + int(ends[0]), first + int(ends[1]))
        return _ComputedArray(lazy, self._name, self._cache, None)

    def has_input(self) -> np.ndarray:
        axis = self._lazy.group.axis
        return np.isin(np.arange(axis.first, axis.stop), self._lazy.periods)

    def read(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._read))

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        positions, *across = (np.atleast_1d(pick) for pick in picks)
        periods = positions + self._lazy.group.axis.first
        out = self._spread(periods, across).blank().copy()
        for place in np.flatnonzero(np.isin(periods, self._lazy.periods)).tolist():
            own = periods[place : place + 1]
            out[place] = self._spread(own, across)(self._cache.block(self._lazy, own.tolist()))[0]
        return out.reshape([pick.size for pick in picks if pick.ndim])

    def _spread(self, periods: np.ndarray, across: Sequence[Any]) -> "_Spread":
        lazy, name = self._lazy, self._name
        if across:
            shape = (len(periods), *map(len, across))
            array = lazy.group.maps[name]
            return _Spread(
                name, periods, self.blank(()), shape, array.scale, lazy.group.grid, across
            )
        states = getattr(lazy.blank, name)[periods - lazy.blank.axis.first]
        return _Spread(name, periods, states, states.shape)

    def support(self, periods: int) -> HighLevelGraph:
        assert self._layers
        return self._layers(periods).graph()

    def task(self, key: Any, where: Where, periods: int) -> Task:
        assert self._layers
        first, stop = (end + self._lazy.group.axis.first for end in (where[0].start, where[0].stop))
        spread = self._spread(np.arange(first, stop), [range(s.start, s.stop) for s in where[1:]])
        return Task(key, spread, *self._layers(periods).holding(first, stop))


@dataclass(frozen=True)
class _Spread:
    """Makes one variable's dense values, for some periods, rows and columns, from blocks."""

    name: str
    periods: np.ndarray
    background: np.ndarray
    shape: tuple[int, ...]
    scale: float | None = None
    grid: Grid | None = None
    across: Sequence[Any] = ()

    def blank(self) -> np.ndarray:
        return Uniform.of(self.background, self.shape)

    def __call__(self, *blocks: Block) -> np.ndarray:
        if not blocks:
            return self.blank()
        made, out = _united(blocks), self.blank().copy()
        for place, period in enumerate(self.periods.tolist()):
            if one := made.get(period):
                if self.grid is None:
                    out[place] = one.state if self.name == "processed" else one.completeness
                elif one.values:
                    self._draw(out[place], self.grid, one.values)
        return out

    def _draw(self, plane: np.ndarray, grid: Grid, sparse: SparseMap) -> None:
        values = unpacked(sparse.values[self.name], self.scale)
        if all(
            np.array_equal(own, np.arange(n))
            for own, n in zip(self.across, grid.shape, strict=True)
        ):
            plane.ravel()[sparse.cells] = values
            return
        (rows, row_of), (columns, column_of) = (
            np.unique(own, return_inverse=True) for own in self.across
        )
        row, column = np.divmod(sparse.cells, grid.columns)
        kept = np.isin(row, rows) & np.isin(column, columns)
        part = np.full((rows.size, columns.size), self.background)
        part[np.searchsorted(rows, row[kept]), np.searchsorted(columns, column[kept])] = values[
            kept
        ]
        plane[:] = part[np.ix_(row_of, column_of)]


def lazy_datasets(cube: Cube, groups: Iterable[LazyGroup], chunks: Any) -> dict[str, xr.Dataset]:
    """What the groups would read as if they were stored, given a cube with only their layout."""
    cache, token, datasets = PeriodCache(), uuid.uuid4().hex, {}
    coordinates = functools.cache(_coordinates)
    for lazy in groups:
        group, documents = lazy.group, cube.arrays_of(lazy.group.name)
        shape = (group.axis.size, *group.grid.shape)
        sizes = chunk_sizes(chunks, shape, group.chunking, _longest(lazy))
        layers = _Layers(lazy, token)
        variables = {}
        for name in sorted({*group.maps, "processed", "completeness"} & documents.keys()):
            attrs = dict(documents[name]["attributes"])
            encoding = {
                key: attrs.pop(key) for key in ("scale_factor", "_FillValue") if key in attrs
            }
            encoding["dtype"] = np.dtype(documents[name]["data_type"])
            data = as_data(_ComputedArray(lazy, name, cache, layers), sizes)
            variables[name] = xr.Variable(documents[name]["dimension_names"], data, attrs, encoding)
        attrs = {key: value for key, value in group.attrs.items() if key != "coordinates"}
        datasets[group.name] = xr.Dataset(variables, coordinates(group.grid, group.axis), attrs)
    return datasets


class _Layers:
    """A group's layer of blocks for each length of chunk, which its variables share."""

    def __init__(self, lazy: LazyGroup, token: str) -> None:
        self._lazy, self._token, self._made = lazy, token, dict[int, _Blocks]()

    def __call__(self, chunk: int) -> _Blocks:
        if chunk not in self._made:
            self._made[chunk] = _Blocks(self._lazy, self._token, chunk)
        return self._made[chunk]


def _longest(lazy: LazyGroup) -> int | None:
    """The most periods that a chunk should have, where many of them are dear to make."""
    granules, pending = 0, [lazy]
    while pending:
        one = pending.pop()
        granules += sum(len(update.granules) for update in one.updates.values())
        pending += one.sources
    if granules <= _GRANULES_A_CHUNK:
        return None
    return max(_GRANULES_A_CHUNK * len(lazy.periods) // granules, 1)


def _coordinates(grid: Grid, axis: TimeAxis) -> xr.Coordinates:
    edges = axis.edges().astype("datetime64[s]").astype("datetime64[ns]")
    values = {"time": edges[:-1], "lat": grid.lat, "lon": grid.lon}
    coords = {n: xr.Variable(n, v, schema.COORDINATE_ATTRS[n]) for n, v in values.items()}
    coords["time_bnds"] = xr.Variable(("time", "bnds"), np.column_stack([edges[:-1], edges[1:]]))
    for name in ("time", "time_bnds"):
        coords[name].encoding.update(schema.TIME_ATTRS, dtype=np.dtype("int64"))
    return xr.Coordinates(coords)
