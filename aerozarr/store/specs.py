"""What a job wants a group to be, and how a cube is brought to that."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from aerozarr.core.grid import Grid
from aerozarr.errors import CubeError
from aerozarr.store import layout, schema
from aerozarr.store.axis import NO_DAYS, TimeAxis
from aerozarr.store.cube import FORMAT_KEY, Cube
from aerozarr.store.layout import Chunking
from aerozarr.store.schema import Fields


@dataclass(frozen=True)
class GroupSpec:
    """A group at `path`, such as `daily/toms_ep`. An existing one grows, and gains arrays.

    `initial` attributes are written once, each run rewrites `attrs`, and none may change `fixed`.
    `shapes` are those of the chunks of a new group, if they are not the default.
    """

    path: str
    grid: Grid
    fields: Fields
    attrs: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, Any] = field(default_factory=dict)
    initial: Mapping[str, Any] = field(default_factory=dict)
    axis: TimeAxis = NO_DAYS
    shapes: Chunking | None = None
    has_completeness: bool = False

    def chunking(self, cube: Cube) -> Chunking:
        """The stored group's own shapes, whatever the defaults are by now."""
        if self.path in cube.documents:
            return cube.group(self.path).chunking
        return self.shapes or layout.chunking(self.grid, self.axis.step, slots="/" not in self.path)

    def covering(
        self, cube: Cube, periods: range, surveyed: range = range(0), origin: int | None = None
    ) -> "GroupSpec":
        """With an axis that holds the stored periods and some more, from the instant `origin` on.

        `surveyed` periods were looked for and may hold nothing, which is no reason to fail where
        the cube cannot grow backwards.
        """
        is_stored, span = self.path in cube.documents, self.chunking(cube).span
        axis = cube.group(self.path).axis if is_stored else TimeAxis(self.axis.step, 0, 0)
        if axis.size and not cube.store.is_folder:
            surveyed = range(max(surveyed.start, axis.first), surveyed.stop)
        for some in filter(None, (periods, surveyed)):
            axis = axis.spanning(some.start, some.stop, span)
        if origin is not None:
            axis = axis.spanning(int(axis.period_at(origin)), axis.stop, span)
        return replace(self, axis=axis)

    def check(self, cube: Cube) -> None:
        """Refuse a stored group of this name whose periods were made otherwise."""
        if self.path not in cube.documents:
            return
        stored = cube.group(self.path)
        pairs = {
            name: (stored.attrs.get(name), new) for name, new in as_attributes(self.fixed).items()
        }
        pairs["the grid"] = _spell(stored.grid), _spell(self.grid)
        if not stored.maps.keys() <= self.fields.keys():
            pairs["the variables"] = ", ".join(stored.maps), ", ".join(sorted(self.fields))
        for name, (old, new) in pairs.items():
            if old != new:
                raise CubeError(
                    f"{self.path} of {cube.store} was made with {name} {old}, and this run has "
                    f"{new}; a group cannot mix the two, so write to another cube"
                )

    def lay_out(self, cube: Cube) -> None:
        """Give the cube, in memory, this group."""
        attrs = as_attributes({**self.attrs, **self.fixed})
        if attrs.get(schema.ADDED_VARIABLES):
            cube.attrs[FORMAT_KEY] = schema.FORMAT_WITH_VARIABLES
        if self.path in cube.documents:
            cube.extend([self.path], self.axis.stop)
            cube.add_arrays(self.path, self.fields)
            cube.attrs_of(self.path).update(attrs)
            return
        series = {"processed": schema.PROCESSED}
        series |= {"completeness": schema.COMPLETENESS} if self.has_completeness else {}
        shapes = self.chunking(cube)
        arrays = layout.group_documents(self.grid, self.axis, self.fields, shapes, series)
        cube.add_group(self.path, self.grid, self.axis, arrays, as_attributes(self.initial) | attrs)


def as_attributes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """As they read back. Booleans become integers, since netCDF has none."""
    plain = {key: int(value) if isinstance(value, bool) else value for key, value in attrs.items()}
    return dict(json.loads(json.dumps(plain)))


def _spell(grid: Grid) -> str:
    return f"{grid.cell_size} in the box {' '.join(f'{edge:g}' for edge in grid.bbox)}"
