"""Angles between the sun and the view, in degrees. A relative azimuth of 0 is forward scatter."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def scattering_angle(solar: ArrayLike, sensor: ArrayLike, azimuth: ArrayLike) -> NDArray:
    """cos Θ = sin θ0 sin θ cos φ − cos θ0 cos θ."""
    return _angle(solar, sensor, azimuth, -1)


def glint_angle(solar: ArrayLike, sensor: ArrayLike, azimuth: ArrayLike) -> NDArray:
    """From the view to the sun's mirror image: cos γ = sin θ0 sin θ cos φ + cos θ0 cos θ."""
    return _angle(solar, sensor, azimuth, 1)


def _angle(solar: ArrayLike, sensor: ArrayLike, azimuth: ArrayLike, sign: int) -> NDArray:
    sun, view = np.radians(solar), np.radians(sensor)
    across = np.sin(sun) * np.sin(view) * np.cos(np.radians(azimuth))
    return np.degrees(np.arccos(np.clip(across + sign * np.cos(sun) * np.cos(view), -1, 1)))
