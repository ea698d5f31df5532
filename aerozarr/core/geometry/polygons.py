"""Plane geometry on the first `count` vertices of a pair of arrays."""

import numpy as np

from aerozarr.core.jit import subroutine


@subroutine
def extent(values: np.ndarray, count: int, center: float) -> tuple[float, float]:
    """The lowest and highest of one coordinate, the center included."""
    low = high = center
    for k in range(count):
        low, high = min(low, values[k]), max(high, values[k])
    return low, high


@subroutine
def contains(xs: np.ndarray, ys: np.ndarray, count: int, x: float, y: float) -> bool:
    """The even-odd rule. A point on a shared edge belongs to one of the two polygons."""
    inside = False
    x0, y0 = xs[count - 1], ys[count - 1]
    for k in range(count):
        x1, y1 = xs[k], ys[k]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            inside = not inside
        x0, y0 = x1, y1
    return inside


@subroutine
def area(xs: np.ndarray, ys: np.ndarray, count: int) -> float:
    """The shoelace formula, about the first vertex so as to lose no digits."""
    twice = 0.0
    for k in range(1, count - 1):
        twice += (xs[k] - xs[0]) * (ys[k + 1] - ys[0]) - (xs[k + 1] - xs[0]) * (ys[k] - ys[0])
    return abs(twice) / 2


@subroutine
def _mean_clamped(a: float, b: float, top: float) -> float:
    """The mean of clamp(y, 0, top) as y runs evenly from a to b."""
    low, high = min(a, b), max(a, b)
    start, stop = min(max(low, 0.0), top), min(max(high, 0.0), top)
    if start == stop:
        return start
    return ((stop - start) * (start + stop) / 2 + (high - stop) * top) / (high - low)


@subroutine
def area_in_box(
    xs: np.ndarray, ys: np.ndarray, count: int, left: float, bottom: float, top: float
) -> float:
    """The area within [left, left + 1] × [bottom, top], as ∮ clamp(y) dx (Green's theorem)."""
    total = 0.0
    x0, y0 = xs[count - 1] - left, ys[count - 1] - bottom
    for k in range(count):
        x1, y1 = xs[k] - left, ys[k] - bottom
        enter, leave = min(max(x0, 0.0), 1.0), min(max(x1, 0.0), 1.0)
        if enter != leave:
            slope = (y1 - y0) / (x1 - x0)
            heights = y0 + slope * (enter - x0), y0 + slope * (leave - x0)
            total += (leave - enter) * _mean_clamped(heights[0], heights[1], top - bottom)
        x0, y0 = x1, y1
    return abs(total)
