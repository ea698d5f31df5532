"""Daily groups with a grid and variables of their own, ingested or derived."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aerozarr.core import times
from aerozarr.core.grid import Grid, SparseMap
from aerozarr.errors import CubeError
from aerozarr.store import layout, schema
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube, Group
from aerozarr.store.objects import Store
from aerozarr.store.schema import MISSING, Field, Fields
from aerozarr.store.shards import Shards


@dataclass(frozen=True)
class DailyGroup:
    """What `daily/<name>` should be. Each run rewrites `attrs`; none may change `fixed`."""

    name: str
    grid: Grid
    fields: Fields
    attrs: Mapping[str, Any]
    fixed: Mapping[str, Any] = field(default_factory=dict)

    @property
    def path(self) -> str:
        return f"daily/{self.name}"

    def check(self, cube: Cube) -> None:
        """Refuse a stored group of this name whose days were made otherwise."""
        if self.path not in cube.names:
            return
        stored = cube.group(self.path)
        pairs = {name: (stored.attrs.get(name), new) for name, new in _stored(self.fixed).items()}
        pairs["the grid"] = _spell(stored.grid), _spell(self.grid)
        pairs["the variables"] = ", ".join(stored.maps), ", ".join(sorted(self.fields))
        for name, (old, new) in pairs.items():
            if old != new:
                raise CubeError(
                    f"{self.path} of {cube.store} was made with {name} {old}, and this run has "
                    f"{new}; a group cannot mix the two, so write to another cube"
                )

    def axis(self, cube: Cube, days: Iterable[range]) -> TimeAxis:
        """The time axis that holds the stored days and some more."""
        stored = cube.group(self.path) if self.path in cube.names else None
        axis = stored.axis if stored else TimeAxis(times.DAY, 0, 0)
        for some in filter(None, days):
            axis = axis.spanning(some.start, some.stop, stored.span if stored else 1)
        return axis

    def lay_out(self, cube: Cube, axis: TimeAxis) -> None:
        """Give the cube, in memory, this group at that length."""
        attrs = _stored({**self.attrs, **self.fixed})
        if self.path in cube.names:
            cube.extend([self.path], axis.stop)
            cube.attrs_of(self.path).update(attrs)
            return
        shapes = layout.chunking(self.grid, times.DAY, slots=False)
        series = {"processed": schema.PROCESSED}
        arrays = layout.group_documents(self.grid, axis, self.fields, shapes, series)
        cube.add_group(self.path, self.grid, axis, arrays, attrs)


def _stored(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """As they read back. Booleans become integers, since netCDF has none."""
    plain = {key: int(value) if isinstance(value, bool) else value for key, value in attrs.items()}
    return dict(json.loads(json.dumps(plain)))


def _spell(grid: Grid) -> str:
    return f"{grid.cell_size} in the box {' '.join(f'{edge:g}' for edge in grid.bbox)}"


def stored_attrs(cube: str | os.PathLike[str], name: str) -> dict[str, Any]:
    """The attributes of `daily/<name>`; none where there is no such group or cube yet."""
    opened, path = Cube.open_or_new(Store.at(cube)), f"daily/{name}"
    return opened.attrs_of(path) if path in opened.names else {}


def flag_field(long_name: str, meanings: Sequence[str], **attrs: str) -> Field:
    """A CF flag whose values are the places in `meanings`. An unwritten cell holds the first."""
    flags = {"flag_values": list(range(len(meanings))), "flag_meanings": " ".join(meanings)}
    return Field("uint8", None, {"long_name": long_name, **flags, **attrs})


def pack(values: Mapping[str, np.ndarray], fields: Fields) -> SparseMap | None:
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
    return _unpacked(_packed(values, one), one.scale)


def _unpacked(stored: np.ndarray, scale: float | None) -> np.ndarray:
    return np.where(stored == MISSING, np.nan, stored * scale) if scale else stored


def read_values(
    store: Store, group: Group, period: int, names: Iterable[str]
) -> dict[str, np.ndarray]:
    """Whole maps of one period of any group: float64 with NaN, or integers if they are unscaled."""
    shards = Shards(group, period // group.span).load(store, names := list(names))
    maps = {}
    for name in names:
        array, sparse = group.maps[name], shards.read(period, name)
        plane = (
            np.full(group.grid.size, np.nan)
            if array.scale
            else np.zeros(group.grid.size, array.dtype)
        )
        plane[sparse.cells] = _unpacked(sparse.values[name], array.scale)
        maps[name] = plane.reshape(group.grid.shape)
    return maps
