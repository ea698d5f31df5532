"""What clean air would reflect, and the reflectivity and aerosol index that follow from it."""

from typing import NamedTuple

import numpy as np

from aerozarr.core.jit import lean_kernel
from aerozarr.near_uv.science.axes import blend, locate
from aerozarr.near_uv.science.table import Air


class Conditions(NamedTuple):
    """Of a list of pixels, in degrees and hPa. The albedo is by (pixel, channel)."""

    solar_zenith: np.ndarray
    sensor_zenith: np.ndarray
    relative_azimuth: np.ndarray
    pressure: np.ndarray
    albedo: np.ndarray

    def of(self, pixels: np.ndarray) -> "Conditions":
        return Conditions(*(values[pixels] for values in self))

    def within(self, air: Air) -> np.ndarray:
        """Whether the table covers each pixel's zenith angles and pressure."""
        inside = np.isfinite(self.relative_azimuth)
        for values, along in (
            (self.solar_zenith, air.zenith),
            (self.sensor_zenith, air.zenith),
            (self.pressure, air.pressure),
        ):
            inside &= (values >= along.nodes[0]) & (values <= along.nodes[-1])
        return inside


class CleanAir(NamedTuple):
    """R0, T and S of R = R0 + a T / (1 − a S), by (pixel, channel)."""

    path: np.ndarray
    transmittance: np.ndarray
    spherical_albedo: np.ndarray

    def over(self, albedo: np.ndarray) -> np.ndarray:
        """The reflectance over Lambertian ground."""
        return self.path + albedo * self.transmittance / (1 - albedo * self.spherical_albedo)

    def reflectivity(self, reflectance: np.ndarray) -> np.ndarray:
        """The Lambert-equivalent reflectivity: a = (R − R0) / (T + S (R − R0))."""
        excess = reflectance - self.path
        return excess / (self.transmittance + self.spherical_albedo * excess)


def clean_air(air: Air, conditions: Conditions) -> CleanAir:
    """NaN for pixels outside the table."""
    terms = np.full((3, len(conditions.pressure), 2), np.nan)
    _interpolate(air, conditions, np.flatnonzero(conditions.within(air)), terms)
    return CleanAir(*terms)


def reflectivity_and_index(
    air: CleanAir, reflectance: np.ndarray, albedo: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The reflectivity at 388 nm, and AI = −100 log10(R354 / R354 of clean air).

    The clean air lies over ground of that reflectivity, shifted by the difference in the real
    ground's albedo between the channels, so that colored ground shows no index.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        reflectivity = air.reflectivity(reflectance)[:, 1]
        expected = air.over(reflectivity[:, None] + albedo - albedo[:, 1:])
        return reflectivity, -100 * np.log10(reflectance[:, 0] / expected[:, 0])


@lean_kernel
def _interpolate(air: Air, given: Conditions, pixels: np.ndarray, terms: np.ndarray) -> None:
    for pixel in pixels:
        solar, sensor = given.solar_zenith[pixel], given.sensor_zenith[pixel]
        sun, by_sun = locate(air.zenith, solar)
        view, by_view = locate(air.zenith, sensor)
        level, by_level = locate(air.pressure, given.pressure[pixel])
        cosine = np.cos(np.radians(given.relative_azimuth[pixel]))
        harmonics = (1.0, cosine, 2 * cosine**2 - 1)
        scale = 1 / (np.cos(np.radians(solar)) + np.cos(np.radians(sensor)))
        for channel in range(2):
            path = down = up = 0.0
            for p in range(4):
                for m in range(3):
                    rows = air.path[channel, level + p, m]
                    for s in range(4):
                        weight = by_level[p] * harmonics[m] * by_sun[s]
                        path += weight * blend(rows[sun + s], view, by_view)
                down += by_level[p] * blend(air.transmittance[channel, level + p], sun, by_sun)
                up += by_level[p] * blend(air.transmittance[channel, level + p], view, by_view)
            terms[0, pixel, channel] = scale * path
            terms[1, pixel, channel] = down * up
            terms[2, pixel, channel] = blend(air.spherical_albedo[channel], level, by_level)
