"""The simulated instruments: when each makes a granule, what it is called, and what it sees."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from aerozarr.core import times
from aerozarr.simulate.geometry import Orbit, View, centers, disk_view, dot, to_sun
from aerozarr.simulate.scene import Scene
from aerozarr.simulate.writers import cci, dark_target, modis, noaa
from aerozarr.simulate.writers.netcdf import Deflated
from aerozarr.simulate.writers.order import Order

_DAYLIGHT = math.cos(math.radians(82))
_PRODUCTION_DELAY = 3 * 3600


@dataclass(frozen=True)
class Instrument(ABC):
    product: str
    duration: int  # Seconds from one granule to the next.

    def starts(self, start: int, end: int) -> list[int]:
        """The granules that begin within [start, end)."""
        return list(range(start + -start % self.duration, end, self.duration))

    def name(self, start: int) -> str:
        collection, suffix = ("001", "nc") if "XAERDT" in self.product else ("061", "hdf")
        begun, produced = times.instant(start), times.instant(start + _PRODUCTION_DELAY)
        return f"{self.product}.A{begun:%Y%j.%H%M}.{collection}.{produced:%Y%j%H%M%S}.{suffix}"

    def line_times(self, order: Order, lines: int) -> np.ndarray:
        return order.start + self.duration * centers(order.pixels(lines))

    @abstractmethod
    def write(self, path: Path, order: Order) -> None: ...


@dataclass(frozen=True)
class Scanner(Instrument):
    """A polar orbiter whose archive holds daytime granules only."""

    orbit: Orbit
    shape: tuple[int, int]
    scan: dict[float, float]  # Degrees from nadir, by the share of the columns out to the edge.
    writer: Callable[[Path, Order, Scene], None]

    def starts(self, start: int, end: int) -> list[int]:
        return list(filter(self._sunlit, super().starts(start, end)))

    def write(self, path: Path, order: Order) -> None:
        clock = self.line_times(order, self.shape[0])
        across = 2 * centers(order.pixels(self.shape[1])) - 1
        angles = np.sign(across) * np.interp(abs(across), list(self.scan), list(self.scan.values()))
        self.writer(path, order, order.observer.observe(self.orbit.view(clock, angles), clock))

    def _sunlit(self, start: int) -> bool:
        ends = np.array([start, start + self.duration], float)
        return bool(dot(self.orbit.view(ends, np.zeros(1)).up, to_sun(ends)).max() > _DAYLIGHT)


@dataclass(frozen=True)
class Disk(Instrument):
    """A geostationary imager, which scans from north to south."""

    longitude: float
    size: int
    pixel_radians: float

    def scan_angles(self, order: Order) -> np.ndarray:
        return (centers(order.pixels(self.size)) - 0.5) * self.size * self.pixel_radians

    def write(self, path: Path, order: Order) -> None:
        view, located = _fixed_geometry(self.longitude, self.scan_angles(order).tobytes())
        scene = order.observer.observe(view, self.line_times(order, self.size))
        dark_target.write(path, order, scene, located)


@lru_cache(maxsize=3)
def _fixed_geometry(longitude: float, scan_angles: bytes) -> tuple[View, dict[str, Deflated]]:
    x = np.frombuffer(scan_angles)
    view = disk_view(longitude, x, -x)
    return view, dark_target.geolocation(view)


class NoaaDisk(Disk):
    """The same at NOAA's 2 km, made in strips to spare memory."""

    def name(self, start: int) -> str:
        moments = (start, start + self.duration, start + _PRODUCTION_DELAY)
        begun, ended, produced = (f"{times.instant(time):%Y%j%H%M%S}0" for time in moments)
        return f"OR_{self.product}-M6_G16_s{begun}_e{ended}_c{produced}.nc"

    def write(self, path: Path, order: Order) -> None:
        x, clock = self.scan_angles(order), self.line_times(order, self.size)
        strips = (slice(top, top + noaa.CHUNK) for top in range(0, len(x), noaa.CHUNK))
        scenes = (
            order.observer.observe(disk_view(self.longitude, x, -x[lines]), clock[lines])
            for lines in strips
        )
        noaa.write(path, order, scenes, self.longitude, x)


@dataclass(frozen=True)
class WholeOrbit(Instrument):
    """A narrow swath with one file from each northward equator crossing to the next."""

    orbit: Orbit
    shape: tuple[int, int]
    widest_scan: float

    def name(self, start: int) -> str:
        number = start // self.duration % 100_000
        return (
            f"{times.instant(start):%Y%m%d%H%M%S}-ESACCI-L2P_AEROSOL-AER_PRODUCTS-"
            f"AATSR_ENVISAT-SU_{number:05}-v4.3.nc"
        )

    def write(self, path: Path, order: Order) -> None:
        clock, columns = self.line_times(order, self.shape[0]), order.pixels(self.shape[1])
        view = self.orbit.view(clock, self.widest_scan * (2 * centers(columns) - 1))
        corners = self.orbit.view(
            np.linspace(order.start, order.end, len(clock) + 1),
            np.linspace(-self.widest_scan, self.widest_scan, columns + 1),
        )
        cci.write(path, order, order.observer.observe(view, clock), corners)


# Periods come from the repeat cycles. Where a satellite is along its orbit is invented.
_TERRA = Orbit(705, 98.2, 16 * times.DAY / 233, ascending_hour=22.5)
_AQUA = _TERRA._replace(ascending_hour=13.5, phase=0.3)
_SNPP = Orbit(829, 98.7, 16 * times.DAY / 227, ascending_hour=13.5, phase=0.6)
_ENVISAT = Orbit(800, 98.55, 6036, ascending_hour=22.0)

_MODIS_SCAN = {0.0: 0.0, 1.0: 55.0}
# VIIRS joins three samples into a pixel near nadir, then two, then one, to curb the growth.
_VIIRS_SCAN = {0.0: 0.0, 0.37: 31.7, 0.6: 44.9, 1.0: 56.3}

INSTRUMENTS: dict[str, Instrument] = {
    "modis_terra": Scanner("MOD04_L2", 300, _TERRA, (203, 135), _MODIS_SCAN, modis.write),
    "modis_aqua": Scanner("MYD04_L2", 300, _AQUA, (203, 135), _MODIS_SCAN, modis.write),
    "viirs_snpp": Scanner(
        "XAERDT_L2_VIIRS_SNPP", 360, _SNPP, (404, 400), _VIIRS_SCAN, dark_target.write
    ),
    "abi_g16": Disk("XAERDT_L2_ABI_G16", 600, -75.0, 1084, 280e-6),
    "abi_g17": Disk("XAERDT_L2_ABI_G17", 600, -137.0, 1084, 280e-6),
    "ahi_h08": Disk("XAERDT_L2_AHI_H08", 600, 140.7, 1100, 279.4e-6),
    "abi_g16_noaa": NoaaDisk("ABI-L2-AODF", 600, -75.0, 5424, 56e-6),
    "aatsr": WholeOrbit("ESACCI-L2P-SU", int(_ENVISAT.period), _ENVISAT, (4000, 51), 17.6),
}
