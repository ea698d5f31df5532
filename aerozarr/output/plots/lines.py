"""Series at points and over regions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from aerozarr.core import times
from aerozarr.core.geometry.cutouts import Box
from aerozarr.output import sampling, style
from aerozarr.output.maps import label_simulated
from aerozarr.output.plots import scales
from aerozarr.output.selection import Selection
from aerozarr.store.schema import MERGED

_MOST_MARKED = 150
_MARKERS = "os^vDP<>X*"


def at_points(selection: Selection, name: str, sites: pd.DataFrame) -> pd.DataFrame:
    """A column for each site. One that lies off the grid is refused."""
    located = pd.concat(sampling.locate(selection, sites.iloc[[n]]) for n in range(len(sites)))
    parts = [
        found[name] for _, found in sampling.at_sites(selection, located, [name], Selection.values)
    ]
    return pd.DataFrame(scales.ranks(selection, name, np.concatenate(parts)), columns=sites["site"])


def over_region(selection: Selection, name: str, box: Box | None) -> pd.DataFrame:
    """The mean, or a column for each class with its share in percent."""
    means = sampling.area_means(selection, name, box)
    return means * 100 if selection.classes(name) else means


def draw_series(
    ax: Axes, tables: list[tuple[Selection, pd.DataFrame]], name: str, where: str, *, region: bool
) -> None:
    """Each value stands at the middle of its period, and lines break where periods are missing."""
    first, drawn = tables[0][0], 0
    classes = [meaning.replace("_", " ") for meaning in first.classes(name).values()]
    for selection, table in tables:
        for place, (column, values) in enumerate(table.items()):
            words = [selection.name] * (len(tables) > 1) + [str(column)] * (table.shape[1] > 1)
            words += ["no data"] * (not values.count())
            marks = _marks(drawn, merged=selection.name.endswith(MERGED) and table.shape[1] == 1)
            if classes and region:
                marks["color"] = scales.class_colors(classes)[place]
            elif classes:
                marks["linestyle"] = "none"
            if values.count() > _MOST_MARKED:
                marks |= {"marker": ".", "markersize": 2}
            ax.plot(*_broken(selection, values.to_numpy()), label=", ".join(words), **marks)
            drawn += 1
    ax.set_ylabel(scales.label(first, name, 40), parse_math=False)
    if classes and region:
        ax.set_ylabel("Share of the area that has a class (%)")
    elif classes:
        ax.set_yticks(range(len(classes)), classes)
        ax.set_ylim(-0.5, len(classes) - 0.5)
    if drawn > 1:
        _legend(ax, ax.lines[-drawn:])
    _time_axis(ax, np.concatenate([part.bounds[part.places] for part, _ in tables]))
    title = f"{first.name}, {where}" if len(tables) == 1 else where
    ax.set_title(title, fontsize="medium", parse_math=False)
    if any(selection.simulated for selection, _ in tables):
        label_simulated(ax)


def _legend(ax: Axes, lines: list[Any]) -> None:
    names = [line.get_label() for line in lines]
    legend = ax.legend(lines, names, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    for text in legend.get_texts():
        text.set_parse_math(False)


def _time_axis(ax: Axes, bounds: np.ndarray) -> None:
    """It spans whole periods, or a lone value would stand in the middle of years."""
    edges = dates.date2num(_instants(bounds))
    ax.update_datalim([(edges.min(), 0), (edges.max(), 0)], updatey=False)
    ax.autoscale_view()
    # The formatter's own note would give the last tick's date, which is often the day after.
    ticks = dates.ConciseDateFormatter(ax.xaxis.get_major_locator(), show_offset=False)
    ax.xaxis.set_major_formatter(ticks)
    days = dict.fromkeys(times.spell(time)[:10] for time in (bounds.min(), bounds.max() - 1))
    ax.set_xlabel(f"{' to '.join(days)}, UTC")
    ax.grid(alpha=0.3)


def _marks(number: int, *, merged: bool) -> dict[str, Any]:
    """Shapes differ too, so that color is never the only cue."""
    color = "black" if merged else style.PALETTE[number % len(style.PALETTE)]
    marker = _MARKERS[number % len(_MARKERS)]
    return {"color": color, "marker": marker, "markersize": 4, "linewidth": 1.2}


def _instants(seconds: np.ndarray) -> np.ndarray:
    return seconds.astype("datetime64[s]")


def _broken(selection: Selection, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    begins, ends = selection.bounds[selection.places].T
    gaps = np.flatnonzero(begins[1:] != ends[:-1]) + 1
    middles = np.insert((begins + ends) // 2, gaps, ends[gaps - 1])
    return _instants(middles), np.insert(values.astype(float), gaps, np.nan)
