"""From a cube and what the user asks of it to a selection of one of its groups."""

import os
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, model_validator

from aerozarr.core import times
from aerozarr.core.settings import Bbox, Period, unknown_name
from aerozarr.errors import CubeError, InputError, SettingsError, redact
from aerozarr.output.selection import DIMS, Selection
from aerozarr.store.axis import MONTH, TimeAxis
from aerozarr.store.citations import cite_groups
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.reader import AnyCube
from aerozarr.store.reading import for_xarray
from aerozarr.store.schema import MERGED, PROCESSED, SENSOR_BITS, State

Source = AnyCube | xr.Dataset

# Without a name, what the cube was made for comes before what went into it.
_PREFERRED = (MERGED, "daily/merged", "daily/index_aod", "daily/near_uv")


class Choice(Period):
    """Which part of a group. `time` is one period; `start` and `end` are a span of them."""

    time: Annotated[tuple[int, int], BeforeValidator(times.parse_span)] | None = None
    bbox: Bbox | None = None

    @property
    def spans(self) -> bool:
        return self.start is not None or self.end is not None

    @model_validator(mode="after")
    def _has_one_kind_of_time(self) -> "Choice":
        if self.time and self.spans:
            raise ValueError("give either time, or start and end")
        return self

    def cut(self, whole: Selection) -> Selection:
        """That part, even if it has no period with data."""
        part = whole.during(*self.time) if self.time else whole.between(self.start, self.end)
        return part.inside(self.bbox)


class Groups:
    """The groups of a cube, each opened when it is asked for."""

    def __init__(self, cube: Source) -> None:
        self._cube: Cube | dict[str, xr.Dataset]
        self.attrs: dict[str, dict[Any, Any]]
        if isinstance(cube, xr.DataTree | xr.Dataset):
            self._cube, self.label = _datasets(cube), "the cube"
            self.attrs = {name: data.attrs for name, data in self._cube.items()}
        elif isinstance(cube, str | os.PathLike):
            self._cube, self.label = Cube.open(Store.at(cube)), redact(os.fspath(cube))
            self.attrs = {name: self._cube.attrs_of(name) for name in self._cube.names}
        else:
            raise CubeError(
                "a cube is a path, a URL, the tree from az.open_cube or az.grid, "
                f"or one group's Dataset, not a {type(cube).__name__}"
            )
        if not self.attrs:
            raise CubeError(f"{self.label} has no group with data yet")
        self._store: Any = None
        self.credits = cite_groups(self.attrs)

    def name(self, wanted: str | None) -> str:
        """A group's full name, or the default group's. `toms_ep` is short for `daily/toms_ep`."""
        if wanted is None:
            return next((name for name in _PREFERRED if name in self.attrs), min(self.attrs))
        for name in (wanted, plain := wanted.strip().strip("/").lower(), f"daily/{plain}"):
            if name in self.attrs:
                return name
        if plain.rpartition("/")[2] in self.attrs and plain.startswith(("daily/", "monthly/")):
            raise CubeError(f"{self.label} has no {plain} yet; `aerozarr aggregate` makes it")
        raise SettingsError(f"{self.label}: {unknown_name('group', wanted, sorted(self.attrs))}")

    @staticmethod
    def order(name: str) -> tuple[str, int, str]:
        """Sorts slots before days and months, and within each the sensors before their merge."""
        level, _, leaf = name.rpartition("/")
        return level, SENSOR_BITS.get(leaf, 33 if leaf == MERGED else 32), leaf

    def whole(self, wanted: str | None) -> Selection:
        name = self.name(wanted)
        if isinstance(self._cube, Cube):
            if self._store is None:
                self._store = for_xarray(self._cube)
            data = xr.open_zarr(self._store, group=name, zarr_format=3, chunks=None)
        else:
            data = _as_group(self._cube[name])
        # What is stored comes last, since a branch of a tree no longer shows what went into it.
        return Selection.of(name, data, self.credits[name].attrs | data.attrs)

    def choose(self, wanted: str | None, choice: Choice) -> Selection:
        """A part of a group that has data."""
        whole = self.whole(wanted)
        part = choice.cut(whole)
        if part.places.size:
            return part
        if part.dirty.size:
            raise CubeError(
                f"those {whole.unit}s of {whole.name} are dirty; run the command that wrote them "
                "again, which for statistics is `aerozarr aggregate`"
            )
        has = f"in that period, only for {whole.period}" if whole.places.size else "yet"
        raise InputError(f"{whole.name} of {self.label} has no data {has}")


def _datasets(cube: xr.DataTree | xr.Dataset) -> dict[str, xr.Dataset]:
    if isinstance(cube, xr.Dataset):
        return {str(cube.attrs.get("title", "the dataset")): cube}
    nodes = (node for node in cube.subtree if node.data_vars)
    return {node.path.lstrip("/") or "the dataset": node.to_dataset() for node in nodes}


def _as_group(data: xr.Dataset) -> xr.Dataset:
    """Maps that were never stored may lack the bounds and the states of their periods."""
    if not any(set(array.dims) == set(DIMS) for array in data.data_vars.values()):
        raise CubeError("the data need all of time, lat and lon; select from them with slices")
    packed = any("scale_factor" in array.attrs for array in data.data_vars.values())
    if packed or not {"resolution", "step"} <= data.attrs.keys() or data["time"].dtype.kind != "M":
        raise CubeError("the data have lost their attributes or are not decoded; pass the path")
    if "time_bnds" not in data.variables:
        step = data.attrs["step"]
        axis = TimeAxis(MONTH if step == "month" else times.parse_duration(step), 0, 0)
        periods = axis.period_at(data["time"].values.astype("datetime64[s]").astype(np.int64))
        bounds = axis.start_of(periods[:, None] + [0, 1]).astype("datetime64[s]")
        data = data.assign_coords(time_bnds=(("time", "bnds"), bounds))
    if "processed" not in data.variables:
        states = np.full(data.sizes["time"], State.COMPLETE, PROCESSED.dtype)
        data = data.assign(processed=("time", states, PROCESSED.attrs))
    return data
