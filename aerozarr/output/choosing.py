"""From a cube and what the user asks of it to a selection of one of its groups."""

import xarray as xr

from aerozarr.core.settings import unknown_name
from aerozarr.errors import CubeError, NoGranulesError, SettingsError
from aerozarr.output.selection import Selection
from aerozarr.output.settings import Choice
from aerozarr.store.citations import cite_groups
from aerozarr.store.reader import AnySource, CubeReader, axis_of, periods_of, states_of
from aerozarr.store.schema import DIMS, MERGED, PROCESSED, SENSOR_BITS

# Without a name, what the cube was made for comes before what went into it.
_PREFERRED = (MERGED, "daily/merged", "daily/index_aod", "daily/near_uv")


class Groups:
    """The groups of a cube, each opened when it is asked for."""

    def __init__(self, cube: AnySource) -> None:
        self._reader = CubeReader(cube)
        self.label, self.attrs = self._reader.name, self._reader.attrs
        if not self.attrs:
            raise CubeError(f"{self.label} has no group with data yet")
        self.citations = cite_groups(self.attrs)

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
        data = _as_group(self._reader.dataset(name))
        # What is stored comes last, since a branch of a tree no longer shows what went into it.
        return Selection.of(name, data, self.citations[name].attrs | data.attrs)

    def choose(self, wanted: str | None, choice: Choice) -> Selection:
        """A part of a group that has data."""
        whole = self.whole(wanted)
        part = whole.cut(choice)
        if part.places.size:
            return part
        if part.dirty.size:
            raise CubeError(
                f"those {whole.unit}s of {whole.name} are dirty; run the command that wrote them "
                "again, which for statistics is `aerozarr aggregate`"
            )
        has = f"in that period, only for {whole.period}" if whole.places.size else "yet"
        raise NoGranulesError(f"{whole.name} of {self.label} has no data {has}")


def _as_group(data: xr.Dataset) -> xr.Dataset:
    """Maps that were never stored may lack the bounds and the states of their periods."""
    if not any(set(array.dims) == set(DIMS) for array in data.data_vars.values()):
        raise CubeError("the data need all of time, lat and lon; select from them with slices")
    packed = any("scale_factor" in array.attrs for array in data.data_vars.values())
    if packed or not {"resolution", "step"} <= data.attrs.keys() or data["time"].dtype.kind != "M":
        raise CubeError("the data have lost their attributes or are not decoded; pass the path")
    if "time_bnds" not in data.variables:
        bounds = axis_of(data).start_of(periods_of(data)[:, None] + [0, 1]).astype("datetime64[s]")
        data = data.assign_coords(time_bnds=(("time", "bnds"), bounds))
    if "processed" not in data.variables:
        data = data.assign(processed=("time", states_of(data), PROCESSED.attrs))
    return data
