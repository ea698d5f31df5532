"""CALIOP's profiles through planted layers, and Level 1B files that hold them."""

import os
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC
from pyhdf.VS import VS

from aerozarr.core import times
from aerozarr.core.geometry.sun import unit_vector
from aerozarr.core.timescales import as_datetimes, utc_to_tai93
from aerozarr.products.caliop import BACKSCATTER
from aerozarr.simulate.omi import SCAN_SECONDS, SIMULATED, seconds_of

PROFILES_A_SCAN = 39
NOISE = 0.002  # Per km per sr, in one profile's 60 m sample. An assumed daytime value.
# Five regions, from 300 m bins at the top to 30 m bins from 8.2 km down, and 300 m again.
_DEPTHS = 0.02993815 * np.repeat([10, 6, 2, 1, 10], [33, 55, 200, 290, 5])
ALTITUDES = 39.94536 - np.cumsum(_DEPTHS) + _DEPTHS / 2
_FINE = slice(288, 578)
_AIR, _AIR_RATIO, _AEROSOL_RATIO, _CLOUD_RATIO = 9.3e-5, 8 * np.pi / 3, 50, 18
_TYPES = {"float32": SDC.FLOAT32, "float64": SDC.FLOAT64, "int8": SDC.INT8}


def lidar_track(swath: xr.Dataset, row: ArrayLike = 36, wait: float = -420) -> xr.Dataset:
    """Profiles by day over flat ground, along a swath's `row`, `wait` seconds after its scans.

    `row` counts from 0, may be fractional, and may differ from scan to scan.
    """
    scans = swath.sizes["scan"]
    along = (np.arange(scans * PROFILES_A_SCAN) + 0.5) / PROFILES_A_SCAN - 0.5
    rows = np.broadcast_to(row, scans).astype(float)
    left, share = rows.astype(int), rows[:, None] % 1
    centers = unit_vector(swath["lat"].values.astype(float), swath["lon"].values.astype(float))
    one, other = (centers[np.arange(scans), left + k] for k in (0, 1))
    line = one + share * (other - one)
    before = np.floor(along).astype(int).clip(0, scans - 2)
    x, y, z = (line[before] + (along - before)[:, None] * np.diff(line, axis=0)[before]).T
    return xr.Dataset(
        {
            "surface_elevation": ("profile", np.zeros(len(along))),
            "by_day": ("profile", np.ones(len(along), bool)),
        },
        {
            "lat": ("profile", np.degrees(np.arctan2(z, np.hypot(x, y)))),
            "lon": ("profile", np.degrees(np.arctan2(y, x))),
            "time": ("profile", as_datetimes(seconds_of(swath)[0] + wait + SCAN_SECONDS * along)),
            "altitude": ("altitude", ALTITUDES),
        },
        {"simulated": SIMULATED},
    )


def layer(peak: ArrayLike, altitude: ArrayLike, below: ArrayLike, above: ArrayLike) -> np.ndarray:
    """Backscatter as (profile, bin): a Gaussian about `altitude`, with a width on each side."""
    peak, altitude, below, above = (np.reshape(x, (-1, 1)) for x in (peak, altitude, below, above))
    offset = ALTITUDES - altitude
    return np.asarray(peak * np.exp(-0.5 * (offset / np.where(offset < 0, below, above)) ** 2))


def attenuated(
    aerosol: np.ndarray, ground: ArrayLike, cloud: ArrayLike = 0.0, echo: float = 0.8
) -> np.ndarray:
    """What the lidar sees without noise: β exp(−2 ∫ S β dz) from above, and the ground's echo."""
    air = _AIR * np.exp(-ALTITUDES / 8)
    extinction = _AIR_RATIO * air + _AEROSOL_RATIO * aerosol + _CLOUD_RATIO * np.asarray(cloud)
    depth = np.cumsum(extinction * _DEPTHS, axis=1) - extinction * _DEPTHS / 2
    aloft = np.reshape(ground, (-1, 1)) < ALTITUDES
    seen = np.where(aloft, air + aerosol + cloud, 0) + layer(echo, ground, 0.06, 0.02)
    return np.asarray(seen * np.exp(-2 * depth), np.float32)


def noisy(backscatter: np.ndarray, rng: np.random.Generator, noise: float = NOISE) -> np.ndarray:
    """Add noise. At 1064 nm two 30 m bins share one sample, and the top 33 bins hold nothing."""
    errors = rng.standard_normal(backscatter.shape, np.float32) * np.float32(noise)
    errors[:, _FINE][:, 1::2] = errors[:, _FINE][:, ::2]
    errors[:, :33] = np.nan
    return np.asarray(backscatter + errors)


def write_caliop(folder: str | os.PathLike[str], lidar: xr.Dataset, version: int = 5) -> Path:
    """Write a track with its `backscatter` under NASA's name, in the layout of version 4 or 5."""
    seconds, side = seconds_of(lidar), "D" if lidar["by_day"].any() else "N"
    start, code = times.instant(seconds[0]), "V5-00" if version == 5 else "V4-51"
    path = Path(folder, f"CAL_LID_L1-Standard-{code}.{start:%Y-%m-%dT%H-%M-%S}Z{side}.hdf")
    path.parent.mkdir(parents=True, exist_ok=True)
    date = lidar["time"].dt
    day = date.year % 100 * 10_000 + date.month * 100 + date.day
    columns = {
        "Latitude": lidar["lat"].values.astype("f4"),
        "Longitude": lidar["lon"].values.astype("f4"),
        "Profile_Time": utc_to_tai93(seconds),
        "Profile_UTC_Time": day.values + seconds % times.DAY / times.DAY,
        "Day_Night_Flag": (~lidar["by_day"].values).astype("i1"),
        "Surface_Elevation": lidar["surface_elevation"].values.astype("f4"),
    }
    altitudes = lidar["altitude"].values.astype("f4")
    variables = {name: values[:, None] for name, values in columns.items()}
    variables[BACKSCATTER] = lidar["backscatter"].values.astype("f4")
    if version == 5:
        variables["Lidar_Data_Altitudes"] = altitudes
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    try:
        file.attr("simulated").set(SDC.CHAR8, SIMULATED)
        for name, values in variables.items():
            data = file.create(name, _TYPES[values.dtype.name], values.shape)
            data[:] = np.nan_to_num(values, nan=-9999)
            if name == BACKSCATTER:
                data.attr("units").set(SDC.CHAR8, "per kilometer per steradian")
                data.attr("_FillValue" if version == 5 else "fillvalue").set(SDC.FLOAT32, -9999.0)
                if version != 5:
                    data.attr("valid_range").set(SDC.CHAR8, "-0.04...2.5")
            data.endaccess()
    finally:
        file.end()
    if version != 5:
        _add_metadata(path, altitudes)
    return path


def _add_metadata(path: Path, altitudes: np.ndarray) -> None:
    file = HDF(str(path), HC.WRITE)
    tables = VS(file)
    fields = ("Product_ID", HC.CHAR8, 80), ("Lidar_Data_Altitudes", HC.FLOAT32, len(altitudes))
    table = tables.create("metadata", fields)
    table.write([["L1_Lidar_Science", altitudes.tolist()]])
    table.detach()
    tables.end()
    file.close()
