"""Maps of AOD at 550 nm from maps at other wavelengths."""

from collections.abc import Sequence

import numpy as np

from aerozarr.core.angstrom import TARGET

_CELLS_AT_ONCE = 1 << 13  # They stay in the processor's cache.


def mean_at_550(aod: Sequence[np.ndarray], nm: Sequence[float]) -> np.ndarray:
    """The mean over the wavelengths of τ(λ) (550 / λ)^−α (Jääskeläinen et al. 2016, equation 3).

    The paper does not say where α comes from. Here it is each cell's least-squares slope of −ln τ
    on ln λ, which for two wavelengths is the usual Ångström exponent. A cell with a missing or
    negative τ is NaN, and so is one with some τ of zero; one with zero throughout is zero.
    """
    shape, bands = aod[0].shape, [np.ravel(band) for band in aod]
    result = np.where(np.logical_and.reduce([band == 0 for band in bands]), 0.0, np.nan)
    cells = np.flatnonzero(np.logical_and.reduce([band > 0 for band in bands]))
    logs = np.log(np.asarray(nm) / TARGET)[:, None]
    weights = (logs.mean() - logs) / (len(logs) * logs.var())
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        some = cells[start : start + _CELLS_AT_ONCE]
        tau = np.stack([band[some] for band in bands])
        exponent = (weights * np.log(tau)).sum(axis=0)
        result[some] = (tau * np.exp(exponent * logs)).mean(axis=0)
    return result.reshape(shape)
