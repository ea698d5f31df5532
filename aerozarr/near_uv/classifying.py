"""The aerosol type of xarray objects, lazily."""

import numpy as np
import xarray as xr

from aerozarr.errors import InputError
from aerozarr.near_uv.science import types
from aerozarr.store.schema import WITH_DATA, flag_field

Maps = xr.DataArray | xr.Dataset | xr.DataTree

TYPE_FIELD = flag_field(
    "aerosol type, from the aerosol index and the column of carbon monoxide",
    [kind.name.lower() for kind in types.AerosolType],
)


def type_cells(index: np.ndarray, low: np.ndarray, co: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """`low` marks where the index is not stored because it is low; any low number stands for it."""
    return types.aerosol_type(np.where(low == 1, 0.0, index), co, lat)


def aerosol_type(index: Maps, co: Maps) -> xr.DataArray:
    """Smoke, dust, sulfate or unknown, as a lazy CF flag on the cells or pixels of `index`.

    Each is a DataArray with `lat`, or a group from `az.open_cube`, of which the days with data are
    taken. `co` is in molecules per cm²; a map of it is read in the cell that holds each center of
    `index`. Where both have a `time`, the result has the UTC days in common, and none is an error.

    For a product that stores no low index, such as OMTO3d, pass the whole group: its `low_index`
    tells a clean cell from an unobserved one, which a missing index alone cannot.
    """
    ours, theirs = _days(index, "aerosol_index"), _days(co, "co")
    if "time" in ours.dims and "time" in theirs.dims:
        common = ours.indexes["time"].intersection(theirs.indexes["time"]).sort_values()
        if common.empty:
            raise InputError(
                f"the aerosol index ({_spell(ours)}) and CO ({_spell(theirs)}) "
                "have no day in common"
            )
        ours, theirs = ours.sel(time=common), theirs.sel(time=common)
    elif "time" in theirs.dims:
        raise InputError("CO has a time dimension and the aerosol index has none; select one day")
    if "lat" not in ours.variables:
        raise InputError("the aerosol index has no `lat`, which the thresholds depend on")
    ours, theirs = (one.chunk({"time": 1} if "time" in one.dims else {}) for one in (ours, theirs))
    column = _at(theirs["co"], ours) if {"lat", "lon"} <= set(theirs.dims) else theirs["co"]
    kinds: xr.DataArray = xr.apply_ufunc(
        type_cells,
        ours["aerosol_index"],
        ours.get("low_index", 0),
        column.reset_coords(drop=True),
        ours["lat"].variable,
        dask="parallelized",
        output_dtypes=[np.uint8],
        keep_attrs=False,
    )
    simulated = {k: one.attrs[k] for one in (ours, theirs) for k in {"simulated"} & set(one.attrs)}
    kinds = kinds.assign_coords(ours["aerosol_index"].coords).rename("aerosol_type")
    return kinds.assign_attrs({**TYPE_FIELD.attrs, **simulated})


def _days(maps: Maps, name: str) -> xr.Dataset:
    if isinstance(maps, xr.DataArray):
        dataset = maps.to_dataset(name=name, promote_attrs=True)
    else:
        dataset = maps.to_dataset() if isinstance(maps, xr.DataTree) else maps
    if name not in dataset:
        raise InputError(f"there is no `{name}` among {', '.join(map(str, dataset)) or 'nothing'}")
    if "time" not in dataset.dims and "time" in dataset.coords and not dataset["time"].ndim:
        dataset = dataset.set_coords(set(dataset.variables) & {"lat", "lon"}).expand_dims("time")
    if "time" not in dataset.indexes:
        return dataset
    if "processed" in dataset:
        dataset = dataset.isel(time=np.isin(dataset["processed"].values, WITH_DATA))
    days = dataset["time"].values.astype("datetime64[D]").astype("datetime64[ns]")
    if len(np.unique(days)) < len(days):
        raise InputError(f"`{name}` has several maps for one day; it takes daily maps")
    return dataset.assign_coords(time=days)


def _spell(dataset: xr.Dataset) -> str:
    days = np.sort(np.datetime_as_string(dataset["time"].values, "D"))
    return " to ".join(dict.fromkeys(days[[0, -1]])) if days.size else "no day"


def _at(co: xr.DataArray, places: xr.Dataset) -> xr.DataArray:
    """A map's value in the cell that holds each place; NaN outside the map."""
    if "lon" not in places.variables:
        raise InputError("the aerosol index has no `lon` to look CO up at")
    chosen, inside = {}, xr.Variable((), True)
    for name in ("lat", "lon"):
        centers, wanted = co[name].values.astype(float), places[name].variable
        order = np.argsort(centers)
        half = np.diff(centers[order]).min() / 2 if centers.size > 1 else 1e-6
        edges, degrees = centers[order] - half, np.minimum(wanted.values, 90 - 1e-9)
        if name == "lon":
            degrees = (wanted.values - edges[0]) % 360 + edges[0]
        cell = (np.searchsorted(edges, degrees, "right") - 1).clip(0)
        chosen[name] = xr.Variable(wanted.dims, order[cell])
        inside = inside & xr.Variable(wanted.dims, np.abs(degrees - centers[order][cell]) <= half)
    return co.drop_vars(["lat", "lon"]).isel(chosen).where(xr.DataArray(inside))
