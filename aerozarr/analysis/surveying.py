"""One pass over a cube's slots for Figures 4, 5 and 8 of Gupta et al. (2024). Needs no AERONET."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from aerozarr.analysis import ground, steps
from aerozarr.analysis.science import agreement, disks
from aerozarr.analysis.scoring import with_ends
from aerozarr.analysis.settings import SurveySettings
from aerozarr.core import times
from aerozarr.core.geometry.cell_index import CellIndex
from aerozarr.core.grid import Grid
from aerozarr.core.settings import takes
from aerozarr.engine.runner import run_step
from aerozarr.errors import CubeError
from aerozarr.output.selection import MAX_CELLS
from aerozarr.store import schema
from aerozarr.store.reader import AnyCube, Reader
from aerozarr.store.schema import MERGED, PER_AOD
from aerozarr.store.views import CubeView

# The bins of the density of one sensor against another, in thousandths: from −0.1 up to 5.
_LOWEST, _BIN, _BINS = -100, 20, 255

Pair = tuple[str, str]


class Survey(NamedTuple):
    """What a cube's sensors say of each other, and how much they cover. Days are UTC days."""

    sensor_pairs: pd.DataFrame  # `sensor` against `reference` where both have a cell in one slot.
    density: xr.DataArray  # For each row of `sensor_pairs`, the count in bins of both AODs.
    disk_ratios: pd.DataFrame  # Each sensor's daily mean over each disk, divided by merged.
    coverage: pd.DataFrame  # Each day's share of the cells, and of the area, that has a value.
    hours: xr.DataArray  # Each cell's mean hours a day with a merged value.


@takes(SurveySettings)
def survey(cube: AnyCube, **settings: Any) -> Survey:
    """Compare a cube's sensors with each other and with merged, and measure their coverage.

    `cube` is a path, a URL, or the tree from `az.open_cube` or `az.grid`. The result has
    `sensor_pairs`, `density`, `disk_ratios`, `coverage` and `hours`, all from one pass over the
    slots.
    """
    options = SurveySettings.parse(settings)
    view = CubeView.of(cube, options.start, options.end)
    if not view.level():
        raise CubeError(f"{view.name} has no slots to survey")
    analysis = Surveying(view)
    run_step(steps.analysing(analysis), options)
    return analysis.result()


def too_fine(cube: CubeView) -> str:
    """Why a cube cannot be surveyed, which takes a whole map; '' if it can."""
    cells = max((view.grid.size for view in cube.level().values()), default=0)
    if cells <= MAX_CELLS:
        return ""
    return (
        f"{cells:,} cells are past the limit of {MAX_CELLS:,} (the globe at 0.05°) for comparing "
        "sensors and measuring coverage"
    )


@dataclass
class _Tally:
    """Rows for each day, and counts, so that tallies add up the same in any order."""

    sums: list[tuple[Any, ...]] = field(default_factory=list)
    ratios: list[tuple[Any, ...]] = field(default_factory=list)
    coverage: list[tuple[Any, ...]] = field(default_factory=list)
    density: dict[Pair, np.ndarray] = field(default_factory=dict)
    merged: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)  # Cells and slots.

    def count(self, pair: Pair, density: np.ndarray) -> None:
        self.density[pair] = self.density.get(pair, 0) + density


@dataclass(frozen=True)
class _Task:
    grid: Grid
    step: int
    sensors: list[str]
    readers: Mapping[str, Reader]
    periods: Mapping[str, np.ndarray]

    def __call__(self) -> _Tally:
        tally = _Tally()
        days = {name: slots * self.step // times.DAY for name, slots in self.periods.items()}
        for day in np.unique(np.concatenate(list(days.values()))).tolist():
            slots = {name: self.periods[name][days[name] == day] for name in days}
            self._day(day, {name: some for name, some in slots.items() if some.size}, tally)
        return tally

    def _day(self, day: int, slots: dict[str, np.ndarray], tally: _Tally) -> None:
        index, sums = CellIndex(self.grid), defaultdict[Pair, Any](float)
        # As in CellIndex, only the pages of the rows in use are ever backed by memory.
        totals, counts = ({n: np.zeros(self.grid.size, np.int32) for n in slots} for _ in range(2))
        maps = {name: self.readers[name].maps(some) for name, some in slots.items()}
        for slot in np.unique(np.concatenate(list(slots.values()))):
            present = {}
            for name in (name for name in slots if slot in slots[name]):
                cells, aod = next(maps[name])
                present[name] = rows, _ = index.rows(cells), aod
                totals[name][rows] += aod
                counts[name][rows] += 1
            for pair, x, y in _shared([s for s in self.sensors if s in present], present, index):
                sums[pair] += agreement.terms(x / PER_AOD, y / PER_AOD).sum(axis=0)
                tally.count(pair, _density(x, y))
        tally.sums += [(*pair, day, *values) for pair, values in sums.items()]
        cells, used = index.cells, slice(index.size)
        row, column = np.divmod(cells, self.grid.columns)
        area = np.cos(np.radians(self.grid.lat))
        shares = area[row] / (area.sum() * self.grid.columns)
        for name, some in slots.items():
            seen = counts[name][used] > 0
            hours = counts[name][used].sum() * self.step / 3600 / max(seen.sum(), 1)
            covered = seen.sum(), 100 * seen.sum() / self.grid.size, 100 * shares[seen].sum()
            tally.coverage.append((day, name, some.size, *covered, hours))
        if MERGED in slots:
            tally.merged.append((cells, counts[MERGED][used].copy()))
            with np.errstate(invalid="ignore"):
                means = {name: totals[name][used] / counts[name][used] for name in slots}
            places = self.grid.lat[row], self.grid.lon[column]
            tally.ratios += [(day, *one) for one in _disk_means(self.sensors, means, *places)]


def _shared(
    sensors: list[str], maps: Mapping[str, tuple[np.ndarray, np.ndarray]], index: CellIndex
) -> Iterator[tuple[Pair, np.ndarray, np.ndarray]]:
    """For two sensors at a time, the reference's and the other's values on their common cells."""
    dense = {}
    for name in sensors[1:]:
        dense[name] = np.full(index.size, schema.MISSING, np.int32)
        dense[name][maps[name][0]] = maps[name][1]
    # The later name is the reference, which puts a polar orbiter before a geostationary imager.
    for sensor, reference in combinations(sensors, 2):
        rows, y = maps[sensor]
        x = dense[reference][rows]
        if (both := x != schema.MISSING).any():
            yield (sensor, reference), x[both], y[both].astype(np.int32)


def _density(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    across, up = (((values - _LOWEST) // _BIN).clip(0, _BINS - 1) for values in (x, y))
    return np.bincount(up * _BINS + across, minlength=_BINS**2)


def _disk_means(
    sensors: list[str], daily: Mapping[str, np.ndarray], lat: np.ndarray, lon: np.ndarray
) -> Iterator[tuple[str, str, int, float, float]]:
    """Each sensor's and the merged daily mean, over the cells of a disk that both have."""
    for disk in (name for name in sensors if name in disks.LONGITUDES):
        region = disks.on_disk(disk, lat, lon) & ~np.isnan(daily[MERGED])
        for name in (name for name in sensors if name in daily):
            if (both := region & ~np.isnan(daily[name])).any():
                aod, merged = (daily[n][both].mean() / PER_AOD for n in (name, MERGED))
                yield disk, name, both.sum(), aod, merged


class Surveying:
    """Tasks of whole days, on the days that have data."""

    def __init__(self, cube: CubeView) -> None:
        self.cube, self._views = cube, cube.level()
        first = next(iter(self._views.values()))
        self._grid, self._step = first.grid, first.axis.step
        if any(view.grid != self._grid for view in self._views.values()):
            raise CubeError("the tree's groups no longer share one grid")
        if reason := too_fine(cube):
            raise CubeError(f"{reason}; use a coarser resolution or a smaller bbox")
        self._days = {n: v.periods * self._step // times.DAY for n, v in self._views.items()}
        self._firsts = np.unique(
            np.sort(np.concatenate([*self._days.values()]))[:: steps.MAPS_A_TASK]
        )
        self._tally, self._slots = _Tally(), np.zeros(self._grid.size, np.float32)

    def __len__(self) -> int:
        return len(self._firsts)

    def tasks(self) -> Iterator[_Task]:
        for first, stop in zip(self._firsts, [*self._firsts[1:], np.inf], strict=False):
            periods = {
                name: view.periods[slice(*np.searchsorted(self._days[name], [first, stop]))]
                for name, view in self._views.items()
            }
            readers = {n: self._views[n].reader.part(p) for n, p in periods.items() if p.size}
            yield _Task(self._grid, self._step, self.cube.sensors, readers, periods)

    def add(self, result: _Tally) -> None:
        self._tally.sums += result.sums
        self._tally.ratios += result.ratios
        self._tally.coverage += result.coverage
        for pair, density in result.density.items():
            self._tally.count(pair, density)
        for cells, slots in result.merged:
            self._slots[cells] += slots

    def result(self) -> Survey:
        ratios = self._by_day(self._tally.ratios, "disk", "sensor", "cells", "aod", "merged")
        ratios.insert(6, "ratio", ratios["aod"] / ratios["merged"].where(ratios["merged"] > 0))
        shares = ("cells", "cell_percent", "area_percent")
        coverage = self._by_day(self._tally.coverage, "sensor", "slots", *shares, "hours")
        return Survey(self._sensor_pairs(), self._density(), ratios, coverage, self._hours())

    def _by_day(self, rows: list[tuple[Any, ...]], *columns: str) -> pd.DataFrame:
        table = pd.DataFrame(sorted(rows), columns=["day", *columns])
        days = pd.to_datetime(table["day"].astype(np.int64), unit="D")
        return table.assign(day=days, simulated=self.cube.simulated)

    def _sensor_pairs(self) -> pd.DataFrame:
        """Neighbouring cells share their errors, so the intervals leave out whole days."""
        keys = ["sensor", "reference"]
        sums = pd.DataFrame(sorted(self._tally.sums), columns=[*keys, "day", *agreement.SUMS])
        pairs = sums.groupby(keys)
        scores = agreement.with_intervals(
            sums[list(agreement.SUMS)].to_numpy(float), pairs.ngroup().to_numpy(np.intp)
        )
        table = (
            pairs.size().reset_index(name="days").assign(**scores, simulated=self.cube.simulated)
        )
        return table[[*keys, "n", "days", *with_ends(*agreement.STATISTICS), "simulated"]]

    def _density(self) -> xr.DataArray:
        pairs = sorted(self._tally.density)
        counts = np.array([self._tally.density[pair] for pair in pairs], np.int64)
        middles = (_LOWEST + _BIN * (np.arange(_BINS) + 0.5)) / PER_AOD
        names = {
            n: ("pair", [pair[k] for pair in pairs]) for k, n in enumerate(["sensor", "reference"])
        }
        return xr.DataArray(
            counts.reshape(-1, _BINS, _BINS),
            {**names, "aod": middles, "reference_aod": middles},
            ("pair", "aod", "reference_aod"),
            name="density",
        )

    def _hours(self) -> xr.DataArray:
        days = len(ground.days_with_data(v for name, v in self._views.items() if name == MERGED))
        hours = self._slots.reshape(self._grid.shape) * np.float32(self._step / 3600 / max(days, 1))
        attrs = {"long_name": "hours a day with a merged AOD", "units": "h", "days": days}
        attrs |= {"simulated": schema.SIMULATED} if self.cube.simulated else {}
        coords = {"lat": self._grid.lat, "lon": self._grid.lon}
        return xr.DataArray(hours, coords, ("lat", "lon"), "hours", attrs)
