"""A cloud test's threshold from the histogram of one scene.

The paper does not give its rule. Ours: the clear surface makes one or more peaks within a range
that physics allows. The threshold is at the foot of the last of them, on the side of the cloud.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

FEWEST_PIXELS = 500
_SMOOTHING = 1.5  # Bins.
_PEAK = 0.02  # A peak rises above its valleys by this share of the tallest count in its range.
_FOOT = 0.005  # A peak ends where it has fallen to this share of its height.
_NOISE = 3.0  # Standard deviations of a count.


def threshold(values: np.ndarray, limit: float, step: float, span: float = np.inf) -> float:
    """The value above which a scene's pixels are cloudy, from a histogram with bins of `step`.

    No surface lies above `limit`, nor more than `span` above the first peak. That bound is the
    answer if there is no peak below it, as when the scene is all cloud, or too few pixels to tell.
    """
    if len(values) < FEWEST_PIXELS or values.min() >= limit:
        return limit
    first = np.floor(values.min() / step) - 10  # Room for a peak in the lowest bin.
    last = np.ceil(limit / step) + 10
    bins = (np.floor(values[values < last * step] / step) - first).astype(np.intp)
    counts = gaussian_filter1d(np.bincount(bins, minlength=int(last - first)) * 1.0, _SMOOTHING)
    centers = (first + np.arange(len(counts)) + 0.5) * step
    peaks, shape = find_peaks(counts, prominence=_PEAK * counts[centers < limit].max())
    peaks = peaks[shape["prominences"] > _NOISE * np.sqrt(counts[peaks])]
    if peaks.size:
        limit = min(limit, float(centers[peaks[0]]) + span)
    surfaces = peaks[centers[peaks] < limit]
    if not surfaces.size:
        return limit
    slope = counts[surfaces[-1] : np.searchsorted(centers, limit)]
    foot = np.argmax(slope <= slope.min() + _FOOT * slope[0])
    return float(centers[surfaces[-1] + foot] + step / 2) if foot < len(slope) - 1 else limit
