"""`aerozarr plot`: one of the plots, into a file."""

import inspect

from aerozarr.core.settings import unknown_name
from aerozarr.engine.job import Session, job
from aerozarr.engine.result import Notice
from aerozarr.errors import SettingsError
from aerozarr.output import plotting
from aerozarr.output.plots import saving
from aerozarr.output.settings import PlotSettings

_KINDS = ("map", "sensors", "series", "coverage", "animation")
_PASSED_ON = ("variable", "time", "start", "end", "bbox", "point", "vmin", "vmax")


@job(PlotSettings)
def plot_job(options: PlotSettings, _: Session) -> Notice:
    groups = list(options.group)
    kind = (options.kind or _implied(options.out or "", options.point, groups)).lower()
    if kind not in _KINDS:
        raise SettingsError(unknown_name("kind", kind, _KINDS))
    moving, draw = kind == "animation", getattr(plotting, kind)
    name = options.out or f"aerozarr-{kind}.{'gif' if moving else 'png'}"
    path = saving.destination(name, moving=moving)
    given = {name: getattr(options, name) for name in _PASSED_ON if options.given(name)}
    for name in sorted(given.keys() - inspect.signature(draw).parameters.keys()):
        raise SettingsError(f"--{name} has no effect on the kind {kind}")
    if len(groups) > 1 and kind not in ("sensors", "series"):
        raise SettingsError(f"the kind {kind} takes one --group; sensors and series take several")
    saving.save(
        draw(options.cube, group=groups[0] if len(groups) == 1 else groups or None, **given), path
    )
    return Notice(f"Drew {path}", str(path))


def _implied(out: str, point: list[str] | None, groups: list[str]) -> str:
    if out.lower().endswith(".gif"):
        return "animation"
    several = len(groups) > 1 or groups[:1] in (["slots"], ["daily"], ["monthly"])
    return "series" if point else "sensors" if several else "map"
