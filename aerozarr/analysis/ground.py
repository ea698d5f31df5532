"""The AERONET rows that could match some cubes, from files, a table or the web service."""

import os
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from aerozarr.analysis.settings import AnalysisSettings
from aerozarr.analysis.stations import Location, Stations, gather, read_tables
from aerozarr.cluster.progress import progress
from aerozarr.core import times
from aerozarr.core.geometry.links import center_cells
from aerozarr.core.grid import Grid
from aerozarr.errors import InputError, SettingsError
from aerozarr.products.aeronet.parsing import COLUMNS
from aerozarr.sources.aeronet_web import WebService, plan_requests
from aerozarr.store.reader import View
from aerozarr.store.views import CubeView

Aeronet: TypeAlias = Location | pd.DataFrame | Iterable[Location | pd.DataFrame]

# Where in a cube each of AERONET's kinds of file finds its match.
FOLDERS = {"points": "", "daily": "daily", "monthly": "monthly"}
_PAPERS_WINDOW = 900
_WEB_LEVELS = {"web": 2.0, "web:2.0": 2.0, "web:1.5": 1.5}


def window_of(view: View, options: AnalysisSettings) -> int:
    """Seconds on each side of a slot's middle: the paper's 15 minutes, or a longer slot's half."""
    return options.window or max(_PAPERS_WINDOW, view.axis.step // 2)


def seconds_of(instants: pd.Series) -> np.ndarray:
    return np.asarray(instants.to_numpy("datetime64[s]").astype(np.int64))


def cells_of(grid: Grid, places: pd.DataFrame) -> np.ndarray:
    """The cell that holds each place, as for a pixel's center; negative outside the grid."""
    lat, lon = (places[name].to_numpy(float, copy=True) for name in ("lat", "lon"))
    return center_cells(grid, lat, lon, np.arange(len(places)))


def days_with_data(views: Iterable[View], margin: int = 0) -> np.ndarray:
    """The UTC days in which a period begins, or that lie within `margin` seconds of one."""
    days = [np.empty(0, np.int64)]
    for view in views:
        begins = view.axis.start_of(view.periods)
        days.append((begins - margin) // times.DAY)
        if margin:
            days += [begins // times.DAY, (begins + view.axis.step + margin - 1) // times.DAY]
    return np.unique(np.concatenate(days))


def load(
    aeronet: Aeronet, cubes: list[CubeView], options: AnalysisSettings, skipped: list[str]
) -> Stations:
    """Only rows on days with data are held, so that the whole network's archive fits in memory."""
    slots = [view for cube in cubes for view in cube.level().values()]
    margin = max([0, *(window_of(view, options) - view.axis.step // 2 for view in slots)])
    slots = slots or [view for cube in cubes for view in cube.only_daily.values()]
    slot_days = days_with_data(slots, margin)
    days = np.union1d(slot_days, days_with_data(v for c in cubes for v in c.groups.values()))

    def tables(one: Location | pd.DataFrame) -> Iterable[pd.DataFrame]:
        if isinstance(one, pd.DataFrame):
            return [checked(one, options)]
        if os.fspath(one).startswith("web:") or one == "web":
            return _from_web(str(one), {view.grid for view in slots}, slot_days, options)
        return read_tables(one, options.wavelengths, skipped)

    def wanted(rows: pd.DataFrame) -> np.ndarray:
        return np.isin(seconds_of(rows["time"]) // times.DAY, days)

    several = [aeronet] if isinstance(aeronet, str | os.PathLike | pd.DataFrame) else aeronet
    return gather((table for one in several for table in tables(one)), wanted)


def daily_means(rows: pd.DataFrame) -> pd.DataFrame:
    """Each site's mean for each UTC day: AERONET's own, or else that of the day's points."""
    rows = rows[rows["averaging"] != "monthly"].assign(
        time=lambda kept: kept["time"].dt.normalize()
    )
    days = rows.groupby(["site", "time", "averaging"], as_index=False).agg(
        {"lat": "last", "lon": "last", "aod550": "mean", "simulated": "any"}
    )
    days = days.dropna(subset="aod550")
    return days.drop_duplicates(["site", "time"])  # "daily" sorts before "points".


def _from_web(
    text: str, grids: set[Grid], days: np.ndarray, options: AnalysisSettings
) -> Iterator[pd.DataFrame]:
    if text not in _WEB_LEVELS:
        raise SettingsError(f"aeronet: {text} names no level; use web (level 2.0) or web:1.5")
    service, level = WebService(options.cache), _WEB_LEVELS[text]
    plan = [one for grid in sorted(grids) for one in plan_requests(days.tolist(), grid.bbox, level)]
    with progress("Fetching AERONET", len(plan), "requests") as advance:
        for request in plan:
            yield service.rows(request, options.wavelengths)
            advance(1)


def checked(table: pd.DataFrame, options: AnalysisSettings) -> pd.DataFrame:
    """A table from `read_aeronet`, or the user's own with its five essential columns."""
    if lacking := [name for name in ("site", "time", "lat", "lon", "aod550") if name not in table]:
        raise InputError(f"the AERONET table has no column {', '.join(lacking)}")
    if options.wavelengths:
        raise SettingsError("wavelengths: a table already has its aod550; give it to read_aeronet")
    unknown = dict.fromkeys(COLUMNS, 0) | {"averaging": "points"}
    table = table.assign(**{name: value for name, value in unknown.items() if name not in table})
    try:
        utc = pd.to_datetime(table["time"], utc=True, format="ISO8601").dt.tz_localize(None)
        table = table.assign(time=utc)[list(COLUMNS)].astype(COLUMNS)
    except (ValueError, TypeError) as error:
        raise InputError(f"the AERONET table cannot be used: {str(error)[:100]}") from None
    placed = (table["lat"].abs() <= 90) & (table["lon"].abs() <= 360) & table["time"].notna()
    if not (placed & table["averaging"].isin(list(FOLDERS))).all():
        raise InputError("a row of the AERONET table has no valid lat, lon, time or averaging")
    return table.assign(aod550=table["aod550"].where(table["aod550"] > 0))
