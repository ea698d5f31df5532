"""CALIOP Level 1B: half an orbit of lidar profiles in HDF4, versions 3 to 5."""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np

from aerozarr.core import times
from aerozarr.core.timescales import tai93_to_utc
from aerozarr.errors import GranuleError, NotAGranuleError
from aerozarr.products.formats import File
from aerozarr.products.identity import Identity

PRODUCT, DAY_SIDE, NIGHT_SIDE = "CAL_LID_L1", "caliop", "caliop_night"
HALF_ORBIT = 55 * 60
BACKSCATTER = "Attenuated_Backscatter_1064"
_FILL_BELOW = -900
_LAUNCH = 1_146_182_400  # 2006-04-28
_NAME = re.compile(
    r"CAL_LID_L1-\w+-V(\d+)-(\d+)\.(\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d)Z([DN])(?:_Subset)?\.hdf", re.I
)


class Track(NamedTuple):
    """All but the backscatter: a value for each profile, and each bin's `altitude` in km."""

    lat: np.ndarray
    lon: np.ndarray
    seconds: np.ndarray
    by_day: np.ndarray
    altitude: np.ndarray


def from_name(name: str) -> Identity | None:
    """The granule that NASA's file name stands for; None for any other name."""
    if not (match := _NAME.fullmatch(name)):
        return None
    major, minor, stamp, side = match.groups()
    try:
        start = times.seconds(datetime.strptime(stamp, "%Y-%m-%dT%H-%M-%S"))
    except ValueError:
        return None
    sensor = DAY_SIDE if side.upper() == "D" else NIGHT_SIDE
    return Identity(PRODUCT, sensor, start, HALF_ORBIT, f"{major}.{minor}")


def from_content(file: File) -> Identity:
    """The granule that a Level 1B file is, whatever its name."""
    require_backscatter(file)
    if named := from_name(file.text("Subsetter_source")):
        return named
    track = read_track(file)
    sensor = DAY_SIDE if track.by_day.any() else NIGHT_SIDE
    return Identity(PRODUCT, sensor, int(np.nanmin(track.seconds)), HALF_ORBIT)


def require_backscatter(file: File) -> None:
    if not file.find(BACKSCATTER):
        kind = "from CALIOP, but not Level 1B" if file.find("Profile_Time") else "not CALIOP's"
        raise NotAGranuleError(f"it is {kind}: it has no {BACKSCATTER}")


def _stored(file: File, name: str) -> np.ndarray:
    """Declared ranges are ignored: cutting off noise or cloud would bias a mean of profiles."""
    from aerozarr.products.formats.hdf4 import Hdf4File

    if not isinstance(file, Hdf4File):
        raise NotAGranuleError("CALIOP Level 1B is read as NASA gives it, in HDF4")
    values = file.unchecked(name)
    if values is None:
        values = file.table_field("metadata", name)  # Where the altitudes are, up to version 4.
    if values is None:
        raise GranuleError(f"it has no variable {name}")
    return values


def _column(file: File, name: str, low: float, high: float, length: int | None) -> np.ndarray:
    stored = _stored(file, name)
    values = stored.ravel().astype(float)
    if values.size != (len(stored) if length is None else length):
        raise GranuleError(f"{name} has shape {stored.shape}, not one value for each profile")
    present = values > _FILL_BELOW
    good = present & (values >= low) & (values <= high)
    if good.sum() < 0.9 * present.sum() or not good.any():
        raise GranuleError(f"{name} does not lie from {low:g} to {high:g}")
    return np.where(good, values, np.nan)


def read_track(file: File) -> Track:
    """Levels 1 and 2 store these alike."""
    lat = _column(file, "Latitude", -90, 90, None)
    lon = _column(file, "Longitude", -180, 180, len(lat))
    seconds = tai93_to_utc(_column(file, "Profile_Time", 0, 4e9, len(lat)))
    if np.nanmin(seconds) < _LAUNCH or np.nanmax(seconds) - np.nanmin(seconds) > 2 * HALF_ORBIT:
        raise GranuleError("its Profile_Time is not one granule's in seconds from 1993")
    by_day = _column(file, "Day_Night_Flag", 0, 1, len(lat)) == 0
    altitude = _stored(file, "Lidar_Data_Altitudes").ravel().astype(float)
    if altitude.size < 2 or not (np.diff(altitude) < 0).all() or not 10 < altitude[0] < 50:
        raise GranuleError("its Lidar_Data_Altitudes are not in km from the top down")
    return Track(lat, lon, seconds, by_day, altitude)


def read_ground(file: File, track: Track) -> np.ndarray:
    """The surface under each profile, in km above sea level."""
    return _column(file, "Surface_Elevation", -1, 9, len(track.lat))


def read_backscatter(file: File, track: Track) -> np.ndarray:
    """At 1064 nm as (profile, bin) float32, per km per sr, NaN where it is fill."""
    values = np.asarray(_stored(file, BACKSCATTER), np.float32)
    if values.shape != (expected := (len(track.lat), len(track.altitude))):
        raise GranuleError(f"{BACKSCATTER} has shape {values.shape}, not {expected}")
    values[values < _FILL_BELOW] = np.nan
    return values
