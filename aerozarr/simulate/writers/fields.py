"""Variables packed as NASA packs them, for both of its file formats."""

from typing import Any, NamedTuple

import numpy as np

from aerozarr.core import landmap
from aerozarr.simulate.geometry import View
from aerozarr.simulate.scene import Scene

FILL = -9999
FLOAT_FILL = -999.0


class Field(NamedTuple):
    """Numbers as they are stored, with their attributes."""

    stored: np.ndarray
    attrs: dict[str, Any]


def field(stored: np.ndarray, units: str, low: float, high: float, scale: float = 1) -> Field:
    kind = stored.dtype.type
    attrs = {
        "_FillValue": kind(FILL if stored.dtype.kind == "i" else FLOAT_FILL),
        "valid_range": np.array([low, high], kind),
        "units": units,
        "scale_factor": np.float64(np.float32(scale)),  # As in real files: 0.0010000000474974513.
        "add_offset": np.float64(0),
    }
    return Field(stored, attrs)


def coordinate(degrees: np.ndarray, units: str, limit: int) -> Field:
    return field(np.fmax(degrees, np.float32(FLOAT_FILL)), units, -limit, limit)


def angle(cosine: np.ndarray) -> Field:
    hundredths = np.arccos(cosine.clip(-1, 1))
    hundredths *= 18_000 / np.pi
    np.fmax(np.rint(hundredths, out=hundredths), FILL, out=hundredths)
    return field(hundredths.astype(np.int16), "degrees", 0, 18_000, 0.01)


def land_sea_flag(view: View) -> Field:
    known = np.isfinite(view.lat)
    flag = np.full(known.shape, FILL, np.int16)
    flag[known] = landmap.surface_at(view.lat[known], view.lon[known]) != landmap.WATER
    return field(flag, "None", 0, 1)


def retrievals(scene: Scene) -> dict[str, Field]:
    """Dark Target's screened AOD, its unscreened AOD, and its flag."""
    every = np.rint(scene.aod * 1000).clip(-100, 5000).astype(np.int16)
    screened = np.where(scene.recommended, every, np.int16(FILL))

    def aod(values: np.ndarray) -> Field:
        return field(scene.spread(values, FILL), "None", -100, 5000, 0.001)

    return {
        "Optical_Depth_Land_And_Ocean": aod(screened),
        "Image_Optical_Depth_Land_And_Ocean": aod(every),
        "Land_Ocean_Quality_Flag": field(scene.spread(scene.flag, FILL), "None", 0, 3),
    }
