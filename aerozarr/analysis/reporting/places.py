"""Maps of the sites' scores, and of the hours a day with a value."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from aerozarr.output import style
from aerozarr.output.maps import draw_map

_MARGIN = 8  # Degrees around the sites.
_MOST_COLUMNS = 1440


def site_scores(sites: pd.DataFrame, simulated: bool) -> Figure:
    """R, bias, share within the envelope and RMSE at each site."""
    lon = _gathered(sites["lon"].to_numpy())
    ground = _ground_around(sites["lat"].to_numpy(), lon)
    tall = min(3.9 * ground.sizes["lat"] / ground.sizes["lon"], 3) + 0.45
    figure, axes = style.panels(4, 2, (4.4, tall), simulated=simulated, sharex=True, sharey=True)
    widest = max(sites["bias"].abs().quantile(0.95), 0.02)
    scales = {
        "r": ("Correlation, R", "viridis", 0, 1, "min"),
        "bias": ("Bias in AOD", "RdBu_r", -widest, widest, "both"),
        "ee_percent": ("Within the envelope (%)", "viridis", 0, 100, "neither"),
        "rmse": ("RMSE in AOD", "viridis_r", 0, max(sites["rmse"].quantile(0.95), 0.05), "max"),
    }
    for ax, (name, (title, colours, low, high, beyond)) in zip(axes, scales.items(), strict=True):
        draw_map(ax, ground, simulated=False, colorbar=False)
        size = 45 if len(sites) < 40 else 18
        look: dict[str, Any] = {"s": size, "edgecolors": "black", "linewidths": 0.5, "zorder": 3}
        unknown = sites[name].isna().to_numpy()
        ax.scatter(lon[unknown], sites["lat"][unknown], size / 2, "0.3", marker="x", linewidths=0.7)
        dots = ax.scatter(
            lon, sites["lat"], c=sites[name], cmap=colours, vmin=low, vmax=high, **look
        )
        bar = figure.colorbar(dots, cax=ax.inset_axes((1.02, 0, 0.03, 1)), extend=beyond)
        bar.ax.tick_params(labelsize="small")
        style.name_panel(ax, title)
    return figure


def hours_a_day(hours: xr.DataArray, simulated: bool) -> Figure:
    every = -(-max(hours.shape) // _MOST_COLUMNS)  # No screen shows more.
    shown = hours[::every, ::every]
    tall = min(8.2 * hours.sizes["lat"] / hours.sizes["lon"], 5)
    figure, (ax,) = style.panels(1, 1, (8.4, max(tall, 2)), simulated=simulated)
    image = draw_map(
        ax, shown.where(shown > 0), simulated=False, vmax=float(hours.max()), colorbar=False
    )
    image.set_cmap("viridis")
    figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label="Hours a day")
    return figure


def _gathered(lon: np.ndarray) -> np.ndarray:
    """Longitudes from 0 to 360 where that draws sites around the Pacific much closer together."""
    return lon % 360 if np.ptp(lon % 360) < np.ptp(lon) - 30 else lon


def _ground_around(lat: np.ndarray, lon: np.ndarray) -> xr.DataArray:
    """An empty map of whole degrees that holds the sites, and is no taller than wide."""
    south, north = max(np.floor(lat.min()) - _MARGIN, -90), min(np.ceil(lat.max()) + _MARGIN, 90)
    half = min(np.ceil(max(np.ptp(lon) / 2 + _MARGIN, 0.8 * (north - south))), 181)
    middle = np.round((lon.min() + lon.max()) / 2)
    coords = {"lat": np.arange(south, north) + 0.5, "lon": np.arange(-half, half) + middle + 0.5}
    return xr.DataArray(np.nan, coords, ("lat", "lon"))
