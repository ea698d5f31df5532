"""Whether a monthly series jumps where its instrument changes."""

from typing import NamedTuple

import numpy as np
from scipy import special

FEWEST_MONTHS = 12
_HIGHEST_PERSISTENCE = 0.95


class Step(NamedTuple):
    size: float
    error: float
    p: float


def step(months: np.ndarray, values: np.ndarray, after: np.ndarray) -> Step:
    """Fit y = c(calendar month) + δ [after] by least squares, and test δ = 0 with Student's t.

    `months` are ascending numbers. With φ the correlation of one month's residual with the next,
    the variance of δ grows, and the degrees of freedom shrink, by (1 + φ) / (1 − φ). Residuals
    understate φ by about (2 + 4φ) / n, which is added. Each side needs 12 months; with too few
    to estimate the scatter, only δ is given.
    """
    calendar = months % 12
    shared = np.isin(calendar, np.intersect1d(calendar[after], calendar[~after]))
    months, values, after, calendar = (a[shared] for a in (months, values, after, calendar))
    if min(after.sum(), (~after).sum()) < FEWEST_MONTHS:
        return Step(np.nan, np.nan, np.nan)
    design = np.column_stack([after, calendar[:, None] == np.unique(calendar)]).astype(float)
    solution = np.linalg.lstsq(design, values)[0]
    residuals, freedom = values - design @ solution, len(values) - design.shape[1]
    squares, adjacent = residuals @ residuals, np.diff(months) == 1
    if freedom < 3 or squares < 1e-20:
        return Step(float(solution[0]), np.nan, np.nan)
    persistence = (residuals[1:] * residuals[:-1])[adjacent].sum() / squares
    persistence += (2 + 4 * persistence) / freedom
    persistence = np.clip(persistence, 0, _HIGHEST_PERSISTENCE)
    growth = (1 + persistence) / (1 - persistence)
    error = np.sqrt(squares / freedom * growth * np.linalg.inv(design.T @ design)[0, 0])
    p = 2 * special.stdtr(max(freedom / growth, 1), -abs(solution[0]) / error)
    return Step(float(solution[0]), float(error), float(p))
