"""The record against AERONET, in windows of several stations: section 5.3 of the paper."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from aerozarr.analysis import ground
from aerozarr.analysis.science import agreement
from aerozarr.analysis.science.site_windows import WINDOWS
from aerozarr.analysis.settings import AnalysisSettings
from aerozarr.core.grid import Grid
from aerozarr.core.settings import Box
from aerozarr.errors import SettingsError
from aerozarr.index_aod.science.screening import RESOLUTION
from aerozarr.store.views import CubeView

WAVELENGTHS = (440, 675)
FEWEST_DAYS = 5
CONSTANT_AOD = 0.1  # What the paper's record replaces.


def window_grids(own: Mapping[str, Box]) -> dict[str, Grid]:
    """The paper's six windows, each half a degree beyond its stations, and a user's own."""
    boxes = {window.title: window.box for window in WINDOWS.values()}
    return {name: Grid.covering(RESOLUTION, box) for name, box in (boxes | dict(own)).items()}


def station_days(aeronet: ground.Aeronet, cube: CubeView, skipped: list[str]) -> pd.DataFrame:
    """Each site's daily means at level 1.5 or better: AERONET's own, or else from its points."""
    several = [aeronet] if isinstance(aeronet, str) else aeronet
    if isinstance(several, list | tuple) and any(
        isinstance(one, str) and one.partition(":")[0] == "web" for one in several
    ):
        raise SettingsError("aeronet: years of data are too much for the web service; name files")
    pair = None if isinstance(aeronet, pd.DataFrame) else WAVELENGTHS
    rows = ground.load(aeronet, [cube], AnalysisSettings.parse({"wavelengths": pair}), skipped).rows
    unfit = (rows["averaging"] == "monthly") | (rows["level"] == 1)
    if unfit.any():
        skipped.append(f"{unfit.sum():,} rows of AERONET that are monthly means or level 1.0")
    return ground.daily_means(rows[~unfit])


def daily_pairs(
    record: pd.DataFrame, stations: pd.DataFrame, windows: Mapping[str, Grid]
) -> pd.DataFrame:
    """The days that a window has from both, in the months with at least five of them."""
    inside = pd.concat(
        stations[ground.cells_of(grid, stations) >= 0].assign(window=name)
        for name, grid in windows.items()
    )
    days = inside.groupby(["window", "time"], as_index=False, sort=False).agg(
        aod550=("aod550", "mean"), sites=("site", ";".join)
    )
    record = record.assign(time=record["day"].to_numpy("int64").astype("datetime64[D]"))
    pairs = days.merge(record.drop(columns="day").astype({"time": days["time"].dtype}))
    pairs["month"] = pairs["time"].dt.to_period("M").dt.to_timestamp()
    enough = pairs.groupby(["window", "month"])["aod"].transform("size") >= FEWEST_DAYS
    return pairs[enough].sort_values(["window", "time"], ignore_index=True)


def monthly_means(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs.groupby(["window", "month"], as_index=False).agg(
        days=("aod", "size"),
        aod=("aod", "mean"),
        aod550=("aod550", "mean"),
        aod550_min=("aod550", "min"),
        aod550_max=("aod550", "max"),
    )


def statistics(pairs: pd.DataFrame) -> pd.DataFrame:
    """Each window's days, with intervals that leave out whole months; and the constant's error."""
    if pairs.empty:
        return pd.DataFrame()
    terms = agreement.terms(pairs["aod550"].to_numpy(float), pairs["aod"].to_numpy(float))
    months = pd.DataFrame(terms).groupby([pairs["window"], pairs["month"]]).sum()
    groups, names = pd.factorize(months.index.get_level_values("window"))
    table = pd.DataFrame(agreement.with_intervals(months.to_numpy(), groups), names)
    squares = ((pairs["aod550"] - CONSTANT_AOD) ** 2).groupby(pairs["window"]).mean()
    sites = pairs["sites"].str.split(";").explode().groupby(pairs["window"]).nunique()
    table = table.assign(sites=sites, constant_rmse=np.sqrt(squares))
    return table.rename(columns={"clusters": "months"}).reset_index(names="window")
