"""`aerozarr plot`."""

from typing import Annotated, Any

import aerozarr as az
from aerozarr.cli.options import CubeArgument, option
from aerozarr.errors import SettingsError

PART = "Which part"
Start = Annotated[str | None, option("First date or time, UTC.", "TIME", panel=PART)]
End = Annotated[str | None, option("Last date, or the time to stop before.", "TIME", panel=PART)]
Bbox = Annotated[
    tuple[float, float, float, float] | None,
    option("A region; west beyond east crosses the date line.", "W S E N", panel=PART),
]
Point = Annotated[
    list[str] | None,
    option("LAT,LON or NAME=LAT,LON or a CSV file of sites; repeatable.", "PLACE", panel=PART),
]
_KINDS = ("map", "sensors", "series", "coverage", "animation")


def plot(
    cube: CubeArgument,
    out: Annotated[
        str | None,
        option("A .png, .pdf, .svg, .jpg or .gif (default: aerozarr-KIND.png).", "FILE"),
    ] = None,
    kind: Annotated[
        str | None, option("map (default), sensors, series, coverage or animation.", "KIND")
    ] = None,
    group: Annotated[
        list[str] | None,
        option("Such as daily/merged (default: merged); repeatable.", "NAME", panel=PART),
    ] = None,
    variable: Annotated[
        str | None, option("Default: aod, or what the group is about.", "NAME", panel=PART)
    ] = None,
    time: Annotated[
        str | None,
        option("A slot, day or month (default for a map: the latest).", "TIME", panel=PART),
    ] = None,
    start: Start = None,
    end: End = None,
    bbox: Bbox = None,
    point: Point = None,
    vmin: Annotated[float | None, option("The bottom of the color scale.", "VALUE")] = None,
    vmax: Annotated[float | None, option("The top of the color scale.", "VALUE")] = None,
) -> None:
    """Draw a map, sensors side by side, a series, the coverage or an animation.

    A map from --start to --end is their mean. A series is at --point, or the area mean of --bbox.
    """
    import inspect

    import matplotlib

    from aerozarr.core.settings import unknown_name
    from aerozarr.output.plots import saving

    matplotlib.use("agg")
    kind = (kind or _implied(out or "", point, group or [])).lower()
    if kind not in _KINDS:
        raise SettingsError(unknown_name("kind", kind, _KINDS))
    moving, draw = kind == "animation", getattr(az.plot, kind)
    path = saving.destination(out or f"aerozarr-{kind}.{'gif' if moving else 'png'}", moving=moving)
    given: dict[str, Any] = {"variable": variable, "time": time, "start": start, "end": end}
    given |= {"bbox": bbox, "point": point, "vmin": vmin, "vmax": vmax}
    given = {name: value for name, value in given.items() if value is not None}
    for name in sorted(given.keys() - inspect.signature(draw).parameters.keys()):
        raise SettingsError(f"--{name} has no effect on the kind {kind}")
    if group and len(group) > 1 and kind not in ("sensors", "series"):
        raise SettingsError(f"the kind {kind} takes one --group; sensors and series take several")
    saving.save(draw(cube, group=group[0] if group and len(group) == 1 else group, **given), path)
    print(f"Drew {path}")


def _implied(out: str, point: list[str] | None, groups: list[str]) -> str:
    if out.lower().endswith(".gif"):
        return "animation"
    several = len(groups) > 1 or groups[:1] in (["slots"], ["daily"], ["monthly"])
    return "series" if point else "sensors" if several else "map"
