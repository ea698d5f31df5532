"""CF netCDF-4, packed as the cube is."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from aerozarr.core.files import delivering
from aerozarr.errors import InputError
from aerozarr.output.exporting.describing import file_attrs, for_netcdf
from aerozarr.output.selection import Selection
from aerozarr.store import schema
from aerozarr.store.schema import DIMS

_TILE = (720, 1440)
_CELLS_IN_A_CHUNK = 1 << 14  # At least, so that a small box does not make a chunk of each map.
_TYPED_LIKE_THE_DATA = ("flag_values", "flag_masks", "valid_range", "valid_min", "valid_max")


def write(
    selection: Selection, names: list[str], path: Path, advance: Callable[[int], None]
) -> list[Path]:
    selection.check_size()
    window, data = selection.window, selection.data
    names = [*names, *(str(name) for name in data.data_vars if data[name].dims == ("time",))]
    depth = int(np.clip(_CELLS_IN_A_CHUNK // window.size, 1, len(selection.places)))
    tile = (depth, *map(min, window.shape, _TILE))
    with creating(path) as file:
        file.setncatts(for_netcdf(file_attrs(selection)))
        _coordinates(file, selection)
        for name in names:
            dtype, attrs = _packing(data[name], names)
            is_map = data[name].ndim == 3
            add(file, name, dtype, DIMS if is_map else DIMS[:1], attrs, tile if is_map else None)
        done = 0
        for batch in selection.batches():
            for name in names:
                put(file[name], slice(done, done + len(batch.places)), batch.read(name))
            done += len(batch.places)
            advance(len(batch.places))
    return [path]


@contextmanager
def creating(path: Path) -> Iterator[netCDF4.Dataset]:
    try:
        with delivering(path) as draft:
            file = netCDF4.Dataset(draft, "w")
            try:
                yield file
                file.close()
            finally:
                with suppress(RuntimeError):
                    if file.isopen():
                        file.close()
    except RuntimeError as error:  # HDF5 does not pass on why it could not write.
        raise OSError(None, f"{error}; the drive may be full", str(path)) from error


def add(
    file: netCDF4.Dataset,
    name: str,
    dtype: Any,
    dims: Sequence[str],
    attrs: Mapping[str, Any],
    chunks: Sequence[int] | None = None,
) -> netCDF4.Variable:
    attrs = for_netcdf(attrs)
    attrs |= {key: np.array(attrs[key], dtype) for key in _TYPED_LIKE_THE_DATA if key in attrs}
    options: dict[str, Any] = {"zlib": True, "complevel": 1, "chunksizes": chunks} if chunks else {}
    fill = attrs.pop("_FillValue", None)
    variable = file.createVariable(
        name, np.dtype(dtype).name, tuple(dims), fill_value=fill, **options
    )
    variable.set_auto_maskandscale(False)
    variable.setncatts(attrs)
    if chunks:  # The default would keep 16 MB or more of each variable.
        variable.set_var_chunk_cache(size=1 << 17)
    return variable


def put(variable: netCDF4.Variable, where: Any, values: np.ndarray) -> None:
    """Pack values as the variable's attributes say. One that does not fit is never wrapped."""
    if variable.dtype.kind != "f":
        if values.dtype.kind == "f":
            offset, scale = getattr(variable, "add_offset", 0), getattr(variable, "scale_factor", 1)
            values = np.rint((values - offset) / scale)
            np.copyto(values, getattr(variable, "_FillValue", 0), where=np.isnan(values))
        limits = np.iinfo(variable.dtype)
        if values.min() < limits.min or values.max() > limits.max:
            raise InputError(
                f"a value of {variable.name} does not fit its packing as {limits.dtype}"
            )
    variable[where] = values.astype(variable.dtype)


def _packing(array: xr.DataArray, exported: list[str]) -> tuple[Any, dict[str, Any]]:
    """As stored, or as floats where a computation on the tree has dropped the packing."""
    attrs, encoding = dict(array.attrs), array.encoding
    if linked := [n for n in attrs.pop("ancillary_variables", "").split() if n in exported]:
        attrs["ancillary_variables"] = " ".join(linked)
    if array.dtype.kind != "f":
        return array.dtype, attrs
    if np.dtype(encoding.get("dtype", float)).kind in "iu" and "_FillValue" in encoding:
        keys = ("scale_factor", "add_offset", "_FillValue")
        return encoding["dtype"], attrs | {key: encoding[key] for key in keys if key in encoding}
    if "flag_meanings" in attrs:
        return "uint32", attrs
    return "float32", attrs | ({"_FillValue": np.nan} if array.ndim == 3 else {})


def _coordinates(file: netCDF4.Dataset, selection: Selection) -> None:
    window, periods = selection.window, selection.bounds[selection.places]
    axes = {
        "time": (periods[:, 0], periods),
        "lat": (window.lat, window.lat[:, None] + [-window.height / 2, window.height / 2]),
        "lon": (window.lon, window.lon[:, None] + [-window.width / 2, window.width / 2]),
    }
    file.createDimension("bnds", 2)
    for name, (values, bounds) in axes.items():
        attrs = schema.COORDINATE_ATTRS[name] | {"bounds": f"{name}_bnds"}
        if name == "time":
            attrs |= schema.TIME_ATTRS | {"units_metadata": "leap_seconds: none"}
        file.createDimension(name, len(values))
        add(file, name, "float64", [name], attrs)[:] = values
        add(file, f"{name}_bnds", "float64", [name, "bnds"], {})[:] = np.round(bounds, 10)
