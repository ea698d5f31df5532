"""Tables and figures that compare the schemes of cloud post-processing on granules."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from aerozarr.cloud.reporting.panels import panel_size
from aerozarr.output.maps import AOD_LABEL, SIMULATED_LABEL, draw_map
from aerozarr.output.page import write_csv, write_png

_DPI = 110
_REJECTED = "#00b7eb"  # Far from every color of the scale.
_SWEPT = {
    "kept_percent": "Retrievals kept (%)",
    "high_kept_percent": "High AOD kept (%)",
    "mean_aod": "Mean AOD",
}


def write(
    folder: Path,
    schemes: pd.DataFrame,
    sweep: pd.DataFrame,
    thresholds: Mapping[str, Mapping[str, Any]],
    maps: Iterable[xr.Dataset],
    *,
    simulated: bool,
) -> None:
    """Write schemes.csv, sweep.csv, sweep.png and, for each granule's maps, maps-NAME.png."""
    used = {s: " ".join(f"{k}={v:g}" for k, v in t.items()) for s, t in thresholds.items()}
    described = schemes.assign(thresholds=schemes.scheme.map(used))
    for name, table in (("schemes", described), ("sweep", sweep)):
        labelled = table.assign(simulated=True) if simulated else table
        write_csv(labelled, folder / f"{name}.csv")
    write_png(draw_sweep(sweep, thresholds, simulated=simulated), folder / "sweep.png", _DPI)
    for granule in maps:
        name = granule.attrs["granule"]
        figure = draw_granule(granule, schemes[schemes.granule == name])
        write_png(figure, folder / f"maps-{re.sub(r'[^A-Za-z0-9_.-]', '_', name)[:200]}.png", _DPI)


def draw_granule(maps: xr.Dataset, rows: pd.DataFrame) -> Figure:
    """A map for each scheme, with what it rejects marked, as in the paper's Figures 4 and 7."""
    width, height = panel_size(maps, 5.5)
    down, across = (2, 2) if width > height else (1, 4)
    size = across * max(width + 0.5, 3.4) + 1.4, down * (height + 0.6) + 0.9
    figure = Figure(size, layout="constrained")
    axes = figure.subplots(down, across, sharex=True, sharey=True).ravel()
    unfiltered, simulated = maps["none"], maps.attrs["simulated"]
    vmax = float(np.clip(np.ceil(2 * unfiltered.quantile(0.99)) / 2, 0.5, 2))
    for ax, row in zip(axes, rows.itertuples(), strict=False):
        image = draw_map(ax, maps[row.scheme], simulated=simulated, vmax=vmax, colorbar=False)
        lost = np.where(unfiltered.notnull() & maps[row.scheme].isnull(), 1, np.nan)
        placed = {"origin": "lower", "extent": image.get_extent(), "aspect": ax.get_aspect()}
        ax.imshow(lost, ListedColormap([_REJECTED]), interpolation="nearest", **placed)
        high = f", {row.high_kept_percent:.1f}% of high AOD" if row.high_pixels else ""
        ax.set_title(
            f"{row.scheme}: mean AOD {row.mean_aod:.3f}\n{row.kept_percent:.1f}% kept{high}",
            fontsize="medium",
        )
    figure.colorbar(image, ax=axes, label=AOD_LABEL, extend="max", shrink=0.8, aspect=30)
    figure.legend(handles=[Patch(color=_REJECTED, label="Rejected")], loc="outside lower center")
    figure.suptitle(maps.attrs["granule"], parse_math=False)
    return figure


def draw_sweep(
    sweep: pd.DataFrame, thresholds: Mapping[str, Mapping[str, Any]], *, simulated: bool
) -> Figure:
    """What each pair of thresholds keeps, as in the paper's Figure 6."""
    figure = Figure((12, 9), layout="constrained")
    schemes = sweep.groupby("scheme", sort=False)
    axes = figure.subplots(len(_SWEPT), len(schemes), sharex=True, sharey="row")
    for column, (scheme, rows) in zip(axes.T, schemes, strict=True):
        used = thresholds[scheme]
        chosen = rows[
            (rows.cpp_min_pixels == used["cpp_min_pixels"])
            & (rows.cpp_max_std == used["cpp_max_std"])
        ]
        for ax, (name, label) in zip(column, _SWEPT.items(), strict=True):
            for pixels, line in rows.groupby("cpp_min_pixels"):
                color = colormaps["viridis"](pixels / 10)
                ax.plot(line.cpp_max_std, line[name], ".-", color=color, label=str(pixels))
            ring = {"color": "tab:red", "fillstyle": "none", "markersize": 11, "mew": 2}
            ax.plot(chosen.cpp_max_std, chosen[name], "o", label="in use", **ring)
            ax.set_ylabel(label)
            ax.grid(alpha=0.3)
            ax.label_outer()
        column[0].set_title(scheme)
        column[-1].set_xlabel("cpp_max_std (AOD)")
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, title="cpp_min_pixels", loc="outside right center")
    title = f"Both thresholds, on {sweep.pixels.iloc[0]:,} retrievals"
    figure.suptitle(f"{title} ({SIMULATED_LABEL.lower()})" if simulated else title)
    return figure
