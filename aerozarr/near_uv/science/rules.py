"""The decisions around the inversion: which pixels, by which method, and at what height.

The paper's Figure 1 was not at hand. docs/near-uv.md gives the reason for each default.
"""

from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np

from aerozarr.near_uv.science.types import AerosolType

Channels = Literal["auto", "one", "two"]

# Beyond this solar zenith angle, the table's flat atmosphere lowers the index by more than 0.1.
LOW_SUN = 70.0


class Quality(IntEnum):
    """The first two have a retrieval. Of the others, a pixel gets the highest that applies."""

    CLEAR = 0
    SUSPECT = 1
    NO_SOLUTION = 2
    CLOUD = 3
    NO_CO = 4
    OCEAN_LOW_INDEX = 5
    SNOW_OR_ICE = 6
    OUTSIDE_TABLE = 7
    BAD_INPUT = 8


class Method(IntEnum):
    NONE = 0
    ONE_CHANNEL = 1
    TWO_CHANNEL = 2


class HeightSource(IntEnum):
    NONE = 0
    GIVEN = 1
    CLIMATOLOGY = 2
    SMOKE_BY_LATITUDE = 3
    DUST_DEFAULT = 4
    SURFACE = 5


class Rules(NamedTuple):
    """A pair of thresholds is of ΔR: above the first cloud is suspected, above the second sure."""

    channels: Channels = "auto"
    dust_height: float = 3.0
    cloud_sulfate: tuple[float, float] = (0.07, 0.15)
    cloud_absorbing: tuple[float, float] = (0.15, 0.40)
    glint_angle: float = 20.0


def best_height(
    kind: np.ndarray, lat: np.ndarray, given: np.ndarray, climatology: np.ndarray, dust: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best guess in km above the ground, and its `HeightSource` (Torres et al. 2013, 2).

    Sulfate is at the surface. Smoke and dust are at the height given, or else the climatology's.
    Failing both, smoke is at 3 km within 30° of the equator and at 6 km beyond 45°, and linear
    in latitude between.
    """
    smoke = np.interp(np.abs(lat), (30, 45), (3.0, 6.0))
    in_order = (
        (kind == AerosolType.UNKNOWN, np.nan, HeightSource.NONE),
        (kind == AerosolType.SULFATE, 0.0, HeightSource.SURFACE),
        (np.isfinite(given), given, HeightSource.GIVEN),
        (np.isfinite(climatology), climatology, HeightSource.CLIMATOLOGY),
        (kind == AerosolType.SMOKE, smoke, HeightSource.SMOKE_BY_LATITUDE),
        (kind == AerosolType.DUST, dust, HeightSource.DUST_DEFAULT),
    )
    cases, heights, sources = zip(*in_order, strict=True)
    return np.select(cases, heights), np.select(cases, sources).astype(np.uint8)


def method(kind: np.ndarray, channels: Channels) -> np.ndarray:
    """Smoke and dust take two channels and sulfate one, unless all are to take the same."""
    two = (kind != AerosolType.SULFATE) & (channels == "auto") | (channels == "two")
    return np.where(two, Method.TWO_CHANNEL, Method.ONE_CHANNEL).astype(np.uint8)


def cloud(kind: np.ndarray, brightening: np.ndarray, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """Where ΔR = R388 − A388 makes cloud suspected, and where it is more than aerosol can add."""
    sulfate = kind == AerosolType.SULFATE
    suspected, sure = (
        brightening > np.where(sulfate, *limits)
        for limits in zip(rules.cloud_sulfate, rules.cloud_absorbing, strict=True)
    )
    return suspected, sure
