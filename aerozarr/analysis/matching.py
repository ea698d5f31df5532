"""Matchups: the cell that holds a site, against AERONET's mean (Gupta et al. 2024, section 4.3)."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from aerozarr.analysis import ground, steps
from aerozarr.analysis.ground import FOLDERS, Aeronet
from aerozarr.analysis.obstacles import explain
from aerozarr.analysis.settings import AnalysisSettings
from aerozarr.analysis.stations import Stations
from aerozarr.core.geometry.sun import subsolar_point
from aerozarr.core.settings import takes
from aerozarr.engine.runner import run_step
from aerozarr.store.reader import AnyCube, Reader, View
from aerozarr.store.schema import PER_AOD
from aerozarr.store.views import CubeView

COLUMNS = {
    "site": "str",
    "time": "datetime64[ns]",
    "sensor": "str",
    "aod": "float64",
    "aod550": "float64",
    "aod550_std": "float64",
    "aod550_count": "int64",
    "aod_uncertainty": "float64",
    "lat": "float64",
    "lon": "float64",
    "solar_hour": "float64",
    "averaging": "str",
    "level": "float64",
    "product": "str",
    "algorithm": "str",
    "simulated": "bool",
}


@takes(AnalysisSettings)
def matchups(cube: AnyCube, aeronet: Aeronet, **settings: Any) -> pd.DataFrame:
    """Pair each sensor's and the merged AOD with AERONET's, a row for each site and period.

    `cube` is a path, a URL, or the tree from `az.open_cube` or `az.grid`. `aeronet` is what
    `az.read_aeronet` takes or returns, or "web". Single measurements are averaged within `window`
    of a slot's middle; daily and monthly files go with the daily and monthly groups, and a daily
    group that has no slots takes the UTC day's mean of single measurements too. `aod` is the cube's
    value, `aod550` AERONET's, and `time` the period's start. With no pair, a warning says why.
    """
    options = AnalysisSettings.parse(settings)
    view = CubeView.of(cube, options.start, options.end)
    analysis = Matching(view, ground.load(aeronet, [view], options, []), options)
    run_step(steps.analysing(analysis), options)
    pairs = analysis.pairs()
    if pairs.empty:
        warnings.warn(f"no matchups: {' '.join(analysis.obstacles(pairs))}", stacklevel=2)
    return pairs


@dataclass(frozen=True)
class _Probe:
    """The values of one group at some sites and periods."""

    path: str
    rows: slice
    reader: Reader
    variables: list[str]
    periods: np.ndarray
    cells: np.ndarray


@dataclass(frozen=True)
class _Task:
    probes: list[_Probe]

    def __call__(self) -> list[tuple[str, slice, str, np.ndarray]]:
        return [
            (one.path, one.rows, name, one.reader.points(name, one.periods, one.cells) / PER_AOD)
            for one in self.probes
            for name in one.variables
        ]


class Matching:
    """Reads a cube only in the periods and cells for which AERONET has a value."""

    def __init__(self, cube: CubeView, stations: Stations, options: AnalysisSettings) -> None:
        self.cube, self._stations = cube, stations
        self._candidates: dict[str, pd.DataFrame] = {}
        for averaging, rows, views in _pairings(cube, stations.rows):
            means: dict[object, pd.DataFrame] = {}
            for sensor, view in views.items():
                if (key := (view.grid, view.axis.step)) not in means:
                    means[key] = _ground_means(rows, view, averaging, options)
                self._candidates[f"{FOLDERS[averaging]}/{sensor}".lstrip("/")] = (
                    means[key][means[key]["period"].isin(view.periods)]
                ).assign(
                    sensor=sensor,
                    averaging=averaging,
                    product=view.attrs.get("product", ""),
                    algorithm=view.attrs.get("algorithm", ""),
                )
        self._values = {
            path: {name: np.full(len(rows), np.nan) for name in ("aod", "aod_uncertainty")}
            for path, rows in self._candidates.items()
        }
        wanted = [rows["period"].unique() for rows in self._candidates.values()]
        self._batches = self._batch(wanted)

    def _batch(self, wanted: list[np.ndarray]) -> list[dict[str, np.ndarray]]:
        """The periods of each group for each task. A task's groups share their times."""
        views = [self.cube.groups[path] for path in self._candidates]
        begins = [view.axis.start_of(p) for view, p in zip(views, wanted, strict=True)]
        edges = np.unique(np.sort(np.concatenate([[], *begins]))[:: steps.MAPS_A_TASK])
        batches: list[dict[str, np.ndarray]] = [{} for _ in edges]
        for path, periods, starts in zip(self._candidates, wanted, begins, strict=True):
            parts = np.split(periods, np.searchsorted(starts, edges[1:]))
            for batch, part in zip(batches, parts, strict=False):
                batch |= {path: part} if part.size else {}
        return batches

    def __len__(self) -> int:
        return len(self._batches)

    def tasks(self) -> Iterator[_Task]:
        for batch in self._batches:
            yield _Task([self._probe(path, periods) for path, periods in batch.items()])

    def _probe(self, path: str, periods: np.ndarray) -> _Probe:
        view, table = self.cube.groups[path], self._candidates[path]
        rows = slice(*table["period"].searchsorted([periods[0], periods[-1] + 1]))
        variables = [name for name in self._values[path] if name in view.variables]
        where = (table[name].to_numpy()[rows] for name in ("period", "cell"))
        return _Probe(path, rows, view.reader.part(periods), variables, *where)

    def add(self, result: list[tuple[str, slice, str, np.ndarray]]) -> None:
        for path, rows, name, values in result:
            self._values[path][name][rows] = values

    def pairs(self) -> pd.DataFrame:
        tables = [rows.assign(**self._values[path]) for path, rows in self._candidates.items()]
        tables = [table.dropna(subset="aod").sort_values(["site", "time"]) for table in tables]
        pairs = pd.concat(tables or [pd.DataFrame(columns=list(COLUMNS))], ignore_index=True)
        pairs = pairs[list(COLUMNS)].astype(COLUMNS)
        pairs["simulated"] |= self.cube.simulated
        return in_order(pairs)

    def obstacles(self, pairs: pd.DataFrame) -> list[str]:
        """Why some kinds of AERONET file gave no pair."""
        return explain(self.cube, self._stations.offered, list(self._candidates.values()), pairs)


def _pairings(
    cube: CubeView, rows: pd.DataFrame
) -> Iterator[tuple[str, pd.DataFrame, dict[str, View]]]:
    """Each kind of AERONET row with its groups.

    A group with no slots also takes single measurements, on the days that have no average.
    """
    own = cube.only_daily
    for kind, some in rows.groupby("averaging"):
        views = cube.level(FOLDERS[kind])
        yield kind, some, {n: v for n, v in views.items() if kind != "daily" or n not in own}
    if own:
        kinds = rows["averaging"]
        days = pd.MultiIndex.from_arrays([rows["site"], rows["time"].dt.floor("D")])
        averaged = days.isin(days[kinds == "daily"])
        if len(usable := rows[(kinds == "daily") | ((kinds == "points") & ~averaged)]):
            yield "daily", usable, own


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Slots before days before months, and `merged` after its sensors; otherwise as it was."""
    kinds = table["averaging"].map({kind: rank for rank, kind in enumerate(FOLDERS)})
    names = pd.factorize(table["sensor"].replace("merged", "~"), sort=True)[0]
    return table.iloc[np.lexsort([names, kinds])].reset_index(drop=True)


def _ground_means(
    rows: pd.DataFrame, view: View, averaging: str, options: AnalysisSettings
) -> pd.DataFrame:
    """AERONET's mean for each period and each site on the grid, in order of period."""
    rows = rows.assign(cell=ground.cells_of(view.grid, rows)).query("cell >= 0")
    seconds, step = ground.seconds_of(rows["time"]), view.axis.step
    if averaging == "points":
        # Slot k takes [middle − window, middle + window), so that adjoining windows share no row.
        window = ground.window_of(view, options)
        first, last = ((seconds + side - step // 2) // step for side in (-window, window))
        taken = np.repeat(np.arange(len(rows)), last - first)
        nth = np.arange(len(taken)) - np.searchsorted(taken, taken)
        rows = rows.iloc[taken].assign(period=first[taken] + 1 + nth)
    else:
        rows = rows.assign(period=view.axis.period_at(seconds))
    means = rows.groupby(["period", "site"], as_index=False).agg(
        aod550=("aod550", "mean"),
        aod550_std=("aod550", "std"),
        aod550_count=("aod550", "size"),
        level=("level", "min"),
        simulated=("simulated", "max"),
        **{name: (name, "first") for name in ("cell", "lat", "lon")},
    )
    begins = view.axis.start_of(means["period"].to_numpy())
    hour = _solar_hour(begins + step / 2, means["lon"]) if averaging == "points" else np.nan
    return means.assign(time=begins.astype("datetime64[s]"), solar_hour=hour)


def _solar_hour(instants: np.ndarray, lon: pd.Series) -> pd.Series:
    """Apparent solar time: 12 h where the sun is highest, and an hour more every 15° east."""
    distinct, which = np.unique(instants, return_inverse=True)
    under_sun = np.array([subsolar_point(instant)[1] for instant in distinct])
    return (12 + (lon - under_sun[which]) / 15) % 24
