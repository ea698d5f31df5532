"""The same job as a careful user would script it: netCDF4 or pyhdf, pyresample, and xarray.

It has every ordinary advantage: only valid pixels are resampled, a disk's geolocation and view
angles are kept, an empty granule is dropped at once, and only slots with data are on its axis.
"""

import re
from collections import defaultdict
from datetime import datetime, timedelta

import dask
import dask.array as da
import netCDF4
import numpy as np
import pyproj
import xarray as xr
from pyhdf.SD import SD
from pyresample import create_area_def
from pyresample.bucket import BucketResampler

from aerozarr.core.geometry.sun import subsolar_point, unit_vector

AOD = "Optical_Depth_Land_And_Ocean"
MODIS = (AOD, "Latitude", "Longitude", "Solar_Zenith", "Sensor_Zenith", "Scattering_Angle")
DARK_TARGET = (
    f"geophysical_data/{AOD}",
    *(f"geolocation_data/{name}" for name in ("latitude", "longitude", "solar_zenith_angle")),
    *(f"geolocation_data/{name}" for name in ("sensor_zenith_angle", "Scattering_Angle")),
)
_SCALES = (0.001, 1, 1, 0.01, 0.01, 0.01)
_ANGLES = ("solar_zenith", "sensor_zenith", "scattering_angle")
# Given negated latitudes, so that rows run northward and a cell holds its southern edge.
_AREA = create_area_def("globe", 4326, area_extent=(-180, -90, 180, 90), shape=(720, 1440))
_kept = {}


def sensor_and_slot(path):
    sensor = {"MOD04": "modis_terra", "MYD04": "modis_aqua"}.get(path.name[:5])
    sensor = sensor or re.search(r"(VIIRS_\w+|A[BH]I_\w+|G1\d)[._]", path.name)[1].lower()
    digits = "".join(re.search(r"(?:\.A|_s)(\d{7})\.?(\d{4})", path.name).groups())
    start = datetime.strptime(digits, "%Y%j%H%M")
    return f"abi_{sensor}" if len(sensor) == 3 else sensor, start - timedelta(
        minutes=start.minute % 30
    )


def stored_arrays(path, keep_disks=True):
    """The variables that the job needs, as stored: AOD alone if there is no retrieval."""
    if path.name.startswith("M"):
        file = SD(str(path))
        arrays = _unless_empty(lambda name: file.select(name)[:], MODIS)
        file.end()
        return arrays
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        if "DQF" in file.variables:
            return [file["AOD"][:], file["DQF"][:]]

        def read(name):
            fixed = keep_disks and "VIIRS" not in path.name and re.search("itude|sensor", name)
            key = path.name.partition(".")[0], name
            if fixed and key not in _kept:
                _kept[key] = file[name][:]
            return _kept[key] if fixed else file[name][:]

        return _unless_empty(read, DARK_TARGET)


def _unless_empty(read, names):
    aod = read(names[0])
    return [aod, *map(read, names[1:])] if (aod > -9999).any() else [aod]


def pixels(path):
    """AOD, latitude, longitude and three angles of the valid pixels."""
    if path.name.startswith("OR_"):
        return _noaa_pixels(path)
    arrays = stored_arrays(path)
    if len(arrays) == 1:
        return np.empty((6, 0))
    valid = (arrays[0] > -9999) & (arrays[1] > -999)
    return np.array([array[valid] * scale for array, scale in zip(arrays, _SCALES, strict=True)])


def fixed_grid(file):
    """Latitude, longitude, the vertical and the direction to the satellite, of every pixel."""
    if file.platform_ID not in _kept:
        view = file["goes_imager_projection"]
        proj = pyproj.Proj(pyproj.CRS.from_cf(view.__dict__))
        x, y = (file[name][:].astype(float) * view.perspective_point_height for name in "xy")
        lon, lat = np.nan_to_num(proj(*np.meshgrid(x, y), inverse=True), posinf=np.nan)
        to_earth = pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform
        satellite = to_earth(file["nominal_satellite_subpoint_lon"][:], 0, 35_786_023)
        away = np.array(satellite) - np.stack(to_earth(lon, lat, np.zeros_like(lat)), -1)
        away /= np.linalg.norm(away, axis=-1, keepdims=True)
        _kept[file.platform_ID] = lat, lon, np.float32(unit_vector(lat, lon)), np.float32(away)
    return _kept[file.platform_ID]


def _noaa_pixels(path):
    with netCDF4.Dataset(path) as file:
        lat, lon, up, away = fixed_grid(file)
        sun = np.float32(unit_vector(*subsolar_point(float(file["t"][:]) + 946_728_000)))
        file.set_auto_maskandscale(False)
        valid = file["DQF"][:].view("u1") <= 1
        aod = file["AOD"][:].view("u2")[valid] * file["AOD"].scale_factor + file["AOD"].add_offset
    up, away = up[valid], away[valid]
    cosines = up @ sun, np.einsum("ij,ij->i", up, away), -(away @ sun)
    return np.array([aod, lat[valid], lon[valid], *np.degrees(np.arccos(np.clip(cosines, -1, 1)))])


def _resample(table):
    aod, lat, lon, *angles = (da.from_array(row, chunks=-1, name=False) for row in table)
    buckets = BucketResampler(_AREA, lon, -lat)
    sums = (buckets.get_sum(values) for values in (aod, aod**2, *angles))
    count, low, high, total, squares, *angles = dask.compute(
        buckets.get_count(), buckets.get_min(aod), buckets.get_max(aod), *sums, scheduler="sync"
    )
    n = np.where(count, count, np.nan)
    std = np.sqrt(np.maximum(squares - total**2 / n, 0) / np.maximum(n - 1, 1))
    maps = {"aod": total / n, "aod_std": std, "aod_min": low, "aod_max": high, "aod_count": count}
    return maps | {name: angle / n for name, angle in zip(_ANGLES, angles, strict=True)}


def _merge(sensors):
    aod = np.array([maps["aod"].round(3) for maps in sensors.values()])
    count = np.isfinite(aod).sum(axis=0)
    n = np.where(count, count, np.nan)
    mean = np.nansum(aod, axis=0) / n
    return {
        "aod": mean,
        "aod_std": np.sqrt(np.nansum((aod - mean) ** 2, axis=0) / n),
        "sensor_count": count,
        "pixel_count": sum(maps["aod_count"] for maps in sensors.values()),
        "sensors": sum(np.isfinite(one) << bit for bit, one in enumerate(aod)),
    }


def _append(out, group, time, maps):
    data = xr.Dataset(
        {n: (("time", "lat", "lon"), m[None]) for n, m in maps.items()}, {"time": [time]}
    )
    if (out / group).exists():
        data.to_zarr(out, group=group, append_dim="time", consolidated=False)
        return
    encoding = {"time": {"units": "minutes since 1970-01-01"}}
    for name, values in maps.items():
        packing = {"scale_factor": 0.01 if name in _ANGLES else 0.001, "_FillValue": -9999}
        packing = packing | {"dtype": "i2", "fill_value": -9999}
        encoding[name] = {"chunks": (1, 720, 1440)}
        encoding[name] |= packing if values.dtype.kind == "f" else {"dtype": "u4"}
    data.to_zarr(out, group=group, mode="a", encoding=encoding, consolidated=False)


def with_pyresample(paths, out):
    slots = defaultdict(lambda: defaultdict(list))
    for path in paths:
        sensor, slot = sensor_and_slot(path)
        slots[slot][sensor].append(path)
    for time, sensors in sorted(slots.items()):
        tables = {name: np.hstack([pixels(p) for p in some]) for name, some in sensors.items()}
        gridded = {name: _resample(table) for name, table in tables.items() if table.size}
        for name, maps in ({**gridded, "merged": _merge(gridded)} if gridded else {}).items():
            _append(out, name, time, maps)
