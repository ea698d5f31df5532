import numpy as np
import pytest

import aerozarr as az
from aerozarr.cloud.differencing import difference_job
from aerozarr.cloud.reporting.difference import draw_maps, draw_series
from aerozarr.engine.runner import run
from aerozarr.errors import CubeError, SettingsError
from tests.support.granules import modis

# A cell in China, one in the Pacific and one in Siberia.
LAT, LON = np.array([[31.0, 1.0, 61.0]]), np.array([[111.0, -151.0, 101.0]])
WEIGHTS = np.cos(np.radians(LAT[0]))
FIRST = {
    "2009-12-30T03:00": [0.1, 0.1, np.nan],
    "2009-12-30T15:00": [0.3, 0.1, np.nan],
    "2010-01-05T03:00": [0.5, 0.2, np.nan],
    "2010-07-01T03:00": [0.8, 0.3, 0.2],
}
SECOND = FIRST | {"2010-07-01T03:00": [1.2, 0.3, np.nan], "2010-09-01T03:00": [4, 4, 4]}
SETTINGS = {"resolution": 2, "step": "12h", "method": "center", "cluster": "threads"}


def difference(first, second, region=None, **settings):
    return run(difference_job, settings, first=first, second=second, region=region)


def _cube(folder, values, **settings):
    files = [modis(folder, start, (LAT, LON, [aod])) for start, aod in values.items()]
    az.build(files, folder / "cube", **SETTINGS | settings)
    return folder / "cube"


@pytest.fixture(scope="module")
def cubes(tmp_path_factory):
    return [_cube(tmp_path_factory.mktemp("cubes"), values) for values in (FIRST, SECOND)]


@pytest.fixture(scope="module")
def result(cubes):
    return difference(*cubes, {"Line": (170, -5, -140, 5)}, cluster="threads")


@pytest.mark.parametrize(
    ("key", "first", "second"),
    [
        (("2010", "DJF", "China", "land"), 0.35, 0.35),
        (("2009", "all", "China", "land"), 0.2, 0.2),
        (("2010", "all", "China", "all"), 0.65, 0.85),
        (("all", "JJA", "China", "land"), 0.8, 1.2),
        (("all", "all", "Globe", "ocean"), 0.2, 0.2),
        (("all", "all", "Line", "ocean"), 0.2, 0.2),
        (("2010", "JJA", "Russia", "land"), 0.2, np.nan),
        (("all", "all", "Globe", "land"), np.average([0.5, 0.2], weights=WEIGHTS[::2]), 1.9 / 3),
    ],
)
def test_means_are_of_days_and_weighted_by_area(result, key, first, second):
    row = result.means.set_index(["year", "season", "region", "surface"]).loc[key]
    expected = [first, second, second - first, 100 * (second / first - 1)]
    np.testing.assert_allclose(row.iloc[:4].astype(float), expected, atol=1e-9)


def test_a_time_that_one_cube_lacks_is_left_out(result):
    assert result.warnings == ["times that only one cube holds are left out: 1"]
    assert result.maps.season.values.tolist() == ["all", "DJF", "JJA"]


def test_the_figures_show_the_difference_and_bridge_no_gap(result):
    figure = draw_maps(result.maps, result.labels, simulated=False)
    assert figure.axes[8].images[-1].get_array().max() == pytest.approx(0.4)
    figure = draw_series(result.means, result.labels, simulated=True)
    china = next(ax for ax in figure.axes if ax.get_title() == "China")
    np.testing.assert_allclose(china.lines[1].get_ydata(), [0.35, np.nan, 1.2])
    assert "Simulated" in figure.get_suptitle()


def test_a_period_and_a_group_can_be_chosen(cubes):
    chosen = difference(*cubes, group="modis_terra", end="2009-12-30T12:00")
    assert set(chosen.means.year) == {"all", "2009", "2010"}
    assert chosen.means["first"].tolist() == pytest.approx([0.1] * len(chosen.means))


def test_cubes_that_cannot_be_compared_are_refused(cubes, tmp_path):
    one = dict(list(FIRST.items())[:1])
    with pytest.raises(CubeError, match="differ in resolution, bbox or step"):
        difference(cubes[0], _cube(tmp_path / "coarse", one, resolution=5))
    with pytest.raises(CubeError, match="no time in common"):
        difference(*cubes, start="2011")
    with pytest.raises(CubeError, match="did you mean 'modis_terra'"):
        difference(*cubes, group="modis_tera")
    with pytest.raises(SettingsError, match="region Upside down: south"):
        difference(*cubes, {"Upside down": (0, 5, 1, -5)})
    other = difference(cubes[0], _cube(tmp_path / "area", one, method="area"))
    assert other.warnings[0] == "the cubes also differ in their method"
