import numpy as np
import pytest

from aerozarr.cloud.science import radiances
from aerozarr.cloud.science.histograms import threshold
from aerozarr.cloud.science.radiances import CloudTest, View


def _normal(*modes):
    rng = np.random.default_rng(0)
    return np.concatenate([rng.normal(mean, std, count) for mean, std, count in modes])


@pytest.mark.parametrize(
    ("modes", "lowest", "highest"),
    [
        ([(0.05, 0.005, 50_000)], 0.065, 0.08),
        ([(0.05, 0.005, 5_000), (0.6, 0.05, 90_000)], 0.062, 0.08),
        ([(0.05, 0.005, 50_000), (0.2, 0.02, 20_000), (0.6, 0.05, 50_000)], 0.25, 0.29),
        ([(0.25, 0.03, 50_000), (0.45, 0.05, 50_000)], 0.31, 0.35),
        ([(0.05, 0, 50_000)], 0.05, 0.07),
        ([(0.6, 0.08, 50_000)], 0.4, 0.4),
        ([(0.05, 0.005, 100)], 0.4, 0.4),
    ],
    ids=["clear", "mostly cloud", "two covers", "valley", "one value", "all cloud", "too few"],
)
def test_the_threshold_is_at_the_foot_of_the_last_surface(modes, lowest, highest):
    assert lowest <= threshold(_normal(*modes), limit=0.4, step=0.0025) <= highest


def test_a_peak_too_far_from_the_first_is_no_surface():
    cold = -_normal((290, 0.5, 9000), (278, 1, 9000))
    assert 287 < -threshold(cold, -270, 0.25, span=5) < 289
    assert -threshold(cold, -270, 0.25, span=15) < 276


@pytest.mark.parametrize(
    ("bt11", "zenith", "expected"),
    [
        (260, 0, 0.55),
        (270, 55, 1.03),
        (280, 55, 2.14),
        (300, 0, 5.77),
        (285, 0, (1.30 + 3.06) / 2),
        (292, 55, 0.8 * 4.27 + 0.2 * 7.42),
        (230, 55, 0.90),
        (330, 0, 9.41),
        (310, 70, 11.60),
        (290, 43.2, (3.06 + 4.27) / 2),
    ],
)
def test_table_1_and_equation_1(bt11, zenith, expected):
    assert radiances.cirrus_threshold(bt11, zenith) == pytest.approx(expected, abs=0.002)


def _clear(land, shape=(40, 40)):
    values = (290, 289, 0.06, 0.24, 0) if land else (290, 289, 0.03, 0.015, 0)
    return View(*(np.full(shape, float(value)) for value in values))


@pytest.mark.parametrize("land", [True, False])
@pytest.mark.parametrize("test", CloudTest)
def test_each_test_finds_its_own_cloud_and_no_other(test, land):
    view = _clear(land)
    changes = {
        CloudTest.T1_GROSS_CLOUD: {"bt11": 280, "bt12": 279.5},
        CloudTest.T2_THIN_CIRRUS: {"bt11": 293.5},
        CloudTest.T3_REFLECTANCE: {"r659": 0.12, "r865": 0.48 if land else 0.06},
        CloudTest.T4_REFLECTANCE_RATIO: {"r865": view.r659[0, 0]},
        CloudTest.MISSING: {"r865": np.nan},
    }
    for channel, value in changes[test].items():
        getattr(view, channel)[3, 4] = value
    flags = radiances.apply_tests(view, np.full((40, 40), land))
    assert (flags[3, 4], np.count_nonzero(flags)) == (test, 1)


def test_each_scene_of_480_lines_has_its_own_threshold():
    view = _clear(False, (1060, 20))
    for channel in (view.bt11, view.bt12):
        channel[480:] -= 8
        channel[[10, 1050], 5] -= 8
    flags = radiances.apply_tests(view, np.zeros((1060, 20), bool))
    assert np.argwhere(flags & CloudTest.T1_GROSS_CLOUD).tolist() == [[10, 5], [1050, 5]]


def test_land_needs_both_views_and_sea_the_forward_view():
    nadir, forward = np.array([0, 1, 0, 0, 1, 0]), np.array([0, 0, 4, 0, 0, 4])
    clear = radiances.is_clear(nadir, forward, land=np.arange(6) < 3)
    assert clear.tolist() == [True, False, False, True, True, False]


def test_an_area_is_retrieved_from_half_its_pixels_up():
    lat = np.repeat([-0.05, 10.01, 10.09, np.nan], 100)
    lon = np.repeat([179.95, 180.0, 20.11, 0], 100)
    clear = (np.arange(100) < np.array([[49], [50], [100], [0]])).ravel()
    areas = radiances.retrieval_areas(lat, lon, clear)
    np.testing.assert_allclose(
        areas, [[-0.05, 10.05, 10.05], [179.95, -179.95, 20.15], [0.49, 0.5, 1]]
    )
    assert areas.retrievable.tolist() == [False, True, True]
