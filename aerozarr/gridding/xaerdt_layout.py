"""The variables of NASA's XAERDT_L3_MEASURES_QD_HH, as its gridder PyroScope lays them out."""

from typing import Any

import netCDF4
import numpy as np

from aerozarr.core import times
from aerozarr.core.grid import Grid
from aerozarr.output.exporting.netcdf import add
from aerozarr.store.schema import COORDINATE_ATTRS, DIMS, MISSING

PRODUCT = "XAERDT_L3_MEASURES_QD_HH"
GRID = Grid.covering(0.25)
STEP = "30min"
# In the order of the dimension `sensor`. In lower case they are the cube's groups.
SENSORS = (
    "MODIS_Terra",
    "MODIS_Aqua",
    "VIIRS_SNPP",
    "VIIRS_NOAA20",
    "ABI_G16",
    "ABI_G17",
    "AHI_H08",
    "AHI_H09",
)
FAMILIES = {"recommended": "AOD_FilteredQA_550", "all": "AOD_AllQA_550"}
STATISTICS = {"Mean": "aod", "STD": "aod_std", "Pixels": "aod_count"}
ANGLES = {"Sensor_Zenith": "sensor_zenith", "Scattering_Angle": "scattering_angle"}

_AOD = {"units": "1", "scale_factor": 0.001, "add_offset": 0.0, "valid_range": [-100, 5000]}
_ANGLE = {"units": "degrees", "scale_factor": 0.01, "add_offset": 0.0, "valid_range": [0, 18000]}
_COUNT = {"units": "1"}


def slot_name(start: int) -> str:
    """A file's name up to its time of production."""
    return f"{PRODUCT}.A{times.instant(start):%Y%j.%H%M}.001."


def range_attrs(start: int, end: int) -> dict[str, str]:
    ends = {"Beginning": times.instant(start), "Ending": times.instant(end)}
    dates = {f"Range{side}Date": f"{when:%Y-%m-%d}" for side, when in ends.items()}
    return dates | {f"Range{side}Time": f"{when:%H:%M:%S}.00" for side, when in ends.items()}


def lay_out(file: netCDF4.Dataset, start: int) -> None:
    """The four coordinates and the 77 fields. A field that is never written reads as missing."""
    for name, size in zip((*DIMS, "sensor"), (None, *GRID.shape, len(SENSORS)), strict=True):
        file.createDimension(name, size)
    since = f"minutes since {times.instant(start):%Y-%m-%d %H:%M:%S}"
    time = {"standard_name": "time", "long_name": "time", "calendar": "standard", "units": since}
    add(file, "time", "float32", ["time"], time)[:] = [0]
    for name, centers in (("lat", GRID.lat), ("lon", GRID.lon)):
        add(file, name, "float32", [name], COORDINATE_ATTRS[name])[:] = centers
    order = ", ".join(f"{number} - {name}" for number, name in enumerate(SENSORS, 1))
    sensors = add(file, "sensors", "int16", ["sensor"], {"long_name": f"Sensors: {order}"})
    sensors[:] = np.arange(1, len(SENSORS) + 1)

    def field(name: str, words: str, attrs: dict[str, Any], dtype: str = "int16") -> None:
        dims = ("sensor", *DIMS[1:]) if name.endswith("Weighting") else DIMS
        attrs = attrs | {"long_name": words, "_FillValue": MISSING}
        add(file, name, dtype, dims, attrs, (1, *GRID.shape))

    field("Land_Sea_Mask", "0 where all of the cell is water, else 1", _COUNT)
    field("Topographic_Altitude", "altitude, which aerozarr lacks", {"units": "m"}, "float32")
    field("Solar_Zenith_Angle", "solar zenith angle at the start of the period", _ANGLE)
    for sensor in SENSORS:
        for angle in ANGLES:
            field(f"{angle}_{sensor}", f"{angle.replace('_', ' ').lower()} of {sensor}", _ANGLE)
    for quality, family in FAMILIES.items():
        what = f"AOD at 550 nm, {quality} quality"
        for sensor in (*SENSORS, "LEOGEO"):
            of = "the sensors' means" if sensor == "LEOGEO" else f"the pixels of {sensor}"
            field(f"{family}_{sensor}_Mean", f"{what}: mean of {of}", _AOD)
            field(f"{family}_{sensor}_STD", f"{what}: standard deviation of {of}", _AOD)
            pixels = "TotalPixels" if sensor == "LEOGEO" else "Pixels"
            field(f"{family}_{sensor}_{pixels}", f"{what}: number of pixels", _COUNT)
        field(f"{family}_LEOGEO_NumberOfSensors", f"{what}: number of sensors", _COUNT)
        field(f"{family}_LEOGEO_SensorWeighting", f"{what}: 1 for a sensor with a value", _COUNT)
