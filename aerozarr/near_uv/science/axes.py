"""Piecewise-cubic interpolation along one axis of a table, as weights of four neighboring nodes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aerozarr.core.jit import subroutine

Weights = tuple[float, float, float, float]


class Axis(NamedTuple):
    """For each interval between nodes: the first node used, and four polynomials in 0 ≤ t ≤ 1."""

    nodes: np.ndarray
    first: np.ndarray
    polynomials: np.ndarray  # (interval, node, power)


def axis(nodes: ArrayLike) -> Axis:
    """Lagrange's polynomials through the nearest four ascending nodes, or through all if fewer."""
    nodes = np.asarray(nodes, np.float64)
    width = min(len(nodes), 4)
    first = np.clip(np.arange(len(nodes) - 1) - 1, 0, len(nodes) - width)
    polynomials = np.zeros((len(first), 4, 4))
    for interval, start in enumerate(first):
        t = (nodes[start : start + width] - nodes[interval]) / np.diff(nodes)[interval]
        polynomials[interval, :width, :width] = np.linalg.inv(np.vander(t, increasing=True)).T
    return Axis(nodes, first, polynomials)


@subroutine
def locate(along: Axis, value: float) -> tuple[int, Weights]:
    """The first node to use, and the weights, for a value within the axis."""
    nodes, interval = along.nodes, 0
    while interval < len(nodes) - 2 and value > nodes[interval + 1]:
        interval += 1
    t = (value - nodes[interval]) / (nodes[interval + 1] - nodes[interval])
    return along.first[interval], weights(along, interval, t)


@subroutine
def split(along: Axis, place: float) -> tuple[int, float]:
    """The interval and the t of a place, which counts nodes from 0."""
    interval = min(int(place), len(along.first) - 1)
    return interval, place - interval


@subroutine
def weights(along: Axis, interval: int, t: float) -> Weights:
    c = along.polynomials[interval]
    return (
        c[0, 0] + t * (c[0, 1] + t * (c[0, 2] + t * c[0, 3])),
        c[1, 0] + t * (c[1, 1] + t * (c[1, 2] + t * c[1, 3])),
        c[2, 0] + t * (c[2, 1] + t * (c[2, 2] + t * c[2, 3])),
        c[3, 0] + t * (c[3, 1] + t * (c[3, 2] + t * c[3, 3])),
    )


@subroutine
def slopes(along: Axis, interval: int, t: float) -> Weights:
    """The derivatives of the weights with respect to t."""
    c = along.polynomials[interval]
    return (
        c[0, 1] + t * (2 * c[0, 2] + 3 * t * c[0, 3]),
        c[1, 1] + t * (2 * c[1, 2] + 3 * t * c[1, 3]),
        c[2, 1] + t * (2 * c[2, 2] + 3 * t * c[2, 3]),
        c[3, 1] + t * (2 * c[3, 2] + 3 * t * c[3, 3]),
    )


@subroutine
def blend(values: np.ndarray, first: int, w: Weights) -> float:
    return (
        w[0] * values[first]
        + w[1] * values[first + 1]
        + w[2] * values[first + 2]
        + w[3] * values[first + 3]
    )


@subroutine
def add_rows(total: np.ndarray, rows: np.ndarray, first: int, w: Weights, scale: float) -> None:
    """total += scale Σ w rows, in single precision."""
    a, b, c, d = rows[first], rows[first + 1], rows[first + 2], rows[first + 3]
    wa, wb = np.float32(scale * w[0]), np.float32(scale * w[1])
    wc, wd = np.float32(scale * w[2]), np.float32(scale * w[3])
    for n in range(len(total)):
        total[n] += (wa * a[n] + wb * b[n]) + (wc * c[n] + wd * d[n])
