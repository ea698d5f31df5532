import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from aerozarr.analysis.science import agreement, disks


def slow(x, y):
    line = stats.linregress(x, y)
    return {
        "r": line.rvalue,
        "bias": np.mean(y - x),
        "rmse": np.sqrt(np.mean((y - x) ** 2)),
        "slope": line.slope,
        "intercept": line.intercept,
        "ee_percent": 100 * np.mean(np.abs(y - x) <= 0.05 + 0.15 * x),
        "q10": 100 * np.mean((y / x >= 0.9) & (y / x <= 1.1)),
        "q30": 100 * np.mean((y / x >= 0.7) & (y / x <= 1.3)),
    }


def score(x, y):
    """One group, whose clusters are the rows."""
    sums = np.array([agreement.terms(*cluster).sum(axis=0) for cluster in zip(x, y, strict=True)])
    return {k: v[0] for k, v in agreement.with_intervals(sums, np.zeros(len(x), int)).items()}


@given(st.integers(0, 1000), st.integers(2, 9))
def test_statistics_and_intervals_are_those_of_leaving_sites_out_by_hand(seed, sites):
    rng = np.random.default_rng(seed)
    x = rng.gamma(2, 0.1, (sites, 7))
    y = 1.1 * x + rng.normal(0.02, 0.1, x.shape)
    ours, whole = score(x, y), slow(x.ravel(), y.ravel())
    assert {name: ours[name] for name in whole} == pytest.approx(whole)
    without = [slow(np.delete(x, k, 0).ravel(), np.delete(y, k, 0).ravel()) for k in range(sites)]
    for name in ("bias", "slope", "intercept"):
        variance = (sites - 1) / sites * sum((one[name] - whole[name]) ** 2 for one in without)
        half = stats.t.ppf(0.975, sites - 1) * np.sqrt(variance)
        assert ours[f"{name}_high"] == pytest.approx(whole[name] + half, abs=1e-7)


def test_intervals_hold_the_truth_though_each_site_has_a_bias_of_its_own():
    rng, trials, sites, pairs = np.random.default_rng(0), 1000, 20, 50
    x = rng.gamma(2, 0.1, (trials * sites, pairs))
    y = x + rng.normal(0.05, 0.06, (len(x), 1)) + rng.normal(0, 0.08, x.shape)
    sums = agreement.terms(x.ravel(), y.ravel()).reshape(len(x), pairs, -1).sum(axis=1)
    found = agreement.with_intervals(sums, np.arange(len(x)) // sites)
    for name, truth in slow(x.ravel(), y.ravel()).items():
        held = (found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])
        assert 0.92 < held.mean() < 0.98, name
    as_if_independent = np.abs(found["bias"] - 0.05) < 1.96 * 0.1 / np.sqrt(sites * pairs)
    assert as_if_independent.mean() < 0.4


def test_what_the_pairs_cannot_tell_is_nan():
    one_site = score(np.array([[0.1, 0.2, 0.4]]), np.array([[0.1, 0.3, 0.4]]))
    assert np.isfinite(one_site["r"])
    assert np.isnan([one_site[f"{name}_low"] for name in agreement.STATISTICS]).all()
    flat = score(np.full((2, 3), 0.1), np.array([[0.1, 0.12, 0.14]] * 2))
    assert np.isnan([flat["r"], flat["slope"]]).all()
    assert flat["ee_percent_low"] == pytest.approx(60.97, abs=0.01)  # Wilson's, for 6 of 6.


def test_the_envelope_includes_its_edge():
    assert score(np.full((1, 4), 0.2), np.array([[0.28, 0.12, 0.281, 0.119]]))["ee_percent"] == 50


def test_a_disk_ends_71_degrees_from_its_middle_and_crosses_the_date_line():
    lat, lon = np.array([[71, 140.7], [72, 140.7], [0, -149], [0, -147], [0, 211]]).T
    assert disks.on_disk("ahi_h08", lat, lon).tolist() == [True, False, True, False, True]


def test_q10_and_q30_are_shares_of_the_reference_and_include_their_edges():
    found = score(np.full((1, 5), 0.7), np.array([[0.77, 0.63, 0.771, 0.49, 0.911]]))
    assert (found["q10"], found["q30"]) == (40, 80)
