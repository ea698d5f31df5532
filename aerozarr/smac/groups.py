"""The groups that a study compares, read a day at a time on the land of the region map."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from aerozarr.core import times
from aerozarr.core.landmap import SHAPE
from aerozarr.core.landmap.regions import RegionMap, centers, is_region
from aerozarr.core.settings import unknown_name
from aerozarr.errors import InputError, SettingsError
from aerozarr.smac.lookup import cells_at
from aerozarr.smac.settings import StudySettings
from aerozarr.store.reader import AnyCube, View
from aerozarr.store.schema import MERGED, PER_AOD, SENSOR_BITS
from aerozarr.store.views import CubeView

# The 2017 paper's reference is MODIS, and the 2016 paper's is OMI.
_REFERENCES = ("modis_aqua_l3", "modis_terra_l3", "omaeroe", MERGED)
_RECORD = "index_aod"


def chosen_groups(cubes: Sequence[AnyCube], options: StudySettings) -> CubeView:
    """The groups of some cubes as one view, under short names, with the reference first."""
    views = [CubeView.of(cube, options.start, options.end) for cube in cubes]
    offered: dict[str, View] = {}
    usual = []
    for view in views:
        own = view.level() | view.level("daily")
        for leaf, group in own.items():
            name = f"{PurePath(view.name).stem}:{leaf}" if leaf in offered else leaf
            if name in offered:
                raise InputError(f"several cubes called {view.name} hold {leaf}; give each once")
            offered[name] = group
            usual += [name] * bool(
                group.periods.size and not (leaf in SENSOR_BITS and MERGED in own)
            )
    names = list(dict.fromkeys(_known(name, offered, "group") for name in options.group)) or usual
    if options.reference:
        first = [_known(options.reference, offered, "reference")]
    else:
        first = [name for name in _REFERENCES if name in names][:1]
    names = list(dict.fromkeys([*first, *sorted(names, key=lambda name: name == _RECORD)]))
    groups = {name: offered[name] for name in names}
    return CubeView(
        ", ".join(view.name for view in views),
        any("simulated" in group.attrs for group in groups.values()),
        groups,
        frozenset(source for view in views for source in view.sources),
    )


def _known(name: str, offered: dict[str, View], setting: str) -> str:
    if (short := name.removeprefix("daily/")) in offered:
        return short
    if not offered:
        raise SettingsError(f"{setting}: there is no cube with daily AOD to take {name} from")
    raise SettingsError(f"{setting}: {unknown_name('group of daily AOD', name, offered)}")


def days_of(view: View) -> np.ndarray:
    """The day of each of a group's periods."""
    return view.axis.start_of(view.periods) // times.DAY


def between(view: View, first: int, stop: int) -> View:
    """A view of some days that is small enough to send to a worker."""
    return view.part(view.within(first * times.DAY, stop * times.DAY).periods)


class Land(NamedTuple):
    """Cells of the region map."""

    cells: np.ndarray
    regions: np.ndarray

    @classmethod
    def under(cls, cube: CubeView, regions: RegionMap) -> "Land":
        """Those with a region that lie in the box of some group."""
        cells = np.flatnonzero(is_region(regions.codes)).astype(np.int32)
        land = cls(cells, regions.codes.take(cells))
        inside = np.zeros(len(cells), bool)
        for grid in {view.grid for view in cube.groups.values()}:
            inside |= cells_at(grid, *land.places) >= 0
        return land.only(inside)

    @property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        (lat, lon), (row, column) = centers(), np.divmod(self.cells, SHAPE[1])
        return lat[row], lon[column]

    def only(self, chosen: np.ndarray | slice) -> "Land":
        return Land(self.cells[chosen], self.regions[chosen])


def daily_aod(view: View, days: np.ndarray, land: Land) -> Iterator[np.ndarray]:
    """For each of some ascending days, the AOD at each cell's center. Slots give their mean."""
    wanted, back = np.unique(cells_at(view.grid, *land.places), return_inverse=True)
    rows = np.zeros(view.grid.size + 1, np.int32)  # The last is for the land outside the grid.
    rows[wanted] = np.arange(len(wanted)) + 1
    own = days_of(view)
    maps = view.reader.maps(view.periods[np.isin(own, days)])
    for day in days:
        total, count = np.zeros((2, len(wanted) + 1))
        for _ in range(np.count_nonzero(own == day)):
            cells, aod = next(maps)
            at = rows[cells]
            total[at] += aod
            count[at] += 1
        # Rounded as `aggregate` would store it.
        yield np.rint(total / np.where(count > 0, count, np.nan))[back + 1] / PER_AOD
