"""The cube that `build` would store, computed only where it is looked at."""

import threading
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from cachetools import LRUCache
from xarray.backends import BackendArray
from xarray.core import indexing

from aerozarr.core.grid import SparseMap
from aerozarr.core.settings import GridSettings, takes
from aerozarr.errors import GranuleError
from aerozarr.gridding import merging
from aerozarr.gridding import structure as recipes
from aerozarr.gridding.granule_index import GranuleIndex, index_granules, search
from aerozarr.gridding.slot import Gridded, SlotReader, by_granule, merge_slot
from aerozarr.products.formats import open_file
from aerozarr.products.reading import read_granule
from aerozarr.sources.discovery import Inputs
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.store import schema
from aerozarr.store.arrays import Array
from aerozarr.store.cube import Cube, Group
from aerozarr.store.objects import Store
from aerozarr.store.overview import show_cubes_in_jupyter
from aerozarr.store.reader import SLOTS_WITH_GRANULES
from aerozarr.store.schema import MERGED, State

_CACHE_BYTES = 400_000_000


@takes(GridSettings)
def grid(inputs: Inputs, **settings: Any) -> xr.DataTree:
    """Grid Level 2 granules lazily, into a tree shaped like the cube and with the same values.

    The settings are those of `build` that concern inputs and values. No pixel is read until a
    value is asked for, and then only from the granules of the selected sensors and slots. To
    work on Dask, select first and then call `.chunk(time=1)`. A granule that cannot be read is
    left out with a warning.
    """
    options, cube = GridSettings.parse(settings), Cube(Store("memory://"))
    access, merge = Access.prepare(options), merging.resolve(options, cube)
    index = index_granules(search(inputs, options, cube, access), options, cube)
    if not index.slots:
        raise index.nothing_found()
    for text in (*map(": ".join, index.failed), *index.mixed_collections({})):
        warnings.warn(text, stacklevel=2)
    axis = index.axis(cube)
    recipes.lay_out(cube, index.recipe, axis, index.products, index.algorithms)
    for text in merging.lay_out(cube, merge):
        warnings.warn(text, stacklevel=2)
    for sensor in filter(lambda sensor: _is_simulated(index, sensor), cube.sensors):
        for name in ("", MERGED, sensor):
            cube.attrs_of(name)["simulated"] = schema.SIMULATED
    cube.cite()
    files = (f for slots in index.slots.values() for files in slots.values() for f in files)
    merged = cube.group(MERGED)
    slots, coords = _Slots(index, access.covering(files), merged), _coordinates(merged)
    groups = {name: _dataset(cube, cube.group(name), slots, coords) for name in cube.slot_groups}
    _leave_hints(groups, index)
    show_cubes_in_jupyter()
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=cube.attrs), **groups})


def _leave_hints(groups: dict[str, xr.Dataset], index: GranuleIndex) -> None:
    """Tell the analyses which slots can hold data, and what their workers must be able to see."""
    for sensor, slots in index.slots.items():
        groups[sensor]["processed"].encoding[SLOTS_WITH_GRANULES] = np.array(list(slots))
        groups[sensor].encoding["source"] = next(iter(slots.values()))[0].public
    every = {slot for slots in index.slots.values() for slot in slots}
    groups[MERGED]["processed"].encoding[SLOTS_WITH_GRANULES] = np.array(list(every))


def _is_simulated(index: GranuleIndex, sensor: str) -> bool:
    first = next(iter(index.slots[sensor].values()))[0]
    if first.is_local and first.identity.record.decoder == "plugin":
        with suppress(GranuleError):  # It has no header that we know.
            return read_granule(first.url, first.identity, "", "recommended").simulated
    elif first.is_local:
        with suppress(GranuleError), open_file(first.url) as file:
            return bool(file.text("simulated"))
    return False


class _Slots:
    """Gridded slots on demand, the latest kept so that each variable need not read them again."""

    def __init__(self, index: GranuleIndex, access: Access, merged: Group) -> None:
        self._inventory, self._access, self._merged = index, access, merged
        self._surveyed = index.surveyed if index.searched else range(0)
        self._cache: LRUCache[tuple[str, int], Gridded] = LRUCache(_CACHE_BYTES, _size)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._inventory, self._access, self._merged)

    def packed(self, name: str, slot: int) -> SparseMap | None:
        if name != MERGED:
            return self._gridded(name, slot).packed
        sensors = {sensor: self.packed(sensor, slot) for sensor in self._inventory.slots}
        return merge_slot(self._merged, sensors)

    def state(self, name: str, slot: int) -> int:
        if name == MERGED:
            states = [self.state(sensor, slot) for sensor in self._inventory.slots]
            return int(schema.merged_state(np.array(states)))
        if slot not in self._inventory.slots[name]:
            return State.NO_GRANULE if slot in self._surveyed else State.NOT_RUN
        return State.PARTIAL if self._gridded(name, slot).lacking else State.COMPLETE

    def _gridded(self, sensor: str, slot: int) -> Gridded:
        granules = by_granule(self._inventory.slots[sensor].get(slot, ()))
        with self._lock:
            result = self._cache.get((sensor, slot)) if granules else Gridded()
        if result is None:
            with Fetcher(self._access, (versions[0] for versions in granules)) as fetcher:
                reader = SlotReader(self._inventory.recipe, self._inventory.algorithms, fetcher)
                result = reader.grid(slot, granules)
            failures = ((file.public, reason) for file, reason in result.failed.items())
            for url, text in (*failures, *result.warnings):
                warnings.warn(f"{url}: {text}", stacklevel=1)
            with self._lock, suppress(ValueError):  # It may be larger than the whole cache.
                self._cache[sensor, slot] = result
        return result


def _size(result: Gridded) -> int:
    arrays = (result.packed.cells, *result.packed.values.values()) if result.packed else ()
    return 1000 + sum(array.nbytes for array in arrays)


class _LazyArray(BackendArray):
    """One variable as it would be stored."""

    def __init__(self, slots: _Slots, group: Group, name: str, array: Array) -> None:
        self._slots, self._group, self._name, self._fill = slots, group, name, array.fill
        self.shape = (group.axis.size, *group.grid.shape)[: len(array.chunk)]
        self.dtype = np.dtype(array.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._get))

    def _get(self, key: tuple[Any, ...]) -> np.ndarray:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        periods, *across = (np.atleast_1d(pick) for pick in picks)
        out = np.full([pick.size for pick in picks], self._fill, self.dtype)
        for position, slot in enumerate((periods + self._group.axis.first).tolist()):
            if not across:
                out[position] = self._slots.state(self._group.name, slot)
            elif packed := self._slots.packed(self._group.name, slot):
                dense = np.full(self._group.grid.shape, self._fill, self.dtype)
                dense.ravel()[packed.cells] = packed.values[self._name]
                out[position] = dense[np.ix_(*across)]
        return out.reshape([pick.size for pick in picks if pick.ndim])


def _coordinates(group: Group) -> xr.Coordinates:
    edges = group.axis.edges().astype("datetime64[s]").astype("datetime64[ns]")
    values = {"time": edges[:-1], "lat": group.grid.lat, "lon": group.grid.lon}
    coords = {n: xr.Variable(n, v, schema.COORDINATE_ATTRS[n]) for n, v in values.items()}
    coords["time"].encoding.update(schema.TIME_ATTRS)
    bounds = xr.Variable(("time", "bnds"), np.column_stack([edges[:-1], edges[1:]]))
    return xr.Coordinates(coords | {"time_bnds": bounds})


def _dataset(cube: Cube, group: Group, slots: _Slots, coords: xr.Coordinates) -> xr.Dataset:
    documents = cube.arrays_of(group.name)
    variables = {
        name: xr.Variable(
            documents[name]["dimension_names"],
            indexing.LazilyIndexedArray(_LazyArray(slots, group, name, array)),
            documents[name]["attributes"],
        )
        for name, array in {**group.maps, "processed": group.series["processed"]}.items()
    }
    attrs = {key: value for key, value in group.attrs.items() if key != "coordinates"}
    return xr.decode_cf(xr.Dataset(variables, attrs=attrs)).assign_coords(coords)
