"""Where the sun stands."""

import numpy as np

_J2000 = 946_728_000  # 2000-01-01 12:00 UTC


def unit_vector(lat: np.ndarray | float, lon: np.ndarray | float) -> np.ndarray:
    """The local vertical at degrees of latitude and longitude, as Earth-fixed (..., xyz)."""
    phi, lam = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def subsolar_point(time: float) -> tuple[float, float]:
    """Latitude and longitude, in degrees, under the sun at `time` (UTC seconds from 1970).

    With d days from J2000, the ecliptic longitude is λ = L + 1.915° sin g + 0.020° sin 2g, for
    mean longitude L and mean anomaly g; then sin δ = sin ε sin λ and tan α = cos ε tan λ, and the
    longitude is α less Greenwich sidereal time. These are the Astronomical Almanac's
    low-precision formulae, good to 0.01° from 1950 to 2050.
    """
    days = (time - _J2000) / 86_400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    sidereal = 280.46061837 + 360.98564736629 * days
    return float(np.degrees(declination)), float(
        (np.degrees(ascension) - sidereal + 180) % 360 - 180
    )


def solar_zenith(time: float, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The angle between the vertical and the sun, in degrees, without refraction."""
    cosine = unit_vector(lat, lon) @ unit_vector(*subsolar_point(time))
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def sun_angles(
    lat: np.ndarray | float, declination: np.ndarray | float, hour_angle: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The sun's zenith θ and its azimuth φs, clockwise from north. All are in degrees.

    cos θ = sin φ sin δ + cos φ cos δ cos h, and
    tan φs = −cos δ sin h / (cos φ sin δ − sin φ cos δ cos h), with h positive after noon.
    """
    phi, delta, h = np.radians(lat), np.radians(declination), np.radians(hour_angle)
    up = np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(h)
    north = np.cos(phi) * np.sin(delta) - np.sin(phi) * np.cos(delta) * np.cos(h)
    azimuth = np.degrees(np.arctan2(-np.cos(delta) * np.sin(h), north)) % 360
    return np.degrees(np.arccos(np.clip(up, -1, 1))), azimuth
