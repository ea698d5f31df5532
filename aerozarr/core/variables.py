"""The quantities that a cube can hold. One record adds one to every job, plot and export."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

AOD_NAME = "atmosphere_optical_thickness_due_to_ambient_aerosol_particles"
ANGLES = ("solar_zenith", "sensor_zenith", "scattering_angle")
SPREAD = ("std", "min", "max")


class FileVariable(NamedTuple):
    """Where a granule holds a quantity. `layer` is taken if it has one axis more than the AOD."""

    name: str
    layer: int = 0


@dataclass(frozen=True)
class Variable:
    """A quantity, stored as 16-bit multiples of `scale`.

    `read_from` says, by algorithm, where granules hold it; `--variables` offers those that have
    any. It is read at the pixels whose AOD is used, and those outside `valid` are left out. Each
    pixel, sensor, slot and day with a value has one vote in its mean, and it has its own count.
    """

    name: str
    long_name: str
    scale: float = 0.001
    units: str = "1"
    attrs: Mapping[str, Any] = field(default_factory=dict)
    valid: tuple[float, float] = (-math.inf, math.inf)
    read_from: Mapping[str, FileVariable] = field(default_factory=dict)


# Collections 4 and 5 give the best solution and then the average one, which the AOD is of.
_OCEAN_EXPONENT = FileVariable("Angstrom_Exponent_1_Ocean", layer=1)

VARIABLES = {
    variable.name: variable
    for variable in (
        Variable("aod", "aerosol optical depth at 550 nm", attrs={"standard_name": AOD_NAME}),
        Variable("aerosol_index", "UV aerosol index"),
        Variable("co", "column of carbon monoxide", scale=1e15, units="molecules cm-2"),
        Variable(
            "angstrom_exponent",
            "Ångström exponent from 550 to 860 nm, over ocean",
            attrs={
                "standard_name": "angstrom_exponent_of_ambient_aerosol_in_air",
                "wavelengths_nm": [550, 860],
            },
            valid=(-1, 5),
            read_from={"dark-target": _OCEAN_EXPONENT, "combined": _OCEAN_EXPONENT},
        ),
    )
}
