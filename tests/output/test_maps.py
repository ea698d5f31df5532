import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from aerozarr.output.maps import SIMULATED_LABEL, draw_map


def field(west, east, south, north):
    lat, lon = np.arange(south + 0.5, north), np.arange(west + 0.5, east)
    return xr.DataArray(np.full((len(lat), len(lon)), np.nan), {"lat": lat, "lon": lon})


def drawn(aod, simulated=False):
    ax = Figure().subplots()
    return ax, draw_map(ax, aod, simulated=simulated)


def color_at(ax, lon, lat):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    x, y = ax.transData.transform((lon, lat))
    return tuple(int(part) for part in np.asarray(canvas.buffer_rgba())[-1 - int(y), int(x)])


@pytest.mark.parametrize(
    "rearranged",
    [
        lambda aod: aod,
        lambda aod: aod.T,
        lambda aod: aod.isel(lat=slice(None, None, -1)),
        lambda aod: aod.expand_dims("time"),
        lambda aod: aod.assign_coords(lon=(aod.lon + 180) % 360 - 180),
    ],
)
def test_a_cell_past_the_date_line_is_drawn_in_its_place(rearranged):
    aod = field(170, 210, 10, 30)
    aod.loc[25.5, 190.5] = 0.6
    ax, image = drawn(rearranged(aod))
    assert (ax.get_xlim(), ax.get_ylim()) == ((170, 210), (10, 30))
    assert color_at(ax, 190.5, 25.5) == image.to_rgba(0.6, bytes=True)
    assert color_at(ax, 190.5, 14.5) == color_at(ax, 189.5, 25.5) != color_at(ax, 190.5, 25.5)
    assert {"180°", "170°E"} & {label.get_text() for label in ax.get_xticklabels()}
    assert ax.xaxis.get_major_formatter()(200) == "160°W"


def test_coasts_past_the_date_line_are_hawaii():
    ax, _ = drawn(field(170, 210, 15, 25))
    lon, lat = np.concatenate([path.vertices for path in ax.collections[0].get_paths()]).T
    assert 199 < lon.min() < lon.max() < 205.5
    assert 18.5 < lat.min() < lat.max() < 22.5
    assert color_at(ax, 204.5, 19.6) != color_at(ax, 190, 19.6)


@pytest.mark.parametrize("simulated", [True, False])
def test_only_simulated_data_are_labelled(simulated):
    ax, image = drawn(field(0, 20, 40, 50), simulated)
    assert [text.get_text() for text in ax.texts] == [SIMULATED_LABEL] * simulated
    assert "550 nm" in image.colorbar.ax.get_ylabel()


@pytest.mark.parametrize("box", [(-180, 180, -90, 90), (-140, -130, 0, 1), (0, 9, 89, 90)])
def test_the_globe_and_a_single_row_keep_their_edges(box):
    ax, _ = drawn(field(*box))
    assert (*ax.get_xlim(), *ax.get_ylim()) == box


def test_what_is_no_map_is_refused():
    with pytest.raises(ValueError, match="one time"):
        drawn(field(0, 5, 0, 5).expand_dims(time=2))
    with pytest.raises(ValueError, match="evenly spaced"):
        drawn(field(0, 5, 0, 5).isel(lon=[0, 1, 4]))
