"""Figures 6 and 7 of Torres et al. (2013): layer heights by month, and their effect on AOD."""

import calendar
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from aerozarr.errors import SettingsError
from aerozarr.near_uv import height_maps
from aerozarr.near_uv.height_orbits import Place
from aerozarr.output import style
from aerozarr.output.maps import Scale, draw_map, stretch
from aerozarr.output.page import number

_LABEL = "Aerosol layer height above the ground (km)"
_MARGIN = 5


def monthly_maps(height: xr.DataArray, months: Sequence[int], simulated: bool) -> Figure:
    """A panel for each month, on one scale, framed on the cells that have a height."""
    height = _framed(height.sel(month=list(months)))
    known = height.values[np.isfinite(height.values)]
    top = float(np.ceil(np.quantile(known, 0.99))) if known.size else 5.0
    beyond = known.size and known.max() > top
    scale = Scale(0, top, _LABEL, "viridis", "max" if beyond else "neither")
    columns = 1 if len(months) == 1 else 2 if len(months) <= 6 else 3
    lat = height["lat"].values
    shape = height.sizes["lat"] / height.sizes["lon"] * stretch(lat[0], lat[-1])
    width = min(8.4 / columns, 5 / shape)
    figure, axes = style.panels(
        len(months),
        columns,
        (width, width * shape + 0.6),
        simulated=simulated,
        sharex=True,
        sharey=True,
    )
    for ax, month in zip(axes, months, strict=True):
        own = height.sel(month=month)
        image = draw_map(ax, own, simulated=False, colorbar=False, scale=scale)
        style.name_panel(ax, calendar.month_name[month] + ": no entry" * bool(own.isnull().all()))
    figure.set_figheight(figure.get_figheight() + 0.4)
    scale.explain(image, ax=axes, location="bottom", aspect=45, shrink=0.7, pad=0.03)
    return figure


def _framed(height: xr.DataArray) -> xr.DataArray:
    """The box around the data, unless that is most of the globe's width."""
    known = height.notnull().any("month")
    if not known.any():
        return height
    box = {}
    for dim, other in (("lat", "lon"), ("lon", "lat")):
        places = np.flatnonzero(known.any(other))
        box[dim] = slice(max(places[0] - _MARGIN, 0), places[-1] + 1 + _MARGIN)
    return height if box["lon"].stop - box["lon"].start > 240 else height.isel(box)


def two_assumptions(pairs: pd.DataFrame, overall: pd.Series, simulated: bool) -> Figure:
    """OMI against AERONET under each assumption, with the lines of Q10 and Q30."""
    figure, axes = style.panels(2, 2, (3.4, 4.4), simulated=simulated, sharex=True, sharey=True)
    ends = np.array([0, 1.05 * max(pairs[["aod", "aod550"]].max().max(), 0.5)])
    for ax, (name, own) in zip(axes, pairs.groupby("assumption", sort=False), strict=True):
        ax.plot(own["aod550"], own["aod"], ".", color=style.BLUE, markersize=4, alpha=0.6)
        ax.plot(ends, ends, color="black", linewidth=0.8)
        for share, line in ((0.1, "--"), (0.3, ":")):
            bounds = np.outer(ends, [1 - share, 1 + share])
            ax.plot(ends, bounds, line, color="black", linewidth=0.7)[0].set_label(f"±{share:.0%}")
        r, rmse, q10, q30 = (overall[f"{score}_{name}"] for score in ("r", "rmse", "q10", "q30"))
        scores = f"R {number(r, '.2f')}  RMS {rmse:.2f}  Q10 {q10:.0f}%  Q30 {q30:.0f}%"
        ax.set_title(f"Heights: {name}\nN {len(own):,}  {scores}", fontsize="small")
        ax.set(xlim=ends, ylim=ends, aspect="equal", xlabel="AERONET AOD at 550 nm (unitless)")
    axes[0].set_ylabel("OMI AOD at 550 nm (unitless)")
    axes[0].legend(loc="lower right", fontsize="small", frameon=False)
    return figure


_MID_SEASON = [1, 4, 7, 10]


def plot_heights(climatology: xr.Dataset | Place, months: Iterable[int] | None = None) -> Figure:
    """Map a climatology's `months` (1 to 12): by default, all that have a height."""
    dataset = height_maps.open_heights(climatology)
    height = dataset["layer_height"]
    with_data = height["month"].values[height.notnull().any(["lat", "lon"])].tolist()
    chosen = (with_data or _MID_SEASON) if months is None else list(dict.fromkeys(months))
    if not chosen or not set(chosen) <= set(range(1, 13)):
        raise SettingsError(f"months: give numbers from 1 to 12, not {chosen}")
    return monthly_maps(height, chosen, "simulated" in dataset.attrs)
