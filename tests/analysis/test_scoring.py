import numpy as np
import pandas as pd
import pytest

import aerozarr as az
from aerozarr.errors import InputError


def pairs_of(aod550, aod, **columns):
    days = pd.date_range("2020-01-01", periods=len(aod))
    facts = {"site": "Town", "time": days, "sensor": "merged", "averaging": "points"}
    facts |= {"product": "", "algorithm": "", "lat": 1.0, "lon": 2.0, "simulated": False}
    return pd.DataFrame({"aod550": aod550, "aod": aod, "solar_hour": 12.5} | facts | columns)


def test_rows_are_overall_and_by_site_and_never_pool_slots_with_days():
    pairs = pairs_of(
        0.2, [0.3, 0.3, 0.5, 0.1], site=["A", "A", "B", "A"], averaging=["points"] * 3 + ["daily"]
    )
    table = az.analysis.statistics(pairs)
    assert table[["averaging", "site", "n", "sites"]].values.tolist() == [
        ["points", "all", 3, 2],
        ["daily", "all", 1, 1],
        ["points", "A", 2, 1],
        ["points", "B", 1, 1],
        ["daily", "A", 1, 1],
    ]
    assert table.bias.tolist() == pytest.approx([0.5 / 3, -0.1, 0.1, 0.3, -0.1])


def test_repeating_a_sites_pairs_does_not_narrow_an_interval():
    rng = np.random.default_rng(0)
    pairs = pairs_of(rng.random(40), rng.random(40), site=np.arange(40) % 5)
    once, often = (az.analysis.statistics(pd.concat([pairs] * n)) for n in (1, 30))
    assert once.bias_low.notna().all()
    np.testing.assert_allclose(often.bias_low, once.bias_low)


def test_pairs_read_back_from_csv_score_the_same(tmp_path):
    pairs = pairs_of([0.1, 0.2, 0.3], [0.2, 0.2, 0.4])
    pairs.to_csv(tmp_path / "pairs.csv")
    again = pd.read_csv(tmp_path / "pairs.csv", parse_dates=["time"])
    assert (
        az.analysis.statistics(again).rmse.tolist() == az.analysis.statistics(pairs).rmse.tolist()
    )


def test_binned_means():
    pairs = pairs_of([0.1, 0.3, 0.5, 1.5], [0.2, 0.6, 0.4, 9])
    bins = az.analysis.binned_means(pairs, [0, 0.5, 1])
    expected = [[0, 2, 0.2, 0.4, 0.08**0.5], [0.5, 1, 0.5, 0.4, np.nan]]
    np.testing.assert_allclose(bins[["low", "n", "aod550", "aod", "aod_std"]], expected)


def test_the_seasons_bias_counts_only_well_sampled_hours():
    hours = np.repeat([6.9, 9.0, 12.5], [999, 1000, 3000])
    winter = pairs_of(0.2, 0.2 + hours / 100, solar_hour=hours, time=pd.Timestamp("2020-03-31"))
    spring = pairs_of(0.2, [0.9], time=pd.Timestamp("2020-04-01"))
    cycle = az.analysis.diurnal_cycle(pd.concat([winter, spring, spring.assign(averaging="daily")]))
    assert cycle.query("site == 'all'")[["season", "hour", "n"]].values.tolist() == [
        ["JFM", 6, 999],
        ["JFM", 9, 1000],
        ["JFM", 12, 3000],
        ["AMJ", 12, 1],
    ]
    seasons = az.analysis.diurnal_bias(cycle).query("site == 'all'")
    np.testing.assert_allclose(seasons[["hours", "bias"]], [[2, (0.09 + 0.125) / 2], [0, np.nan]])


def test_a_filters_effect_shows_in_what_only_one_cube_has():
    cloudy = pairs_of(0.2, [0.2, 0.2, 0.2, 1.0, 1.4])
    table = az.analysis.compare_matchups(cloudy, cloudy[:3]).set_index(["cube", "subset"])
    assert table.n.tolist() == [5, 3, 3, 3, 2, 0]
    np.testing.assert_allclose(table.bias, [0.4, 0, 0, 0, 1, np.nan], atol=1e-12)
    assert table.bias["first", "only"] == pytest.approx(1)
    with pytest.raises(InputError, match="same step"):
        az.analysis.compare_matchups(cloudy, cloudy.assign(aod550=0.3))
