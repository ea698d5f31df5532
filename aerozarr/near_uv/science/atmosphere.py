"""The model atmosphere: air and one aerosol layer, cut into even slabs above the ground."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats = NDArray[np.float64]

STANDARD_PRESSURE = 1013.25  # hPa
AIR_DEPTH = (0.6008, 0.4090)  # Rayleigh optical depth at 354 and 388 nm and standard pressure
DEPOLARIZATION = 0.03
AIR_SCALE_HEIGHT = 8.0  # km
LAYER_WIDTH = 0.75  # km, the standard deviation of a Gaussian layer
DECAY_HEIGHT = 2.0  # km, the scale height of sulfate at the surface


class Profile(NamedTuple):
    """The shares of the air and of the aerosol in each slab, from the ground up."""

    air: Floats
    aerosol: Floats


class Scatterer(NamedTuple):
    """A single-scattering albedo, and the expansion coefficients (a1, a2, a3, b1) by order."""

    ssa: float
    moments: Floats


class Column(NamedTuple):
    """One atmosphere at one wavelength: optical depths by slab, from the ground up."""

    air: Floats
    aerosol: Floats
    particles: Scatterer
    albedo: float = 0.0
    depolarization: float = DEPOLARIZATION


NO_PARTICLES = Scatterer(0.0, np.zeros((4, 1)))


def gaussian_layer(height: float, slabs: int) -> Profile:
    """Aerosol that peaks `height` km above the ground, and is cut off by the ground."""
    bottom = max(height - 2.8 * LAYER_WIDTH, 0.0)
    aloft = int(bottom > 0)
    inner = np.linspace(bottom, height + 2.8 * LAYER_WIDTH, slabs - aloft)
    edges = np.concatenate([np.zeros(aloft), inner, [np.inf]])
    # The far tails join the outer slabs of the layer, not the deep slabs of air beyond them.
    below = ndtr((edges - height) / LAYER_WIDTH)
    below[-2] = 1.0
    below[aloft] = below[0]
    return _profile(edges, np.diff(below))


def surface_layer(slabs: int) -> Profile:
    """Aerosol that decays exponentially from the ground."""
    edges = np.append(7 * DECAY_HEIGHT * np.linspace(0, 1, slabs) ** 1.5, np.inf)
    return _profile(edges, -np.diff(np.exp(-edges / DECAY_HEIGHT)))


def _profile(edges: Floats, aerosol: Floats) -> Profile:
    return Profile(-np.diff(np.exp(-edges / AIR_SCALE_HEIGHT)), aerosol / aerosol.sum())


def air_above(height: Floats) -> Floats:
    """The share of the air above the particles of a Gaussian layer, on average.

    ⟨exp(−z/H)⟩ = exp(−h/H + σ²/2H²) Φ(h/σ − σ/H) / Φ(h/σ). Reflectance is smooth in it.
    """
    peak, width = np.asarray(height) / LAYER_WIDTH, LAYER_WIDTH / AIR_SCALE_HEIGHT
    return np.exp(width**2 / 2 - peak * width) * ndtr(peak - width) / ndtr(peak)


def air_depth(channel: int, pressure: float) -> float:
    return AIR_DEPTH[channel] * pressure / STANDARD_PRESSURE


def clean_air(depth: float, albedo: float = 0.0, depolarization: float = DEPOLARIZATION) -> Column:
    return Column(np.array([depth]), np.zeros(1), NO_PARTICLES, albedo, depolarization)


def air_moments(depolarization: float) -> Floats:
    """Rayleigh's expansion coefficients, with b1 signed as the Mie code signs it."""
    anisotropy = (1 - depolarization) / (2 + depolarization)
    moments = np.zeros((4, 3))
    moments[0, 0] = 1.0
    moments[:, 2] = anisotropy * np.array([1.0, 6.0, 0.0, np.sqrt(6.0)])
    return moments
