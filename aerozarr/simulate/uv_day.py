"""A day of aerosol index and carbon monoxide, with dust off the Sahara and smoke to its south."""

import os
from pathlib import Path

import numpy as np

from aerozarr.core import times
from aerozarr.core.grid import Grid
from aerozarr.core.settings import Period
from aerozarr.errors import SettingsError
from aerozarr.simulate.writers.level3 import write_day


def index_and_co(folder: str | os.PathLike[str], day: object) -> list[Path]:
    """Write one day of OMAERUVd and of AIRS3STD, and return the two files.

    Both plumes raise the index, but only the smoke brings CO. AIRS has gaps between its orbits.
    """
    if (start := Period.parse({"start": day}).start) is None:
        raise SettingsError("a simulation needs a day")
    grid, number = Grid.covering(1), start // times.DAY
    lat, lon = np.meshgrid(grid.lat, grid.lon, indexing="ij")

    def plume(north: float, east: float, tall: float, wide: float) -> np.ndarray:
        return np.exp(-(((lat - north) / tall) ** 2) - ((lon - east) / wide) ** 2)

    dust, smoke = plume(18, -10, 8, 35), plume(-10, 12, 8, 18) + 0.7 * plume(-10, -58, 7, 10)
    noise = np.random.default_rng(number).standard_normal((2, *grid.shape))
    index = 0.1 + 3 * dust + 2.4 * smoke + 0.12 * noise[0]
    co = 1e18 * (1.5 + 0.25 * np.tanh(lat / 15) + 1.6 * smoke + 0.04 * noise[1])
    co[(lon + 0.2 * lat + 7 * number) % 24.7 < 3 - abs(lat) / 15] = np.nan
    return [
        write_day(
            folder, "OMAERUVd", number, {"aerosol_index": index, "aod": 0.1 + 0.6 * (dust + smoke)}
        ),
        write_day(folder, "AIRS3STD", number, {"co": co}),
    ]
