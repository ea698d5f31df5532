"""A sun photometer's AOD at 550 nm, from two of its channels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

TARGET = 550
USUAL_PAIR = (500, 675)


class Interpolated(NamedTuple):
    """AOD at 550 nm, NaN where there is none, with the exponent and the wavelengths behind it."""

    aod550: np.ndarray
    angstrom: np.ndarray
    short: np.ndarray
    long: np.ndarray


def aod_at_550(
    channels: Mapping[int, np.ndarray], pair: tuple[int, int] | None = None
) -> Interpolated:
    """Ångström's law: τ(550) = τ₁ (550 / λ₁)^−α, with α = −ln(τ₁ / τ₂) / ln(λ₁ / λ₂).

    `channels` holds AOD by nominal wavelength in nm, NaN where it was not measured. A `pair` is
    used strictly. Without one, a row uses 500 and 675 nm if it has both, and otherwise its nearest
    channel on each side of 550 nm. The law has no value for a zero or negative AOD, and no other
    channel stands in for one: that would keep only the high side of the instrument's noise.
    """
    absent = np.full(len(next(iter(channels.values()))), np.nan)
    first, second = pair or USUAL_PAIR
    short, long = np.full(absent.size, first), np.full(absent.size, second)
    low, high = channels.get(first, absent).copy(), channels.get(second, absent).copy()
    if pair is None:
        lacking = np.isnan(low) | np.isnan(high)
        # From the furthest channel inwards, so that the nearest is the last to be written.
        for nm in sorted(channels, key=lambda nm: -abs(nm - TARGET)):
            chosen = lacking & ~np.isnan(channels[nm])
            wavelength, aod = (short, low) if nm <= TARGET else (long, high)
            wavelength[chosen], aod[chosen] = nm, channels[nm][chosen]
    low[~((low > 0) & (high > 0))] = np.nan
    angstrom = -np.log(low / high) / np.log(short / long)
    return Interpolated(low * (TARGET / short) ** -angstrom, angstrom, short, long)
