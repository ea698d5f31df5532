"""The parts of the Earth that the geostationary imagers watch."""

import numpy as np

from aerozarr.core.geometry.geostationary import Projection

# Where each stood while in operation, in degrees east.
LONGITUDES = {
    "abi_g16": -75.2,
    "abi_g17": -137.2,
    "abi_g18": -137.0,
    "abi_g19": -75.2,
    "ahi_h08": 140.7,
    "ahi_h09": 140.7,
}
LARGEST_ZENITH = 80.0


def on_disk(sensor: str, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Whether a sensor stands within 80° of the zenith, at degrees of latitude and longitude.

    On a sphere of radius a, seen from a + h, zenith angle z lies z − arcsin(a sin z / (a + h))
    from the point below the satellite: 71.4° here.
    """
    view, zenith = Projection(LONGITUDES[sensor]), np.radians(LARGEST_ZENITH)
    reach = zenith - np.arcsin(np.sin(zenith) / (1 + view.height / view.semi_major))
    cosine = np.cos(np.radians(lat)) * np.cos(np.radians(lon - view.longitude))
    return np.asarray(cosine >= np.cos(reach))
