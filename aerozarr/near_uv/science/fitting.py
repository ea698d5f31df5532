"""From reflectances to AOD and single-scattering albedo, and back, for pixels of one type."""

import numpy as np

from aerozarr.core.jit import lean_kernel, subroutine
from aerozarr.near_uv.science import inversion
from aerozarr.near_uv.science.axes import Axis, blend, split, weights
from aerozarr.near_uv.science.clean_air import CleanAir, Conditions
from aerozarr.near_uv.science.models import CHANNELS, WAVELENGTHS
from aerozarr.near_uv.science.states import Scratch, fill_states, scratch
from aerozarr.near_uv.science.table import (
    Aerosol,
    absorption_coordinate,
    aod_coordinate,
    height_coordinate,
)

QUANTITIES = (*(f"aod{nm}" for nm in WAVELENGTHS), *(f"ssa{nm}" for nm in CHANNELS))
_AODS = len(WAVELENGTHS)
# Below this AOD at 388 nm, the whole range of absorption hardly changes a reflectance.
LEAST_AOD_FOR_SSA = 0.05


def fit(
    aerosol: Aerosol,
    given: Conditions,
    air: CleanAir,
    reflectance: np.ndarray,
    height: np.ndarray,
    two_channels: bool,
) -> np.ndarray:
    """`QUANTITIES` by (pixel, height): at the table's heights, and last at each pixel's own.

    Every pixel must lie within the table. Where no state gives its reflectances, they are NaN.
    """
    clean, room = air.over(given.albedo), scratch(aerosol)
    found = np.full((len(QUANTITIES), len(height), len(room.states)), np.nan, np.float32)
    own = height_coordinate(height)
    _fit(aerosol, given, clean - air.path, reflectance - clean, own, two_channels, room, found)
    return found


def model(
    aerosol: Aerosol,
    given: Conditions,
    air: CleanAir,
    aod388: np.ndarray,
    ssa388: np.ndarray,
    height: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The reflectance by (pixel, channel), and `QUANTITIES` by pixel, for states in the table."""
    places = np.column_stack(
        [
            _places(aerosol.absorption, absorption_coordinate(ssa388)),
            _places(aerosol.aod, aod_coordinate(aod388)),
        ]
    )
    reflectance = air.over(given.albedo)
    found = np.full((len(QUANTITIES), len(height), 1), np.nan, np.float32)
    ground, own = reflectance - air.path, height_coordinate(height)
    _model(aerosol, given, ground, places, own, scratch(aerosol), reflectance, found)
    return reflectance, found[..., 0]


def _places(along: Axis, values: np.ndarray) -> np.ndarray:
    return np.interp(values, along.nodes, np.arange(len(along.nodes)))


@lean_kernel
def _fit(
    aerosol: Aerosol,
    given: Conditions,
    ground: np.ndarray,
    excess: np.ndarray,
    height: np.ndarray,
    two_channels: bool,
    room: Scratch,
    found: np.ndarray,
) -> None:
    for pixel in range(len(height)):
        fill_states(aerosol, given, ground, pixel, height[pixel], room)
        seen = excess[pixel, 0], excess[pixel, 1]
        for level in range(len(room.states)):
            if two_channels:
                absorption, aod = inversion.two_channel(aerosol, room.states[level], seen)
            else:
                absorption, aod = 0.0, inversion.one_channel(aerosol, room.states[level], seen[1])
            if np.isfinite(aod):
                _describe(aerosol, absorption, aod, found, pixel, level)
                if two_channels and found[1, pixel, level] < LEAST_AOD_FOR_SSA:
                    found[_AODS:, pixel, level] = np.nan


@lean_kernel
def _model(
    aerosol: Aerosol,
    given: Conditions,
    ground: np.ndarray,
    places: np.ndarray,
    height: np.ndarray,
    room: Scratch,
    reflectance: np.ndarray,
    found: np.ndarray,
) -> None:
    for pixel in range(len(height)):
        fill_states(aerosol, given, ground, pixel, height[pixel], room)
        absorption, aod = places[pixel, 0], places[pixel, 1]
        short, long = inversion.interpolate(aerosol, room.states[-1], absorption, aod)
        reflectance[pixel, 0] += short[0]
        reflectance[pixel, 1] += long[0]
        _describe(aerosol, absorption, aod, found, pixel, 0)


@subroutine
def _describe(
    aerosol: Aerosol, absorption: float, aod: float, found: np.ndarray, pixel: int, level: int
) -> None:
    interval, t = split(aerosol.aod, aod)
    nodes = aerosol.aod.nodes
    aod388 = np.expm1(nodes[interval] + t * (nodes[interval + 1] - nodes[interval]))
    interval, t = split(aerosol.absorption, absorption)
    first, by_model = aerosol.absorption.first[interval], weights(aerosol.absorption, interval, t)
    for n in range(len(found)):
        value = blend(aerosol.properties[n], first, by_model)
        found[n, pixel, level] = value * aod388 if n < _AODS else value
