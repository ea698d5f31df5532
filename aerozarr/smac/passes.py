"""The study's passes over the cubes: month by month for sums, and strip by strip for medians."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from aerozarr.analysis.science.site_windows import Window
from aerozarr.core.landmap import SHAPE
from aerozarr.core.landmap.regions import centers
from aerozarr.smac.groups import Land, between, daily_aod, days_of
from aerozarr.smac.science import comparison
from aerozarr.smac.science.comparison import Rules, Tally
from aerozarr.smac.science.reflectance import BLOCK
from aerozarr.store.reader import View
from aerozarr.store.views import CubeView

VALUES_A_TASK = 40_000_000  # Of float32: a median needs all of a cell's days at once.

WindowDay = tuple[str, int, str, float]  # A window, a day, a group and its mean AOD.


class StudyInputs(NamedTuple):
    cube: CubeView
    land: Land
    rules: Rules
    constant: float

    @property
    def days(self) -> np.ndarray:
        each = (days_of(view) for view in self.cube.groups.values())
        return np.unique(np.concatenate([np.empty(0, np.int64), *each]))

    def part(self, days: np.ndarray, cells: slice = slice(None)) -> "_Part":
        views = {n: between(view, days[0], days[-1] + 1) for n, view in self.cube.groups.items()}
        return _Part(views, days, self.land.only(cells), self.rules, self.constant)


class _Part(NamedTuple):
    views: Mapping[str, View]
    days: np.ndarray
    land: Land
    rules: Rules
    constant: float

    def maps(self) -> Iterator[np.ndarray]:
        """Each day's AOD as (source, cell), with the constant last."""
        constant = np.full(len(self.land.cells), self.constant)
        each = (daily_aod(view, self.days, self.land) for view in self.views.values())
        return (np.stack([*maps, constant]) for maps in zip(*each, strict=True))


def months_of(days: np.ndarray) -> np.ndarray:
    """Counted from January 1970, as days are."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


@dataclass(frozen=True)
class _Month:
    part: _Part
    windows: Mapping[str, Window]

    def __call__(self) -> tuple[int, Tally, list[WindowDay]]:
        views, days, land, rules, _ = self.part
        numbers, regions = np.unique(land.regions, return_inverse=True)
        tally = Tally.empty(len(numbers), len(views) + 1, len(rules.bands))
        lat, lon = land.places
        inside = {name: np.flatnonzero(w.holds(lat, lon)) for name, w in self.windows.items()}
        means = []
        declinations = comparison.declinations(days, rules.solar_hour).T
        for day, declination, aod in zip(days, declinations, self.part.maps(), strict=True):
            seen = np.flatnonzero(~np.isnan(aod[:-1]).all(axis=0))
            sun = comparison.sun_at(declination, lat[seen], lon[seen], rules.solar_hour)
            comparison.add(tally, rules, aod[:, seen], sun, regions[seen])
            means += [
                (window, int(day), group, float(np.nanmean(values)))
                for window, cells in inside.items()
                for group, values in zip(views, aod[:-1, cells], strict=True)
                if not np.isnan(values).all()
            ]
        return int(months_of(days)[0]), tally, means


class Summing:
    """A task for each month. Its sums are kept apart, so the order of the tasks changes nothing."""

    def __init__(self, plan: StudyInputs, windows: Mapping[str, Window], shown: list[int]) -> None:
        self.cube, self._plan, self._windows = plan.cube, plan, windows
        self.regions = np.unique(plan.land.regions)
        self._shown = np.searchsorted(self.regions, shown)
        self._days = plan.days if self.regions.size else plan.days[:0]
        self._months = months_of(self._days)
        self.pairs: dict[int, np.ndarray] = {}  # By month, for all regions.
        self.shown: dict[int, Tally] = {}  # By month, for the regions that get monthly series.
        self.window_days: list[WindowDay] = []

    def __len__(self) -> int:
        return len(np.unique(self._months))

    def tasks(self) -> Iterator[_Month]:
        for month in np.unique(self._months):
            yield _Month(self._plan.part(self._days[self._months == month]), self._windows)

    def add(self, result: tuple[int, Tally, list[WindowDay]]) -> None:
        month, tally, means = result
        self.pairs[month] = tally.pairs
        self.shown[month] = Tally(*(sums[self._shown] for sums in tally))
        self.window_days += means


@dataclass(frozen=True)
class _Strip:
    part: _Part
    band: str

    def __call__(self) -> tuple[np.ndarray, np.ndarray]:
        views, days, land, rules, _ = self.part
        aod = np.empty((len(days), len(views) + 1, len(land.cells)), np.float32)
        for number, one in enumerate(self.part.maps()):
            aod[number] = one
        seen = np.flatnonzero(~np.isnan(aod[:, 0]).all(axis=0))
        lat, lon = land.places
        medians = np.empty((len(views), 3, len(seen)), np.float32)
        declination = comparison.declinations(days, rules.solar_hour)
        for first in range(0, len(seen), step := max(BLOCK // len(days), 1)):
            cells = seen[first : first + step]
            sun = comparison.sun_at(
                declination, lat[cells, None], lon[cells, None], rules.solar_hour
            )
            values = aod[:, :, cells].transpose(1, 2, 0).astype(float)
            medians[..., first : first + step] = comparison.median_differences(
                rules, self.band, values, sun
            )
        return land.cells[seen], medians


class Medians:
    """A task for each strip of land, over the days of one year on which the reference has data."""

    def __init__(self, plan: StudyInputs, year: int | None) -> None:
        self.cube, self._plan = plan.cube, plan
        days = [np.unique(days_of(view)) for view in plan.cube.groups.values()]
        reference = days[0] if days else np.empty(0, np.int64)
        years = 1970 + months_of(reference) // 12
        shared = np.sum([np.isin(reference, own) for own in days], axis=0)
        self.year = year or int(np.bincount(years, shared).argmax() if years.size else 0)
        self.band = next(iter(plan.rules.bands))
        self._days = reference[years == self.year]
        self._step = max(VALUES_A_TASK // max(len(self._days) * (len(days) + 1), 1), 1)
        self._firsts = range(0, len(plan.land.cells) if self._days.size else 0, self._step)
        self._results: list[tuple[np.ndarray, np.ndarray]] = []

    def __len__(self) -> int:
        return len(self._firsts)

    def tasks(self) -> Iterator[_Strip]:
        for first in self._firsts:
            yield _Strip(self._plan.part(self._days, slice(first, first + self._step)), self.band)

    def add(self, result: tuple[np.ndarray, np.ndarray]) -> None:
        self._results.append(result)

    def result(self, sources: list[str]) -> xr.Dataset | None:
        """`sources` are the groups and the constant. There is no map where no cell has a value."""
        maps = np.full((len(sources) - 1, 3, SHAPE[0] * SHAPE[1]), np.nan, np.float32)
        for cells, medians in self._results:
            maps[..., cells] = medians
        median, magnitude, days = maps.reshape(-1, 3, *SHAPE).swapaxes(0, 1)
        if not (days > 0).any():
            return None
        vza, r_toa = comparison.cases(self.band)[comparison.MAPPED_CASE]
        lat, lon = centers()
        dims, what = ("source", "lat", "lon"), "relative difference in surface reflectance"
        return xr.Dataset(
            {
                "median": (dims, median, {"long_name": f"median {what}", "units": "%"}),
                "magnitude": (
                    dims,
                    magnitude,
                    {"long_name": f"median absolute {what}", "units": "%"},
                ),
                "days": (dims, np.nan_to_num(days).astype(np.int16), {"units": "1"}),
            },
            {
                "source": sources[1:],
                "lat": ("lat", lat, {"units": "degrees_north"}),
                "lon": ("lon", lon, {"units": "degrees_east"}),
            },
            {
                "reference": sources[0],
                "year": self.year,
                "band": self.band,
                "vza": vza,
                "r_toa": r_toa,
            },
        )
