"""How wrong each simulated sensor is."""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import special

from aerozarr.errors import SettingsError
from aerozarr.gridding.science import weighted_merge
from aerozarr.simulate import textures

# An error lasts for one of the paper's slots, so that a disk's three scans do not average it away.
LIFETIME = 1800
_SMOOTHING = 0.6  # Degrees. Errors correlate as exp(−(d / 1.2°)²).
_PIXEL_SHARE = 0.15
_FLOOR = -0.1
_LEVELS = 4096


class Error(weighted_merge.Error):
    """A bias and an RMSE to plant."""

    @property
    def std(self) -> float:
        return math.sqrt(self.rmse**2 - self.bias**2)

    def checked(self, sensor: str) -> "Error":
        if not (self.bias >= _FLOOR and abs(self.bias) <= self.rmse <= 0.5):
            raise SettingsError(
                f"errors: {sensor} has bias {self.bias:g} and RMSE {self.rmse:g}; the bias must be "
                f"at least {_FLOOR}, and the RMSE, which includes it, from its size up to 0.5"
            )
        return self


TABLE_3 = {sensor: Error(*error) for sensor, error in weighted_merge.TABLE_3.items()}


def draw(
    error: Error, lat: np.ndarray, lon: np.ndarray, shift: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Errors of pixels: a smooth field, moved by `shift` degrees, and a little pixel noise."""
    level = textures.sample(_levels(), lat + shift[0], lon + shift[1])
    noise = _PIXEL_SHARE * error.std * rng.standard_normal(len(lat), np.float32)
    return _quantiles(error).take(level) + noise


@cache
def _levels() -> np.ndarray:
    """A smooth field in which each of the levels is equally common."""
    field = textures.texture(1, lambda k: np.exp(-np.minimum((k * _SMOOTHING) ** 2 / 2, 20)))
    below = np.sort(field, axis=None)[:: field.size // _LEVELS][1:]
    return np.searchsorted(below, field, side="right").astype(np.int16)


@lru_cache(maxsize=32)
def _quantiles(error: Error) -> np.ndarray:
    """The smooth error at each level: a gamma distribution that starts at the floor.

    Gaussian errors of Table 3's size would often fall below the lowest AOD that a file can hold,
    and clipping them would change the bias.
    """
    std = error.std * math.sqrt(1 - _PIXEL_SHARE**2)
    if not std:
        return np.full(_LEVELS, error.bias, np.float32)
    shape = (max(error.bias - _FLOOR, 0.03) / std) ** 2
    gamma = special.gammaincinv(shape, (np.arange(_LEVELS) + 0.5) / _LEVELS)
    return (error.bias + std * (gamma - gamma.mean()) / gamma.std()).astype(np.float32)
