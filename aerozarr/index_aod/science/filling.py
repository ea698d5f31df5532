"""Filling a map's gaps from the days and the cells around them: section 4."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from aerozarr.core.jit import kernel

_STRIP = 32  # Cells of a row that are worked on together, or skipped together.


def mean_of_present(maps: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of those maps that have a value in each cell; NaN where none has."""
    stack = np.stack(maps)
    present = ~np.isnan(stack)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(present, stack, 0).sum(axis=0) / present.sum(axis=0))


def far_from_values(values: np.ndarray, size: int, *, wraps: bool) -> np.ndarray:
    """Where the window of size × size cells around a cell is wholly empty."""
    modes = ("constant", "wrap" if wraps else "constant")
    return ~ndimage.maximum_filter(~np.isnan(values), size, mode=modes)


def inverse_distance(
    values: np.ndarray, wanted: np.ndarray, size: int, *, wraps: bool
) -> np.ndarray:
    """Σ (v / d) / Σ (1 / d) over the values in the size × size window around each wanted cell.

    d is in cells, and a cell's own value weighs as much as a nearest neighbor's. The result is
    NaN where the window is empty and where a cell is not wanted. `wraps` joins east to west.
    """
    reach, columns = size // 2, values.shape[1]
    offsets = np.arange(reach + 1)
    weights = (1 / np.maximum(np.hypot(offsets[:, None], offsets), 1)).astype(np.float32)
    present = ~np.isnan(values)
    layers = np.zeros((2, len(values) + 2 * reach, columns + 2 * reach + _STRIP), np.float32)
    middle = layers[:, reach:-reach, reach : reach + columns]
    np.copyto(middle[0], values, where=present, casting="same_kind")
    middle[1] = present
    if wraps:
        layers[:, reach:-reach, :reach] = middle[..., -reach:]
        layers[:, reach:-reach, reach + columns : 2 * reach + columns] = middle[..., :reach]
    return _weighted_means(layers, np.ascontiguousarray(wanted), weights)


@kernel
def _weighted_means(layers: np.ndarray, wanted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Every cell adds its terms in one order, so that its value is the same in any box."""
    reach = len(weights) - 1
    means = np.full(wanted.shape, np.nan, np.float32)
    sums = np.empty((2, _STRIP), np.float32)
    for row in range(wanted.shape[0]):
        for first in range(0, wanted.shape[1], _STRIP):
            strip = wanted[row, first : first + _STRIP]
            if strip.any():
                _add_windows(layers[0], row + reach, first, weights, sums[0])
                _add_windows(layers[1], row + reach, first, weights, sums[1])
                for cell in range(strip.size):
                    if strip[cell]:
                        means[row, first + cell] = sums[0, cell] / sums[1, cell]
    return means


@kernel
def _add_windows(
    layer: np.ndarray, row: int, first: int, weights: np.ndarray, sums: np.ndarray
) -> None:
    """The four cells at (±down, ±across) share a weight. On an axis they coincide in pairs."""
    reach = len(weights) - 1
    sums[:] = 0
    for down in range(reach + 1):
        above, below = layer[row + down], layer[row - down]
        for across in range(reach + 1):
            weight = weights[down, across] / np.float32((2 - (down > 0)) * (2 - (across > 0)))
            west, east = np.uint64(first + reach - across), np.uint64(first + reach + across)
            for cell in range(np.uint64(sums.size)):
                sums[cell] += weight * (
                    (above[west + cell] + below[west + cell])
                    + (above[east + cell] + below[east + cell])
                )
