"""Maps of a group: one period, a mean, the coverage, and several groups side by side."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from pydantic import model_validator

from aerozarr.core.geometry.cutouts import Window
from aerozarr.errors import InputError, SettingsError
from aerozarr.output import sampling
from aerozarr.output.maps import Scale, draw_map, stretch
from aerozarr.output.plots import scales
from aerozarr.output.selection import Selection
from aerozarr.output.settings import Choice
from aerozarr.output.style import WIDTH, name_panel

MARGIN = 2.0  # Degrees around the data.


class MapSettings(Choice):
    variable: str | None = None
    vmin: float | None = None
    vmax: float | None = None

    @model_validator(mode="after")
    def _scale_rises(self) -> "MapSettings":
        if self.vmin is not None and self.vmax is not None and self.vmin >= self.vmax:
            raise ValueError(f"vmax ({self.vmax:g}) must be above vmin ({self.vmin:g})")
        return self


class Sheet(NamedTuple):
    """One map, ready to draw."""

    selection: Selection
    window: Window
    values: np.ndarray
    when: str

    @property
    def title(self) -> str:
        return f"{self.selection.name}, {self.when}"

    def cut(self, rows: np.ndarray, columns: np.ndarray) -> "Sheet":
        window, values = self.window.take(rows, columns), self.values[np.ix_(rows, columns)]
        return self._replace(window=window, values=values)

    def draw(self, ax: Axes, scale: Scale, *, colorbar: bool = True) -> AxesImage:
        array = xr.DataArray(self.values, {"lat": self.window.lat, "lon": self.window.lon})
        cell, simulated = (self.window.width, self.window.height), self.selection.simulated
        image = draw_map(ax, array, simulated=simulated, colorbar=colorbar, scale=scale, cell=cell)
        ax.set_title(self.title, fontsize="medium", parse_math=False)
        return image


def no_values(selection: Selection, name: str) -> InputError:
    return InputError(f"{selection.name} has no {name} in that area for {selection.period}")


def sheet_of(selection: Selection, name: str, *, mean: bool) -> Sheet:
    """The mean of a selection's periods, or else its last. Without any, the map is empty."""
    scales.check_drawable(selection, name)
    selection.check_size()
    window, count = selection.window, len(selection.places)
    if not count:
        return Sheet(selection, window, np.full(window.shape, np.nan), "no data")
    if mean and count > 1:
        if selection.classes(name):
            raise SettingsError(f"{name} has classes, and so no mean; choose one time")
        when = f"mean of {selection.period}"
        return Sheet(selection, window, sampling.over_time(selection, name)[0], when)
    last = selection.at(selection.places[-1])
    return Sheet(last, window, scales.ranks(last, name, last.values(name)[0]), last.period)


def coverage_of(selection: Selection, name: str, top: float | None) -> tuple[Sheet, Scale]:
    """For each cell, the share of the periods with data in which it has a value."""
    count, periods = sampling.over_time(selection, name)[1], len(selection.places)
    if not count.any():
        raise no_values(selection, name)
    share = np.where(count, 100 * count / periods, np.nan)
    units = f"{periods:,} {selection.unit}{'s' * (periods != 1)}"
    top = top or min(10 * math.ceil(np.nanmax(share) / 10), 100)
    scale = Scale(
        0,
        top,
        f"Has a value (% of {units} with data)",
        "viridis_r",
        "max" if np.nanmax(share) > top else "neither",
    )
    return Sheet(selection, selection.window, share, f"coverage, {selection.period}"), scale


def framed(sheets: list[Sheet]) -> list[Sheet]:
    """Maps cut to one frame around all their data. Those on different grids stay whole."""
    first = sheets[0].window
    if any(
        (sheet.window.edges, sheet.window.shape) != (first.edges, first.shape) for sheet in sheets
    ):
        return sheets
    filled = np.logical_or.reduce([np.isfinite(sheet.values) for sheet in sheets])
    frame = first.around(filled, MARGIN)
    return [sheet.cut(*frame) for sheet in sheets]


def side_by_side(sheets: list[Sheet], axes: Sequence[Axes], scale: Scale, *, own: bool) -> None:
    """Maps on one scale. `own` says that the figure has nothing else, and may take the title."""
    times = {sheet.when for sheet in sheets} - {"no data"}
    if common := own and len(times) == 1:
        axes[0].figure.suptitle(times.pop().capitalize().replace("utc", "UTC"))
    for sheet, ax in zip(sheets, axes, strict=True):
        image = sheet.draw(ax, scale, colorbar=False)
        when = sheet.when if np.isfinite(sheet.values).any() else "no data"
        name_panel(ax, sheet.selection.name)
        if when == "no data" or not common:
            ax.set_title(f"{sheet.selection.name}\n{when}", fontsize="small", parse_math=False)
        ax.tick_params(labelsize="x-small")
    scale.explain(image, ax=list(axes), shrink=0.9, aspect=30)


def new_figure(size: tuple[float, float]) -> Figure:
    """A figure that pyplot knows, so that a notebook or `plt.show()` displays it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="compressed")


def new_panels(window: Window, count: int = 1, within: Axes | None = None) -> list[Axes]:
    """Room for some maps of a window: in a new figure of their shape, or in place of some axes."""
    west, south, east, north = window.edges
    tallness = float(np.clip((north - south) * stretch(south, north) / (east - west), 0.25, 2))
    columns = min(count, max(round(math.sqrt(count * tallness / 0.65)), 1))
    rows = -(-count // columns)
    columns = -(-count // rows)
    if within is None:
        width = min((WIDTH - 1.8) / columns, 6 / tallness)
        size = (max(columns * width + 1.8, 6.5), max(rows * (width * tallness + 0.55) + 0.5, 3.8))
        figure = new_figure(size)
        grid = figure.add_gridspec(rows, columns)
        return [figure.add_subplot(grid[place]) for place in range(count)]
    if (spec := within.get_subplotspec()) is None:
        raise SettingsError(f"ax: give a subplot to divide, or {count} axes")
    parent, cells = within.figure, spec.subgridspec(rows, columns)
    within.remove()
    return [parent.add_subplot(cells[place]) for place in range(count)]
