"""Maps of a record, and the correlations of its fit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from aerozarr.output import style
from aerozarr.output.maps import draw_map

_CORRELATED = {
    "r_index": "AOD and the index",
    "r_zenith": "AOD and the solar zenith angle",
    "r_both": "AOD and index × cos θ",
}
_GLOBE = (8.4, 4.0)


def _size(values: xr.DataArray) -> tuple[float, float]:
    return min(max(_GLOBE[1] * values.sizes["lon"] / values.sizes["lat"], 3), _GLOBE[0]), _GLOBE[1]


def aod_map(
    aod: xr.DataArray, windows: Mapping[str, tuple[float, float, float, float]], simulated: bool
) -> Figure:
    figure, (ax,) = style.panels(1, 1, _size(aod), simulated=False)
    draw_map(ax, aod, simulated=simulated)
    for west, south, east, north in windows.values():
        corner = (west + 360 * (east < ax.get_xlim()[0]), south)
        size = (east - west) % 360, north - south
        ax.add_patch(Rectangle(corner, *size, fill=False, color=style.BLUE, linewidth=1.2))
    return figure


def signed_maps(
    maps: Mapping[str, xr.DataArray], label: str, simulated: bool, reach: float | None = None
) -> Figure:
    """Maps on one scale about zero."""
    if reach is None:
        reach = max(0.05, *(float(np.nanpercentile(abs(one), 99)) for one in maps.values()))
    wide, tall = _size(next(iter(maps.values())))
    columns = 1 if wide > 6 else 3
    shrink = min(_GLOBE[0] / (wide * min(columns, len(maps))), 1)
    figure, axes = style.panels(
        len(maps), columns, (wide * shrink, tall * shrink), simulated=False, sharey=True
    )
    for ax, (title, values) in zip(axes, maps.items(), strict=True):
        image = draw_map(ax, values, simulated=simulated, colorbar=False)
        image.set(cmap="RdBu_r", clim=(-reach, reach))
        style.name_panel(ax, title)
    figure.colorbar(image, ax=axes, label=label, fraction=0.03, pad=0.02)
    return figure


def region_correlations(regions: pd.DataFrame, codes: xr.DataArray, simulated: bool) -> Figure:
    """Each region painted with its three correlations."""
    maps = {}
    for column, title in _CORRELATED.items():
        by_code = regions.set_index("region")[column].reindex(range(256)).to_numpy()
        maps[title] = codes.copy(data=by_code[codes.values])
    return signed_maps(maps, "Correlation coefficient", simulated, 1)
