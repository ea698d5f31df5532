"""Figures along the months, and histograms by season."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aerozarr.output import style

SEASONS = ("DJF", "MAM", "JJA", "SON")
LOOKS: dict[str, dict[str, Any]] = {
    "aod": {"color": style.BLUE, "label": "this record"},
    "omi": {"color": style.VERMILION, "label": "OMI", "linestyle": "--"},
    "modis": {"color": style.GREEN, "label": "MODIS", "linestyle": ":"},
    "aod550": {"color": "black", "label": "AERONET", "linestyle": "--"},
}
_AOD = "AOD at 550 nm (unitless)"
_SOURCES = {
    "observed": style.BLUE,
    "neighbouring_days": style.SKY,
    "spatial_fill": style.ORANGE,
    "climatology": style.GREEN,
    "gap_years": style.PURPLE,
    "none": "0.8",
}
_MOST_MARKED = 36
_HALF_A_MONTH = pd.Timedelta(days=15)


def zonal(table: pd.DataFrame, column: str, label: str, simulated: bool) -> Figure:
    """Latitude against time. A difference gets a scale about zero."""
    table = table[table[column].notna()]
    field = _every_month(table.pivot(index="month", columns="lat", values=column))
    lat = np.arange(field.columns.min(), field.columns.max() + 1)
    values = field.reindex(columns=lat).to_numpy().T
    reach = max(float(np.nanpercentile(np.abs(values), 99)), 0.01)
    figure, (ax,) = style.panels(1, 1, (8.4, 2.8), simulated=simulated)
    mesh = ax.pcolormesh(
        pd.date_range(field.index[0], periods=len(field) + 1, freq="MS"),
        np.append(lat - 0.5, lat[-1] + 0.5),
        values,
        cmap="magma_r" if column == "aod" else "RdBu_r",
        vmin=0 if column == "aod" else -reach,
        vmax=reach,
    )
    figure.colorbar(mesh, label=label, pad=0.01, extend="max" if column == "aod" else "both")
    ax.set(facecolor="0.8", ylabel="Latitude (°N)")
    _date_axis(ax)
    return figure


def overall(rows: pd.DataFrame, changes: Sequence[pd.Timestamp], simulated: bool) -> Figure:
    """The mean and spread over all land, above where its values came from."""
    figure, (top, bottom) = style.panels(2, 1, (8.4, 2.1), simulated=simulated, sharex=True)
    months = _every_month(rows.set_index("month"))
    for name in ("modis", "aod"):
        if months[name].notna().any():
            low, high = (months[name] + sign * months[f"{name}_std"] for sign in (-1, 1))
            _band(top, low, high, LOOKS[name]["color"])
            _line(top, months[name], name)
    for date in changes:
        top.axvline(date, color="0.3", linewidth=0.8)
    top.set_ylabel(_AOD)
    below, widths = np.zeros(len(months)), pd.to_timedelta(months.index.days_in_month, "D")
    edges = months.index.append(months.index[-1:] + widths[-1])
    for name, color in _SOURCES.items():
        if (share := months[f"{name}_percent"].fillna(0).to_numpy()).any():
            label = name.replace("_", " ").replace("none", "no value")
            bottom.stairs(below + share, edges, baseline=below, fill=True, color=color, label=label)
            below = below + share
    bottom.set(ylabel="Share of the land (%)", ylim=(0, 100))
    for ax in (top, bottom):
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    _date_axis(bottom)
    return figure


def monthly(panels: Mapping[str, pd.DataFrame], simulated: bool) -> Figure:
    """A panel of monthly means for each region or window."""
    figure, axes = style.panels(len(panels), 1, (8.4, 1.6), simulated=simulated, sharex=True)
    for ax, (title, rows) in zip(axes, panels.items(), strict=True):
        months = _every_month(rows.set_index("month"))
        if "aod550_min" in months:
            _band(ax, months["aod550_min"], months["aod550_max"], "black")
        for name in LOOKS:
            if name in months and months[name].notna().any():
                _line(ax, months[name], name)
        ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
        style.name_panel(ax, title)
    figure.supylabel(_AOD, fontsize="medium")
    _date_axis(axes[-1])
    _legend(figure, axes)
    return figure


def ratios(panels: Mapping[str, pd.DataFrame], simulated: bool) -> Figure:
    """One calendar month's mean of AOD ÷ index, year by year."""
    figure, axes = style.panels(len(panels), 3, (3.0, 2.2), simulated=simulated)
    for ax, (title, rows) in zip(axes, panels.items(), strict=True):
        years = rows.set_index(rows["month"].dt.year)
        years = years.reindex(range(years.index.min(), years.index.max() + 1))
        for name in ("aod", "omi"):
            if (values := years[f"{name}_per_index"]).notna().any():
                ax.plot(values, marker="o", markersize=3, **LOOKS[name])
        ax.set(xlim=(years.index[0] - 1, years.index[-1] + 1), ylim=(0, 1.1 * ax.get_ylim()[1]))
        ax.locator_params(axis="x", integer=True, nbins=4)
        style.name_panel(ax, title)
    figure.supylabel("AOD ÷ aerosol index", fontsize="medium")
    _legend(figure, axes)
    return figure


def histograms(rows_of: Mapping[str, pd.DataFrame], simulated: bool) -> Figure:
    """A row of four seasons for each place. Its table has season, series, low, high and count."""
    figure, axes = style.panels(
        4 * len(rows_of), 4, (2.1, 1.6), simulated=simulated, sharex=True, sharey="row"
    )
    for number, (title, rows) in enumerate(rows_of.items()):
        for ax, season in zip(axes[4 * number :], SEASONS, strict=False):
            for name, bins in rows[rows["season"] == season].groupby("series"):
                if bins["count"].any():
                    density = bins["count"] / bins["count"].sum() / (bins["high"] - bins["low"])
                    ax.stairs(density, [*bins["low"], bins["high"].iloc[-1]], **LOOKS[name])
            if not ax.patches:
                ax.text(0.55, 0.5, "no data", ha="center", color="0.4", transform=ax.transAxes)
            ax.axvline(0.1, color="0.3", linewidth=0.8)
            ax.set(xlim=(0, 1), xticks=(0, 0.5, 1))
            style.name_panel(ax, f"{title[:16]}, {season}")
    figure.supxlabel(_AOD, fontsize="medium")
    figure.supylabel("Density", fontsize="medium")
    _legend(figure, axes)
    return figure


def _every_month(table: pd.DataFrame) -> pd.DataFrame:
    """So that lines break where months are missing."""
    return table.reindex(pd.date_range(table.index.min(), table.index.max(), freq="MS"))


def _alone(values: pd.Series) -> pd.Series:
    return values.notna() & values.shift(1).isna() & values.shift(-1).isna()


def _line(ax: Axes, values: pd.Series, name: str) -> None:
    marked = list(_alone(values) | (len(values) <= _MOST_MARKED))
    look: dict[str, Any] = {
        "marker": "o",
        "markersize": 3,
        "markevery": marked,
        "linewidth": 1.1,
    } | LOOKS[name]
    ax.plot(values.index + _HALF_A_MONTH, values, **look)
    ends = dates.date2num([values.index[0], values.index[-1] + 2 * _HALF_A_MONTH])
    ax.update_datalim([(end, 0) for end in ends], updatey=False)


def _band(ax: Axes, low: pd.Series, high: pd.Series, color: str) -> None:
    middle, alone = low.index + _HALF_A_MONTH, _alone(low)
    ax.fill_between(middle, low, high, color=color, alpha=0.15, linewidth=0)
    ax.vlines(middle[alone], low[alone], high[alone], color=color, alpha=0.15, linewidth=4)


def _date_axis(ax: Axes) -> None:
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))


def _legend(figure: Figure, axes: list[Axes]) -> None:
    keys = {key.get_label(): key for ax in axes for key in ax.get_legend_handles_labels()[0]}
    handles = list(keys.values())
    figure.legend(handles=handles, loc="outside upper left", ncols=4, frameon=False)
