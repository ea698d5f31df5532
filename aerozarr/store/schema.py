"""What the groups of a cube hold: variables, their packing and their CF attributes."""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from aerozarr.core.variables import ANGLES, AOD_NAME, SPREAD, VARIABLES

FORMAT_VERSION = 1
FORMAT_WITH_VARIABLES = 2  # A writer of format 1 would leave the variables beside AOD stale.
DIMS = ("time", "lat", "lon")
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
ADDED_VARIABLES = "variables"  # The attribute that names a group's variables beside AOD.
DERIVED_FROM = "derived_from"  # The attribute that names the groups which a group follows.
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


def field_of(name: str) -> Field:
    """The array that holds a Variable's own values."""
    variable = VARIABLES[name]
    attrs = {"long_name": variable.long_name, "units": variable.units, **variable.attrs}
    return Field("int16", variable.scale, attrs)


def _statistics(over: str, *names: str, of: str = "aod") -> Fields:
    """A variable and some of its statistics, with the cell methods of CF."""
    field = field_of(of)
    fields = {of: field._replace(attrs={**field.attrs, "cell_methods": f"{over} mean"})}
    for name in names:
        attrs = {
            "long_name": f"{_METHODS[name].replace('_', ' ')} of {field.attrs['long_name']}",
            "units": field.attrs["units"],
            "cell_methods": f"{over} {_METHODS[name]}",
        }
        fields[f"{of}_{name}"] = field._replace(attrs=attrs)
    return fields


def binned_fields(name: str) -> Fields:
    """A variable in a sensor's group."""
    count = _count("pixel centers in the cell; 0 where a footprint gave the value")
    return _statistics("area: time:", *SPREAD, of=name) | {f"{name}_count": count}


def voted_fields(name: str) -> Fields:
    """A variable other than AOD in `merged`."""
    field = field_of(name)
    spread = {"long_name": f"standard deviation of {name} between the sensors, divided by n"}
    return {
        name: field,
        f"{name}_std": field._replace(attrs=spread | {"units": field.attrs["units"]}),
        f"{name}_count": _count("sensors with a value in the cell"),
    }


def sensor_fields(angle_stats: bool) -> Fields:
    fields = binned_fields("aod")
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


MAP_NAMES = frozenset([*sensor_fields(angle_stats=True), *merged_fields(weighted=True)]).union(
    *(aggregate_fields("", name) for name in VARIABLES)
)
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


def flag_field(long_name: str, meanings: Sequence[str], **attrs: str) -> Field:
    """A CF flag whose values are the places in `meanings`. An unwritten cell holds the first."""
    flags = {"flag_values": list(range(len(meanings))), "flag_meanings": " ".join(meanings)}
    return Field("uint8", None, {"long_name": long_name, **flags, **attrs})
