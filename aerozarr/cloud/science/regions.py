"""Means by region, surface and season, as in Sogacheva et al. (2017), sections 7 and 8."""

from collections.abc import Iterator, Mapping

import numpy as np

from aerozarr.core.grid import Grid
from aerozarr.core.settings import GLOBE, Box

SEASONS = ("DJF", "MAM", "JJA", "SON")
# The names are the paper's. It only draws its regions, so the boxes are ours.
REGIONS: dict[str, Box] = {
    "Globe": GLOBE,
    "Asia": (60, 5, 145, 50),
    "China": (100, 20, 125, 42),
    "India": (68, 7, 90, 30),
    "Europe": (-10, 36, 40, 70),
    "Russia": (40, 50, 180, 75),
    "Africa": (-18, -35, 50, 35),
    "North America": (-168, 15, -52, 72),
    "South America": (-82, -56, -34, 12),
    "Australia": (112, -44, 154, -10),
}


def season_of(month: int) -> tuple[int, str]:
    """The year and season of a month counted from January 1970. December is in the next year."""
    year, within = divmod(month + 1, 12)
    return 1970 + year, SEASONS[within // 3]


class RegionalMeans:
    """Σ τ cos φ / Σ cos φ, over the cells that have a value and their center in a box."""

    def __init__(self, grid: Grid, land: np.ndarray, regions: Mapping[str, Box]) -> None:
        self._land, self._weights = land, np.cos(np.radians(grid.lat))
        self._windows = {
            name: (
                (grid.lat >= south) & (grid.lat < north),
                (grid.lon - west) % 360 < ((east - west) % 360 or 360),
            )
            for name, (west, south, east, north) in regions.items()
        }

    def of_pair(self, maps: np.ndarray) -> Iterator[tuple[str, str, float, float, int, int]]:
        """Region, surface, the means of two flat maps and their numbers of cells, if any."""
        maps = maps.reshape(2, *self._land.shape)
        for name, (rows, columns) in self._windows.items():
            values, land = maps[:, rows][..., columns], self._land[rows][:, columns]
            for surface, chosen in (("all", True), ("land", land), ("ocean", ~land)):
                counted = np.isfinite(values) & chosen
                cells = counted.sum(axis=2)
                if cells.any():
                    area = cells @ self._weights[rows]
                    total = values.sum(axis=2, where=counted) @ self._weights[rows]
                    first, second = (total / np.where(area, area, np.nan)).tolist()
                    yield name, surface, first, second, int(cells[0].sum()), int(cells[1].sum())
