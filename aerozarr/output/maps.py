"""Maps of gridded AOD, with coastlines from the shipped land map."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from aerozarr.core import landmap

AOD_LABEL = "Aerosol optical depth at 550 nm (unitless)"
SIMULATED_LABEL = "Simulated data"
_SCALE = "magma_r"  # It darkens evenly, so it reads in grey and to the colour-blind.
_NO_DATA = ListedColormap(["0.93", "0.8"])  # Over water and over land.


class Scale(NamedTuple):
    """How values become colors. With `classes`, the values are 0, 1, ... in their order."""

    low: float = 0.0
    high: float = 1.0
    label: str = AOD_LABEL
    colors: str | Colormap = _SCALE
    extend: Literal["neither", "max", "both"] = "max"
    classes: tuple[str, ...] = ()
    whole: bool = False  # The values are counts.

    def explain(self, image: AxesImage, **where: Any) -> None:
        """Add the color bar; `where` is its `cax`, or the `ax` that make room for it."""
        bar = image.axes.figure.colorbar(image, extend=self.extend, **where)
        bar.set_label(self.label, parse_math=False)
        if self.classes:
            bar.set_ticks(range(len(self.classes)), labels=self.classes)
        elif self.whole:
            bar.locator = MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])


class _Degrees(MaxNLocator):
    """Fewer ticks than Matplotlib would fit, as 120°W is wider than a number."""

    def __call__(self) -> Sequence[float]:
        if isinstance(self.axis, Axis):
            self.set_params(nbins=int(np.clip(0.7 * self.axis.get_tick_space(), 3, 9)))
        return super().__call__()


def draw_map(
    ax: Axes,
    aod: xr.DataArray,
    *,
    simulated: bool,
    vmax: float = 1.0,
    colorbar: bool = True,
    scale: Scale | None = None,
    cell: tuple[float, float] | None = None,
) -> AxesImage:
    """Draw AOD on a regular (lat, lon) grid, whose longitudes may run past 180°.

    Another quantity brings its `scale`. `cell` is a cell's width and height, if they are known.
    A cube marks simulated data on its groups and not on their variables, so the caller must say.
    """
    aod = aod.squeeze(
        [dim for dim in aod.dims if dim not in ("lat", "lon") and aod.sizes[dim] == 1]
    )
    if set(aod.dims) != {"lat", "lon"} or not aod.size:
        raise ValueError(f"a map needs one time and some cells, not sizes {dict(aod.sizes)}")
    aod = aod.assign_coords(lon=np.unwrap(aod.lon, period=360)).sortby(["lat", "lon"])
    west, east, south, north = extent = _extent(aod.lon.values, aod.lat.values, cell)
    scale = scale or Scale(high=vmax)

    _draw_land(ax, *extent)
    values = aod.transpose("lat", "lon").values
    image = ax.imshow(values, scale.colors, origin="lower", extent=extent, interpolation="nearest")
    image.set_clim(scale.low, scale.high)
    ax.set(xlim=(west, east), ylim=(south, north))
    ax.set_aspect(stretch(south, north))
    for axis, spell in ((ax.xaxis, _spell_longitude), (ax.yaxis, _spell_latitude)):
        axis.set_major_locator(_Degrees(steps=[1, 2, 3, 5, 6, 10]))
        axis.set_major_formatter(spell)
    if colorbar:
        scale.explain(image, cax=ax.inset_axes((1.02, 0, 0.025, 1)))
    if simulated:
        label_simulated(ax)
    return image


def stretch(south: float, north: float) -> float:
    """A degree's height over its width, which keeps the shapes of a region true at its middle."""
    return 1 / max(math.cos(math.radians((south + north) / 2)), 0.3) if north - south < 60 else 1


def _extent(
    lon: np.ndarray, lat: np.ndarray, cell: tuple[float, float] | None = None
) -> tuple[float, float, float, float]:
    """The outer edges of the cells. A lone row or column is taken to have square cells."""
    steps = [np.diff(centers) for centers in (lon, lat)]
    if any(len(step) and not np.allclose(step, step[0], rtol=0.01) for step in steps):
        raise ValueError("a map needs evenly spaced latitudes and longitudes")
    known = cell or [step.mean() for step in steps if len(step)] or [landmap.RESOLUTION]
    wide, tall = known[0] / 2, known[-1] / 2
    return lon[0] - wide, lon[-1] + wide, lat[0] - tall, lat[-1] + tall


def _draw_land(ax: Axes, west: float, east: float, south: float, north: float) -> None:
    """Shade the land beneath the data, and trace its coasts above them."""
    cell = landmap.RESOLUTION
    lon, lat = (
        (np.arange(math.floor(low / cell) - 1, math.ceil(high / cell) + 1) + 0.5) * cell
        for low, high in ((west, east), (south, north))
    )
    land = landmap.surface_at(lat.clip(-90, 90)[:, None], lon) != landmap.WATER
    ax.imshow(land, _NO_DATA, vmin=0, vmax=1, origin="lower", extent=_extent(lon, lat))
    if land.any() and not land.all():
        ax.contour(lon, lat, land, [0.5], colors="0.15", linewidths=0.4)


def label_simulated(ax: Axes) -> None:
    ax.annotate(
        SIMULATED_LABEL,
        xy=(0, 0),
        xycoords="axes fraction",
        xytext=(5, 6),
        textcoords="offset points",
        fontsize="small",
        bbox={"facecolor": "white", "edgecolor": "0.3", "linewidth": 0.5, "pad": 2},
    )


def _spell_longitude(degrees: float, _tick: float) -> str:
    east = (round(degrees, 6) + 180) % 360 - 180
    return f"{abs(east):g}°{'' if east in (0, -180) else 'E' if east > 0 else 'W'}"


def _spell_latitude(degrees: float, _tick: float) -> str:
    north = round(degrees, 6)
    return f"{abs(north):g}°{'' if north == 0 else 'N' if north > 0 else 'S'}"
