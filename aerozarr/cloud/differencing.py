"""Two cubes' means by season, region and surface (Sogacheva et al. 2017, sections 7 and 8)."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from aerozarr.cloud.science.regions import REGIONS, SEASONS, RegionalMeans, season_of
from aerozarr.cluster.connect import connect
from aerozarr.cluster.progress import progress
from aerozarr.cluster.runners import Runner
from aerozarr.core import landmap, times
from aerozarr.core.display import Displayed
from aerozarr.core.grid import SparseMap
from aerozarr.core.settings import Box, CubeSettings, Period, RunSettings, unknown_name
from aerozarr.engine.worker_checks import NEEDS
from aerozarr.engine.writing import results
from aerozarr.errors import CubeError, SettingsError
from aerozarr.gridding.science.temporal import summarize
from aerozarr.store.axis import MONTH
from aerozarr.store.cube import Cube, Group
from aerozarr.store.objects import Store
from aerozarr.store.schema import MERGED, WITH_DATA, merged_fields
from aerozarr.store.series import Series
from aerozarr.store.shards import Shards

MOST_CELLS = 1800 * 3600
WHOLE = "all"
_CUBES = ("first", "second")
_SCALE = merged_fields()["aod"].scale


class _Settings(Period, RunSettings):
    group: str = MERGED


@dataclass(repr=False)
class Difference(Displayed):
    """`means` has a row for each year, season, region and surface; `maps` is by season."""

    means: pd.DataFrame
    maps: xr.Dataset
    labels: tuple[str, str]
    warnings: list[str]
    simulated: bool

    def __repr__(self) -> str:
        whole = self.means[(self.means.year == WHOLE) & (self.means.season == WHOLE)]
        rows = whole[(whole.region == "Globe") | (whole.surface == "land")]
        digits = {"first": "{:.3f}", "second": "{:.3f}", "change_percent": "{:+.1f}"}
        table = rows[["region", "surface", *digits]].to_string(
            index=False, formatters={name: form.format for name, form in digits.items()}, na_rep="-"
        )
        return "\n".join(
            [
                f"Mean AOD. First: {self.labels[0]}; second: {self.labels[1]}."
                + " The data are simulated." * self.simulated,
                table,
                *(f"warning: {text}" for text in self.warnings),
            ]
        )


class _Month(NamedTuple):
    number: int  # From January 1970.
    days: list[list[int]]  # The periods of each day.
    sources: list[tuple[Store, Group]]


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


def difference(
    first: str | os.PathLike[str],
    second: str | os.PathLike[str],
    regions: Mapping[str, Box] | None = None,
    **settings: Any,
) -> Difference:
    """Compare one group of two cubes, over the slots that both hold. `regions` adds to ours.

    A cell's mean is that of its daily means. The settings are group, start, end, cluster, workers
    and cluster_options.
    """
    options = _Settings.parse(settings)
    boxes = {name: _checked(name, box) for name, box in (regions or {}).items()}
    cubes = [Cube.open(Store.at(url)) for url in (first, second)]
    groups = _comparable(cubes, options.group)
    sources = [(cube.store, group) for cube, group in zip(cubes, groups, strict=True)]
    one, other = (_held(*source, options) for source in sources)
    if not one & other:
        raise CubeError(
            f"{cubes[0].store} and {cubes[1].store} hold no time in common{options.in_words}"
        )
    months, grid = _months(sorted(one & other), sources), groups[0].grid
    land = landmap.surface_at(grid.lat[:, None], grid.lon) != landmap.WATER
    regional = RegionalMeans(grid, land, REGIONS | boxes)
    rows, maps = [], {}
    in_memory = any(cube.store.url.startswith("memory://") for cube in cubes)
    with connect(options, len(months), shared_memory=in_memory, needs=NEEDS) as runner:
        for (year, season), means in _means(_in_order(runner, months), grid.size):
            rows += [(year, season, *row) for row in regional.of_pair(means)]
            if year == WHOLE:
                maps[season] = means.reshape(2, *grid.shape).astype(np.float32)
    if not rows:
        raise CubeError(f"neither cube has a value in {options.group} at their common times")
    seasons = [season for season in (WHOLE, *SEASONS) if season in maps]
    stacked = np.stack([maps[season] for season in seasons], axis=1)
    fields = {name: (("season", "lat", "lon"), stacked[k]) for k, name in enumerate(_CUBES)}
    return Difference(
        _table(rows),
        xr.Dataset(fields, {"season": seasons, "lat": grid.lat, "lon": grid.lon}),
        (_label(*sources[0]), _label(*sources[1])),
        _warnings(cubes, groups, len(one ^ other)),
        any("simulated" in group.attrs for group in groups),
    )


def _checked(name: str, box: Box) -> Box:
    try:
        return CubeSettings.parse({"bbox": box}).bbox
    except SettingsError as error:
        raise SettingsError(str(error).replace("bbox", f"region {name}", 1)) from None


def _comparable(cubes: list[Cube], name: str) -> list[Group]:
    for cube in cubes:
        if name not in cube.names:
            raise CubeError(f"{cube.store}: {unknown_name('group', name, cube.names)}")
    one, other = groups = [cube.group(name) for cube in cubes]
    if one.axis.step == MONTH or "aod" not in one.maps:
        raise CubeError(f"{name} holds no AOD by slot or by day")
    if (one.grid, one.axis.step) != (other.grid, other.axis.step):
        raise CubeError(
            f"{cubes[0].store} and {cubes[1].store} differ in resolution, bbox or step; "
            "grid both with the same"
        )
    if one.grid.size > MOST_CELLS:
        raise CubeError(
            f"{one.grid.size:,} cells are past the limit of {MOST_CELLS:,} (the globe at 0.1°) "
            "for a comparison; use a coarser resolution or a smaller bbox"
        )
    return groups


def _held(store: Store, group: Group, options: Period) -> set[int]:
    periods = Series.load(store, [group])[group.name].where(*WITH_DATA)
    start, end, step = options.start or 0, options.end or np.inf, group.axis.step
    return {period for period in periods if start - step < period * step < end}


def _months(periods: list[int], sources: list[tuple[Store, Group]]) -> list[_Month]:
    step, days = sources[0][1].axis.step, defaultdict(list)
    for day, members in groupby(periods, lambda period: period * step // times.DAY):
        days[int(np.datetime64(day, "D").astype("datetime64[M]").astype(int))].append(list(members))
    return [_Month(number, some, sources) for number, some in days.items()]


def _sum_month(month: _Month) -> tuple[int, list[SparseMap]]:
    sums = []
    for store, group in month.sources:
        total, days = np.zeros(group.grid.size), np.zeros(group.grid.size, np.int32)
        for periods in month.days:
            blocks = {period // group.span for period in periods}
            shards = {block: Shards(group, block).load(store, ["aod"]) for block in blocks}
            maps = [shards[period // group.span].read(period, "aod") for period in periods]
            if any(one.cells.size for one in maps):
                day = summarize(maps)
                total[day.cells] += day.values["aod"] * _SCALE
                days[day.cells] += 1
        cells = np.flatnonzero(days)
        sums.append(SparseMap(cells, {"aod": total[cells], "days": days[cells]}))
    return month.number, sums


def _in_order(runner: Runner, months: list[_Month]) -> Iterator[tuple[int, list[SparseMap]]]:
    waiting, finished = [month.number for month in reversed(months)], dict[int, list[SparseMap]]()
    with progress("Averaging", len(months), "months") as advance:
        for batch in results(runner, _sum_month, months):
            finished.update(batch)
            advance(len(batch))
            while waiting and waiting[-1] in finished:
                yield waiting[-1], finished.pop(waiting.pop())


def _means(
    months: Iterator[tuple[int, list[SparseMap]]], size: int
) -> Iterator[tuple[tuple[str, str], np.ndarray]]:
    """The mean maps by (year, season), either of which may be WHOLE, each as soon as it is done."""
    running: dict[tuple[str, str], _Sums] = defaultdict(lambda: _Sums(size))
    for number, sums in months:
        year, season = season_of(number)
        keys = [(WHOLE, WHOLE), (WHOLE, season), (str(1970 + number // 12), WHOLE)]
        keys.append((str(year), season))
        for over in [key for key in running if key[0] != WHOLE and key not in keys]:
            yield over, running.pop(over).means()
        for key in keys:
            running[key].add(sums)
    for key in list(running):
        yield key, running.pop(key).means()


def _table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    names = ["year", "season", "region", "surface", *_CUBES, "first_cells", "second_cells"]
    order = {season: place for place, season in enumerate((WHOLE, *SEASONS))}
    rows.sort(key=lambda row: (row[0] != WHOLE, row[0], order[row[1]]))
    table = pd.DataFrame(rows, columns=names)
    change = table["second"] - table["first"]
    table.insert(6, "difference", change)
    table.insert(7, "change_percent", 100 * change / table["first"].where(table["first"] > 0))
    return table


def _label(store: Store, group: Group) -> str:
    return f"{str(store).rstrip('/').rpartition('/')[2]} (cpp {group.attrs.get('cpp', 'none')})"


def _warnings(cubes: list[Cube], groups: list[Group], unshared: int) -> list[str]:
    """Whatever else than the cloud post-processing may be behind a difference."""
    name = groups[0].name.rpartition("/")[2]
    made = []
    for cube, group in zip(cubes, groups, strict=True):
        sensors = [sensor for sensor in cube.sensors if name in (MERGED, sensor)]
        made.append(
            {key: group.attrs.get(key) for key in ("method", "quality", "merge")}
            | {
                f"{key}s": [cube.attrs_of(sensor)[key] for sensor in sensors]
                for key in ("product", "algorithm")
            }
            | {"sensors": sensors}
        )
    differing = [key for key in made[0] if made[0][key] != made[1][key]]
    warnings = [f"the cubes also differ in their {', '.join(differing)}"] if differing else []
    if unshared:
        warnings.append(f"times that only one cube holds are left out: {unshared:,}")
    return warnings
