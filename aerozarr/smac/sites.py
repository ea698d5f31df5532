"""The study's windows, and AERONET's daily AOD in them."""

import os
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from aerozarr.analysis import ground
from aerozarr.analysis.ground import Aeronet
from aerozarr.analysis.science.site_windows import WINDOWS, Window
from aerozarr.analysis.settings import AnalysisSettings
from aerozarr.analysis.stations import Stations, gather, read_tables
from aerozarr.core import times
from aerozarr.core.settings import unknown_name
from aerozarr.errors import SettingsError
from aerozarr.smac.settings import StudySettings

AERONET = "aeronet"
WAVELENGTHS = (440, 675)  # The papers'.
_MOST_NAMED = 5


def load(aeronet: Aeronet | None, options: StudySettings, skipped: list[str]) -> Stations:
    """Only the rows of the windows' sites are held in memory."""
    several = [aeronet] if isinstance(aeronet, str | os.PathLike | pd.DataFrame) else aeronet
    sites = [_key(site) for text in options.window for site in _sites_of(text)]

    def tables() -> Iterator[pd.DataFrame]:
        for one in several or ():
            if isinstance(one, pd.DataFrame):
                yield ground.checked(one, AnalysisSettings(wavelengths=options.wavelengths))
            elif str(one).partition(":")[0] == "web":
                raise SettingsError("aeronet: the study spans years; download the sites' files")
            else:
                yield from read_tables(one, options.wavelengths or WAVELENGTHS, skipped)

    def wanted(rows: pd.DataFrame) -> np.ndarray:
        seconds = ground.seconds_of(rows["time"])
        timely = (seconds >= (options.start or 0)) & (seconds < (options.end or np.inf))
        return np.asarray(timely & rows["site"].map(_key).isin(sites))

    return gather(tables(), wanted)


def _key(site: str) -> str:
    return "_".join(site.casefold().split())


def _sites_of(text: str) -> list[str]:
    if known := WINDOWS.get(text.strip().upper()):
        return list(known.sites)
    return [site.strip() for site in text.rpartition("=")[2].split(",")]


def windows_of(options: StudySettings, stations: Stations) -> dict[str, Window]:
    """A window is one of the papers', or NAME=SITE,SITE around where AERONET's files put those."""
    places = {_key(row.site): (row.lat, row.lon) for row in stations.offered.itertuples()}
    windows = {}
    for text in options.window:
        if (name := text.strip().upper()) in WINDOWS:
            windows[name] = WINDOWS[name]
            continue
        for site in (sites := _sites_of(text)):
            if _key(site) not in places:
                known = [*WINDOWS, *stations.offered["site"].unique()[: 10 * _MOST_NAMED]]
                raise SettingsError(f"window: {unknown_name('window or site', site, known)}")
        windows[text.partition("=")[0].strip()] = Window("", {s: places[_key(s)] for s in sites})
    return windows


def window_days(
    stations: Stations, windows: Mapping[str, Window]
) -> Iterator[tuple[str, int, str, float]]:
    """The mean over a window's sites of their means for each UTC day."""
    daily = ground.daily_means(stations.rows.assign(site=stations.rows["site"].map(_key)))
    daily["day"] = ground.seconds_of(daily["time"]) // times.DAY
    for name, window in windows.items():
        own = daily[daily["site"].isin(map(_key, window.sites))]
        for day, aod in own.groupby("day")["aod550"].mean().items():
            yield name, day, AERONET, aod


def cautions(stations: Stations, windows: Mapping[str, Window]) -> Iterator[str]:
    inside = {_key(site) for window in windows.values() for site in window.sites}
    if outside := sorted({site for site in stations.offered["site"] if _key(site) not in inside}):
        others = f" and {more:,} more" if (more := len(outside[_MOST_NAMED:])) else ""
        yield (
            f"In no window, and so not used: {', '.join(outside[:_MOST_NAMED])}{others}. "
            "--window SITE makes one around a site."
        )
    if (stations.rows["averaging"] == "monthly").any():
        yield "AERONET's monthly averages are not used; the study needs daily ones or all points."
    if (stations.rows["level"] == 1).any():
        yield "Some of AERONET's data is level 1.0, which is not screened for cloud."
