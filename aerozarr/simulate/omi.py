"""OMI's swath, and OMAERUV Level 2 files in the layout of version 003."""

import os
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from aerozarr.core import landmap, times
from aerozarr.core.timescales import as_datetimes, as_seconds, utc_to_tai93
from aerozarr.products.omaeruv import FIELDS, SWATH, WAVELENGTHS
from aerozarr.simulate.geometry import Orbit, centers, dot, to_sun

SIMULATED = "Simulated data, not observations."
PERIOD = 5933.0
SCAN_SECONDS = 2.0
ROWS = 60
_FIELD_OF_VIEW = 114.0
_FIRST_ORBIT = 1_089_880_000
_FILL = -(2.0**100)
# Clean air over a dark surface at sea level. Any other field is missing until it is assigned.
_DEFAULTS = {
    "surface_albedo_354": 0.05,
    "surface_albedo_388": 0.05,
    "surface_pressure": 1013.25,
    "aerosol_index": 0.0,
    "reflectivity_388": 0.05,
    "algorithm_flag": 0.0,
}


def omi_swath(
    start: float, equator_lon: float | None = None, scans: int = 1644, lat: float = 0.0
) -> xr.Dataset:
    """Scans from `start` (UTC seconds from 1970), with the variables that the reader gives.

    They are centered near latitude `lat` on a northward pass that crosses the equator at
    `equator_lon`: by default where it is 13:45 then, as for Aura. The angles are true.
    """
    seconds = start + SCAN_SECONDS * np.arange(scans)
    crossing = seconds.mean() - lat / 360 * PERIOD
    hour = 13.75 if equator_lon is None else crossing % times.DAY / 3600 + equator_lon / 15
    orbit = Orbit(705.0, 98.2, PERIOD, hour, -crossing / PERIOD)
    view = orbit.view(seconds, (0.5 - centers(ROWS)) * _FIELD_OF_VIEW)
    sun = to_sun(seconds)
    cos_sun, cos_view = dot(view.up, sun).clip(-1, 1), view.cos_zenith.clip(-1, 1)
    sines = np.maximum(np.sqrt((1 - cos_sun**2) * (1 - cos_view**2)), 1e-6)
    cos_azimuth = (cos_sun * cos_view - dot(sun, view.to_sensor)) / sines
    fields = {
        name: np.full(view.lat.shape, _DEFAULTS.get(name, np.nan), np.float32) for name in FIELDS
    } | {
        "solar_zenith": np.degrees(np.arccos(cos_sun)),
        "sensor_zenith": np.degrees(np.arccos(cos_view)),
        "relative_azimuth": np.degrees(np.arccos(cos_azimuth.clip(-1, 1))),
        "ocean": landmap.surface_at(view.lat, view.lon) == landmap.WATER,
        "snow_ice": np.zeros(view.lat.shape, bool),
        "row_anomaly": np.zeros(view.lat.shape, bool),
    }
    dims, clock = ("scan", "row"), as_datetimes(seconds)
    return xr.Dataset(
        {name: (dims, values) for name, values in fields.items()},
        {
            "lat": (dims, view.lat),
            "lon": (dims, view.lon),
            "time": ("scan", clock),
        },
        {
            "time_coverage_start": times.iso(start),
            "orbit": int((start - _FIRST_ORBIT) // PERIOD),
            "simulated": SIMULATED,
        },
    )


def seconds_of(dataset: xr.Dataset) -> np.ndarray:
    """A Dataset's times as UTC seconds from 1970."""
    return as_seconds(dataset["time"].values)


def write_omaeruv(folder: str | os.PathLike[str], swath: xr.Dataset) -> Path:
    """Write a swath under the name that NASA would give it. NASA stores no `aod_550`."""
    seconds, orbit = seconds_of(swath), swath.attrs["orbit"]
    start = times.instant(seconds[0])
    name = f"OMI-Aura_L2-OMAERUV_{start:%Ym%m%dt%H%M}-o{orbit:05d}_v003-2017m0721t120210.he5"
    path = Path(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)

    def field(name: str) -> np.ndarray:
        return swath[name].broadcast_like(swath["lat"]).transpose("scan", "row").values

    def spectrum(name: str) -> np.ndarray:
        absent = np.full(swath["lat"].shape, np.nan)
        names = (f"{name}_{nm}" for nm in WAVELENGTHS)
        return np.stack([field(n) if n in swath else absent for n in names], axis=-1)

    ground = np.where(field("ocean"), 7 | 104 << 8, 1)
    ground = np.where(field("snow_ice"), ground & 15 | 103 << 8, ground)
    cos_sun = np.cos(np.radians(field("solar_zenith")))[..., None]
    geolocation = {
        "Latitude": (field("lat"), "deg"),
        "Longitude": (field("lon"), "deg"),
        "Time": (utc_to_tai93(seconds), "s"),
        "SolarZenithAngle": (field("solar_zenith"), "deg"),
        "ViewingZenithAngle": (field("sensor_zenith"), "deg"),
        "RelativeAzimuthAngle": (field("relative_azimuth"), "deg(EastofNorth)"),
        "TerrainPressure": (field("surface_pressure"), "hPa"),
        "GroundPixelQualityFlags": (ground.astype(np.uint16), "NoUnits"),
        "XTrackQualityFlags": (field("row_anomaly").astype(np.uint8), "NoUnits"),
    }
    flags = np.nan_to_num(field("algorithm_flag"), nan=65535).astype(np.uint16)
    data = {
        "Wavelength": (np.array(WAVELENGTHS, float), "nm"),
        "NormRadiance": (spectrum("reflectance") * cos_sun.clip(0) / np.pi, "NoUnits"),
        "SurfaceAlbedo": (spectrum("surface_albedo"), "NoUnits"),
        "Reflectivity": (spectrum("reflectivity"), "NoUnits"),
        "UVAerosolIndex": (field("aerosol_index"), "NoUnits"),
        "AIRSL3COvalue": (field("co"), "molecules/cm2"),
        "FinalAerosolOpticalDepth": (spectrum("aod"), "NoUnits"),
        "FinalAerosolLayerHeight": (field("layer_height"), "km"),
        "FinalAlgorithmFlags": (flags, "NoUnits"),
    }
    with h5py.File(path, "w") as file:
        file.attrs["simulated"] = SIMULATED
        for group, fields in (("Geolocation Fields", geolocation), ("Data Fields", data)):
            for key, (values, units) in fields.items():
                _add(file, f"{SWATH}/{group}/{key}", values, units)
        file.create_group("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES").attrs.update(
            InstrumentName=np.bytes_("OMI"), OrbitNumber=np.array([orbit], np.int32)
        )
        file["HDFEOS INFORMATION/CoreMetadata.0"] = np.bytes_(
            f'OBJECT = LOCALGRANULEID\n  NUM_VAL = 1\n  VALUE = "{name}"\n'
            "END_OBJECT = LOCALGRANULEID\n"
        )
    return path


def _add(file: h5py.File, path: str, values: np.ndarray, units: str) -> None:
    if values.dtype.kind == "f":
        values = np.nan_to_num(values, nan=_FILL).astype("f8" if units == "s" else "f4")
    fill = np.array(
        [_FILL if values.dtype.kind == "f" else np.iinfo(values.dtype).max], values.dtype
    )
    file.create_dataset(path, data=values, compression="gzip", compression_opts=1).attrs.update(
        _FillValue=fill, MissingValue=fill, ScaleFactor=[1.0], Offset=[0.0], Units=np.bytes_(units)
    )
