"""The windows around AERONET sites in which Jääskeläinen et al. (2016, 2017) test their AOD."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aerozarr.core.settings import Box

MARGIN = 0.5  # Degrees. The papers only draw their windows.


class Window(NamedTuple):
    title: str
    sites: Mapping[str, tuple[float, float]]  # Latitude and longitude.

    @property
    def box(self) -> Box:
        """The sites' extent and a margin. Across the date line, east runs on past 180°."""
        lat, lon = np.transpose(list(self.sites.values()))
        lon = np.unwrap(lon, period=360)
        return lon.min() - MARGIN, lat.min() - MARGIN, lon.max() + MARGIN, lat.max() + MARGIN

    @property
    def center(self) -> tuple[float, float]:
        west, south, east, north = self.box
        return (south + north) / 2, (west + east) / 2

    def holds(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        west, south, east, north = self.box
        return (lat >= south) & (lat <= north) & ((lon - west) % 360 <= east - west)


# Positions are from AERONET's site list of 2024-12-13. The papers' tables have those of Wallops and
# MD Science Center the wrong way round.
WINDOWS = {
    "W1": Window(
        "North America",
        {
            "GSFC": (38.9925, -76.8398),
            "MD_Science_Center": (39.2812, -76.6121),
            "Wallops": (37.9329, -75.4720),
        },
    ),
    "W2": Window(
        "Amazon", {"Alta_Floresta": (-9.8713, -56.1045), "Rio_Branco": (-9.9575, -67.8694)}
    ),
    "W3": Window(
        "Europe",
        {"Dunkerque": (51.0354, 2.3681), "Lille": (50.6117, 3.1417), "Oostende": (51.225, 2.925)},
    ),
    "W4": Window(
        "Sahel",
        {
            "Agoufou": (15.3454, -1.4791),
            "Banizoumbou": (13.5469, 2.6652),
            "IER_Cinzana": (13.2784, -5.9339),
        },
    ),
    "W5": Window("China", {"Beijing": (39.9769, 116.3814), "XiangHe": (39.7536, 116.9615)}),
    # Only in the 2016 paper.
    "W6": Window(
        "Australia", {"Birdsville": (-25.8989, 139.3460), "Tinga_Tingana": (-28.9758, 139.9909)}
    ),
}
