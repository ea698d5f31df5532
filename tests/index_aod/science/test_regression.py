import numpy as np
import pytest

from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import centers
from aerozarr.index_aod.science import eras, regression, steps
from aerozarr.index_aod.science.eras import date_of, day_number
from tests.support.indices import cosine


def sums_of(pixels):
    sums = np.zeros((len(pixels), regression.SUMS), np.int64)
    for row, (x, y) in enumerate(pixels):
        regression.add_pairs(sums, np.full(len(x), row), x, y)
    return sums


def test_candidates_are_medians_of_the_lines_of_well_correlated_pixels():
    rng = np.random.default_rng(0)
    xs = rng.uniform(0.3, 3, (200, 30)).round(4)
    slopes, noises = rng.uniform(-0.1, 0.4, (200, 1)), rng.uniform(0, 0.3, (200, 1))
    ys = (slopes * xs + 0.1 + noises * rng.standard_normal(xs.shape)).round(4)
    lines = np.array([np.polyfit(x, y, 1) for x, y in zip(xs, ys, strict=True)])
    r = np.array(
        [np.corrcoef(np.polyval(f, x), y)[0, 1] for f, x, y in zip(lines, xs, ys, strict=True)]
    )
    too_short = [(xs[0, :9], 3 * xs[0, :9])] * 500

    found = regression.candidates(sums_of([*zip(xs, ys, strict=True), *too_short]), 10, 5)
    assert [one.threshold for one in found] == [0.5, 0.6, 0.7, 0.8]
    for one in found:
        assert one.pixels == (r >= one.threshold).sum()
        assert [one.alpha, one.beta] == pytest.approx(np.median(lines[r >= one.threshold], axis=0))


def test_the_regression_leaves_out_thick_aerosol_and_a_low_sun():
    aod, zenith = np.array([0.999, 1, 0.5, 0.5]), np.radians([0, 0, 69.9, 70.1])
    assert regression.suits_regression(aod, np.cos(zenith)).tolist() == [True, False, True, False]


def test_the_sun_stands_as_at_13_45():
    lat = np.arange(-89.0, 90, 7)
    for day in range(day_number(1983), day_number(2020), 431):
        expected = cosine(date_of(day), lat).clip(0)
        np.testing.assert_allclose(regression.cos_zenith(day, lat), expected, atol=0.01)


def test_the_amazons_september_sun_is_that_of_table_3():
    lat = centers()[0][np.nonzero(region_map().codes == 1)[0]]
    days = range(day_number(2006, 9), day_number(2006, 10))
    mean = np.degrees(np.arccos([regression.cos_zenith(day, lat) for day in days])).mean()
    assert abs(mean - 29.4) < 4
    assert abs(mean - 31.2) < 4


@pytest.mark.parametrize(
    ("date", "years"),
    [
        ((1993, 5, 6), [1993]),
        ((1993, 5, 7), [1990, 1991, 1992, 1997, 1998, 1999]),
        ((1995, 1, 15), [1991, 1992, 1993, 1997, 1998, 1999]),
        ((1996, 7, 21), [1990, 1991, 1992, 1997, 1998, 1999]),
        ((1994, 7, 22), [1990, 1991, 1992, 1996, 1997, 1998]),
        ((1996, 7, 22), [1996]),
        ((2002, 1, 1), [1999, 2000, 2001, 2005, 2006, 2007]),
        ((2004, 12, 31), [1999, 2000, 2001, 2005, 2006, 2007]),
    ],
)
def test_a_gap_takes_the_same_date_in_three_years_on_each_side(date, years):
    assert eras.donors(day_number(*date)) == [day_number(year, *date[1:]) for year in years]


def test_a_leap_day_in_a_gap_has_all_its_donors():
    days = [date_of(day).day for day in eras.donors(day_number(2004, 2, 29))]
    assert days == [28, 29, 28, 28, 28, 28]


@pytest.mark.parametrize("persistence", [0, 0.5])
def test_the_step_test_keeps_its_level_and_finds_a_planted_step(persistence):
    rng, months = np.random.default_rng(2), np.arange(72)
    noise = rng.normal(0, 0.01, (400, 72))
    for month in months[1:]:
        noise[:, month] += persistence * noise[:, month - 1]
    series, after = 0.3 + 0.1 * np.sin(months * np.pi / 6) + noise, months >= 36

    assert 0.02 < np.mean([steps.step(months, one, after).p < 0.05 for one in series]) < 0.08
    planted = np.array([steps.step(months, one + 0.03 * after, after) for one in series[:50]])
    assert planted[:, 0].mean() == pytest.approx(0.03, abs=0.002)
    assert (planted[:, 2] < 0.05).mean() > 0.9
    assert np.isnan(steps.step(months[:47], series[0, :47], after[:47]).p)
