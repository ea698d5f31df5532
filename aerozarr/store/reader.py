"""A cube's groups for reading, alike whether they are stored or in an xarray tree.

A view knows which periods hold data, and hands out small readers that can travel to workers.
They give AOD in whole thousandths, as it is stored.
"""

import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr

from aerozarr.core import times
from aerozarr.core.grid import Grid
from aerozarr.errors import CubeError, cause_of, redact
from aerozarr.store.axis import MONTH, TimeAxis
from aerozarr.store.cube import Cube, Group
from aerozarr.store.objects import Store
from aerozarr.store.schema import MERGED, MISSING, PER_AOD, WITH_DATA, State, is_sensor
from aerozarr.store.series import Series
from aerozarr.store.shards import Shards

AnyCube = str | os.PathLike[str] | xr.DataTree

# In the encoding of a lazy `processed`, which could otherwise be known only by gridding everything.
SLOTS_WITH_GRANULES = "aerozarr_slots_with_granules"


class StoredReader(NamedTuple):
    store: Store
    group: Group

    def part(self, periods: np.ndarray) -> "StoredReader":
        return self

    def maps(self, periods: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The cells with an AOD and their values, for each of some ascending periods."""
        for block in np.unique(periods // self.group.span).tolist():
            shards = Shards(self.group, block).load(self.store, ["aod"])
            for period in periods[periods // self.group.span == block].tolist():
                one = shards.read(period, "aod")
                yield one.cells, one.values["aod"]

    def points(self, name: str, periods: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """One value for each period and cell, NaN if missing. Only their chunks are fetched."""
        path = f"{self.group.name}/{name}"
        options = dict(self.store.reader_options) or None
        try:
            array = zarr.open_array(
                self.store.url, path=path, mode="r", zarr_format=3, storage_options=options
            )
            where = (periods - self.group.axis.first, *np.divmod(cells, self.group.grid.columns))
            values = np.asarray(array.vindex[where])
        except MemoryError:
            raise
        except Exception as error:  # Each file system and codec has its own family of errors.
            raise CubeError(f"cannot read {self.store}/{path}: {cause_of(error)}") from error
        return np.where(values == MISSING, np.nan, values)


class TreeReader(NamedTuple):
    periods: np.ndarray
    variables: Mapping[str, xr.Variable]

    def part(self, periods: np.ndarray) -> "TreeReader":
        places = np.searchsorted(self.periods, periods)
        return TreeReader(periods, {name: v[places] for name, v in self.variables.items()})

    def maps(self, periods: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for place in np.searchsorted(self.periods, periods).tolist():
            values = self.variables["aod"][place].values.ravel()
            cells = np.flatnonzero(np.isfinite(values)).astype(np.int32)
            yield cells, np.rint(values[cells] * PER_AOD).astype(np.int32)

    def points(self, name: str, periods: np.ndarray, cells: np.ndarray) -> np.ndarray:
        variable, values = self.variables[name], np.empty(len(cells))
        for period in np.unique(periods):
            chosen = periods == period
            where = (xr.Variable("site", i) for i in np.divmod(cells[chosen], variable.shape[2]))
            values[chosen] = variable[int(np.searchsorted(self.periods, period))][*where].values
        return np.rint(values * PER_AOD)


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

    def within(self, start: int | None, end: int | None) -> "View":
        """Without the periods that begin outside [start, end)."""

        def kept(periods: np.ndarray) -> np.ndarray:
            begins = self.axis.start_of(periods)
            return periods[(begins >= (start or 0)) & (begins < (end or np.inf))]

        return self._replace(periods=kept(self.periods), dirty=kept(self.dirty))


class CubeView(NamedTuple):
    """The groups of a cube that hold AOD, by name: `abi_g16`, `daily/merged` and so on."""

    name: str
    simulated: bool
    groups: dict[str, View]
    sources: frozenset[str]  # The paths and URLs that its readers read, as far as they are known.

    @classmethod
    def of(cls, cube: AnyCube, start: int | None = None, end: int | None = None) -> "CubeView":
        if not isinstance(cube, str | os.PathLike | xr.DataTree):
            raise CubeError(
                "a cube is a path, a URL, or the tree from az.open_cube or az.grid, "
                f"not a {type(cube).__name__}"
            )
        name, groups = _of_tree(cube) if isinstance(cube, xr.DataTree) else _of_store(cube)
        if not groups:
            raise CubeError(f"{name} has no group with an AOD at 550 nm")
        order = sorted(groups, key=lambda path: (path.endswith(MERGED), path))
        simulated = any("simulated" in view.attrs for view in groups.values())
        chosen = {path: groups[path].within(start, end) for path in order}
        return cls(name, simulated, chosen, _sources(cube))

    def level(self, folder: str = "") -> dict[str, View]:
        """The groups of slots, or those under `daily` or `monthly`, by sensor."""
        parts = ((path.rpartition("/"), view) for path, view in self.groups.items())
        return {leaf: view for (up, _, leaf), view in parts if up == folder}

    @property
    def only_daily(self) -> dict[str, View]:
        """The daily groups that come from no slots, but are ingested or derived."""
        slots = self.level()
        return {name: view for name, view in self.level("daily").items() if name not in slots}

    @property
    def sensors(self) -> list[str]:
        return [name for name, view in self.level().items() if is_sensor(name, view.attrs)]


def _sources(cube: AnyCube) -> frozenset[str]:
    if not isinstance(cube, xr.DataTree):
        return frozenset([Store.at(cube).url])
    return frozenset(str(n.encoding["source"]) for n in cube.subtree if "source" in n.encoding)


def _of_store(location: str | os.PathLike[str]) -> tuple[str, dict[str, View]]:
    cube = Cube.open(Store.at(location))
    groups = [group for group in map(cube.group, cube.names) if "aod" in group.maps]
    states = Series.load(cube.store, groups)
    return redact(os.fspath(location)), {
        group.name: View(
            group.grid,
            group.axis,
            group.attrs,
            frozenset(group.maps),
            np.array(states[group.name].where(*WITH_DATA), np.int64),
            np.array(states[group.name].where(State.PARTIAL), np.int64),
            np.array(states[group.name].where(State.DIRTY), np.int64),
            StoredReader(cube.store, group),
        )
        for group in groups
    }


def _of_tree(tree: xr.DataTree) -> tuple[str, dict[str, View]]:
    nodes = (node for node in tree.subtree if {"aod", "processed"} <= node.data_vars.keys())
    return "the cube", {node.path.lstrip("/"): _of_dataset(node.to_dataset()) for node in nodes}


def _of_dataset(dataset: xr.Dataset) -> View:
    attrs = dataset.attrs
    if not ({"step", "resolution"} <= attrs.keys() and dataset["aod"].dtype.kind == "f"):
        raise CubeError("the tree has lost its attributes or is not decoded; pass the cube's path")
    if set(dataset["aod"].dims) != {"time", "lat", "lon"} or not dataset.sizes["lat"]:
        raise CubeError("the tree needs all of time, lat and lon; select from it with slices")
    if not dataset.indexes["time"].is_monotonic_increasing:
        dataset = dataset.sortby("time")
    axis = TimeAxis(
        MONTH if attrs["step"] == "month" else times.parse_duration(attrs["step"]), 0, 0
    )
    periods = axis.period_at(dataset["time"].values.astype("datetime64[s]").astype(np.int64))
    known = dataset["processed"].encoding.get(SLOTS_WITH_GRANULES)
    if known is None:
        states = dataset["processed"].values
    else:
        states = np.where(np.isin(periods, known), State.COMPLETE, State.NOT_RUN)
    names = {"aod", "aod_uncertainty"} & dataset.data_vars.keys()
    variables = {name: dataset[name].variable.transpose("time", "lat", "lon") for name in names}
    return View(
        _grid_of(dataset),
        axis,
        attrs,
        frozenset(names),
        periods[np.isin(states, WITH_DATA)],
        periods[states == State.PARTIAL],
        periods[states == State.DIRTY],
        TreeReader(periods, variables),
    )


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
