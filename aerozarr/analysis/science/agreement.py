"""How well one AOD agrees with another: Gupta et al. (2024), Table 3, and Torres et al. (2013)."""

import numpy as np
from scipy import special

PERCENTAGES = ("ee_percent", "q10", "q30")
STATISTICS = ("r", "bias", "rmse", "slope", "intercept", *PERCENTAGES)
SUMS = ("n", "x", "y", "xx", "yy", "xy", "within", "within_10", "within_30")
CONFIDENCE = 0.95
# Of a mean square: a variance below this is rounding error, and the values are all the same.
_NO_SPREAD = 1e-12


def expected_error(reference: np.ndarray) -> np.ndarray:
    """Dark Target's envelope over land, ±(0.05 + 0.15 AOD)."""
    return 0.05 + 0.15 * reference


def terms(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What each pair adds to the SUMS, as (pair, sum), for a reference x and a tested y."""
    miss = np.abs(y - x) - 1e-12
    within = (miss <= limit for limit in (expected_error(x), 0.1 * x, 0.3 * x))
    return np.stack([np.ones_like(x), x, y, x * x, y * y, x * y, *within]).T


def statistics(sums: np.ndarray) -> dict[str, np.ndarray]:
    """From rows of SUMS: bias = mean(y − x), RMSE = √mean((y − x)²), which includes the bias,
    Pearson's R, the least-squares line of y on x, and the percentage within the envelope.
    Q10 and Q30 are the percentages with |y − x| ≤ 0.1 x and 0.3 x (Torres et al. 2013, section 5).

    What the pairs do not determine is NaN. R and the line need three pairs, as two always fit.
    """
    with np.errstate(all="ignore"):
        n = sums[:, 0]
        x, y, xx, yy, xy, *within = sums[:, 1:].T / n
        spread_x, spread_y = (
            np.where((n > 2) & (square - mean**2 > _NO_SPREAD * square), square - mean**2, np.nan)
            for mean, square in ((x, xx), (y, yy))
        )
        slope = (xy - x * y) / spread_x
        return {
            "r": np.clip((xy - x * y) / np.sqrt(spread_x * spread_y), -1, 1),
            "bias": y - x,
            "rmse": np.sqrt(np.maximum(xx - 2 * xy + yy, 0)),
            "slope": slope,
            "intercept": y - slope * x,
            **{name: 100 * share for name, share in zip(PERCENTAGES, within, strict=True)},
            "mean_x": x,
            "mean_y": y,
        }


def with_intervals(sums: np.ndarray, groups: np.ndarray) -> dict[str, np.ndarray]:
    """The statistics of groups of clusters, with `_low` and `_high` ends of 95% intervals.

    Each row of `sums` is a cluster, such as a site, whose pairs may be correlated in any way, and
    `groups` numbers its group from 0. Leaving out each of a group's G clusters in turn gives
    θ₍g₎, and the interval is θ ± t(G − 1) √((G − 1) / G Σ (θ₍g₎ − θ)²): the cluster jackknife.
    R is handled as artanh R and the RMSE as its logarithm. One cluster gives no interval.
    """
    clusters = np.bincount(groups)
    totals = np.column_stack([np.bincount(groups, column) for column in sums.T])
    whole, without = statistics(totals), statistics(totals[groups] - sums)
    result = {"n": totals[:, 0].astype(np.int64), "clusters": clusters}
    with np.errstate(all="ignore"):
        factor = special.stdtrit(clusters - 1, (1 + CONFIDENCE) / 2) * np.sqrt(1 - 1 / clusters)
        for name, value in whole.items():
            forth, back = _SCALES.get(name, (np.positive, np.positive))
            shifts = forth(without[name]) - forth(value)[groups]
            half = factor * np.sqrt(np.bincount(groups, shifts**2))
            low, high = back(forth(value) - half), back(forth(value) + half)
            if name in PERCENTAGES:
                low, high = _no_narrower_than_wilson(value, totals[:, 0], low, high)
            result |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return result


_SCALES: dict[str, tuple[np.ufunc, np.ufunc]] = {
    "r": (np.arctanh, np.tanh),
    "rmse": (np.log, np.exp),
}


def _no_narrower_than_wilson(
    percent: np.ndarray, n: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Clusters that all score 100% would otherwise claim certainty."""
    share, k = percent / 100, special.ndtri((1 + CONFIDENCE) / 2) ** 2 / n
    middle, half = share + k / 2, np.sqrt(k * share * (1 - share) + k * k / 4)
    low = np.minimum(low, 100 * (middle - half) / (1 + k))
    high = np.maximum(high, 100 * (middle + half) / (1 + k))
    return low.clip(0, 100), high.clip(0, 100)
