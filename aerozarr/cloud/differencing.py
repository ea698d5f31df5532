"""Two cubes' means by season, region and surface (Sogacheva et al. 2017, sections 7 and 8)."""

import json
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from aerozarr.cloud.science.regions import REGIONS, SEASONS, RegionalMeans, season_of
from aerozarr.cloud.settings import CompareSettings, DifferenceSettings
from aerozarr.core import landmap, times
from aerozarr.core.files import report_folder
from aerozarr.core.grid import Grid, SparseMap
from aerozarr.core.settings import Box, unknown_name
from aerozarr.engine.job import Plan, Session, Step, job
from aerozarr.engine.result import Result
from aerozarr.errors import CubeError, SettingsError
from aerozarr.store.axis import MONTH
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.reader import CubeReader, Reader, View
from aerozarr.store.schema import MERGED, PER_AOD, is_sensor

MOST_CELLS = 1800 * 3600
WHOLE = "all"
_CUBES = ("first", "second")


@dataclass(repr=False)
class Difference(Result):
    """`means` has a row for each year, season, region and surface; `maps` is by season."""

    means: pd.DataFrame
    maps: xr.Dataset
    labels: tuple[str, str]
    out: str | None = None

    def _data(self) -> dict[str, Any]:
        rows = json.loads(self.means.to_json(orient="records"))
        return {
            "out": self.out,
            "simulated": self.simulated,
            "means": rows,
            "warnings": self.warnings,
        }

    def _closing(self) -> list[str]:
        return [f"The table and figures are in {self.out}."] if self.out else []

    def _lines(self) -> list[str]:
        whole = self.means[(self.means.year == WHOLE) & (self.means.season == WHOLE)]
        rows = whole[(whole.region == "Globe") | (whole.surface == "land")]
        digits = {"first": "{:.3f}", "second": "{:.3f}", "change_percent": "{:+.1f}"}
        table = rows[["region", "surface", *digits]].to_string(
            index=False, formatters={name: form.format for name, form in digits.items()}, na_rep="-"
        )
        return [
            f"Mean AOD. First: {self.labels[0]}; second: {self.labels[1]}."
            + " The data are simulated." * self.simulated,
            table,
        ]


class _Month(NamedTuple):
    number: int  # From January 1970.
    days: list[list[int]]  # The periods of each day.
    readers: list[Reader]
    cells: int


class _Sums:
    """For each cube and cell, the sum of daily means and the number of days."""

    def __init__(self, size: int) -> None:
        self._aod, self._days = np.zeros((2, size)), np.zeros((2, size), np.int32)

    def add(self, month: list[SparseMap]) -> None:
        for cube, sums in enumerate(month):
            self._aod[cube, sums.cells] += sums.values["aod"]
            self._days[cube, sums.cells] += sums.values["days"]

    def means(self) -> np.ndarray:
        return self._aod / np.where(self._days, self._days, np.nan)


@job(DifferenceSettings)
def difference_job(options: DifferenceSettings, _: Session) -> Plan[Difference]:
    """Compare one group of two cubes, over the slots that both hold. `region` adds to ours.

    A cell's mean is that of its daily means.
    """
    folder = None if options.out is None else report_folder(options.out)
    boxes = {name: _checked(name, box) for name, box in options.region.items()}
    cubes = [CubeReader(Cube.open(Store.at(url))) for url in (options.first, options.second)]
    views = _comparable(cubes, options.group)
    start, end, step = options.start or 0, options.end or np.inf, views[0].axis.step
    one, other = ({p for p in v.periods.tolist() if start - step < p * step < end} for v in views)
    if not one & other:
        raise CubeError(
            f"{cubes[0].name} and {cubes[1].name} hold no time in common{options.in_words}"
        )
    months, grid = _months(sorted(one & other), views), views[0].grid
    land = landmap.surface_at(grid.lat[:, None], grid.lon) != landmap.WATER
    means = _Means(RegionalMeans(grid, land, REGIONS | boxes), grid, months)
    tasks = [partial(_sum_month, month) for month in months]
    reads = cubes[0].places | cubes[1].places
    yield Step("Averaging", "months", tasks, len(tasks), means.collect, reads)
    means.finish()
    if not means.rows:
        raise CubeError(f"neither cube has a value in {options.group} at their common times")
    seasons = [season for season in (WHOLE, *SEASONS) if season in means.maps]
    stacked = np.stack([means.maps[season] for season in seasons], axis=1)
    fields = {name: (("season", "lat", "lon"), stacked[k]) for k, name in enumerate(_CUBES)}
    result = Difference(
        _table(means.rows),
        xr.Dataset(fields, {"season": seasons, "lat": grid.lat, "lon": grid.lon}),
        (_label(cubes[0], views[0]), _label(cubes[1], views[1])),
        warnings=_warnings(cubes, options.group, len(one ^ other)),
        simulated=any("simulated" in view.attrs for view in views),
    )
    if folder:
        from aerozarr.cloud.reporting.difference import write

        write(folder, result.means, result.maps, result.labels, simulated=result.simulated)
        result.out = str(folder)
    return result


def _comparable(cubes: list[CubeReader], name: str) -> list[View]:
    for cube in cubes:
        if name not in cube.attrs:
            raise CubeError(f"{cube.name}: {unknown_name('group', name, cube.attrs)}")
    one, other = views = [cube.group(name) for cube in cubes]
    if one.axis.step == MONTH or "aod" not in one.variables:
        raise CubeError(f"{name} holds no AOD by slot or by day")
    if (one.grid, one.axis.step) != (other.grid, other.axis.step):
        raise CubeError(
            f"{cubes[0].name} and {cubes[1].name} differ in resolution, bbox or step; "
            "grid both with the same"
        )
    if one.grid.size > MOST_CELLS:
        raise CubeError(
            f"{one.grid.size:,} cells are past the limit of {MOST_CELLS:,} (the globe at 0.1°) "
            "for a comparison; use a coarser resolution or a smaller bbox"
        )
    return views


def _months(periods: list[int], views: list[View]) -> list[_Month]:
    step, days = views[0].axis.step, defaultdict(list)
    for day, members in groupby(periods, lambda period: period * step // times.DAY):
        days[int(np.datetime64(day, "D").astype("datetime64[M]").astype(int))].append(list(members))
    readers = [view.reader for view in views]
    return [_Month(number, some, readers, views[0].grid.size) for number, some in days.items()]


def _sum_month(month: _Month) -> tuple[int, list[SparseMap]]:
    sums = []
    for reader in month.readers:
        total, days = np.zeros(month.cells), np.zeros(month.cells, np.int32)
        for periods in month.days:
            cells, aod = map(np.concatenate, zip(*reader.maps(np.array(periods)), strict=True))
            slots = np.bincount(cells, minlength=month.cells)
            total += np.bincount(cells, aod, month.cells) / np.maximum(slots, 1) * (1 / PER_AOD)
            days += slots > 0
        seen = np.flatnonzero(days)
        sums.append(SparseMap(seen, {"aod": total[seen], "days": days[seen]}))
    return month.number, sums


class _Means:
    """The mean maps by year and season, either of which may be WHOLE.

    Months are added in order, so that the sums repeat and few maps are open at a time.
    """

    def __init__(self, regional: RegionalMeans, grid: Grid, months: list[_Month]) -> None:
        self.rows: list[tuple[Any, ...]] = []
        self.maps: dict[str, np.ndarray] = {}
        self._regional, self._grid = regional, grid
        self._waiting = [month.number for month in reversed(months)]
        self._early: dict[int, list[SparseMap]] = {}
        self._open: dict[tuple[str, str], _Sums] = defaultdict(lambda: _Sums(grid.size))

    def collect(self, _: object, month: tuple[int, list[SparseMap]]) -> None:
        self._early[month[0]] = month[1]
        while self._waiting and self._waiting[-1] in self._early:
            self._add(number := self._waiting.pop(), self._early.pop(number))

    def finish(self) -> None:
        self._close(list(self._open))

    def _add(self, number: int, sums: list[SparseMap]) -> None:
        year, season = season_of(number)
        keys = [(WHOLE, WHOLE), (WHOLE, season), (str(1970 + number // 12), WHOLE)]
        keys.append((str(year), season))
        self._close([key for key in self._open if key[0] != WHOLE and key not in keys])
        for key in keys:
            self._open[key].add(sums)

    def _close(self, keys: list[tuple[str, str]]) -> None:
        for year, season in keys:
            means = self._open.pop((year, season)).means()
            self.rows += [(year, season, *row) for row in self._regional.of_pair(means)]
            if year == WHOLE:
                self.maps[season] = means.reshape(2, *self._grid.shape).astype(np.float32)


def _label(cube: CubeReader, view: View) -> str:
    return f"{cube.name.rstrip('/').rpartition('/')[2]} (cpp {view.attrs.get('cpp', 'none')})"


def _warnings(cubes: list[CubeReader], group: str, unshared: int) -> list[str]:
    """Whatever else than the cloud post-processing may be behind a difference."""
    name, made = group.rpartition("/")[2], []
    for cube in cubes:
        sensors = [n for n, own in cube.attrs.items() if is_sensor(n, own) and name in (MERGED, n)]
        made.append(
            {key: cube.attrs[group].get(key) for key in ("method", "quality", "merge")}
            | {f"{key}s": [cube.attrs[n][key] for n in sensors] for key in ("product", "algorithm")}
            | {"sensors": sensors}
        )
    differing = [key for key in made[0] if made[0][key] != made[1][key]]
    warnings = [f"the cubes also differ in their {', '.join(differing)}"] if differing else []
    if unshared:
        warnings.append(f"times that only one cube holds are left out: {unshared:,}")
    return warnings


def _checked(name: str, box: Box) -> Box:
    try:
        return CompareSettings.parse({"bbox": box}).bbox
    except SettingsError as error:
        raise SettingsError(str(error).replace("bbox", f"region {name}", 1)) from None


def _table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    names = ["year", "season", "region", "surface", *_CUBES, "first_cells", "second_cells"]
    order = {season: place for place, season in enumerate((WHOLE, *SEASONS))}
    rows.sort(key=lambda row: (row[0] != WHOLE, row[0], order[row[1]]))
    table = pd.DataFrame(rows, columns=names)
    change = table["second"] - table["first"]
    table.insert(6, "difference", change)
    table.insert(7, "change_percent", 100 * change / table["first"].where(table["first"] > 0))
    return table
