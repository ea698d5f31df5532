"""What the groups of a cube hold: variables, their packing and their CF attributes."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.grid import SparseMap
from aerozarr.gridding.science.binning import ANGLES, SPREAD

FORMAT_VERSION = 1
MERGED = "merged"
SIMULATED = "Simulated data, not observations."
MISSING = -9999
PER_AOD = 1000  # AOD is stored in whole thousandths.

# Permanent. The first eight follow NASA's XAERDT Level 3; bits 24 to 31 are kept for plug-ins.
SENSOR_BITS = {
    "modis_terra": 0,
    "modis_aqua": 1,
    "viirs_snpp": 2,
    "viirs_noaa20": 3,
    "abi_g16": 4,
    "abi_g17": 5,
    "ahi_h08": 6,
    "ahi_h09": 7,
    "viirs_noaa21": 8,
    "abi_g18": 9,
    "abi_g19": 10,
    "atsr2": 11,
    "aatsr": 12,
    "omi": 13,
}
PLUGIN_BIT = "sensor_bit"  # The attribute that marks the group of a plug-in's sensor.


def is_sensor(name: str, attrs: Mapping[str, Any]) -> bool:
    return name in SENSOR_BITS or ("/" not in name and PLUGIN_BIT in attrs)


def sensor_bits(merged: Mapping[str, Any]) -> dict[str, int]:
    """A cube's bits, from the attributes of `merged`, so that no plug-in is needed to merge."""
    own = zip(merged.get("plugin_sensors", ()), merged.get("plugin_bits", ()), strict=True)
    return SENSOR_BITS | dict(own)


def sensor_flags(bits: Mapping[str, int]) -> dict[str, Any]:
    return {"flag_masks": [1 << bit for bit in bits.values()], "flag_meanings": " ".join(bits)}


class State(IntEnum):
    """The values of `processed`."""

    NOT_RUN = 0
    NO_GRANULE = 1
    PARTIAL = 2
    COMPLETE = 3
    DIRTY = 4


WITH_DATA = (State.PARTIAL, State.COMPLETE)


class Field(NamedTuple):
    """A stored variable. A count has no scale: its fill is 0, which is also its true value."""

    dtype: str
    scale: float | None
    attrs: Mapping[str, Any]

    @property
    def fill(self) -> int:
        return MISSING if self.scale else 0

    def stored_attrs(self) -> dict[str, Any]:
        # Zarr's fill says what an unwritten chunk holds; _FillValue makes xarray mask it.
        packing = {"scale_factor": self.scale, "_FillValue": self.fill} if self.scale else {}
        return {**self.attrs, **packing}


Fields = dict[str, Field]

AOD_NAME = "atmosphere_optical_thickness_due_to_ambient_aerosol_particles"
_METHODS = {"std": "standard_deviation", "min": "minimum", "max": "maximum", "median": "median"}
_ANGLE_NAMES = {
    "solar_zenith": "solar_zenith_angle",
    "sensor_zenith": "sensor_zenith_angle",
    "scattering_angle": "scattering_angle",
}


def _aod(long_name: str, **attrs: str) -> Field:
    return Field("int16", 1 / PER_AOD, {"long_name": long_name, "units": "1", **attrs})


def _count(long_name: str) -> Field:
    return Field("uint32", None, {"long_name": long_name, "units": "1"})


# What `aerozarr aggregate` takes statistics of.
QUANTITIES: Fields = {
    "aod": _aod("aerosol optical depth at 550 nm", standard_name=AOD_NAME),
    "aerosol_index": Field("int16", 0.001, {"long_name": "UV aerosol index", "units": "1"}),
    "co": Field(
        "int16", 1e15, {"long_name": "column of carbon monoxide", "units": "molecules cm-2"}
    ),
}


def _statistics(over: str, *names: str, of: str = "aod") -> Fields:
    """A quantity and some of its statistics, with the cell methods of CF."""
    field = QUANTITIES[of]
    fields = {of: field._replace(attrs={**field.attrs, "cell_methods": f"{over} mean"})}
    for name in names:
        attrs = {
            "long_name": f"{_METHODS[name].replace('_', ' ')} of {field.attrs['long_name']}",
            "units": field.attrs["units"],
            "cell_methods": f"{over} {_METHODS[name]}",
        }
        fields[f"{of}_{name}"] = field._replace(attrs=attrs)
    return fields


def sensor_fields(angle_stats: bool) -> Fields:
    fields = _statistics("area: time:", *SPREAD)
    fields["aod_count"] = _count("pixel centers in the cell; 0 where a footprint gave the value")
    for angle in ANGLES:
        words = _ANGLE_NAMES[angle].replace("_", " ")
        attrs = {"long_name": words, "standard_name": _ANGLE_NAMES[angle], "units": "degree"}
        fields[angle] = Field("int16", 0.01, attrs)
        for name in SPREAD if angle_stats else ():
            attrs = {
                "long_name": f"{_METHODS[name].replace('_', ' ')} of {words}",
                "units": "degree",
            }
            fields[f"{angle}_{name}"] = Field("int16", 0.01, attrs)
    return fields


def merged_fields(*, weighted: bool = False) -> Fields:
    error = _aod(
        "expected root mean square error of aod", standard_name=f"{AOD_NAME} standard_error"
    )
    flags = {"long_name": "sensors with a value in the cell", **sensor_flags(SENSOR_BITS)}
    return {
        "aod": _aod(
            "aerosol optical depth at 550 nm, merged from the sensors", standard_name=AOD_NAME
        ),
        "aod_std": _aod("standard deviation between the sensors, divided by n"),
        "sensor_count": _count("sensors with a value in the cell"),
        "pixel_count": _count("pixel centers in the cell, all sensors together"),
        "sensors": Field("uint32", None, flags),
    } | ({"aod_uncertainty": error} if weighted else {})


def aggregate_fields(members: str, of: str = "aod") -> Fields:
    return _statistics("time:", *SPREAD, "median", of=of) | {
        f"{of}_count": _count(f"{members} with a value")
    }


PROCESSED = Field(
    "uint8",
    None,
    {
        "long_name": "what has been done for this period",
        "flag_values": [int(state) for state in State],
        "flag_meanings": " ".join(state.name.lower() for state in State),
    },
)
COMPLETENESS = Field(
    "float32",
    None,
    {"long_name": "share of the period's slots that are complete or had no granule", "units": "1"},
)
TIME_ATTRS = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}
COORDINATE_ATTRS: dict[str, dict[str, str]] = {
    "time": {
        "standard_name": "time",
        "long_name": "start of the period, UTC",
        "axis": "T",
        "bounds": "time_bnds",
    },
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
}


def pack(statistics: SparseMap, fields: Fields, *, scaled: bool = False) -> SparseMap:
    """Round to the stored integers, ties to even. `scaled` values are in stored units already."""
    packed = {}
    for name, field in fields.items():
        values = statistics.values[name]
        if field.scale:
            values = np.rint(values if scaled else values * round(1 / field.scale))
            values = np.fmax(values, MISSING)  # NaN becomes MISSING, which no real value nears.
        packed[name] = values.astype(field.dtype)
    return SparseMap(statistics.cells, packed)


def merged_state(sensors: np.ndarray) -> np.ndarray:
    """The state of the merge, from the sensors' states stacked on the first axis."""
    highest = sensors.max(axis=0)
    partial = (highest == State.COMPLETE) & (sensors == State.PARTIAL).any(axis=0)
    return np.where(partial, State.PARTIAL, highest).astype(np.uint8)
