"""What the figures of every report share: colours, marks and the layout of panels."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aerozarr.output.maps import SIMULATED_LABEL
from aerozarr.store.schema import MERGED, SENSOR_BITS

WIDTH = 10.0  # Inches.
# The palette of Okabe and Ito, for every kind of colour vision, less its yellow, which is faint.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
_MARKERS = "os^vDP<>X*hpd8"


class ShownFigure(Figure):
    """Jupyter draws a plain Figure only once pyplot has made one."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def marks(sensor: str, among: list[str]) -> dict[str, Any]:
    """A sensor's line. Its shape differs too, so that colour is never the only cue."""
    if sensor == MERGED:
        return {"color": "black", "marker": "o", "markerfacecolor": "white", "label": sensor}
    order = [*SENSOR_BITS, *sorted(set(among) - {*SENSOR_BITS, MERGED})]
    place = [name for name in order if name in among].index(sensor)
    marker = _MARKERS[place % len(_MARKERS)]
    return {"color": PALETTE[place % len(PALETTE)], "marker": marker, "label": sensor}


def panels(
    count: int, columns: int, size: tuple[float, float], *, simulated: bool, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each of `size` inches, at most `columns` to a row."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = ShownFigure(
        (min(columns * size[0] + 1.6, WIDTH), rows * size[1] + 0.7), layout="constrained"
    )
    axes = figure.subplots(rows, columns, squeeze=False, **sharing).ravel().tolist()
    for spare in range(count, len(axes)):
        axes[spare].remove()
        axes[spare - columns].tick_params(labelbottom=True)
    for ax in axes[:count]:
        ax.tick_params(labelsize="small")
    if simulated:
        figure.suptitle(SIMULATED_LABEL, x=0.995, ha="right", fontsize="small", color=VERMILION)
    return figure, axes[:count]


def name_panel(ax: Axes, text: str) -> None:
    """Title a panel with a user's text, in which dollar signs are no formula."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    ax.set_title(
        shown if len(shown) <= 36 else f"{shown[:35]}…", fontsize="medium", parse_math=False
    )
