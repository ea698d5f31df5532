"""The variables of a retrieval, and their CF attributes."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from aerozarr.near_uv.height_orbits import flag_attrs
from aerozarr.near_uv.science.fitting import QUANTITIES
from aerozarr.near_uv.science.rules import HeightSource, Method, Quality
from aerozarr.near_uv.science.types import AerosolType
from aerozarr.store.citations import TORRES

ATTRS = {
    "Conventions": "CF-1.10",
    "references": TORRES,
    "ShortName": "AEROZARR_NEAR_UV",
    "title": "Near-UV aerosol retrieval after Torres, Ahn and Chen (2013)",
    "comment": "This is not NASA's OMAERUV. Particle sizes are unverified, and dust is spherical.",
}
HEIGHT = {"long_name": "height of the aerosol layer's peak above the ground", "units": "km"}
COPIED = {
    "lat": {"standard_name": "latitude"},
    "lon": {"standard_name": "longitude"},
    "time": {"standard_name": "time"},
    "solar_zenith": {"standard_name": "solar_zenith_angle"},
    "sensor_zenith": {"standard_name": "sensor_zenith_angle"},
    "relative_azimuth": {"long_name": "relative azimuth; 0 is forward scatter"},
}
_KINDS = {
    "aod": (
        "aerosol optical depth",
        "atmosphere_optical_thickness_due_to_ambient_aerosol_particles",
    ),
    "ssa": (
        "single-scattering albedo",
        "single_scattering_albedo_in_air_due_to_ambient_aerosol_particles",
    ),
}


class Output(NamedTuple):
    attrs: dict[str, Any]
    dtype: type = np.float32
    dims: tuple[str, ...] = ()


def _flag(text: str, codes: type[IntEnum]) -> Output:
    return Output(flag_attrs(text, codes), np.uint8)


def _quantity(name: str, where: str) -> dict[str, str]:
    text, standard_name = _KINDS[name[:3]]
    long_name = f"{text} at {name[3:]} nm, {where}"
    return {"long_name": long_name, "standard_name": standard_name, "units": "1"}


OUTPUTS = {
    **{name: Output(_quantity(name, "at the best-guess height")) for name in QUANTITIES},
    **{
        f"{name}_by_height": Output(_quantity(name, "at each height"), dims=("height",))
        for name in QUANTITIES
    },
    "layer_height": Output(HEIGHT | {"long_name": f"best guess of the {HEIGHT['long_name']}"}),
    "reflectivity": Output({"long_name": "Lambert-equivalent reflectivity, 388 nm", "units": "1"}),
    "aerosol_index": Output({"long_name": "UV aerosol index, 354 and 388 nm", "units": "1"}),
    "scattering_angle": Output({"standard_name": "scattering_angle", "units": "degree"}),
    "aerosol_type": _flag("aerosol type", AerosolType),
    "quality": _flag("quality at the best-guess height, or why there is no retrieval", Quality),
    "method": _flag("method of retrieval", Method),
    "height_source": _flag("source of the best-guess height", HeightSource),
}
