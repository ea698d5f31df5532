"""The climatology of layer heights as a Dataset: made from orbits, or read from heights.nc."""

import os
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.core.settings import takes
from aerozarr.errors import CubeError, InputError, cause_of
from aerozarr.near_uv.height_orbits import HEIGHT_ATTRS, flag_attrs
from aerozarr.near_uv.science import height_climatology as science
from aerozarr.near_uv.science.height_climatology import SHAPE, Support, Tally, Totals
from aerozarr.near_uv.science.layer_height import TOP_KM
from aerozarr.near_uv.settings import ClimatologySettings
from aerozarr.store.citations import TORRES
from aerozarr.store.objects import Store
from aerozarr.store.schema import COORDINATE_ATTRS, SIMULATED
from aerozarr.version import __version__

FILE = "heights.nc"
_DIMS = ("month", "lat", "lon")
_AXES = {"month": np.arange(1, 13), "lat": np.arange(-89.5, 90), "lon": np.arange(-179.5, 180)}
_SOURCE = "CALIOP Level 1B, by NASA and CNES; OMAERUV, by the OMI team of KNMI, FMI and NASA"
_LARGEST_FILE = 100_000_000
_VARIABLES = {
    "layer_height": (np.float32, HEIGHT_ATTRS),
    "unsmoothed_height": (np.float32, {"long_name": "height before smoothing", "units": "km"}),
    "points": (np.uint32, {"long_name": "OMI pixels with a height in the cell", "units": "1"}),
    "support": (np.uint8, flag_attrs("the cell that the height is the mean of", Support)),
}


@takes(ClimatologySettings)
def height_climatology(orbits: xr.Dataset | Iterable[xr.Dataset], **settings: Any) -> xr.Dataset:
    """Monthly 1° maps from the results of `layer_heights`; lazy if any of those is.

    All years go into the same twelve months. A cell needs `min_points` (5), or else takes its 5°
    cell's mean. `smoothing` (1) is the Gaussian's standard deviation in degrees.
    """
    options = ClimatologySettings.parse(settings)
    tallies, simulated = list[Any](), False
    for orbit in [orbits] if isinstance(orbits, xr.Dataset) else orbits:
        arrays = pixels_of(orbit)
        is_lazy = not all(isinstance(array, np.ndarray) for array in arrays)
        tallies.append((_delayed(science.tally) if is_lazy else science.tally)(*arrays))
        simulated |= "simulated" in orbit.attrs
    if all(isinstance(one, Tally) for one in tallies):
        return as_dataset(_maps(options, *tallies), options, simulated)
    import dask.array

    maps = _delayed(partial(_maps, options))(*tallies)
    kinds = enumerate(dtype for dtype, _ in _VARIABLES.values())
    lazy = [dask.array.from_delayed(maps[place], SHAPE, dtype) for place, dtype in kinds]
    return as_dataset(lazy, options, simulated)


def _delayed(function: Any) -> Any:
    import dask

    return dask.delayed(function)


def pixels_of(orbit: xr.Dataset) -> list[Any]:
    """The height, month, latitude and longitude of each pixel, as `tally` takes them."""
    names = ("layer_height", "time", "lat", "lon")
    if not isinstance(orbit, xr.Dataset) or not all(name in orbit for name in names):
        raise InputError(f"an orbit is a Dataset with {', '.join(names)}, as from layer_heights")
    fields = orbit["layer_height"], orbit["time"].dt.month, orbit["lat"], orbit["lon"]
    return [field.data for field in xr.broadcast(*fields)]


def _maps(options: ClimatologySettings, *tallies: Tally) -> science.Climatology:
    totals = Totals()
    for one in tallies:
        totals.add(one)
    return totals.climatology(options.min_points, options.smoothing)


def as_dataset(maps: Iterable[Any], options: ClimatologySettings, simulated: bool) -> xr.Dataset:
    named = zip(_VARIABLES.items(), maps, strict=True)
    labels = COORDINATE_ATTRS | {"month": {"long_name": "month of the year", "units": "1"}}
    attrs = {
        "title": "Monthly height of absorbing aerosol layers, from CALIOP and OMI",
        "Conventions": "CF-1.10",
        "references": TORRES,
        "source": "simulated files, not observations" if simulated else _SOURCE,
        "history": f"Made by aerozarr {__version__}",
        "min_points": options.min_points,
        "smoothing": options.smoothing,
    }
    return xr.Dataset(
        {name: (_DIMS, values, words) for (name, (_, words)), values in named},
        {name: (name, values, labels[name]) for name, values in _AXES.items()},
        attrs | ({"simulated": SIMULATED} if simulated else {}),
    )


def open_heights(source: xr.Dataset | str | os.PathLike[str]) -> xr.Dataset:
    """Read a climatology: the folder of `aerozarr near-uv heights`, its heights.nc, or a URL.

    Your own will do, as a file or a Dataset, if it has `layer_height(month, lat, lon)` in km
    above the ground, on the centers of the global 1° grid in any order.
    """
    if isinstance(source, xr.Dataset):
        return _checked("the climatology", source)
    try:
        store = Store.at(source)
        is_remote_folder = "://" in store.url and not store.url.endswith((".nc", ".nc4"))
        if is_remote_folder or os.path.isdir(store.url):
            store = Store.at(f"{store.url}/{FILE}")
        if os.path.isfile(store.url) and os.path.getsize(store.url) > _LARGEST_FILE:
            raise InputError(f"{store} is past the limit of 100 MB for a climatology")
        folder, _, name = store.url.rpartition("/")
        content = Store.at(f"{folder}/").get(name)
    except CubeError as error:
        raise InputError(str(error)) from None
    if content is None:
        raise InputError(f"{store}: no such file; `aerozarr near-uv heights` makes it")
    try:
        dataset = xr.load_dataset(content, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{store} is no sound netCDF file ({cause_of(error)})") from None
    return _checked(str(store), dataset)


def _checked(name: str, dataset: xr.Dataset) -> xr.Dataset:
    has_axes = all(dim in dataset.coords and dataset[dim].dtype.kind in "iuf" for dim in _DIMS)
    if not has_axes or set(getattr(dataset.get("layer_height"), "dims", ())) != set(_DIMS):
        raise InputError(f"{name} has no layer_height(month, lat, lon) with those coordinates")
    dataset = dataset.assign_coords(lon=(dataset["lon"] + 180) % 360 - 180).sortby(list(_DIMS))
    for dim, values in _AXES.items():
        if dataset[dim].shape != values.shape or not np.allclose(dataset[dim], values, atol=1e-3):
            raise InputError(f"{name}: {dim} must run from {values[0]} to {values[-1]} by 1")
    dataset = dataset.transpose(*_DIMS, ...).load()
    height, unit = dataset["layer_height"], dataset["layer_height"].attrs.get("units", "km")
    if (
        not str(unit).lower().startswith(("km", "kilomet"))
        or ((height < 0) | (height > TOP_KM)).any()
    ):
        raise InputError(f"{name}: layer_height must be in km above the ground, from 0 to 10")
    return dataset
