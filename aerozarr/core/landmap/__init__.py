"""A 0.25° map of water, dark land and bright land, for coastlines and for the simulator.

Derived by `derive.py` from MODIS land cover for 2019: Friedl and Sulla-Menashe, MCD12C1 version 6,
NASA EOSDIS Land Processes DAAC, doi:10.5067/MODIS/MCD12C1.006.
"""

from functools import cache
from pathlib import Path

import numpy as np

WATER, DARK_LAND, BRIGHT_LAND = range(3)
RESOLUTION = 0.25
SHAPE = (720, 1440)
FILE = Path(__file__).with_name("surface.npz")


@cache
def surface() -> np.ndarray:
    """The classes as (lat, lon), from the south pole and from 180° W."""
    with np.load(FILE) as stored:
        classes = stored["surface"]
    classes.flags.writeable = False
    return classes


def surface_at(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The class at degrees of latitude and of any longitude."""
    return surface().take(cell_at(lat, lon))


def cell_at(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The place in a flattened map of degrees of latitude and of any longitude."""
    rows, columns = SHAPE
    row = np.minimum(((lat + 90) / RESOLUTION).astype(np.int32), rows - 1)
    column = np.floor((lon + 180) / RESOLUTION).astype(np.int32) % columns
    return row * columns + column
