"""The cube that `build` and `aggregate` would store, computed only where it is looked at."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import groupby
from typing import Any

import xarray as xr

from aerozarr.core.settings import takes
from aerozarr.engine.derived import placed
from aerozarr.engine.lazy import lazy_datasets
from aerozarr.engine.lazy_groups import LazyGroup
from aerozarr.errors import GranuleError
from aerozarr.gridding import aggregating
from aerozarr.gridding.block import Gridding
from aerozarr.gridding.granule_index import GranuleIndex, search
from aerozarr.gridding.job import Target
from aerozarr.gridding.plan import Changes
from aerozarr.gridding.settings import GridSettings
from aerozarr.output.overview import show_cubes_in_jupyter
from aerozarr.products.formats import open_file
from aerozarr.products.reading import read_granule
from aerozarr.sources.access import Access
from aerozarr.sources.discovery import Inputs
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.schema import MERGED, SIMULATED
from aerozarr.store.trees import selectable
from aerozarr.version import __version__


@takes(GridSettings)
def grid(inputs: Inputs, *, chunks: Any = None, **settings: Any) -> xr.DataTree:
    """Grid Level 2 granules lazily, into a tree shaped like the cube and with the same values.

    It has the sensors, `merged`, and their `daily` and `monthly` statistics. The settings are those
    of `build` that concern inputs and values. No pixel is read until a value is asked for, and a
    granule that cannot be read is then left out with a warning.

    `chunks` is as for `az.open_cube`: "auto" gives Dask arrays, for anything over many slots. With
    none, only the granules of the selected sensors and slots are read, which suits one map.
    """
    options, cube = GridSettings.parse(settings, inputs=inputs), Cube(Store("memory://"))
    access = Access.prepare(options)
    target = Target.of(search(inputs, options, cube, access), options, cube)
    index, changes = target.index, target.changes(cube)
    for spec in target.outputs:
        spec.lay_out(cube)
    cautions = [*map(": ".join, index.failed), *index.warnings, *index.mixed_collections({})]
    for text in (*cautions, *target.describe_merge(cube)):
        warnings.warn(text, stacklevel=2)
    for sensor in filter(partial(_is_simulated, index), cube.sensors):
        for name in ("", MERGED, sensor):
            cube.attrs_of(name)["simulated"] = SIMULATED
    for level in aggregating.LEVELS:
        for derived in aggregating.derived_groups(cube, level):
            placed(cube, derived).lay_out(cube)
    cube.cite()
    datasets = lazy_datasets(cube, _lazy_groups(cube, index, changes, access), chunks)
    for sensor, slots in index.slots.items():  # What the workers of an analysis must see.
        datasets[sensor].encoding["source"] = next(iter(slots.values()))[0].public
    show_cubes_in_jupyter()
    root = xr.Dataset(attrs=cube.attrs | {"aerozarr_version": __version__})
    return selectable(xr.DataTree.from_dict({"/": root, **datasets}))


def _lazy_groups(
    cube: Cube, index: GranuleIndex, changes: Changes, access: Access
) -> Iterable[LazyGroup]:
    gridding = Gridding(index.values, access.covering(changes.files))
    surveyed = index.surveyed if index.searched else range(0)
    groups = {
        sensor: LazyGroup.of_files(cube.group(sensor), gridding, updates, surveyed)
        for sensor, updates in groupby(changes.updates, lambda update: update.group)
    }
    for name in (MERGED, *(name for name in cube.names if "/" in name)):
        sources = [groups[source] for source in cube.sources_of(name)]
        compute = gridding if name == MERGED else aggregating.Aggregation()
        groups[name] = LazyGroup.following(cube.group(name), compute, sources)
    return groups.values()


def _is_simulated(index: GranuleIndex, sensor: str) -> bool:
    first = next(iter(index.slots[sensor].values()))[0]
    if first.is_local and first.identity.record.decoder == "plugin":
        with suppress(GranuleError):  # It has no header that we know.
            return read_granule(first.url, first.identity, "", "recommended").simulated
    elif first.is_local:
        with suppress(GranuleError), open_file(first.url) as file:
            return bool(file.text("simulated"))
    return False
