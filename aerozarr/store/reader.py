"""The one reader of cubes, alike for those that are stored and those in xarray objects.

It gives a group as an xarray Dataset, or as a View: the periods that hold data, with a small
reader of their values that can travel to workers. Dirty periods are missing in both.
"""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr

from aerozarr.core import times
from aerozarr.core.grid import Grid
from aerozarr.errors import CubeError, cause_of, redact
from aerozarr.store import datasets
from aerozarr.store.axis import MONTH, TimeAxis
from aerozarr.store.cube import Cube, Group
from aerozarr.store.lazy_arrays import by_chunk, culled, has_input, unchunked
from aerozarr.store.objects import Store
from aerozarr.store.packing import dense
from aerozarr.store.schema import DIMS, MISSING, PER_AOD, WITH_DATA, State
from aerozarr.store.series import Series
from aerozarr.store.shards import Shards

AnyCube = str | os.PathLike[str] | xr.DataTree
AnySource = AnyCube | xr.Dataset


class StoredReader(NamedTuple):
    store: Store
    group: Group

    def part(self, periods: np.ndarray) -> "StoredReader":
        return self

    def maps(self, periods: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The cells with an AOD and its thousandths, for each of some ascending periods."""
        for block in np.unique(periods // self.group.span).tolist():
            shards = Shards(self.group, block).load(self.store, ["aod"])
            for period in periods[periods // self.group.span == block].tolist():
                one = shards.read(period, "aod")
                yield one.cells, one.values["aod"]

    def whole(self, period: int, names: Sequence[str]) -> dict[str, np.ndarray]:
        """Whole maps of one period: float64 with NaN, or integers if they are unscaled."""
        group = self.group
        shards = Shards(group, period // group.span).load(self.store, names)
        return {n: dense(group.maps[n], group.grid, shards.read(period, n), n) for n in names}

    def points(self, name: str, periods: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Stored units for each period and cell, NaN if missing. Only their chunks are fetched."""
        path = f"{self.group.name}/{name}"
        try:
            array = zarr.open_array(self.store.for_reading(), path=path, mode="r", zarr_format=3)
            where = (periods - self.group.axis.first, *np.divmod(cells, self.group.grid.columns))
            values = np.asarray(array.vindex[where])
        except MemoryError:
            raise
        except Exception as error:  # Each file system and codec has its own family of errors.
            raise CubeError(f"cannot read {self.store}/{path}: {cause_of(error)}") from error
        return np.where(values == MISSING, np.nan, values)


class TreeReader(NamedTuple):
    """Dask arrays are computed in the calling thread, a whole chunk at a time."""

    periods: np.ndarray
    variables: Mapping[str, xr.Variable]

    def part(self, periods: np.ndarray) -> "TreeReader":
        places = np.searchsorted(self.periods, periods)
        return TreeReader(periods, {n: culled(v[places]) for n, v in self.variables.items()})

    def maps(self, periods: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        aod = self.variables["aod"]
        for places in by_chunk(aod, np.searchsorted(self.periods, periods)):
            for values in _computed(aod[places]).reshape(len(places), -1):
                cells = np.flatnonzero(np.isfinite(values)).astype(np.int32)
                yield cells, np.rint(values[cells] * PER_AOD).astype(np.int32)

    def whole(self, period: int, names: Sequence[str]) -> dict[str, np.ndarray]:
        place = int(np.searchsorted(self.periods, period))
        return {name: _computed(self.variables[name][place]) for name in names}

    def points(self, name: str, periods: np.ndarray, cells: np.ndarray) -> np.ndarray:
        variable, values = self.variables[name], np.empty(len(cells))
        wanted = np.searchsorted(self.periods, periods)
        for places in by_chunk(variable, np.unique(wanted)):
            chosen = np.isin(wanted, places)
            where = (wanted[chosen], *np.divmod(cells[chosen], variable.shape[2]))
            values[chosen] = _computed(variable[*(xr.Variable("site", i) for i in where)])
        return np.rint(values * PER_AOD)


def _computed(variable: xr.Variable) -> np.ndarray:
    return variable.compute(scheduler="synchronous").values


Reader = StoredReader | TreeReader


class View(NamedTuple):
    """One group. `periods` are those with data, ascending; `dirty` ones are never among them."""

    grid: Grid
    axis: TimeAxis
    attrs: Mapping[str, Any]
    variables: frozenset[str]
    periods: np.ndarray
    partial: np.ndarray
    dirty: np.ndarray
    reader: Reader

    def part(self, periods: np.ndarray) -> "View":
        """A view of some periods with data that is small enough to send to a worker."""
        none = periods[:0]
        return self._replace(
            periods=periods, partial=none, dirty=none, reader=self.reader.part(periods)
        )

    def within(self, start: int | None, end: int | None) -> "View":
        """Without the periods that begin outside [start, end)."""

        def kept(periods: np.ndarray) -> np.ndarray:
            begins = self.axis.start_of(periods)
            return periods[(begins >= (start or 0)) & (begins < (end or np.inf))]

        return self._replace(periods=kept(self.periods), dirty=kept(self.dirty))


class CubeReader:
    """A cube's groups by name, such as `abi_g16` or `daily/merged`. Each is read when asked for."""

    def __init__(
        self, source: AnySource | Cube, storage_options: Mapping[str, Any] | None = None
    ) -> None:
        self.cube: Cube | None = None
        self._datasets: dict[str, xr.Dataset] = {}
        if isinstance(source, xr.DataTree | xr.Dataset):
            self.name, self._datasets = "the cube", _datasets_of(source)
            self.attrs = {name: data.attrs for name, data in self._datasets.items()}
            return
        if isinstance(source, Cube):
            self.name, self.cube = str(source.store), source
        elif isinstance(source, str | os.PathLike):
            self.name = redact(os.fspath(source))
            self.cube = Cube.open(Store.at(source, storage_options))
        else:
            raise CubeError(
                "a cube is a path, a URL, the tree from az.open_cube or az.grid, "
                f"or one group's Dataset, not a {type(source).__name__}"
            )
        self.attrs = {name: self.cube.attrs_of(name) for name in self.cube.names}

    @property
    def places(self) -> frozenset[str]:
        """The paths and URLs that its values are read from, as far as they are known."""
        if self.cube:
            return frozenset([self.cube.store.url])
        encodings = (data.encoding for data in self._datasets.values())
        return frozenset(str(one["source"]) for one in encodings if "source" in one)

    def variables(self, name: str) -> set[str]:
        return set(self.cube.arrays_of(name) if self.cube else map(str, self._datasets[name]))

    def tree(self, chunks: Any = None) -> xr.DataTree:
        assert self.cube
        return datasets.open_tree(self.cube, self._zarr, chunks)

    def dataset(self, name: str) -> xr.Dataset:
        """Without Dask wherever we put it there, so that one map costs one map."""
        if self.cube:
            return datasets.open_group(self.cube, self._zarr, name)
        return _without_dask(self._datasets[name])

    @cached_property
    def _zarr(self) -> Any:
        assert self.cube
        return datasets.zarr_store_of(self.cube)

    def groups(self, names: Iterable[str], only: Iterable[str] = ()) -> dict[str, View]:
        """`only` spares a reader of xarray objects the variables that it has no use for."""
        if not (cube := self.cube):
            return {name: view_of(self._datasets[name], only) for name in names}
        groups = [cube.group(name) for name in names]
        series = Series.load(cube.store, groups)
        return {
            group.name: _view(
                group.grid,
                group.axis,
                group.attrs,
                np.arange(group.axis.first, group.axis.stop),
                series[group.name].values,
                StoredReader(cube.store, group),
            )
            for group in groups
        }

    def group(self, name: str) -> View:
        return self.groups([name])[name]


def _without_dask(data: xr.Dataset) -> xr.Dataset:
    return data.assign({key: unchunked(data.variables[key]) for key in data.data_vars})


def _datasets_of(cube: xr.DataTree | xr.Dataset) -> dict[str, xr.Dataset]:
    if isinstance(cube, xr.Dataset):
        return {str(cube.attrs.get("title", "the dataset")): cube}
    nodes = (node for node in cube.subtree if node.data_vars)
    return {node.path.lstrip("/") or "the dataset": node.to_dataset() for node in nodes}


def _view(
    grid: Grid,
    axis: TimeAxis,
    attrs: Mapping[str, Any],
    periods: np.ndarray,
    states: np.ndarray,
    reader: Reader,
) -> View:
    maps = reader.group.maps if isinstance(reader, StoredReader) else reader.variables
    held, partial, dirty = (
        periods[np.isin(states, some)] for some in (WITH_DATA, State.PARTIAL, State.DIRTY)
    )
    return View(grid, axis, attrs, frozenset(maps), held, partial, dirty, reader)


def axis_of(data: xr.Dataset) -> TimeAxis:
    step = data.attrs["step"]
    return TimeAxis(MONTH if step == "month" else times.parse_duration(step), 0, 0)


def periods_of(data: xr.Dataset) -> np.ndarray:
    return axis_of(data).period_at(data["time"].values.astype("datetime64[s]").astype(np.int64))


def states_of(data: xr.Dataset) -> np.ndarray:
    """`processed`, without gridding anything: a lazy period that has inputs counts as complete."""
    if "processed" not in data.variables:
        return np.full(data.sizes["time"], State.COMPLETE, np.uint8)
    if (known := has_input(data.variables["processed"])) is None:
        return data["processed"].values
    return np.where(known, State.COMPLETE, State.NOT_RUN)


def view_of(data: xr.Dataset, only: Iterable[str] = ()) -> View:
    """Of one group's Dataset. The first of `only` is the variable that it must have."""
    names = [name for name in only if name in data] or [
        str(name) for name in data if data[name].ndim == len(DIMS)
    ]
    if not ({"step", "resolution"} <= data.attrs.keys() and data[names[0]].dtype.kind == "f"):
        raise CubeError("the tree has lost its attributes or is not decoded; pass the cube's path")
    if set(data[names[0]].dims) != set(DIMS) or not data.sizes["lat"]:
        raise CubeError("the tree needs all of time, lat and lon; select from it with slices")
    data = _without_dask(data)
    if not data.indexes["time"].is_monotonic_increasing:
        data = data.sortby("time")
    periods = periods_of(data)
    reader = TreeReader(periods, {name: data[name].variable.transpose(*DIMS) for name in names})
    return _view(_grid_of(data), axis_of(data), data.attrs, periods, states_of(data), reader)


def _grid_of(dataset: xr.Dataset) -> Grid:
    lat, lon, half = dataset["lat"].values, dataset["lon"].values, dataset.attrs["resolution"] / 2
    if lon.size:
        width = dataset.attrs.get("lon_resolution", 2 * half)
        box = (lon[0] - width / 2, lat[0] - half, lon[-1] + width / 2, lat[-1] + half)
        grid = Grid.covering(2 * half, box, width)
        if grid.shape == (lat.size, lon.size) and np.allclose(grid.lat, lat):
            turns = (grid.lon - lon) / 360
            if np.allclose(turns, np.rint(turns)):
                return grid
    raise CubeError("the tree's cells are no longer the cube's; select from it with plain slices")
