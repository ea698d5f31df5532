"""The look-up table, arranged so that a pixel's reflectances cost a few microseconds.

A state is one (height, channel, absorption, AOD), and states are the last axis of everything.
Their path reflectances are much alike, so each type's are held as sums of a few patterns: only
the patterns' amounts are interpolated in geometry. `tabulating` has the equation.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aerozarr.near_uv.science.atmosphere import air_above
from aerozarr.near_uv.science.axes import Axis, axis

PATTERNS = 48


class Air(NamedTuple):
    """Clean air."""

    pressure: Axis
    zenith: Axis
    path: np.ndarray  # (channel, pressure, harmonic, solar zenith, sensor zenith)
    transmittance: np.ndarray  # (channel, pressure, zenith)
    spherical_albedo: np.ndarray  # (channel, pressure)


class Aerosol(NamedTuple):
    """One type. Its AOD axis begins with clean air."""

    pressure: Axis
    zenith: Axis
    height: Axis  # In `height_coordinate`.
    absorption: Axis
    aod: Axis  # In `aod_coordinate`.
    amounts: np.ndarray  # (pressure, solar zenith, sensor zenith, harmonic and pattern)
    patterns: np.ndarray  # (pattern, state)
    single: np.ndarray  # (pressure, zenith, state)
    transmittance: np.ndarray  # (pressure, zenith, state)
    spherical_albedo: np.ndarray  # (pressure, state)
    phase_function: np.ndarray  # (scattering angle from 0 to 180°, channel and absorption)
    properties: np.ndarray  # (extinction at each wavelength and SSA in each channel, absorption)


class Table(NamedTuple):
    air: Air
    aerosols: tuple[Aerosol, ...]  # In the order of `models.TYPES`.
    heights: np.ndarray


def height_coordinate(height: np.ndarray) -> np.ndarray:
    return -air_above(height)


def aod_coordinate(aod388: np.ndarray) -> np.ndarray:
    return np.log1p(aod388)


def absorption_coordinate(ssa388: np.ndarray) -> np.ndarray:
    """Between 1 − ω, in which thin layers are linear, and its root, in which thick ones are."""
    return np.sqrt(1.03 - ssa388)


def prepare(stored: Mapping[str, np.ndarray]) -> Table:
    """From the variables of a table's file."""
    air = Air(
        axis(stored["air_pressure"]),
        axis(stored["air_zenith"]),
        np.ascontiguousarray(stored["air_path"].transpose(1, 0, 4, 2, 3)),
        np.ascontiguousarray(stored["air_transmittance"].swapaxes(0, 1)),
        np.ascontiguousarray(stored["air_spherical_albedo"].T),
    )
    aerosols = tuple(_aerosol(stored, kind) for kind in range(len(stored["type"])))
    return Table(air, aerosols, stored["height"])


def _aerosol(stored: Mapping[str, np.ndarray], kind: int) -> Aerosol:
    path = _by_state(stored["path"][kind])
    rows = path.reshape(-1, path.shape[-1])
    _, vectors = np.linalg.eigh(rows.T @ rows)
    patterns = vectors[:, -PATTERNS:]
    phase = stored["phase_function"][kind].T
    ssa = stored["ssa"][kind].T
    in_single_precision = (
        np.ascontiguousarray(values, np.float32)
        for values in (
            (rows @ patterns).reshape(*path.shape[:3], -1),
            patterns.T,
            _by_state(stored["single"][kind]),
            _by_state(stored["transmittance"][kind]),
            _by_state(stored["spherical_albedo"][kind]),
            phase.reshape(len(phase), -1),
        )
    )
    return Aerosol._make(
        [
            axis(stored["pressure"]),
            axis(stored["zenith"]),
            axis(height_coordinate(stored["height"])),
            axis(absorption_coordinate(ssa[1])),
            axis(aod_coordinate(np.append(0.0, stored["aod388"]))),
            *in_single_precision,
            np.ascontiguousarray(np.vstack([stored["extinction"][kind].T, ssa])),
        ]
    )


def _by_state(values: np.ndarray) -> np.ndarray:
    """From (absorption, pressure, height, channel, AOD, ...) to (pressure, ..., state)."""
    moved = np.moveaxis(values, (2, 3, 0, 4), (-4, -3, -2, -1))
    with_clean_air = np.concatenate([np.zeros_like(moved[..., :1]), moved], axis=-1)
    return with_clean_air.reshape(*moved.shape[:-4], -1)
