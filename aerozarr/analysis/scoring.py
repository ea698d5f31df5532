"""Tables made from matchups: statistics, binned means, the diurnal cycle, and two cubes' scores."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from aerozarr.analysis.matching import in_order
from aerozarr.analysis.science import agreement
from aerozarr.errors import InputError

ALL = "all"
SEASONS = ("JFM", "AMJ", "JAS", "OND")
BIN_EDGES = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5, 3, 4, np.inf)

_KIND = ["averaging", "sensor"]
# Within one site, the stretch of time whose pairs are taken to be correlated.
_STRETCHES = {"points": "D", "daily": "M", "monthly": "Y"}


def with_ends(*names: str) -> list[str]:
    return [f"{name}{end}" for name in names for end in ("", "_low", "_high")]


def statistics(pairs: pd.DataFrame) -> pd.DataFrame:
    """Score matchups for each sensor: over all sites (`site` is "all"), and then site by site.

    The columns are `n`, `sites`, `r`, `bias`, `rmse`, `slope`, `intercept`, and `ee_percent`,
    `q10` and `q30`: the percentages within ±(0.05 + 15%), ±10% and ±30%. `_low` and `_high` bound
    95% intervals, for which whole sites are left out in turn or, within one site, whole days.
    """
    keys = [*_KIND, "product", "algorithm"]
    table = _overall_and_by_site(pairs, keys)
    numbers = ["n", "sites", *agreement.STATISTICS]
    ends = [name for name in with_ends(*agreement.STATISTICS) if name not in numbers]
    means = ["aod", "aod550", "lat", "lon"]
    return table[["sensor", "site", *numbers, *ends, *means, "averaging", *keys[2:], "simulated"]]


def binned_means(pairs: pd.DataFrame, edges: Sequence[float] = BIN_EDGES) -> pd.DataFrame:
    """The mean and standard deviation of the cube's AOD in bins of AERONET's, for each sensor.

    Unlike a fitted line, they show where agreement ends (Sogacheva et al. 2017, Figure 8).
    """
    bounds = np.asarray(edges, float)
    bins = np.searchsorted(bounds, pairs["aod550"], side="right")
    inside = (bins > 0) & (bins < len(bounds))
    binned = pairs[inside].assign(low=bounds[bins[inside] - 1], high=bounds[bins[inside]])
    means = binned.groupby([*_KIND, "low", "high"], as_index=False).agg(
        n=("aod", "size"), aod550=("aod550", "mean"), aod=("aod", "mean"), aod_std=("aod", "std")
    )
    return in_order(means)


def diurnal_cycle(pairs: pd.DataFrame, min_pairs: int = 1000) -> pd.DataFrame:
    """Mean `aod`, `aod550` and `bias` by season and hour of local solar time (Figure 12).

    There are rows for each sensor, over all sites and site by site, with intervals as in
    `statistics`. `hour` 9 is 09:00 to 10:00. An hour with `min_pairs` pairs is `well_sampled`.
    """
    points = pairs[pairs["averaging"] == "points"]
    points = points.assign(
        season=pd.Categorical.from_codes(points["time"].dt.quarter - 1, SEASONS),
        hour=points["solar_hour"].astype(int),
    )
    table = _overall_and_by_site(points, [*_KIND, "season", "hour"])
    table["well_sampled"] = table["n"] >= min_pairs
    values = with_ends("aod", "aod550", "bias")
    return table[["sensor", "site", "season", "hour", "n", *values, "well_sampled", "simulated"]]


def diurnal_bias(cycle: pd.DataFrame) -> pd.DataFrame:
    """Each season's mean of the hourly biases, over its well-sampled hours alone; NaN with none."""
    counted = cycle.assign(
        bias=cycle["bias"].where(cycle["well_sampled"]), n=cycle["n"] * cycle["well_sampled"]
    )
    seasons = counted.groupby(
        ["sensor", "site", "season"], as_index=False, sort=False, observed=True
    )
    return seasons.agg(hours=("bias", "count"), n=("n", "sum"), bias=("bias", "mean"))


def compare_matchups(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Score two cubes' matchups with the same AERONET data, over all sites.

    Each `cube` ("first" or "second") has a row for each sensor and `subset`: "all" its matchups,
    those "common" to both, and those that "only" it has. A filter's effect is in the last, as
    what it removes is common to none.
    """
    subsets = in_subsets(first, second)
    rows = subsets[_KIND].drop_duplicates().sort_values(_KIND)
    for name, values in {"subset": [ALL, "common", "only"], "cube": ["first", "second"]}.items():
        rows = rows.merge(pd.DataFrame({name: values}), how="cross")
    table = rows.merge(_scores(subsets, list(rows)), how="left")
    table[["n", "sites"]] = table[["n", "sites"]].fillna(0).astype(int)
    table["simulated"] = subsets["simulated"].any()
    values = ["n", "sites", *with_ends(*agreement.STATISTICS), "aod", "aod550"]
    return in_order(table)[["sensor", "cube", "subset", *values, "averaging", "simulated"]]


def in_subsets(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Two cubes' matchups, each twice: in the `subset` "all", and in "common" or "only"."""
    keys = [*_KIND, "site", "time"]
    both = pd.concat([first.assign(cube="first"), second.assign(cube="second")], ignore_index=True)
    copies = both.groupby(keys)["aod550"]
    if (copies.max() - copies.min() > 1e-9).any():
        raise InputError(
            "the two cubes' matchups differ in AERONET's own values; "
            "both need the same step, window and AERONET data"
        )
    subset = np.where(copies.transform("size") > 1, "common", "only")
    return pd.concat([both.assign(subset=ALL), both.assign(subset=subset)], ignore_index=True)


def _overall_and_by_site(pairs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    overall = _scores(pairs, keys).assign(site=ALL, lat=np.nan, lon=np.nan)
    by_site = _scores(pairs, [*keys[:2], "site", *keys[2:]])
    return pd.concat([in_order(overall), in_order(by_site)], ignore_index=True)


def _scores(pairs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    # A table read back from CSV has NaN for the merged group's product, which grouping would drop.
    blank = pairs[["product", "algorithm"]].astype(object).fillna("").astype(str)
    pairs = pairs.assign(**blank)
    sites = pd.Series(pd.factorize(pairs["site"])[0], pairs.index)
    groups = pairs.assign(number=sites).groupby(keys, observed=True)
    stretch = np.zeros(len(pairs), np.int64)
    for averaging, unit in _STRETCHES.items():
        chosen = (pairs["averaging"] == averaging).to_numpy()
        stretch[chosen] = pairs["time"].to_numpy("datetime64[s]")[chosen].astype(f"M8[{unit}]")
    cluster = np.where(groups["number"].transform("nunique") > 1, sites, stretch)
    terms = agreement.terms(pairs["aod550"].to_numpy(float), pairs["aod"].to_numpy(float))
    table = pd.DataFrame(terms, columns=list(agreement.SUMS))
    sums = table.groupby([groups.ngroup().to_numpy(), cluster]).sum()
    scores = agreement.with_intervals(sums.to_numpy(), sums.index.get_level_values(0).to_numpy())
    named = {
        name.replace("mean_x", "aod550").replace("mean_y", "aod"): values
        for name, values in scores.items()
    }
    facts = groups.agg(
        sites=("number", "nunique"),
        simulated=("simulated", "max"),
        lat=("lat", "last"),
        lon=("lon", "last"),
    )
    return facts.reset_index().assign(**named)
