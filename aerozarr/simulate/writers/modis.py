"""MOD04_L2 and MYD04_L2: HDF4 with HDF-EOS inventory metadata."""

from pathlib import Path

import numpy as np
from pyhdf.SD import SD, SDC

from aerozarr.core import times
from aerozarr.core.timescales import utc_to_tai93
from aerozarr.simulate.scene import Scene
from aerozarr.simulate.writers import fields
from aerozarr.simulate.writers.order import Order

_TYPES = {"int16": SDC.INT16, "float32": SDC.FLOAT32, "float64": SDC.FLOAT64}
_DIMENSIONS = ("Cell_Along_Swath:mod04", "Cell_Across_Swath:mod04")
_DEFLATE_LEVEL = 4


def write(path: Path, order: Order, scene: Scene) -> None:
    view = scene.view
    clock = np.repeat(utc_to_tai93(scene.times)[:, None], view.lat.shape[1], axis=1)
    variables = {
        "Longitude": fields.coordinate(view.lon, "Degrees_east", 180),
        "Latitude": fields.coordinate(view.lat, "Degrees_north", 90),
        "Scan_Start_Time": fields.field(clock, "Seconds since 1993-1-1 00:00:00.0 0", 0, 3.1558e9),
        "Solar_Zenith": fields.angle(scene.cos_sun),
        "Sensor_Zenith": fields.angle(view.cos_zenith),
        "Scattering_Angle": fields.angle(scene.cos_scattering),
        "Land_sea_Flag": fields.land_sea_flag(view),
        **fields.retrievals(scene),
    }
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    try:
        file.attr("simulated").set(SDC.CHAR8, order.label)
        file.attr("CoreMetadata.0").set(SDC.CHAR8, _inventory(order))
        for name, variable in variables.items():
            _add(file, name, variable)
    finally:
        file.end()


def _add(file: SD, name: str, variable: fields.Field) -> None:
    data = file.create(name, _TYPES[variable.stored.dtype.name], variable.stored.shape)
    for axis, dimension in enumerate(_DIMENSIONS):
        data.dim(axis).setname(dimension)
    for key, value in variable.attrs.items():
        if isinstance(value, str):
            data.attr(key).set(SDC.CHAR8, value)
        else:
            data.attr(key).set(_TYPES[value.dtype.name], value.tolist())
    data.setcompress(SDC.COMP_DEFLATE, _DEFLATE_LEVEL)
    data[:] = variable.stored
    data.endaccess()


def _inventory(order: Order) -> str:
    start, end = times.instant(order.start), times.instant(order.end)
    groups = {
        "ECSDATAGRANULE": {"LOCALGRANULEID": f'"{order.name}"', "DAYNIGHTFLAG": '"Day"'},
        "COLLECTIONDESCRIPTIONCLASS": {"SHORTNAME": f'"{order.product}"', "VERSIONID": "61"},
        "RANGEDATETIME": {
            "RANGEBEGINNINGDATE": f'"{start:%Y-%m-%d}"',
            "RANGEBEGINNINGTIME": f'"{start:%H:%M:%S.%f}"',
            "RANGEENDINGDATE": f'"{end:%Y-%m-%d}"',
            "RANGEENDINGTIME": f'"{end:%H:%M:%S.%f}"',
        },
    }
    lines = ["", "GROUP = INVENTORYMETADATA", "  GROUPTYPE = MASTERGROUP"]
    for group, objects in groups.items():
        lines.append(f"  GROUP = {group}")
        for key, value in objects.items():
            lines += [f"    OBJECT = {key}", "      NUM_VAL = 1", f"      VALUE = {value}"]
            lines.append(f"    END_OBJECT = {key}")
        lines.append(f"  END_GROUP = {group}")
    return "\n".join([*lines, "END_GROUP = INVENTORYMETADATA", "END", ""])
