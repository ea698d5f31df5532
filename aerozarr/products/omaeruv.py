"""NASA's OMAERUV Level 2, version 003: one orbit of OMI's near-UV aerosol product in HDF-EOS5.

No real file was at hand, so a unit that sources disagree on is told from the values themselves.
"""

import re
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from aerozarr.core import times
from aerozarr.core.angstrom import aod_at_550
from aerozarr.core.geometry import sun
from aerozarr.core.timescales import as_datetimes, tai93_to_utc
from aerozarr.errors import GranuleError, NotAGranuleError
from aerozarr.products.formats import File, open_file
from aerozarr.products.formats.base import as_number, as_text

if TYPE_CHECKING:
    import xarray as xr

SWATH = "HDFEOS/SWATHS/Aerosol NearUV Swath"
WAVELENGTHS = (354, 388, 500)
_LAUNCH = 1_089_849_600  # 2004-07-15
_OCEANS = (0, 6, 7)  # Shallow, continental shelf and deep.
_HPA_PER = {"hpa": 1.0, "torr": 1.333224, "atm": 1013.25, "pa": 0.01}


def is_omaeruv(file: File) -> bool:
    """Whether a file has OMAERUV's swath. Other instruments' products borrow the swath's name."""
    return bool(file.find(SWATH)) and _file_attribute(file, "InstrumentName") in ("OMI", "")


def own_name(file: File) -> str:
    """The name that the producer gave the file, from its inventory metadata; else ''."""
    core = file.optional("CoreMetadata.0", "CoreMetadata")
    text = as_text(core.stored) if core else ""
    match = re.search(r'LOCALGRANULEID\s.*?VALUE\s*=\s*"([^"]*)"', text, re.S)
    return match[1] if match else ""


def _file_attribute(file: File, name: str) -> str:
    group = file.find("FILE_ATTRIBUTES")
    value = file.attribute(name, group) if group else None
    return "" if value is None else as_text(value)


class Swath:
    """The fields of an open file as (scan, row) float32 in our units, NaN where they are fill."""

    def __init__(self, file: File) -> None:
        if not is_omaeruv(file):
            raise NotAGranuleError(
                f"it has no {SWATH} from OMI; OMAERUV Level 2 is read in version 003 only"
            )
        self._file = file
        self._spectra: dict[str, np.ndarray] = {}
        self.lat = self._read("Latitude")
        if self.lat.ndim != 2:
            raise GranuleError(f"Latitude has shape {self.lat.shape}, not scans by rows")
        self.lon = self.plain("Longitude", -180, 180)
        nowhere = ~(np.abs(self.lat) <= 90) | np.isnan(self.lon) | (self._ground & 64 > 0)
        self.lat[nowhere] = self.lon[nowhere] = np.nan

    def _read(self, name: str, dtype: type = np.float32) -> np.ndarray:
        variable = self._file.require(name)
        given = {key: self._file.attribute(key, variable.name) for key in _OWN_PACKING}
        scale, offset, missing = (
            usual if given[key] is None else as_number(given[key])
            for key, usual in _OWN_PACKING.items()
        )
        values = np.where(variable.stored == missing, np.nan, variable.values())
        return (values * scale + offset).astype(dtype)

    def _checked(self, name: str, values: np.ndarray, low: float, high: float) -> np.ndarray:
        """Mask stray values, but refuse a field that is wrong as a whole."""
        if values.shape != self.lat.shape:
            raise GranuleError(f"{name} has shape {values.shape}, and Latitude {self.lat.shape}")
        stray = (values < low) | (values > high)
        if stray.sum() > max(np.isfinite(values).sum() / 2, 10):
            raise GranuleError(f"most values of {name} lie outside {low:g} to {high:g}")
        return np.where(stray, np.float32(np.nan), values)

    def plain(self, name: str, low: float, high: float) -> np.ndarray:
        return self._checked(name, self._read(name), low, high)

    def optional(self, name: str, low: float, high: float) -> np.ndarray:
        """A field that early processings lack."""
        found = self._file.find(name)
        return self.plain(name, low, high) if found else np.full_like(self.lat, np.nan)

    def at(self, name: str, nm: int, low: float, high: float) -> np.ndarray:
        """One wavelength of a field that has 354, 388 and perhaps 500 nm on its last axis."""
        if name not in self._spectra:
            self._spectra[name] = self._read(name)
        spectrum, place = self._spectra[name], self._wavelengths.index(nm)
        if spectrum.ndim != 3 or not place < spectrum.shape[2] <= len(WAVELENGTHS):
            raise GranuleError(f"{name} has shape {spectrum.shape}, with no place for {nm} nm")
        return self._checked(name, spectrum[..., place], low, high)

    @cached_property
    def _wavelengths(self) -> tuple[int, ...]:
        if self._file.find("Wavelength"):
            stated = self._read("Wavelength").ravel()[:2]
            if not np.allclose(stated, WAVELENGTHS[:2], atol=2):
                raise GranuleError(f"its wavelengths begin with {stated}, not with 354 and 388 nm")
        return WAVELENGTHS

    def _flags(self, name: str) -> np.ndarray:
        flags = self._file.require(name).stored
        self._checked(name, flags, -np.inf, np.inf)
        return flags.astype(np.int64)

    @cached_property
    def _ground(self) -> np.ndarray:
        """Bits 0 to 3 are land and water, 6 a geolocation error, and 8 to 14 snow and ice."""
        return self._flags("GroundPixelQualityFlags")

    @cached_property
    def seconds(self) -> np.ndarray:
        """Each scan's UTC time from 1970."""
        seconds = tai93_to_utc(self._read("Time", np.float64))
        if seconds.shape != self.lat.shape[:1]:
            raise GranuleError(f"Time has shape {seconds.shape}, not one value a scan")
        known = seconds[np.isfinite(seconds)]
        if not known.size or known.min() < _LAUNCH or np.ptp(known) > times.DAY:
            raise GranuleError("its Time is not one orbit of Aura's in seconds from 1993")
        return seconds

    @property
    def simulated(self) -> str:
        return self._file.text("simulated")

    def ocean(self) -> np.ndarray:
        return np.isin(self._ground & 15, _OCEANS)

    def snow_ice(self) -> np.ndarray:
        cover = self._ground >> 8 & 127
        return (cover >= 1) & (cover <= 103)

    def row_anomaly(self) -> np.ndarray:
        """Of the three lowest bits, 0 is unaffected and 4 fully corrected. 255 is the fill."""
        if not self._file.find("XTrackQualityFlags"):
            return np.zeros(self.lat.shape, bool)
        flags = self._flags("XTrackQualityFlags")
        return ~np.isin(flags & 7, (0, 4)) & (flags != 255)

    def reflectance(self, nm: int) -> np.ndarray:
        """π I / (F cos θ₀), from the stored I / F."""
        cosine = np.cos(np.radians(self.plain("SolarZenithAngle", 0, 180)))
        return np.pi * self.at("NormRadiance", nm, 0, 0.6) / np.where(cosine > 0, cosine, np.nan)

    def relative_azimuth(self) -> np.ndarray:
        """OMI's files have sun + 180° − view, so that 0° is forward scatter.

        The opposite would spoil every retrieval unseen, so the middle scan is held to its geometry.
        """
        stated = np.abs((self.plain("RelativeAzimuthAngle", -360, 360) + 180) % 360 - 180)
        scan = len(stated) // 2
        view = self.plain("ViewingZenithAngle", 0, 90)[scan]
        up = sun.unit_vector(self.lat[scan].astype(float), self.lon[scan].astype(float))
        to_sun = sun.unit_vector(*sun.subsolar_point(self.seconds[scan]))
        # Two vertical planes meet at the angle between their normals.
        a, b = np.cross(up, to_sun), np.cross(up[np.nan_to_num(view, nan=90).argmin()], up)
        true = np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1)))
        telling = (view > 20) & (np.abs(true - 90) > 15) & np.isfinite(stated[scan])
        is_opposite = telling.sum() > 5 and np.abs(180 - stated[scan] - true)[telling].max() < 10
        return 180 - stated if is_opposite else stated

    def surface_pressure(self) -> np.ndarray:
        """In hPa. The sea tells the unit; without any, the highest value and the label do."""
        values = self.plain("TerrainPressure", 0.1, 120_000)
        at_sea, known = values[self.ocean() & np.isfinite(values)], values[np.isfinite(values)]
        unit = as_text(self._file.attribute("Units", self._file.find("TerrainPressure"))).lower()
        if at_sea.size:
            unit = min(_HPA_PER, key=lambda u: abs(np.log(np.median(at_sea) * _HPA_PER[u] / 1013)))
        elif known.size and 820 < known.max() < 1100:
            unit = "hpa"
        return self._checked("TerrainPressure", values * _HPA_PER.get(unit, 1.0), 250, 1100)

    def co(self) -> np.ndarray:
        """In molecules/cm², whether it is stored so or in units of 10¹⁸."""
        values = self.optional("AIRSL3COvalue", 0, 1e21)
        values = np.where(values > 0, np.where(values < 1e3, 1e18, 1) * values, np.nan)
        return self._checked("AIRSL3COvalue", values.astype(np.float32), 1e17, 1e20)

    def aod(self, nm: int) -> np.ndarray:
        """NASA's own. At 550 nm it is the Ångström law on 388 and 500 nm, and 0 stays 0."""
        if nm in WAVELENGTHS:
            return self.at("FinalAerosolOpticalDepth", nm, -0.2, 20)
        channels = {channel: self.aod(channel).ravel() for channel in (388, 500)}
        beyond = aod_at_550(channels, (388, 500)).aod550
        clean = (channels[500] <= 0) | (channels[388] <= 0)
        return np.where(clean, channels[500], beyond).astype(np.float32).reshape(self.lat.shape)


_OWN_PACKING = {"ScaleFactor": 1.0, "Offset": 0.0, "MissingValue": np.nan}

# Each variable's units, and how it is read.
FIELDS: dict[str, tuple[str, Callable[[Swath], np.ndarray]]] = {
    "reflectance_354": ("1", lambda swath: swath.reflectance(354)),
    "reflectance_388": ("1", lambda swath: swath.reflectance(388)),
    "solar_zenith": ("degree", lambda swath: swath.plain("SolarZenithAngle", 0, 180)),
    "sensor_zenith": ("degree", lambda swath: swath.plain("ViewingZenithAngle", 0, 90)),
    "relative_azimuth": ("degree", Swath.relative_azimuth),
    "surface_albedo_354": ("1", lambda swath: swath.at("SurfaceAlbedo", 354, 0, 1)),
    "surface_albedo_388": ("1", lambda swath: swath.at("SurfaceAlbedo", 388, 0, 1)),
    "surface_pressure": ("hPa", Swath.surface_pressure),
    "aerosol_index": ("1", lambda swath: swath.plain("UVAerosolIndex", -30, 60)),
    "reflectivity_388": ("1", lambda swath: swath.at("Reflectivity", 388, -0.5, 1.5)),
    "co": ("molecules cm-2", Swath.co),
    "aod_354": ("1", lambda swath: swath.aod(354)),
    "aod_388": ("1", lambda swath: swath.aod(388)),
    "aod_500": ("1", lambda swath: swath.aod(500)),
    "aod_550": ("1", lambda swath: swath.aod(550)),
    "layer_height": ("km", lambda swath: swath.optional("FinalAerosolLayerHeight", 0, 20)),
    "algorithm_flag": ("1", lambda swath: swath.plain("FinalAlgorithmFlags", 0, 254)),
    "ocean": ("1", Swath.ocean),
    "snow_ice": ("1", Swath.snow_ice),
    "row_anomaly": ("1", Swath.row_anomaly),
}


def read_omaeruv(path: str, names: Iterable[str] | None = None) -> "xr.Dataset":
    """Read all the `FIELDS` of a local file, or those named, on (scan, row).

    Raises GranuleError with the cause. A relative azimuth of 0° is forward scatter.
    """
    import xarray as xr  # Gridding uses `Swath` alone, and starts sooner without it.

    dims = ("scan", "row")
    with open_file(str(path)) as file:
        swath = Swath(file)
        data = {
            name: (dims, FIELDS[name][1](swath), {"units": FIELDS[name][0]})
            for name in (FIELDS if names is None else names)
        }
        clock = as_datetimes(swath.seconds)
        version = re.search(r"_v0*(\d+)", own_name(file))
        attrs = {
            "time_coverage_start": times.iso(np.nanmin(swath.seconds)),
            "orbit": int(_file_attribute(file, "OrbitNumber") or 0),
            "collection": version[1] if version else "",
        } | ({"simulated": swath.simulated} if swath.simulated else {})
    coords = {
        "lat": (dims, swath.lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": (dims, swath.lon, {"standard_name": "longitude", "units": "degrees_east"}),
        "time": ("scan", clock),
    }
    return xr.Dataset(data, coords, attrs)
