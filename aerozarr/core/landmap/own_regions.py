"""Reading a user's map of regions from netCDF."""

from pathlib import Path

import numpy as np
import xarray as xr

from aerozarr.core.landmap.regions import (
    ICE,
    LEFT_OUT,
    NOT_REGIONS,
    WATER,
    RegionMap,
    centers,
    is_region,
    shipped_regions,
)
from aerozarr.errors import InputError, cause_of

MAX_CELLS = 3600 * 7200
_AXES = {"lat": ("lat", "latitude"), "lon": ("lon", "longitude")}


def read_regions(path: Path, shipped: RegionMap) -> RegionMap:
    """Each 0.25° cell takes the region at its center. Water and ice come from the shipped map."""
    try:
        if not path.is_file():
            raise ValueError("there is no such file")
        with _open(path) as dataset:
            variable = _the_map(dataset)
            given = _resample(variable)
        names = _names(variable)
        if names.get(ICE) != NOT_REGIONS[ICE]:  # As often, 255 then stands for no data.
            given[given == ICE] = LEFT_OUT
        # A coarse map spills into the sea, and seldom marks ice.
        unnamed = np.where(shipped.codes == ICE, ICE, LEFT_OUT)
        codes = np.where(is_region(given) | (given == ICE), given, unnamed).astype(np.uint8)
        codes[shipped.codes == WATER] = WATER
        present = np.unique(codes[is_region(codes)]).tolist()
        if not present:
            raise ValueError("none of its regions lies on land")
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot use {path} as a region map: {cause_of(error)}") from None
    codes.flags.writeable = False
    return RegionMap(codes, {n: names.get(n, f"Region {n}") for n in present}, path.name)


def _open(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=False)
    except OSError as error:
        raise ValueError(f"it does not open as netCDF ({cause_of(error)})") from None


def _the_map(dataset: xr.Dataset) -> xr.DataArray:
    axes = {}
    for axis, spellings in _AXES.items():
        found = [
            name
            for name, values in dataset.variables.items()
            if values.ndim == 1
            and (str(name).lower() in spellings or values.attrs.get("standard_name") in spellings)
        ]
        if not found:
            raise ValueError(f"it has no one-dimensional coordinate {' or '.join(spellings)}")
        axes[axis] = dataset[found[0]]
    dims = [values.dims[0] for values in axes.values()]
    maps = {
        str(name): values.variable.squeeze()
        for name, values in dataset.data_vars.items()
        if values.dtype.kind in "biuf" and set(values.squeeze().dims) == set(dims)
    }
    if "region" not in maps and len(maps) != 1:
        raise ValueError(
            "it needs one variable on latitude and longitude, or one called region, but has "
            + (", ".join(maps) or "none")
        )
    chosen = maps["region"] if "region" in maps else maps.popitem()[1]
    if chosen.size > MAX_CELLS:
        raise ValueError(f"its {chosen.size:,} cells are past the limit of {MAX_CELLS:,}")
    coords = {axis: values.values for axis, values in axes.items()}
    return xr.DataArray(chosen.transpose(*dims).values, coords, list(axes), attrs=chosen.attrs)


def _resample(variable: xr.DataArray) -> np.ndarray:
    values = np.nan_to_num(variable.values, nan=WATER, posinf=-1, neginf=-1)
    wrong = values[(values < 0) | (values > ICE) | (values != np.floor(values))]
    if wrong.size:
        raise ValueError(
            f"it holds {wrong[0]:g}, but regions are whole numbers from 1 to {LEFT_OUT - 1}, "
            "with 0 or the _FillValue for none"
        )
    if not (np.abs(variable.lat.values) <= 90).all():
        raise ValueError("its latitudes are not degrees from -90 to 90")
    lat, lon = centers()
    rows = _cells(variable.lat.values, lat, "latitudes")
    columns = _cells(np.unwrap(variable.lon.values, period=360), lon, "longitudes")
    inside = (rows >= 0)[:, None] & (columns >= 0)
    return np.where(inside, values[np.ix_(rows, columns)], WATER).astype(np.uint8)


def _cells(given: np.ndarray, wanted: np.ndarray, what: str) -> np.ndarray:
    """Which of the given cells holds each wanted degree, or -1."""
    order = np.argsort(given)
    ascending = given[order].astype(float)
    step = np.ptp(ascending) / max(len(given) - 1, 1)
    if not step > 0 or not np.allclose(np.diff(ascending), step, rtol=0.01):
        raise ValueError(f"its {what} are not evenly spaced")
    place = np.floor((wanted - ascending[0] + step / 2 + 1e-4) % 360 / step).astype(int)
    return np.where(place < len(given), order.take(place, mode="clip"), -1)


def _names(variable: xr.DataArray) -> dict[int, str]:
    if not {"flag_values", "flag_meanings"} <= set(variable.attrs):
        return {}
    numbers = np.atleast_1d(variable.attrs["flag_values"]).tolist()
    meanings = variable.attrs["flag_meanings"]
    words = meanings.split() if isinstance(meanings, str) else list(meanings)
    if len(numbers) != len(words):
        raise ValueError(
            f"it has {len(numbers)} flag_values but {len(words)} flag_meanings; "
            "join the words of a name with underscores"
        )
    return {int(n): str(word).replace("_", " ") for n, word in zip(numbers, words, strict=True)}


def region_map(path: str | Path | None = None) -> RegionMap:
    """The shipped map, or the one in a netCDF file: see docs/regions.md."""
    shipped = shipped_regions()
    return shipped if path is None else read_regions(Path(path).expanduser(), shipped)
