"""The absorption and AOD at which a type's reflectances are those observed.

Both are found as places along the table's axes, counted in nodes. `states` holds the reflectances
by (channel, absorption, AOD), and `seen` those observed, all less that of clean air.
"""

import numpy as np

from aerozarr.core.jit import subroutine
from aerozarr.near_uv.science.axes import Weights, blend, slopes, split, weights
from aerozarr.near_uv.science.table import Aerosol

Pair = tuple[float, float]

# A reflectance this near the table's edge is on it: the table itself is no more accurate.
EDGE = 2e-4
_CONVERGED = 2e-6
_STEPS = 8


@subroutine
def one_channel(aerosol: Aerosol, states: np.ndarray, seen: float) -> float:
    """The least AOD of the model that absorbs nothing which gives 388 nm's reflectance, or NaN."""
    curve = states[1, 0]
    for interval in range(len(curve) - 1):
        low, high = curve[interval] - seen, curve[interval + 1] - seen
        if low * high <= 0 and low != high:
            first, t = aerosol.aod.first[interval], low / (low - high)
            for _ in range(3):
                miss = blend(curve, first, weights(aerosol.aod, interval, t)) - seen
                t -= miss / blend(curve, first, slopes(aerosol.aod, interval, t))
                t = min(max(t, 0.0), 1.0)
            return interval + t
    return 0.0 if abs(seen) <= EDGE else np.nan


@subroutine
def two_channel(aerosol: Aerosol, states: np.ndarray, seen: Pair) -> Pair:
    """The absorption and the AOD that give both reflectances, or NaN."""
    absorption, aod = _first_guess(states, seen)
    last_absorption, last_aod = states.shape[1] - 1.0, states.shape[2] - 1.0
    for _ in range(_STEPS):
        (r0, k0, t0), (r1, k1, t1) = interpolate(aerosol, states, absorption, aod)
        miss0, miss1 = seen[0] - r0, seen[1] - r1
        miss = max(abs(miss0), abs(miss1))
        if miss < _CONVERGED:
            return absorption, aod
        determinant = k0 * t1 - k1 * t0
        across = (miss0 * t1 - miss1 * t0) / determinant if determinant else 0.0
        across = _stepped(absorption, across, last_absorption) - absorption
        # Newton's step, unless absorption was held back: then the AOD fits as well as it can.
        along = ((miss0 - across * k0) * t0 + (miss1 - across * k1) * t1) / (t0 * t0 + t1 * t1)
        along = _stepped(aod, along, last_aod) - aod
        if abs(across) + abs(along) < 1e-3:
            break
        absorption, aod = absorption + across, aod + along
    (r0, _, _), (r1, _, _) = interpolate(aerosol, states, absorption, aod)
    if max(abs(seen[0] - r0), abs(seen[1] - r1)) <= EDGE:
        return absorption, aod
    return np.nan, np.nan


@subroutine
def _stepped(place: float, step: float, last: float) -> float:
    """At most one node away, and within the axis."""
    return min(max(place + min(max(step, -1.0), 1.0), 0.0), last) if np.isfinite(step) else place


@subroutine
def _first_guess(states: np.ndarray, seen: Pair) -> Pair:
    """In the mesh of triangles between nodes: the least AOD that fits, or else the nearest miss."""
    best, guess = -np.inf, (0.0, 0.0)
    x, y = states[0], states[1]
    for t in range(states.shape[2] - 1):
        for k in range(states.shape[1] - 1):
            ax, ay = x[k, t] - seen[0], y[k, t] - seen[1]
            cx, cy = x[k + 1, t + 1] - seen[0], y[k + 1, t + 1] - seen[1]
            for dk, dt in ((0, 1), (1, 0)):
                bx, by = x[k + dk, t + dt] - seen[0], y[k + dk, t + dt] - seen[1]
                a, b, c = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
                area = a + b + c
                least = min(a, b, c) if area > 0 else -max(a, b, c)
                if area and least > best * abs(area):
                    best = least / abs(area)
                    guess = k + (dk * b + c) / area, t + (dt * b + c) / area
                    guess = min(max(guess[0], k), k + 1.0), min(max(guess[1], t), t + 1.0)
                    if t == 0 and guess[1]:  # The first cells are triangles, with clean air's tip.
                        guess = k + (guess[0] - k) / guess[1], guess[1]
                    if best >= 0:
                        return guess
    return guess


@subroutine
def interpolate(
    aerosol: Aerosol, states: np.ndarray, absorption: float, aod: float
) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
    """For each channel: the reflectance, and its slopes along absorption and along AOD."""
    row, u = split(aerosol.absorption, absorption)
    column, v = split(aerosol.aod, aod)
    corner = aerosol.absorption.first[row], aerosol.aod.first[column]
    across = weights(aerosol.absorption, row, u), slopes(aerosol.absorption, row, u)
    along = weights(aerosol.aod, column, v), slopes(aerosol.aod, column, v)
    return _patch(states[0], corner, across, along), _patch(states[1], corner, across, along)


@subroutine
def _patch(
    values: np.ndarray,
    corner: tuple[int, int],
    across: tuple[Weights, Weights],
    along: tuple[Weights, Weights],
) -> tuple[float, float, float]:
    value = by_absorption = by_aod = 0.0
    for k in range(4):
        row = values[corner[0] + k]
        here = blend(row, corner[1], along[0])
        value += across[0][k] * here
        by_absorption += across[1][k] * here
        by_aod += across[0][k] * blend(row, corner[1], along[1])
    return value, by_absorption, by_aod
