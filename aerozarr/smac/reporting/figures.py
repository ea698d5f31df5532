"""The study's figures."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from aerozarr.output import style
from aerozarr.output.maps import draw_map
from aerozarr.smac.reporting.result import PERIODS

_MOST_MARKED_MONTHS = 36
_OUTSIDE_CUBES = {"aeronet": ("black", "*"), "constant": ("0.5", "o")}


def _marks(source: str, sources: list[str]) -> dict[str, Any]:
    """Its shape differs too, so that colour is never the only cue."""
    place = [name for name in sources if name != "aeronet" or name == source].index(source)
    usual = style.PALETTE[place % len(style.PALETTE)], "s^vDP<>X"[place % 8]
    return dict(zip(("color", "marker"), _OUTSIDE_CUBES.get(source, usual), strict=True))


def _source_legend(figure: Figure, rows: pd.DataFrame, sources: list[str]) -> None:
    names = [name for name in sources if name in set(rows["source"])]
    handles = [Line2D([], [], linestyle="none", **_marks(name, sources)) for name in names]
    legend = figure.legend(handles, names, loc="outside lower center", ncols=6, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def by_season(rows: pd.DataFrame, sources: list[str], simulated: bool) -> Figure:
    """One band's differences from each place's reference: the 2017 paper's Figures 6, 7, 10, 11."""
    places = rows.groupby(["label", "reference"], sort=False)
    figure, axes = style.panels(len(places), 3, (3.0, 2.5), simulated=simulated)
    drawn = [name for name in sources if name in set(rows["source"])]
    for ax, ((label, reference), own) in zip(axes, places, strict=True):
        ax.axhline(0, color="0.3", linewidth=0.6)
        for source, means in own.groupby("source"):
            shift = (drawn.index(source) + 0.5) / len(drawn) * 0.6 - 0.3
            at = means["season"].map(PERIODS.index).to_numpy(float) + shift
            marks = _marks(source, sources)
            ax.vlines(at, 0, means["relative_percent"], marks["color"], linewidth=1)
            ax.plot(at, means["relative_percent"], linestyle="none", markersize=5, **marks)
        ax.set(xticks=range(len(PERIODS)), xticklabels=PERIODS, xlim=(-0.5, len(PERIODS) - 0.5))
        ax.set_xlabel(f"against {reference}", fontsize="small", parse_math=False)
        style.name_panel(ax, label)
    figure.supylabel("Difference (%)", fontsize="medium")
    _source_legend(figure, rows, sources)
    return figure


def by_month(rows: pd.DataFrame, sources: list[str], simulated: bool) -> Figure:
    """One case's mean surface reflectance from month to month."""
    places = rows.groupby("label", sort=False)
    figure, axes = style.panels(len(places), 2, (4.4, 2.2), simulated=simulated, sharey=True)
    for ax, (label, own) in zip(axes, places, strict=True):
        months = pd.date_range(own["month"].min(), own["month"].max(), freq="MS")
        size = 4 if len(months) <= _MOST_MARKED_MONTHS else 1.5
        for source, series in own.groupby("source", sort=False):
            values = series.set_index("month")["r_surface"].reindex(months)  # Gaps break the line.
            ax.plot(values, linewidth=0.9, markersize=size, **_marks(source, sources))
        _label_months(ax, months)
        style.name_panel(ax, label)
    figure.supylabel("Surface reflectance", fontsize="medium")
    _source_legend(figure, rows, sources)
    return figure


def _label_months(ax: Axes, months: pd.DatetimeIndex) -> None:
    if len(months) <= 6:
        ax.set_xticks(months, months.strftime("%Y-%m"))
        ax.set_xlim(months[0] - pd.Timedelta(days=15), months[-1] + pd.Timedelta(days=15))
    else:
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def against_reference(rows: pd.DataFrame, sources: list[str], simulated: bool) -> Figure:
    """Each month's result at its most probable AOD and sun: the 2016 paper's Figures 24 and 25.

    `rows` has `probable_r_surface` beside that of the `reference`, as `r_reference`.
    """
    places = rows.groupby(["label", "reference"], sort=False)
    figure, axes = style.panels(len(places), 3, (3.0, 3.1), simulated=simulated)
    top = 1.05 * rows[["probable_r_surface", "r_reference"]].max(axis=None)
    for ax, ((label, reference), own) in zip(axes, places, strict=True):
        ax.axline((0, 0), slope=1, color="0.3", linewidth=0.6)
        for (source, vza), view in own.groupby(["source", "vza"]):
            marks = _marks(source, sources)
            marks["markerfacecolor"] = "none" if vza else marks["color"]
            points = view["r_reference"], view["probable_r_surface"]
            ax.plot(*points, linestyle="none", markersize=3.5, markeredgewidth=0.6, **marks)
        ax.set(xlim=(0, top), ylim=(0, top))
        ax.set_xlabel(f"with {reference}", fontsize="small", parse_math=False)
        style.name_panel(ax, label)
    figure.supylabel("Surface reflectance with each source", fontsize="medium")
    _source_legend(figure, rows, sources)
    return figure


def median_maps(maps: xr.Dataset, simulated: bool) -> Figure:
    """A row for each source: the 2016 paper's Figures 22 (left) and 23 (right)."""
    seen = (maps["days"] > 0).any("source")
    rows, columns = np.flatnonzero(seen.any("lon")), np.flatnonzero(seen.any("lat"))
    maps = maps.isel(lat=slice(rows[0], rows[-1] + 1), lon=slice(columns[0], columns[-1] + 1))
    height = float(np.clip(4.4 * maps.sizes["lat"] / maps.sizes["lon"], 1.2, 3.6))
    count = maps.sizes["source"]
    figure = Figure((style.WIDTH, count * (height + 0.6) + 0.9), layout="constrained")
    axes = figure.subplots(count, 2, sharex=True, sharey=True, squeeze=False)
    reach = max(float(maps["magnitude"].quantile(0.98)), 1)
    for column, name in zip(axes.T, ("magnitude", "median"), strict=True):
        for ax, source in zip(column, maps["source"].values, strict=True):
            field = maps[name].sel(source=source)
            image = draw_map(ax, field, simulated=simulated, vmax=reach, colorbar=False)
            if name == "median":  # Its middle is yellow, so that no change differs from no data.
                image.set(cmap="RdYlBu_r", clim=(-reach, reach))
            ax.tick_params(labelsize="small")
            style.name_panel(ax, f"{source} − {maps.attrs['reference']}")
        figure.colorbar(
            image,
            ax=column,
            location="bottom",
            fraction=0.25 / figure.get_figheight(),
            aspect=30,
            pad=0.02,
            label=f"Median {'' if name == 'median' else 'absolute '}relative difference (%)",
            extend="both" if name == "median" else "max",
        )
    return figure
