"""A map that runs through its periods, on one frame and one scale."""

from base64 import b64encode
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from aerozarr.errors import SettingsError
from aerozarr.output.plots import mapping, scales
from aerozarr.output.plots.mapping import MapSettings
from aerozarr.output.selection import Selection

MAX_FRAMES = 500
_DEFAULT_FRAMES = 48
_FRAMES_A_SECOND = 3


class Animation(FuncAnimation):
    """Matplotlib's animation, which also plays in a notebook."""

    ax: Axes

    def gif(self) -> bytes:
        with TemporaryDirectory() as folder:
            writer = PillowWriter(fps=_FRAMES_A_SECOND)
            self.save(movie := Path(folder, "movie.gif"), writer, dpi=90)
            return movie.read_bytes()

    def _repr_html_(self) -> str:
        """Matplotlib's own player would fetch its buttons from the web."""
        from matplotlib import pyplot

        pyplot.close(self.ax.get_figure(root=True))  # Or its last frame would be shown again.
        return (
            f'<img alt="Animated map" src="data:image/gif;base64,{b64encode(self.gif()).decode()}">'
        )


def animate(selection: Selection, options: MapSettings, ax: Axes | None) -> Animation:
    """The maps are read twice, first for the frame and the scale, so that only one is held."""
    name = selection.variable(options.variable)
    if not (options.spans or options.time):
        selection = selection.at(*selection.places[-_DEFAULT_FRAMES:])
    if len(selection.places) > MAX_FRAMES:
        raise SettingsError(
            f"{len(selection.places):,} frames are past the limit of {MAX_FRAMES}; choose a "
            "shorter period, or a daily or monthly group"
        )
    selection.check_size()
    filled, ranges = np.zeros(selection.window.shape, bool), []
    for place in selection.places:
        sheet = mapping.sheet_of(selection.at(place), name, mean=False)
        filled |= np.isfinite(sheet.values)
        ranges.append(scales.limits(sheet.values))
    if not filled.any():
        raise mapping.no_values(selection, name)
    if not options.bbox:
        sheet = sheet.cut(*sheet.window.around(filled, mapping.MARGIN))
        selection = selection.on(sheet.window)
    panel = ax or mapping.new_panels(sheet.window)[0]
    image = sheet.draw(panel, scales.scale_for(selection, name, ranges, options.vmin, options.vmax))
    figure = panel.get_figure(root=True)
    assert figure is not None
    if ax is None:  # Laid out anew for each frame, the map would twitch.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")

    def show(place: int) -> list[Artist]:
        frame = mapping.sheet_of(selection.at(place), name, mean=False)
        image.set_data(frame.values)
        panel.title.set_text(frame.title)
        return [image]

    places = selection.places.tolist()
    animation = Animation(
        figure, show, places, interval=1000 // _FRAMES_A_SECOND, cache_frame_data=False
    )
    animation.ax = panel
    return animation
