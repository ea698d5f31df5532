"""The aerosol that the simulated sensors look at. It is invented, and the same in every run."""

import numpy as np
from numpy.typing import ArrayLike

from aerozarr.core.times import DAY

CLEANEST = 0.05
DIURNAL_AMPLITUDE = 0.25
PLUME_SOURCE = (42.0, -121.0)
PLUME_SPEED = 12.0  # Degrees of longitude a day, westward.
_PUFF_SPACING = 24.0
_WEATHER_PERIOD = 5 * DAY

# Latitude, longitude, half-widths in each (all in degrees), and AOD at the center.
_HAZES = (
    (32, 115, 9, 18, 0.55),  # East Asia
    (24, 82, 8, 13, 0.50),  # India
    (14, -15, 8, 35, 0.45),  # Saharan outflow
    (-8, 15, 9, 18, 0.50),  # Southern Africa
    (-11, -59, 8, 11, 0.55),  # The Amazon
)


def true_aod(time: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """AOD at 550 nm = 0.05 + haze × weather × diurnal factor + plume.

    `time` is UTC, as seconds from 1970 or as datetime64; `lat` and `lon` are in degrees. The three
    broadcast together.
    """
    north, east = np.asarray(lat, np.float32), np.asarray(lon, np.float32)
    haze = 0.03 + 0.05 * np.cos(np.radians(north)) ** 2
    for center_lat, center_lon, tall, wide, peak in _HAZES:
        distance = ((north - center_lat) / tall) ** 2 + (_wrap(east - center_lon) / wide) ** 2
        haze = haze + peak * _bell(distance)
    wave = np.radians(7 * east) - _phase(time, _WEATHER_PERIOD) + 2 * np.sin(north / 9)
    weather = 1 + 0.3 * np.sin(wave)
    return CLEANEST + haze * weather * diurnal_factor(time, east) + plume_aod(time, north, east)


def diurnal_factor(time: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """1 + 0.25 cos(2π (h − 12) / 24), at local mean solar time h = UTC hours + lon / 15."""
    return 1 - DIURNAL_AMPLITUDE * np.cos(_phase(time, DAY) + np.radians(lon))


def plume_aod(time: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
    """Smoke from Oregon, in puffs that meander west over the Pacific as they widen and thin."""
    downwind = _wrap(PLUME_SOURCE[1] - np.asarray(lon, np.float32))
    travelled = np.maximum(downwind, 0)
    puff = 2 * np.pi * downwind / _PUFF_SPACING - _phase(time, _PUFF_SPACING / PLUME_SPEED * DAY)
    axis = PLUME_SOURCE[0] - 0.3 * travelled + 4 * np.tanh(travelled / 15) * np.sin(puff)
    across = (np.asarray(lat, np.float32) - axis) / (2 + 0.09 * travelled)
    along = downwind / np.where(downwind < 0, np.float32(2), np.float32(42))
    return 1.5 * (1 + 0.25 * np.cos(puff)) * _bell(across**2 + along**2)


def _bell(squared: np.ndarray) -> np.ndarray:
    return np.exp(-np.minimum(squared, 40))  # Further out come subnormal numbers, which are slow.


def _wrap(degrees: np.ndarray) -> np.ndarray:
    return degrees - 360 * np.rint(degrees / 360)


def _phase(time: ArrayLike, period: float) -> np.ndarray:
    """Radians into a cycle, worked out before single precision can lose the seconds."""
    seconds = np.asarray(time)
    if seconds.dtype.kind == "M":
        seconds = (seconds - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    cycles = seconds.astype(np.float64) / period
    return (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)
