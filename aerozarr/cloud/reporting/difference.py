"""Tables and figures of the difference between two cubes."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aerozarr.cloud.reporting.panels import panel_size
from aerozarr.cloud.science.regions import SEASONS
from aerozarr.output.maps import AOD_LABEL, SIMULATED_LABEL, draw_map
from aerozarr.output.page import write_csv, write_png

_WHOLE = "all"
_STYLES = {"first": "o--", "second": "D-"}
_SURFACES = {"land": "tab:green", "ocean": "tab:blue", "all": "tab:purple"}
_MOST_TICKS = 8


def write(
    folder: Path, means: pd.DataFrame, maps: xr.Dataset, labels: tuple[str, str], *, simulated: bool
) -> None:
    """Write means.csv, difference.png and series.png."""
    table = means.assign(simulated=True) if simulated else means
    write_csv(table, folder / "means.csv")
    write_png(draw_maps(maps, labels, simulated=simulated), folder / "difference.png", dpi=110)
    write_png(draw_series(means, labels, simulated=simulated), folder / "series.png", dpi=110)


def draw_maps(maps: xr.Dataset, labels: tuple[str, str], *, simulated: bool) -> Figure:
    """Both means and their difference, in all and by season, as in the paper's Figures 9 and 10."""
    maps = _cropped(maps.isel(season=[1]) if maps.sizes["season"] == 2 else maps)
    width, height = panel_size(maps, 5.0)
    rows = maps.sizes["season"]
    figure = Figure((3 * max(width + 0.5, 3.5), rows * (height + 0.5) + 1.2), layout="constrained")
    axes = figure.subplots(rows, 3, sharex=True, sharey=True, squeeze=False)
    change = maps["second"] - maps["first"]
    changed = np.abs(change.values[np.abs(change.values) > 0])
    reach = max(float(np.quantile(changed, 0.95)), 0.01) if changed.size else 0.01
    for row, season in zip(axes, maps.season.values, strict=True):
        fields = zip(row, (maps["first"], maps["second"], change), strict=True)
        images = [
            draw_map(ax, field.sel(season=season), simulated=simulated, colorbar=False)
            for ax, field in fields
        ]
        # Its middle is yellow, so that no change differs from no data.
        images[2].set(cmap="RdYlBu_r", clim=(-reach, reach))
        row[0].set_ylabel("Whole period" if season == _WHOLE else season)
    for ax, title in zip(axes[0], (*labels, "Second minus first"), strict=True):
        ax.set_title(title, parse_math=False)
    below: dict[str, Any] = {
        "location": "bottom",
        "fraction": 0.2 / (rows * height + 1),
        "pad": 0.02,
    }
    figure.colorbar(images[0], ax=axes[:, :2], label=AOD_LABEL, extend="max", aspect=40, **below)
    figure.colorbar(images[2], ax=axes[:, 2], label="Difference in AOD", extend="both", **below)
    return figure


def _cropped(maps: xr.Dataset) -> xr.Dataset:
    """Without the rows and columns beyond all values."""
    filled = (maps["first"].notnull() | maps["second"].notnull()).any("season")
    rows, columns = np.flatnonzero(filled.any("lon")), np.flatnonzero(filled.any("lat"))
    return maps.isel(lat=slice(rows[0], rows[-1] + 1), lon=slice(columns[0], columns[-1] + 1))


def draw_series(means: pd.DataFrame, labels: tuple[str, str], *, simulated: bool) -> Figure:
    """The means by year, by season and by region, as in the paper's Figures 11, 13 and 14."""
    every_year, every_season = means.year == _WHOLE, means.season == _WHOLE
    globe = means.region == "Globe"
    seasonal = means[~every_year & ~every_season]
    seasonal = seasonal.assign(period=seasonal.year + " " + seasonal.season)
    panels = [
        ("Globe, by year", means[globe & ~every_year & every_season], "year"),
        ("Globe, by season of all years", means[globe & every_year & ~every_season], "season"),
        *((region, rows, "period") for region, rows in seasonal.groupby("region", sort=False)),
    ]
    down = math.ceil(len(panels) / 3)
    figure = Figure((13, 3 * down + 1), layout="constrained")
    for place, (title, rows, along) in enumerate(panels, 1):
        ax = figure.add_subplot(down, 3, place)
        _plot(ax, rows, along, _unbroken(seasonal if along == "period" else rows, along))
        ax.set_title(title, parse_math=False)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    title = f"First: {labels[0]}. Second: {labels[1]}." + f" {SIMULATED_LABEL}." * simulated
    figure.suptitle(title, parse_math=False)
    return figure


def _unbroken(rows: pd.DataFrame, along: str) -> list[str]:
    """Every period from the first row's to the last's, so that no line bridges a gap."""
    if along == "season":
        return list(SEASONS)
    years = [str(year) for year in range(int(rows.year.iloc[0]), int(rows.year.iloc[-1]) + 1)]
    periods = years if along == "year" else [f"{y} {season}" for y in years for season in SEASONS]
    return periods[periods.index(rows[along].iloc[0]) : periods.index(rows[along].iloc[-1]) + 1]


def _plot(ax: Axes, rows: pd.DataFrame, along: str, periods: list[str]) -> None:
    for surface, some in rows.groupby("surface"):
        series = some.set_index(along).reindex(periods)
        for cube, style in _STYLES.items():
            color, label = _SURFACES[surface], f"{surface}, {cube}"
            face = "white" if cube == "first" else color
            ax.plot(series[cube].values, style, color=color, mfc=face, markersize=4, label=label)
    ticks = range(0, len(periods), math.ceil(len(periods) / _MOST_TICKS))
    ax.set_xticks(ticks, [periods[tick].replace(" ", "\n") for tick in ticks], fontsize="small")
    ax.set(ylabel="Mean AOD", xlim=(-0.5, len(periods) - 0.5))
    ax.grid(alpha=0.3)
