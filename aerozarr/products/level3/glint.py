"""Where an afternoon orbiter saw sun glint, from a daily map that gives only zenith angles."""

import numpy as np

_INCLINATION = 98.2  # Degrees, of the A-Train's orbit.


def glint_angle(
    lat: np.ndarray, declination: float, solar_zenith: np.ndarray, sensor_zenith: np.ndarray
) -> np.ndarray:
    """The angle between the line of sight and the sun's mirror image, on maps from west to east.

        cos γ = cos θs cos θv − sin θs sin θv cos(φs − φv)

    All are in degrees. The azimuths are estimates: the sun is west of the meridian, at the azimuth
    that its zenith angle and declination give, and the sensor lies across its northbound track, on
    the side towards which its zenith angle falls.
    """
    phi, sun, view = map(np.radians, (lat, solar_zenith, sensor_zenith))
    delta = np.radians(declination)
    northward = (np.sin(delta) - np.sin(phi) * np.cos(sun)) / (np.cos(phi) * np.sin(sun) + 1e-9)
    sun_azimuth = -np.arccos(northward.clip(-1, 1))
    heading = np.arcsin((np.cos(np.radians(_INCLINATION)) / np.cos(phi)).clip(-1, 1))
    east, west = np.roll(view, -1, axis=1), np.roll(view, 1, axis=1)
    sensor_is_east = np.where(np.isnan(east), view < west, east < view)
    apart = sun_azimuth - heading - np.where(sensor_is_east, np.pi / 2, -np.pi / 2)
    cosine = np.cos(sun) * np.cos(view) - np.sin(sun) * np.sin(view) * np.cos(apart)
    return np.degrees(np.arccos(cosine.clip(-1, 1)))
