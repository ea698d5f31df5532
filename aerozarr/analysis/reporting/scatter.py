"""Density plots of one AOD against another."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from aerozarr.analysis.science.agreement import expected_error
from aerozarr.output import style
from aerozarr.output.page import number

_LOWEST = -0.1
_SHOWN = 0.995  # The axes hold at least this share of the values.
_FEWEST_FOR_DENSITY = 300
_FEWEST_IN_A_BIN = 3


def against_aeronet(
    pairs: pd.DataFrame, scores: pd.DataFrame, bins: pd.DataFrame, simulated: bool
) -> Figure:
    """A panel for each sensor, with its binned means. Few pairs are drawn one by one."""
    figure, axes = _panels(len(scores), simulated)
    top = _round_up(pairs[["aod", "aod550"]].quantile(_SHOWN, interpolation="higher").max())
    edges, norm, mesh = np.linspace(_LOWEST, top, 56), LogNorm(1, 10), None
    for ax, (_, score) in zip(axes, scores.iterrows(), strict=True):
        own = pairs[pairs["sensor"] == score["sensor"]]
        if len(own) < _FEWEST_FOR_DENSITY:
            ax.plot(own["aod550"], own["aod"], ".", color="#31688e", markersize=4, alpha=0.7)
        else:
            counts = np.histogram2d(own["aod"], own["aod550"], [edges, edges])[0]
            norm.vmax = max(norm.vmax or 0, counts.max())
            mesh = ax.pcolormesh(edges, edges, np.ma.masked_equal(counts, 0), norm=norm)
        means = bins[(bins["sensor"] == score["sensor"]) & (bins["n"] >= _FEWEST_IN_A_BIN)]
        ax.errorbar(
            means["aod550"],
            means["aod"],
            means["aod_std"],
            fmt="o",
            color=style.VERMILION,
            markerfacecolor="white",
            markersize=4,
            linewidth=1.1,
        )
        _frame(ax, top)
        ax.set_title(f"{score['sensor']}\n{_describe(score)}", fontsize="small")
    figure.supxlabel("AERONET AOD at 550 nm (unitless)", fontsize="medium")
    figure.supylabel("Cube AOD at 550 nm (unitless)", fontsize="medium")
    if mesh:
        _scale(figure, axes, mesh, "Matchups in a bin")
    return figure


def between_sensors(density: xr.DataArray, scores: pd.DataFrame, simulated: bool) -> Figure:
    figure, axes = _panels(len(scores), simulated)
    either = density.sum(["pair", "aod"]).values + density.sum(["pair", "reference_aod"]).values
    middles = density["aod"].values
    top = _round_up(middles[np.searchsorted(either.cumsum(), _SHOWN * either.sum())])
    shown = density.sel(aod=slice(None, top), reference_aod=slice(None, top))
    norm = LogNorm(1, max(int(shown.max()), 10))
    for ax, counts, (_, score) in zip(axes, shown, scores.iterrows(), strict=True):
        mesh = ax.pcolormesh(shown["aod"], shown["aod"], counts.where(counts > 0), norm=norm)
        _frame(ax, top)
        ax.set_title(_describe(score), fontsize=7.5)
        ax.set(xlabel=score["reference"], ylabel=score["sensor"])
    figure.supxlabel("AOD at 550 nm (unitless)", fontsize="medium")
    _scale(figure, axes, mesh, "Cells in a bin")
    return figure


def _panels(count: int, simulated: bool) -> tuple[Figure, list[Axes]]:
    columns = 3 if count in (5, 6, 9) else 4
    side = 3.6 if count < 3 else 2.7 if columns == 3 or count == 3 else 2.2
    return style.panels(count, columns, (side, side + 0.3), simulated=simulated)


def _round_up(value: float) -> float:
    return max(math.ceil(value * 4.1) / 4, 0.5)


def _frame(ax: Axes, top: float) -> None:
    x = np.array([_LOWEST, top])
    ax.plot(x, x, color="black", linewidth=0.8)
    for side in (-1, 1):
        ax.plot(x, x + side * expected_error(x), color="black", linewidth=0.7, linestyle="--")
    ax.set(xlim=x, ylim=x, aspect="equal")
    ax.locator_params(nbins=4)


def _describe(score: pd.Series) -> str:
    return f"N {score['n']:,}  R {number(score['r'], '.2f')}  bias {number(score['bias'], '+.3f')}"


def _scale(figure: Figure, axes: list[Axes], mesh: QuadMesh, label: str) -> None:
    bar = figure.colorbar(
        mesh,
        ax=axes,
        label=label,
        aspect=30,
        shrink=0.8,
        pad=0.02,
        ticks=LogLocator(),
        format="{x:,.0f}",
    )
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
