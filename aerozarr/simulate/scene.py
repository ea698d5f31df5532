"""What a sensor retrieves from the truth, past night, clouds, glint and bright ground."""

import math
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from aerozarr.core import landmap
from aerozarr.core.times import DAY
from aerozarr.simulate import errors, textures
from aerozarr.simulate.geometry import View, dot, to_sun
from aerozarr.simulate.truth import true_aod

_LOWEST_SUN = math.cos(math.radians(80))
_LOWEST_SENSOR = math.cos(math.radians(75))
_GLINT = math.cos(math.radians(40))
_SEA_ICE_LATITUDE = 70
_CLOUD_SPEEDS = (9.0, -5.0)  # Degrees a day. Two layers that cross make clouds form and clear.
_CLEAR_BELOW = 0.1  # In standard deviations of cloudiness.
_FLAG_STEP = 0.08


@dataclass(frozen=True)
class Scene:
    """One look at the Earth. `aod`, `flag` and `land` belong to the pixels at the flat `index`."""

    view: View
    times: np.ndarray  # UTC seconds, one for each line.
    cos_sun: np.ndarray
    cos_scattering: np.ndarray
    index: np.ndarray
    aod: np.ndarray
    flag: np.ndarray  # Dark Target's: 0 is worst and 3 best.
    land: np.ndarray

    @property
    def recommended(self) -> np.ndarray:
        """Dark Target's rule: flag 3 over land, and 1 or better over water."""
        return self.flag >= np.where(self.land, 3, 1)

    def spread(self, values: np.ndarray, fill: float) -> np.ndarray:
        """Lay the retrievals' values out on the pixels."""
        out = np.full(self.view.lat.shape, fill, values.dtype)
        out.ravel()[self.index] = values
        return out


@dataclass(frozen=True)
class Observer:
    """A sensor's faults. Its random numbers depend on the time, and never on what came before."""

    sensor: str
    error: errors.Error
    seed: int

    def observe(self, view: View, times: np.ndarray) -> Scene:
        sun = to_sun(times)
        cos_sun, cos_scattering = dot(view.up, sun), -dot(view.to_sensor, sun)
        index = np.flatnonzero((cos_sun > _LOWEST_SUN) & (view.cos_zenith > _LOWEST_SENSOR))
        lat, lon = view.lat.take(index), view.lon.take(index)
        rng = self._generator(0, times[0])

        cloud = _cloudiness(float(times.mean()), lat, lon, rng)
        clear = np.flatnonzero(cloud < _CLEAR_BELOW)
        index, lat, lon, cloud = (array.take(clear) for array in (index, lat, lon, cloud))

        surface = landmap.surface_at(lat, lon)
        land = surface == landmap.DARK_LAND
        glint = 2 * cos_sun.take(index) * view.cos_zenith.take(index) + cos_scattering.take(index)
        dark_water = (surface == landmap.WATER) & (glint < _GLINT) & (abs(lat) < _SEA_ICE_LATITUDE)
        dark = np.flatnonzero(land | dark_water)
        index, lat, lon, cloud, land = (a.take(dark) for a in (index, lat, lon, cloud, land))

        time = times.take(index // view.lat.shape[1])
        aod = true_aod(time, lat, lon)
        spells = time // errors.LIFETIME
        for spell in np.unique(times // errors.LIFETIME):
            during = spells == spell
            shift = 360 * self._generator(1, spell).random(2, np.float32)
            aod[during] += errors.draw(self.error, lat[during], lon[during], shift, rng)
        flag = np.minimum((_CLEAR_BELOW - cloud) / _FLAG_STEP, 3).astype(np.int16)
        return Scene(view, times, cos_sun, cos_scattering, index, aod, flag, land)

    def _generator(self, purpose: int, time: float) -> np.random.Generator:
        sensor = zlib.crc32(self.sensor.encode())
        return np.random.default_rng([self.seed, sensor, purpose, int(time)])


def _cloudiness(
    time: float, lat: np.ndarray, lon: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Shared by all sensors but for ragged edges; most at the equator and in the storm tracks."""
    first, second = (
        textures.sample(_clouds(), lat + 77 * layer, lon - speed * time / DAY % 360)
        for layer, speed in enumerate(_CLOUD_SPEEDS)
    )
    belts = 0.3 * np.cos(lat * (2 * math.pi / 56)) + (lat / 75) ** 2
    ragged = 0.6 * (rng.random(len(lat), np.float32) - 0.5)
    return math.sqrt(0.5) * (first + second) + belts + ragged


@cache
def _clouds() -> np.ndarray:
    return textures.texture(2, lambda k: (0.3**2 + k**2) ** -0.7)
