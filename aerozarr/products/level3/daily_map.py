"""The one structure that every Level 3 file is read into."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aerozarr.core.grid import Grid
from aerozarr.products.level3.catalog import DailyProduct


class DailyMap(NamedTuple):
    """A product's day, counted from 1970, on the whole globe from 90°S and 180°W.

    Values have the shape (lat, lon), and are float64 with NaN where missing, or flags.
    """

    product: DailyProduct
    day: int
    values: Mapping[str, np.ndarray]
    simulated: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.product.group

    @property
    def grid(self) -> Grid:
        return self.product.grid

    @property
    def index_floor(self) -> float | None:
        return self.product.index_floor

    @property
    def lat(self) -> np.ndarray:
        return self.grid.lat

    @property
    def lon(self) -> np.ndarray:
        return self.grid.lon
