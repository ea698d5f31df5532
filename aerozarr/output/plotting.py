"""From a cube and a choice of its groups and times to a plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from aerozarr.core.settings import Box
from aerozarr.errors import SettingsError
from aerozarr.output.choosing import Groups
from aerozarr.output.plots import lines, mapping, scales
from aerozarr.output.plots.animating import Animation, animate
from aerozarr.output.plots.mapping import MapSettings
from aerozarr.output.selection import Selection
from aerozarr.output.settings import Choice
from aerozarr.products.sites import read_sites, spell_place
from aerozarr.store.reader import AnySource
from aerozarr.store.schema import MERGED

_MOST_POINTS = 12


def map(
    cube: AnySource,
    *,
    group: str | None = None,
    variable: str | None = None,
    time: object = None,
    start: object = None,
    end: object = None,
    bbox: Box | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Map the latest period with data, the one at `time`, or the mean from `start` to `end`.

    Without `bbox` the map is framed on the data. The scale leaves out the top half percent.
    """
    options = _settings(variable, time, start, end, bbox, vmin, vmax)
    selection, name = _lead(Groups(cube).choose(group, options), options)
    sheet = mapping.sheet_of(selection, name, mean=options.spans)
    if not (limits := scales.limits(sheet.values)).size:
        raise mapping.no_values(selection, name)
    sheet = sheet if bbox else mapping.framed([sheet])[0]
    ax = ax or mapping.new_panels(sheet.window)[0]
    scale = scales.scale_for(selection, name, [limits], options.vmin, options.vmax)
    sheet.draw(ax, scale, colorbar=colorbar)
    return ax


def sensors(
    cube: AnySource,
    *,
    group: str | Sequence[str] | None = None,
    variable: str | None = None,
    time: object = None,
    start: object = None,
    end: object = None,
    bbox: Box | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """Map the sensors and their merge side by side, on one scale, as `map` draws each.

    `group` is "daily", "monthly" or a list of groups. `ax` is one axes for each of them, or a
    single subplot that is divided.
    """
    options, groups = _settings(variable, time, start, end, bbox, vmin, vmax), Groups(cube)
    wholes, name = _several(groups, group, variable, level=True)
    parts = [whole.cut(options) for whole in wholes]
    lead = parts[-1] if parts[-1].name.endswith(MERGED) else None
    if lead and not options.spans:  # The sensors are shown when their merge is.
        lead = _lead(groups.choose(lead.name, options), options)[0]
        parts = [part.during(*lead.bounds[lead.places[0]]) for part in parts]
    parts = [part if options.spans else part.latest(name) for part in parts]
    sheets = [mapping.sheet_of(part, name, mean=options.spans) for part in parts]
    ranges = [scales.limits(sheet.values) for sheet in sheets]
    if not any(limits.size for limits in ranges):
        raise mapping.no_values(groups.choose(wholes[-1].name, options), name)
    sheets = sheets if bbox else mapping.framed(sheets)
    if ax is None or isinstance(ax, Axes):
        axes = mapping.new_panels(sheets[0].window, len(sheets), ax)
    elif len(axes := np.ravel(np.array(ax)).tolist()) < len(sheets):
        raise SettingsError(f"ax: {len(sheets)} groups need as many axes, not {len(axes)}")
    scale = scales.scale_for(parts[-1], name, ranges, options.vmin, options.vmax)
    mapping.side_by_side(sheets, axes[: len(sheets)], scale, own=ax is None)
    return list(axes[: len(sheets)])


def series(
    cube: AnySource,
    *,
    point: Any = None,
    bbox: Box | None = None,
    group: str | Sequence[str] | None = None,
    variable: str | None = None,
    time: object = None,
    start: object = None,
    end: object = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the series at a `point` (lat, lon) or several, or the mean over `bbox` or the grid.

    A mean is weighted by area, over the cells with a value. `group` may be a list of groups, or
    "slots", "daily" or "monthly" for all of that kind.
    """
    options, groups = (
        Choice.parse({"time": time, "start": start, "end": end, "bbox": bbox}),
        Groups(cube),
    )
    sites = None if point is None else read_sites(point)
    if sites is not None and (bbox or len(sites) > _MOST_POINTS):
        raise SettingsError(f"a series is of a bbox or of up to {_MOST_POINTS} points; choose one")
    wholes, name = _several(groups, group, variable, level=False)
    scales.check_drawable(wholes[0], name)
    parts = [part for whole in wholes if (part := whole.cut(options)).places.size]
    parts = parts or [groups.choose(wholes[-1].name, options)]
    if sites is None:
        west, south, east, north = options.bbox or parts[0].window.edges
        where = f"area mean, {spell_place(south, west)} to {spell_place(north, east)}"
        where = where if bbox or not parts[0].window.wraps else "area mean of the whole grid"
        tables = [(part, lines.over_region(part, name, options.bbox)) for part in parts]
    else:
        where = sites["site"].iloc[0] if len(sites) == 1 else f"{len(sites)} points"
        tables = [(part, lines.at_points(part, name, sites)) for part in parts]
    if not (tables := [(part, table) for part, table in tables if table.count().any()]):
        raise mapping.no_values(parts[-1], name)
    ax = ax or mapping.new_figure((9, 3.8)).subplots()
    lines.draw_series(ax, tables, name, where, region=sites is None)
    return ax


def coverage(
    cube: AnySource,
    *,
    group: str | None = None,
    variable: str | None = None,
    time: object = None,
    start: object = None,
    end: object = None,
    bbox: Box | None = None,
    vmax: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map how often each cell has a value, as a share of the group's periods with data."""
    options = _settings(variable, time, start, end, bbox, 0, vmax)
    selection = Groups(cube).choose(group, options)
    sheet, scale = mapping.coverage_of(selection, selection.variable(variable), options.vmax)
    sheet = sheet if bbox else mapping.framed([sheet])[0]
    sheet.draw(ax := ax or mapping.new_panels(sheet.window)[0], scale)
    return ax


def animation(
    cube: AnySource,
    *,
    group: str | None = None,
    variable: str | None = None,
    time: object = None,
    start: object = None,
    end: object = None,
    bbox: Box | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    ax: Axes | None = None,
) -> Animation:
    """Run a map through the periods with data from `start` to `end`, or through the latest 48.

    The result is a Matplotlib animation. It plays in a notebook, and `.save("a.gif")` writes it.
    """
    options = _settings(variable, time, start, end, bbox, vmin, vmax)
    return animate(Groups(cube).choose(group, options), options, ax)


def _settings(*values: object) -> MapSettings:
    names = ("variable", "time", "start", "end", "bbox", "vmin", "vmax")
    return MapSettings.parse(dict(zip(names, values, strict=True)))


def _lead(selection: Selection, options: MapSettings) -> tuple[Selection, str]:
    """The periods of one map, and its variable."""
    name = selection.variable(options.variable)
    chosen = selection if options.spans else selection.latest(name)
    if not chosen.places.size:
        raise mapping.no_values(selection, name)
    return chosen, name


def _several(
    groups: Groups, wanted: str | Sequence[str] | None, variable: str | None, *, level: bool
) -> tuple[list[Selection], str]:
    """Groups that share a variable, the merge last. By default one, or with `level` its like."""
    names: list[Any] = [wanted] if isinstance(wanted, str) else [*(wanted or ())] or [None]
    folder = groups.name(None).rpartition("/")[0] if level and names == [None] else None
    if len(names) == 1 and names[0] in ("slots", "daily", "monthly"):
        folder = names[0].replace("slots", "")
    if folder is None:
        wholes = [groups.whole(name) for name in dict.fromkeys(names)]
        name = wholes[0].variable(variable)
        return [whole for whole in wholes if whole.variable(name)], name
    found = sorted((n for n in groups.attrs if n.rpartition("/")[0] == folder), key=groups.order)
    if not found:
        raise SettingsError(f"group: {groups.label} has no {names[0]} groups")
    wholes, default = [groups.whole(n) for n in found], groups.name(None).rpartition("/")[2]
    lead = next((whole for whole in wholes if whole.name.endswith(default)), wholes[0])
    name = variable or lead.variable(None)
    having = [whole for whole in wholes if name in whole.variables]
    return having or [lead], (having or [lead])[0].variable(name)
