"""One orbit's layer heights, on xarray objects that may be lazy."""

import os
from collections.abc import Callable, Iterator, Mapping
from enum import IntEnum
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from aerozarr.core.settings import SourceSettings
from aerozarr.core.timescales import as_datetimes, as_seconds
from aerozarr.errors import GranuleError, InputError
from aerozarr.near_uv.science import layer_height
from aerozarr.near_uv.science.collocation import Places, collocate
from aerozarr.near_uv.science.layer_height import Origin
from aerozarr.products import caliop
from aerozarr.products.formats import open_file
from aerozarr.products.identity import Identity
from aerozarr.products.omaeruv import read_omaeruv
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Reference
from aerozarr.store.schema import SIMULATED

Read = TypeVar("Read")
Place = str | os.PathLike[str]

OMI_FIELDS = ("aerosol_index", "reflectivity_388", "row_anomaly")
HEIGHT_ATTRS = {"long_name": "aerosol layer height above the ground", "units": "km"}
_PIXEL, _CURTAIN = ("scan", "row"), ("profile", "altitude")
_OF_SWATH = {"lat": _PIXEL, "lon": _PIXEL, "time": ("scan",)} | dict.fromkeys(OMI_FIELDS, _PIXEL)
_OF_LIDAR = dict.fromkeys(("lat", "lon", "time", "by_day", "surface_elevation"), _CURTAIN[:1]) | {
    "altitude": _CURTAIN[1:],
    "backscatter": _CURTAIN,
}


def flag_attrs(long_name: str, flags: type[IntEnum]) -> dict[str, object]:
    return {
        "long_name": long_name,
        "flag_values": np.array(list(flags), np.uint8),
        "flag_meanings": " ".join(flag.name.lower() for flag in flags),
    }


def _reference(place: Place) -> Reference:
    url = os.fspath(place).removeprefix("file://")
    url = url if "://" in url else os.path.abspath(os.path.expanduser(url))
    return Reference(url, Identity("", "", 0))


def _opened(file: Reference, read: Callable[[str], Read]) -> Read:
    try:
        with Fetcher(Access.prepare(SourceSettings())) as fetcher, fetcher.local(file) as path:
            return read(path)
    except GranuleError as error:
        raise type(error)(f"{file.public}: {error}") from None


def open_omaeruv(path: Place) -> xr.Dataset:
    """Read an OMAERUV Level 2 orbit, from a path or a URL, on (scan, row).

    It has the reflectances, geometry, surface, index and flags, and NASA's own AOD and height.
    """
    return _opened(_reference(path), read_omaeruv)


def open_caliop(path: Place) -> xr.Dataset:
    """Open a CALIOP Level 1B granule, from a path or a URL, on (profile, altitude).

    It has `backscatter` (attenuated, 1064 nm, per km per sr), `surface_elevation` (km) and
    `by_day`. A local file's backscatter is a Dask array, read when it is computed.
    """
    file = _reference(path)
    return _opened(file, partial(read_caliop, lazy=file.is_local))


def read_caliop(path: str, *, lazy: bool = False) -> xr.Dataset:
    with open_file(path) as file:
        caliop.require_backscatter(file)
        track = caliop.read_track(file)
        ground, simulated = caliop.read_ground(file, track), file.text("simulated")
        backscatter = _later(path, track) if lazy else caliop.read_backscatter(file, track)
    words = {"long_name": "attenuated backscatter at 1064 nm", "units": "km-1 sr-1"}
    return xr.Dataset(
        {
            "backscatter": (_CURTAIN, backscatter, words),
            "surface_elevation": ("profile", ground, {"units": "km"}),
            "by_day": ("profile", track.by_day),
        },
        {
            "lat": ("profile", track.lat, {"units": "degrees_north"}),
            "lon": ("profile", track.lon, {"units": "degrees_east"}),
            "time": ("profile", as_datetimes(track.seconds)),
            "altitude": ("altitude", track.altitude, {"units": "km", "positive": "up"}),
        },
        {"simulated": simulated} if simulated else {},
    )


def _later(path: str, track: caliop.Track) -> Any:
    import dask.array

    reading = dask.delayed(_opened)(_reference(path), _backscatter)
    return dask.array.from_delayed(reading, (len(track.lat), len(track.altitude)), np.float32)


def _backscatter(path: str) -> np.ndarray:
    with open_file(path) as file:
        return caliop.read_backscatter(file, caliop.read_track(file))


def layer_heights(omi: xr.Dataset | Place, lidar: xr.Dataset | Place) -> xr.Dataset:
    """The aerosol layer's height on one OMI orbit's pixels (Torres et al. 2013, section 4).

    `omi` and `lidar` are files, or Datasets as from `open_omaeruv` and `open_caliop`. The result
    has `layer_height` in km above the ground, NaN where there is none; its `origin`; and whether
    a pixel is `collocated` with the lidar. It is lazy if either Dataset is.
    """
    swath = omi if isinstance(omi, xr.Dataset) else open_omaeruv(omi)
    curtain = lidar if isinstance(lidar, xr.Dataset) else open_caliop(lidar)
    arrays = [*_arrays("omi", swath, _OF_SWATH), *_arrays("lidar", curtain, _OF_LIDAR)]
    height, origin, collocated = xr.apply_ufunc(
        _heights,
        *arrays,
        input_core_dims=[array.dims for array in arrays],
        output_core_dims=[_PIXEL] * 3,
        dask="parallelized",
        output_dtypes=[np.float32, np.uint8, bool],
        keep_attrs=False,
    )
    simulated = "simulated" in swath.attrs or "simulated" in curtain.attrs
    return xr.Dataset(
        {
            "layer_height": (_PIXEL, height.data, HEIGHT_ATTRS),
            "origin": (_PIXEL, origin.data, flag_attrs("where the height comes from", Origin)),
            "collocated": (_PIXEL, collocated.data, {"long_name": "the lidar's track is here"}),
        },
        {name: swath[name].variable for name in ("lat", "lon", "time")},
        {"simulated": SIMULATED} if simulated else {},
    )


def _arrays(
    role: str, dataset: xr.Dataset, needs: Mapping[str, tuple[str, ...]]
) -> Iterator[xr.Variable]:
    for name, dims in needs.items():
        if name not in dataset or set(dataset[name].dims) != set(dims):
            raise InputError(f"{role} needs a variable {name} on ({', '.join(dims)})")
        array = dataset[name].variable.transpose(*dims)
        if name == "time" and array.dtype.kind != "M":
            raise InputError(f"{role} needs its time as datetime64")
        yield array.chunk(-1) if array.chunks else array


def _heights(*arrays: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    swath = dict(zip(_OF_SWATH, arrays, strict=False))
    lidar = dict(zip(_OF_LIDAR, arrays[len(swath) :], strict=True))
    by_day = np.where(lidar["by_day"], as_seconds(lidar["time"]), np.nan)
    row, scan = collocate(
        Places(swath["lat"], swath["lon"], as_seconds(swath["time"])),
        Places(lidar["lat"], lidar["lon"], by_day),
    )
    profiles, ground = layer_height.mean_profiles(
        lidar["backscatter"], lidar["altitude"], lidar["surface_elevation"], scan, len(row)
    )
    height, origin = layer_height.spread(
        layer_height.effective_height(profiles, lidar["altitude"], ground),
        row,
        swath["aerosol_index"],
        swath["reflectivity_388"],
        ~swath["row_anomaly"].astype(bool) & np.isfinite(swath["lat"]),
    )
    return height, origin, np.arange(height.shape[1]) == row[:, None]
