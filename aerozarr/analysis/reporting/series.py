"""Figures along the hours of the day, and along the days."""

import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from aerozarr.output import style
from aerozarr.output.page import number

_MOST_MARKED_DAYS = 60
_SOLAR_TIME = "Local solar time (h)"
_AOD = "AOD at 550 nm (unitless)"


def diurnal_by_season(cycle: pd.DataFrame, biases: pd.DataFrame, simulated: bool) -> Figure:
    """One sensor's cycle over all sites, with the number of pairs behind each hour."""
    size = (4.4, 3.0) if len(biases) > 1 else (5.5, 3.2)
    figure, axes = style.panels(len(biases), 2, size, simulated=simulated, sharex=True)
    for ax, season in zip(axes, biases.itertuples(), strict=True):
        hours = cycle[cycle["season"] == season.season]
        _cycle(ax, hours)
        counts = ax.twinx()
        counts.bar(hours["hour"] + 0.5, hours["n"], 0.9, color="0.88")
        counts.set(ylim=(0, 3.5 * hours["n"].max()), ylabel="Matchups (bars)")
        counts.locator_params(axis="y", integer=True)
        counts.tick_params(labelsize="small")
        ax.set(zorder=1, facecolor="none")
        bias = f"bias {number(season.bias, '+.3f')}" if season.hours else "no well-sampled hour"
        style.name_panel(ax, f"{season.season}: {bias}")
    _label_cycles(figure)
    return figure


def diurnal_by_site(cycles: list[pd.DataFrame], simulated: bool) -> Figure:
    """A panel for each site and season."""
    figure, axes = style.panels(len(cycles), 4, (2.4, 1.9), simulated=simulated, sharex=True)
    for ax, hours in zip(axes, cycles, strict=True):
        _cycle(ax, hours)
        style.name_panel(ax, f"{hours['site'].iloc[0][:20]}, {hours['season'].iloc[0]}")
    _label_cycles(figure)
    return figure


def _cycle(ax: Axes, rows: pd.DataFrame) -> None:
    hours = rows.set_index("hour").reindex(range(24))  # So that lines break where hours lack pairs.
    middle, full = hours.index + 0.5, hours["well_sampled"].eq(True)
    ax.plot(middle, hours["aod550"], "s-", color="black", markersize=3, linewidth=1)
    ax.plot(middle, hours["aod"], "o-", color=style.BLUE, markersize=4.5, markerfacecolor="white")
    ax.plot(middle[full], hours["aod"][full], "o", color=style.BLUE, markersize=4.5)
    ax.set_ylim(min(ax.get_ylim()[0], 0), 1.12 * ax.get_ylim()[1])
    band = (hours["aod550"] + hours[f"bias_{end}"] for end in ("low", "high"))
    ax.fill_between(middle, *band, color=style.BLUE, alpha=0.15, linewidth=0)
    ax.update_datalim([(6, 0), (18, 0)], updatey=False)
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 3, 6, 10])


def _label_cycles(figure: Figure) -> None:
    figure.supxlabel(_SOLAR_TIME, fontsize="medium")
    figure.supylabel(_AOD, fontsize="medium")
    keys = [
        Line2D([], [], color="black", marker="s", markersize=3, label="AERONET"),
        Line2D([], [], color=style.BLUE, marker="o", label="cube"),
        Line2D(
            [], [], color=style.BLUE, marker="o", markerfacecolor="white", label="cube, few pairs"
        ),
    ]
    figure.legend(handles=keys, loc="outside upper left", ncols=3, frameon=False, fontsize="small")


def disk_ratios(ratios: pd.DataFrame, sensors: list[str], simulated: bool) -> Figure:
    disks = ratios.groupby("disk")
    if ratios["day"].nunique() == 1:
        figure, axes = style.panels(len(disks), 3, (2.9, 2.0), simulated=simulated, sharex=True)
        for ax, (disk, rows) in zip(axes, disks, strict=True):
            _one_day(ax, rows, "ratio", sensors, 1)
            style.name_panel(ax, f"Over the disk of {disk}")
        figure.supxlabel("Sensor ÷ merged", fontsize="medium")
        return figure
    figure, axes = style.panels(len(disks), 1, (8.4, 1.7), simulated=simulated, sharex=True)
    for ax, (disk, rows) in zip(axes, disks, strict=True):
        ax.axhline(1, color="0.6", linewidth=0.8)
        _by_day(ax, rows, "ratio", sensors, ratios["day"])
        style.name_panel(ax, f"Over the disk of {disk}")
    figure.supylabel("Sensor ÷ merged", fontsize="medium")
    _label_days(figure, axes)
    return figure


def coverage(days: pd.DataFrame, sensors: list[str], simulated: bool) -> Figure:
    label = "Cells with a value (%)"
    if days["day"].nunique() == 1:
        figure, (ax,) = style.panels(1, 1, (5.5, 2.0), simulated=simulated)
        _one_day(ax, days, "cell_percent", sensors, 0)
        ax.set_xlabel(label)
        return figure
    figure, (ax,) = style.panels(1, 1, (8.4, 2.6), simulated=simulated)
    _by_day(ax, days, "cell_percent", sensors, days["day"])
    ax.set(ylabel=label, ylim=(0, None))
    _label_days(figure, [ax])
    return figure


def _one_day(ax: Axes, rows: pd.DataFrame, column: str, sensors: list[str], base: float) -> None:
    """Bars, since one day makes no line."""
    values = rows.set_index("sensor")[column].reindex(sensors).dropna()[::-1]
    colours = [style.marks(sensor, sensors)["color"] for sensor in values.index]
    ax.barh(values.index, values - base, left=base, color=colours)
    ax.axvline(base, color="black", linewidth=0.8)


def _by_day(ax: Axes, rows: pd.DataFrame, column: str, sensors: list[str], days: pd.Series) -> None:
    """Lines that break at days without data. A day that stands alone is always marked."""
    span = pd.date_range(days.min(), days.max())
    for sensor, own in rows.groupby("sensor"):
        values = own.set_index("day")[column].reindex(span)
        alone = values.shift(1).isna() & values.shift(-1).isna()
        marked = alone | (values.count() <= _MOST_MARKED_DAYS)
        look = style.marks(sensor, sensors)
        ax.plot(span, values, markevery=list(marked), markersize=5, linewidth=1.1, **look)
    if len(span) < 8:
        ax.set_xticks(span, span.strftime("%Y-%m-%d"))
        ax.set_xlim(span[0] - pd.Timedelta(hours=12), span[-1] + pd.Timedelta(hours=12))
    else:
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))


def _label_days(figure: Figure, axes: list[Axes]) -> None:
    axes[-1].set_xlabel("Day (UTC)")
    lines = {line.get_label(): line for ax in axes for line in ax.get_legend_handles_labels()[0]}
    figure.legend(
        handles=list(lines.values()), loc="outside right center", frameon=False, fontsize="small"
    )
