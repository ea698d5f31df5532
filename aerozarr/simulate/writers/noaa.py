"""NOAA's ABI-L2-AODF: a full disk on the fixed grid, with scan angles in place of geolocation."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from aerozarr.core import times
from aerozarr.core.geometry.geostationary import Projection
from aerozarr.simulate.scene import Scene
from aerozarr.simulate.writers import netcdf
from aerozarr.simulate.writers.fields import Field
from aerozarr.simulate.writers.order import Order

CHUNK = 226
_SCALE, _OFFSET, _HIGHEST, _FILL = 7.706e-05, -0.05, 65_530, 65_535
_NO_RETRIEVAL, _OFF_THE_DISK = 3, -1
_EPOCH = "2000-01-01 12:00:00"


def write(
    path: Path, order: Order, strips: Iterable[Scene], longitude: float, x: np.ndarray
) -> None:
    """Write a disk that comes as strips from north to south. Its y is −x."""
    aod, flag = (np.concatenate(parts) for parts in zip(*map(_packed, strips), strict=True))
    images = {
        "AOD": _unsigned(aod, _HIGHEST, scale_factor=_SCALE, add_offset=_OFFSET),
        "DQF": _unsigned(flag, _NO_RETRIEVAL),
    }
    middle = (order.start + order.end) / 2 - times.parse_span(_EPOCH)[0]
    variables: dict[str, Field | netcdf.Deflated] = {
        "y": _scan_angles(-x),
        "x": _scan_angles(x),
        "t": Field(np.array(middle), {"units": f"seconds since {_EPOCH}"}),
        "goes_imager_projection": _projection(Projection(longitude)),
        "nominal_satellite_subpoint_lon": Field(np.array(longitude, np.float32), {}),
        **{name: netcdf.deflated(image, CHUNK, shuffle=False) for name, image in images.items()},
    }
    attrs = {
        "title": "ABI L2 Aerosol Optical Depth",
        "dataset_name": order.name,
        "scene_id": "Full Disk",
        "platform_ID": order.name.split("_")[2],
    }
    netcdf.write(path, attrs | order.attrs, ("y", "x"), variables)


def _packed(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    counts = np.rint((scene.aod - _OFFSET) / _SCALE).clip(0, _HIGHEST).astype(np.uint16)
    flag = scene.spread(np.minimum(3 - scene.flag, 2).astype(np.int8), _NO_RETRIEVAL)
    flag[np.isnan(scene.view.lat)] = _OFF_THE_DISK
    return scene.spread(counts, _FILL).view(np.int16), flag


def _unsigned(stored: np.ndarray, highest: int, **packing: float) -> Field:
    attrs = {
        "_FillValue": stored.dtype.type(-1),
        "_Unsigned": "true",
        "valid_range": np.array([0, highest]).astype(stored.dtype),
        "units": "1",
        "grid_mapping": "goes_imager_projection",
    }
    return Field(stored, attrs | {key: np.float32(value) for key, value in packing.items()})


def _scan_angles(radians: np.ndarray) -> Field:
    step, first = np.float32(radians[1] - radians[0]), np.float32(radians[0])
    attrs = {"scale_factor": step, "add_offset": first, "units": "rad"}
    return Field(np.arange(len(radians), dtype=np.int16), attrs)


def _projection(view: Projection) -> Field:
    attrs = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": view.height,
        "semi_major_axis": view.semi_major,
        "semi_minor_axis": view.semi_minor,
        "latitude_of_projection_origin": 0.0,
        "longitude_of_projection_origin": view.longitude,
        "sweep_angle_axis": "x",
    }
    return Field(np.array(0, np.int32), attrs)
