"""A plot into a file of the kind that its name says."""

from pathlib import Path

from matplotlib.axes import Axes

from aerozarr.core.files import delivering, local_file
from aerozarr.errors import SettingsError
from aerozarr.output.plots.animating import Animation

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def destination(out: str, *, moving: bool) -> Path:
    path = local_file(out)
    what, endings = ("an animation", (".gif",)) if moving else ("a picture", _PICTURES)
    if path.suffix.lower() not in endings:
        raise SettingsError(f"out: the name of {what} ends in {' or '.join(endings)}")
    return path


def save(plot: Axes | list[Axes] | Animation, path: Path) -> None:
    with delivering(path) as draft:
        if isinstance(plot, Animation):
            draft.write_bytes(plot.gif())
        elif figure := (plot[0] if isinstance(plot, list) else plot).get_figure(root=True):
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")
