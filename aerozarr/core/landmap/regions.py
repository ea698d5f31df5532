"""The regions in which AOD is fitted and studied: the shipped map, or a user's own."""

import hashlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from aerozarr.core import landmap
from aerozarr.core.landmap.subclasses import COVER, NAMES

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["COVER", "ICE", "LEFT_OUT", "WATER", "RegionMap", "is_region"]

WATER, LEFT_OUT, ICE = 0, 254, 255  # The numbers between water and these are regions.
NOT_REGIONS = {WATER: "water", LEFT_OUT: "no region", ICE: "permanent ice"}
FILE = Path(__file__).with_name("regions.npz")
SHIPPED = (
    "model-labelled reconstruction of the 65 subclasses of Jääskeläinen et al. (2016), "
    "from MODIS land cover for 2019 (MCD12C1 version 6)"
)


class _Centers(Protocol):
    @property
    def lat(self) -> np.ndarray: ...
    @property
    def lon(self) -> np.ndarray: ...


class RegionMap(NamedTuple):
    """`codes` is (lat, lon) at 0.25°, from the south pole and from 180° W."""

    codes: np.ndarray
    names: dict[int, str]
    origin: str

    @property
    def digest(self) -> str:
        """Tells one map from another, whatever their files are called."""
        return hashlib.sha256(self.codes.tobytes()).hexdigest()[:12]

    def at(self, lat: ArrayLike, lon: ArrayLike) -> np.ndarray:
        """The codes at degrees of latitude and of any longitude."""
        return self.codes.take(landmap.cell_at(np.asarray(lat), np.asarray(lon)))

    def on(self, grid: _Centers) -> np.ndarray:
        """The codes at the centers of a grid's cells."""
        return self.at(np.asarray(grid.lat)[:, None], grid.lon)

    def to_dataset(self) -> "xr.Dataset":
        """The map in the form that `region_map` reads from netCDF, as a start for one's own."""
        import xarray as xr

        meanings = dict(sorted((self.names | NOT_REGIONS).items()))
        flags = {
            "long_name": "region",
            "flag_values": np.array(list(meanings), np.uint8),
            "flag_meanings": " ".join("_".join(name.split()) for name in meanings.values()),
        }
        lat, lon = centers()
        return xr.Dataset(
            {"region": (("lat", "lon"), self.codes.copy(), flags)},
            {
                "lat": ("lat", lat, {"units": "degrees_north"}),
                "lon": ("lon", lon, {"units": "degrees_east"}),
            },
            {"source": self.origin},
        )


def is_region(codes: np.ndarray) -> np.ndarray:
    return (codes > WATER) & (codes < LEFT_OUT)


def centers() -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes of the map's cells."""
    lat, lon = ((np.arange(size) + 0.5 - size / 2) * landmap.RESOLUTION for size in landmap.SHAPE)
    return lat, lon


@cache
def shipped_regions() -> RegionMap:
    with np.load(FILE) as stored:
        codes = stored["regions"]
    codes.flags.writeable = False
    return RegionMap(codes, dict(NAMES), SHIPPED)
