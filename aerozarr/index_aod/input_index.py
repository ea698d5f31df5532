"""The days that the inputs hold, whether they are files, ingested cubes or trees in memory."""

import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.core.grid import Grid
from aerozarr.core.times import spell_days
from aerozarr.errors import CubeError, InputError
from aerozarr.gridding.daily.inputs import DaySource, find_days
from aerozarr.gridding.settings import DailyInputSettings
from aerozarr.index_aod.science import eras
from aerozarr.index_aod.science.screening import PER_UNIT, RESOLUTION, thousandths
from aerozarr.index_aod.settings import InputSettings
from aerozarr.store.reader import TreeReader, view_of

Input: TypeAlias = str | os.PathLike[str] | xr.DataTree
Inputs: TypeAlias = Input | Iterable[Input]

# Each chain's products, the best last.
INDEX_PRODUCTS = {"toms": ("toms_n7", "toms_ep"), "omi": ("omaeruvd", "omto3d", "omaeroe")}
_NEEDED = {
    **{name: ("aerosol_index",) for names in INDEX_PRODUCTS.values() for name in names},
    "omaeroe": ("aerosol_index", "aod"),
    "modis_aqua_l3": ("aod",),
    "modis_terra_l3": ("aod",),
}


class Maps(NamedTuple):
    grid: Grid
    values: Mapping[str, np.ndarray]
    simulated: bool


class TreeDay(NamedTuple):
    """One day of a group in a tree. It reads like a DaySource."""

    name: str
    day: int
    grid: Grid
    variables: Mapping[str, xr.Variable | np.ndarray]
    simulated: bool

    @property
    def url(self) -> str:
        return f"{self.name} of {spell_days([self.day])} in the tree"

    @property
    def fingerprint(self) -> str:
        sums = (zlib.crc32(np.asarray(one).tobytes()) for one in self.variables.values())
        return f"{self.name} {self.day} {' '.join(map(str, sums))}"

    def read(self, *names: str) -> Maps:
        values = {name: thousandths(np.asarray(self.variables[name])) / PER_UNIT for name in names}
        return Maps(self.grid, values, self.simulated)


Source: TypeAlias = DaySource | TreeDay


def tree_days(name: str, group: xr.Dataset, names: Iterable[str]) -> Iterator[TreeDay]:
    dims, names = ("time", "lat", "lon"), tuple(names)
    if not all(n in group and set(group[n].dims) == set(dims) for n in names):
        raise InputError(f"the tree's {name} needs {' and '.join(names)} on time, lat and lon")
    if group[names[0]].dtype.kind != "f" or "resolution" not in group.attrs:
        raise InputError(f"the tree's {name} is not decoded, or has lost its attributes")
    try:
        view = view_of(group.assign_attrs(step="1d"), names)
    except CubeError as error:
        raise InputError(f"{name}: {error}") from None
    assert isinstance(view.reader, TreeReader)
    # What is in memory is sliced by NumPy, which is far quicker. The rest stays lazy.
    arrays = {
        n: v if v.encoding or v.chunks else v.values for n, v in view.reader.variables.items()
    }
    places = np.searchsorted(view.reader.periods, view.periods).tolist()
    for day, place in zip(view.periods.tolist(), places, strict=True):
        own = {n: array[place] for n, array in arrays.items()}
        yield TreeDay(name, day, view.grid, own, "simulated" in group.attrs)


@dataclass
class InputIndex:
    """`days` has the sources by product and day. The rest is what reading them has shown."""

    days: dict[str, dict[int, Source]] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False

    @classmethod
    def find(
        cls, inputs: Inputs, options: InputSettings, days: range | None = None
    ) -> "InputIndex":
        """List the inputs, or those of some days. No map is read."""
        given = [inputs] if isinstance(inputs, str | os.PathLike | xr.DataTree) else inputs
        if isinstance(given, xr.Dataset | xr.DataArray):
            raise InputError("an input is a path, a URL, or a whole tree as from az.open_cube")
        held, given = cls(), list(given)
        if places := [one for one in given if not isinstance(one, xr.DataTree)]:
            found = find_days(places, daily_settings(options, days))
            held = cls({}, dict(found.failed), found.skipped, found.warnings)
            held.add(source for some in found.days.values() for source in some.values())
        for tree in (one for one in given if isinstance(one, xr.DataTree)):
            groups = tree["daily"].children if "daily" in tree.children else {}
            for name in sorted(groups.keys() & _NEEDED.keys()):
                held.add(tree_days(name, groups[name].to_dataset(), _NEEDED[name]))
                held.simulated |= "simulated" in groups[name].attrs
        return held

    def add(self, sources: Iterable[Source]) -> None:
        """Take in the days that are not held yet."""
        for source in sources:
            self.days.setdefault(source.name, {}).setdefault(source.day, source)

    def index(self) -> dict[int, Source]:
        """Each day's index: from TOMS up to 2001 and outside its gap, and from OMI from 2005 on."""
        chosen = {
            day: source
            for chain, names in INDEX_PRODUCTS.items()
            for name in names
            for day, source in self.days.get(name, {}).items()
            if eras.chain_of(day) == chain and not eras.in_gap(day)
        }
        return dict(sorted(chosen.items()))

    def modis(self) -> dict[int, Source]:
        """Aqua, which passes within minutes of OMI; or Terra if there is nothing of Aqua."""
        if "modis_aqua_l3" in self.days or "modis_terra_l3" not in self.days:
            return self.days.get("modis_aqua_l3", {})
        text = "MODIS is from Terra, three hours before OMI; the paper takes Aqua (MYD08_D3)"
        self.warnings += [text] * (text not in self.warnings)
        return self.days["modis_terra_l3"]

    def describe(self) -> str:
        """For a message that says what is missing."""
        parts = [f"{name}, {spell_days(days)}" for name, days in self.days.items()]
        parts += [f"{count:,} {why}" for why, count in self.skipped.items()]
        parts += [f"{url}: {reason}" for url, reason in list(self.failed.items())[:5]]
        return f"The inputs hold: {'; '.join(parts) or 'no daily map'}"

    @property
    def files(self) -> list[DaySource]:
        return [s for days in self.days.values() for s in days.values() if isinstance(s, DaySource)]


def daily_settings(options: InputSettings, days: range | None = None) -> DailyInputSettings:
    plain = {name: getattr(options, name) for name in ("exclude", "product", "cache", "access")}
    period = {"start": days.start * times.DAY, "end": days.stop * times.DAY} if days else {}
    return DailyInputSettings.parse(plain).model_copy(update=period)


def extent(sources: Iterable[Source]) -> Grid:
    """The 0.25° cells that some sources cover: the globe, unless they are a tree's of one box."""
    grids = {s.grid if isinstance(s, TreeDay) else s.product.grid for s in sources}
    widest = max(grids, key=lambda grid: grid.size * grid.resolution * grid.lon_resolution)
    west, south, east, north = widest.bbox
    for grid in grids:
        left, low, _, high = grid.bbox
        right = (left - west) % 360 + grid.columns * grid.lon_resolution
        if low < south or high > north or right > ((east - west) % 360 or 360):
            return Grid.covering(RESOLUTION)
    return Grid.covering(RESOLUTION, widest.bbox)
