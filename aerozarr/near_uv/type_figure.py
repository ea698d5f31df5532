"""Figure 2 of Torres et al. (2013): a day's aerosol index, its CO, and the type that they give."""

import os

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from aerozarr.core import times
from aerozarr.core.settings import Settings, Start
from aerozarr.errors import CubeError
from aerozarr.near_uv.science.types import CO_UNIT, AerosolType
from aerozarr.output.maps import Scale, draw_map
from aerozarr.output.plots.scales import class_colors
from aerozarr.output.style import ShownFigure
from aerozarr.store.reader import CubeReader, View

_GROUP = "daily/near_uv"
_CLASSES = tuple(kind.name.lower() for kind in AerosolType if kind != AerosolType.UNKNOWN)


class TypeMapSettings(Settings):
    day: Start | None = None


def type_map(cube: str | os.PathLike[str], day: object = None) -> Figure:
    """Draw the aerosol index, CO and type of one day of `daily/near_uv`; by default the newest."""
    start = TypeMapSettings.parse({"day": day}).day
    opened = CubeReader(cube)
    if _GROUP not in opened.attrs:
        raise CubeError(f"{opened.name} has no {_GROUP}; `aerozarr near-uv type` writes it")
    group = opened.group(_GROUP)
    number = _choose_day(opened.name, group, start)
    maps = group.reader.whole(number, ("aerosol_type", "aerosol_index", "co"))
    kinds = maps["aerosol_type"]
    colors = ListedColormap(class_colors(_CLASSES))
    panels = {
        f"Aerosol index ({group.attrs['index_product']})": (
            maps["aerosol_index"],
            Scale(0, 4, "Aerosol index (unitless)", extend="both"),
        ),
        "Column of carbon monoxide (AIRS)": (
            maps["co"] / CO_UNIT,
            Scale(1, 3.5, "CO (10¹⁸ molecules per cm²)", "viridis", "both"),
        ),
        "Aerosol type (grey is unknown)": (
            np.where(kinds == AerosolType.UNKNOWN, np.nan, kinds - 1.0),
            Scale(-0.5, len(_CLASSES) - 0.5, "", colors, "neither", _CLASSES),
        ),
    }
    figure = ShownFigure((8.6, 11.6), layout="constrained")
    figure.suptitle(_date(number))
    coords = {"lat": group.grid.lat, "lon": group.grid.lon}
    for ax, (title, (values, scale)) in zip(figure.subplots(3), panels.items(), strict=True):
        draw_map(
            ax, xr.DataArray(values, coords), simulated="simulated" in group.attrs, scale=scale
        )
        ax.set_title(title, fontsize="medium")
    return figure


def _date(day: int) -> str:
    return times.iso(day * times.DAY)[:10]


def _choose_day(store: str, group: View, start: int | None) -> int:
    days = np.setdiff1d(group.periods, group.partial).tolist()
    if not days:
        raise CubeError(f"{_GROUP} of {store} has no finished day to draw")
    day = days[-1] if start is None else start // times.DAY
    if day not in days:
        nearest = min(days, key=lambda other: abs(other - day))
        raise CubeError(
            f"{store} has no types for {_date(day)}; the nearest are for {_date(nearest)}"
        )
    return int(day)
