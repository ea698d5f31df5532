from base64 import b64decode
from io import BytesIO

import numpy as np
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure
from PIL import Image

import aerozarr as az
from aerozarr.output.maps import SIMULATED_LABEL
from tests.support.cubes import open_group, run_cli
from tests.support.looks import PACIFIC, planted, tree, types


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def shown(ax):
    return ax.images[-1].get_array().filled(np.nan)


def assert_shows(ax, array):
    west, east, south, north = ax.images[-1].get_extent()
    part = array.sel(lat=slice(south, north), lon=slice(west, east))
    assert part.count() == array.count() > 0
    np.testing.assert_allclose(shown(ax), part)


def test_the_default_map_is_the_last_slot_with_a_value_framed_on_it(pacific):
    ax = az.plot.map(pacific)
    assert ax.get_title() == "merged, 2020-01-02 00:30 UTC"
    assert_shows(ax, open_group(pacific, "merged").aod.sel(time="2020-01-02T00:30"))
    assert 175 < ax.get_xlim()[0] < 180 < ax.get_xlim()[1] < 184
    assert ax.images[-1].get_clim() == (0, 1.5)
    assert "550 nm (unitless)" in ax.images[-1].colorbar.ax.get_ylabel()
    assert not ax.texts


def test_a_time_within_a_period_and_a_mean_go_on_the_given_axes(pacific):
    slots, (one, two) = open_group(pacific, "merged").aod, Figure().subplots(2)
    assert az.plot.map(pacific, time="2020-01-01 18:20-05:00", ax=one) is one
    assert_shows(one, slots.sel(time="2020-01-01T23:00"))
    assert_shows(az.plot.map(az.open_cube(pacific), start="2020", ax=two), slots.mean("time"))
    assert not pyplot.get_fignums()
    assert (
        az.plot.map(pacific, group="monthly/ahi_h08", time="2020-01-20").get_title().endswith("01")
    )


def test_a_lazy_tree_draws_as_its_cube(pacific):
    lazy = az.grid(pacific.with_name("in"), bbox=PACIFIC, method="center")
    np.testing.assert_array_equal(shown(az.plot.map(lazy)), shown(az.plot.map(pacific)))


def test_on_the_globe_the_frame_crosses_the_date_line_and_simulated_data_says_so():
    index = np.full((1, 180, 288), np.nan)
    index[0, 100, [286, 1]] = -1.1, 2.9
    attrs = {"long_name": "UV aerosol index", "units": "1"}
    group = planted({"aerosol_index": (index, attrs)}, cell=(1, 1.25), simulated="yes")
    ax = az.plot.map(tree(daily__toms_ep=group))
    assert (ax.get_xlim(), ax.get_ylim()) == ((176.25, 183.75), (8, 13))
    np.testing.assert_array_equal(shown(ax)[2], [np.nan, -1.1, np.nan, np.nan, 2.9, np.nan])
    assert ax.images[-1].get_clim() == (-1.2, 3)
    assert [text.get_text() for text in ax.texts] == [SIMULATED_LABEL]


def test_classes_are_named_and_never_averaged():
    cube = tree(daily__near_uv=planted({"aerosol_type": types([[[0, 1], [3, 3]]] * 2)}, south=0))
    ax = az.plot.map(cube)
    names = [label.get_text() for label in ax.images[-1].colorbar.ax.get_yticklabels()]
    assert [names[int(rank)] for rank in shown(ax).ravel()[1:]] == ["smoke", "sulfate", "sulfate"]
    assert np.isnan(shown(ax)[0, 0])
    south, north = np.diff(np.sin(np.radians([0, 10, 20])))
    shares = {line.get_label(): line.get_ydata()[0] for line in az.plot.series(cube).lines}
    smoke = 100 * south / (south + 2 * north)
    assert shares == pytest.approx({"smoke": smoke, "dust": 0, "sulfate": 100 - smoke})
    with pytest.raises(az.AerozarrError, match="no mean"):
        az.plot.map(cube, start="2020")


def test_sensors_share_the_time_frame_and_scale_of_their_merge(pacific):
    terra, ahi, merged = axes = az.plot.sensors(pacific)
    assert [ax.get_title() for ax in axes] == ["modis_terra", "ahi_h08\nno data", "merged"]
    np.testing.assert_array_equal(shown(terra), shown(merged))
    assert np.isnan(shown(ahi)).all()
    assert len({(ax.get_xlim(), ax.images[-1].get_clim()) for ax in axes}) == 1
    figure = Figure()
    axes = az.plot.sensors(pacific, group="daily", time="2020-01-01", ax=figure.subplots(2)[1])
    assert_shows(axes[1], open_group(pacific, "daily/ahi_h08").aod.sel(time="2020-01-01"))
    assert axes[1].figure is figure


def test_a_regional_mean_is_weighted_by_area():
    """Half of a sphere's area lies within 30° of the equator, in a third of the cells."""
    aod = np.zeros((2, 18, 36))
    aod[:, 6:12] = 1
    aod[1, :6] = np.nan
    cube = tree(daily__x=planted({"aod": aod}))
    assert az.plot.series(cube).lines[0].get_ydata() == pytest.approx([1 / 2, 2 / 3])
    sines = np.sin(np.radians([25, 30, 42]))
    expected = (sines[1] - sines[0]) / (sines[2] - sines[0])
    line = az.plot.series(cube, bbox=(175, 25, -172, 42)).lines[0]
    assert line.get_ydata() == pytest.approx([expected] * 2)


def test_a_points_series_has_its_cell_and_breaks_at_a_gap(pacific):
    cell = open_group(pacific, "merged").aod.sel(time="2020-01-02T00:30").to_series().dropna()
    (lat, lon), value = next(item for item in cell.items() if item[0][1] > 180)
    ax = az.plot.series(pacific, point={"$x_": (lat + 0.12, lon - 360.12)})
    when, values = ax.lines[0].get_data()
    assert when[2] == np.datetime64("2020-01-02T00:45")
    assert values[2] == value
    assert np.isnan(values[1])
    assert np.diff(ax.get_xlim()) < dates.date2num(np.datetime64("1970-01-01T04:00"))
    ax.figure.draw_without_rendering()


def test_a_dataset_needs_no_bounds_and_each_variable_has_its_own_gaps():
    maps = {"aod": np.full((2, 1, 1), np.nan), "co": np.array([2.0, np.nan]).reshape(2, 1, 1)}
    data = planted(maps | {"co_count": np.array([3, 0]).reshape(2, 1, 1)})
    for name, value in {"co": 2, "co_count": 3}.items():
        bare = data.drop_vars(["time_bnds", "processed"])
        when, values = az.plot.series(bare, point=(-85, -175), variable=name).lines[0].get_data()
        np.testing.assert_array_equal(values, [value, np.nan])
        assert when[0] == np.datetime64("2020-01-01T12:00")


def test_coverage_counts_periods_with_data_and_no_dirty_one():
    aod = np.ones((5, 1, 3))
    aod[:3, 0, 1] = aod[:, 0, 2] = np.nan
    group = planted({"aod": aod})
    group["processed"][4] = 4
    ax = az.plot.coverage(tree(daily__x=group))
    assert shown(ax).tolist() == [[100, 25]]
    assert az.plot.map(tree(daily__x=group)).get_title() == "daily/x, 2020-01-04"
    with pytest.raises(az.AerozarrError, match="dirty"):
        az.plot.map(tree(daily__x=group), time="2020-01-05")


def test_an_animation_shows_each_period_on_one_scale(pacific):
    movie = az.plot.animation(pacific, group="modis_terra", end="2020-01-02T01:00")
    with Image.open(BytesIO(b64decode(movie._repr_html_().partition("base64,")[2]))) as gif:
        assert gif.n_frames == 2
    assert movie.ax.get_title() == "modis_terra, 2020-01-02 00:30 UTC"
    assert_shows(movie.ax, open_group(pacific, "modis_terra").aod.sel(time="2020-01-02T00:30"))


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        ("map", {"group": "modis_tera"}, "did you mean 'modis_terra'"),
        ("map", {"variable": "aod_count"}, "unknown variable 'aod_count'"),
        ("map", {"variable": "sensors"}, "try sensor_count"),
        ("map", {"time": "2021"}, "only for 2020-01-01 23:00 to 2020-01-02 01:00 UTC"),
        ("map", {"time": "2020-01-02T01:00"}, "has no aod"),
        ("map", {"time": "2020", "start": "2020"}, "either time"),
        ("map", {"bbox": (0, 5, 10, 20)}, r"covers 170 5 -170 20"),
        ("map", {"vmin": 2, "vmax": 1}, "must be above"),
        ("series", {"point": [(10, 180), (10, 0)]}, "longitude 0 lies outside"),
        ("series", {"point": (6, 171)}, "has no aod"),
        ("sensors", {"ax": []}, "3 groups need"),
    ],
)
def test_a_mistake_gets_one_sentence(pacific, kind, settings, words):
    with pytest.raises(az.AerozarrError, match=words):
        getattr(az.plot, kind)(pacific, **settings)


def test_the_command_needs_only_a_cube_and_goes_by_the_files_name(pacific, tmp_path):
    assert run_cli("plot", pacific, cwd=tmp_path).stdout == "Drew aerozarr-map.png\n"
    assert run_cli("plot", pacific, "--out", tmp_path / "é b" / "a.gif").returncode == 0
    with (
        Image.open(tmp_path / "aerozarr-map.png") as still,
        Image.open(tmp_path / "é b/a.gif") as gif,
    ):
        assert (still.format, gif.n_frames) == ("PNG", 3)
    wrong = run_cli("plot", pacific, "--kind", "coverage", "--vmin", "1", cwd=tmp_path)
    assert (wrong.returncode, wrong.stderr) == (
        2,
        "error: --vmin has no effect on the kind coverage\n",
    )
