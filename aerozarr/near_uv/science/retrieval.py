"""The whole chain of Torres et al. (2013), section 2, for a list of pixels."""

from typing import NamedTuple

import numpy as np

from aerozarr.core.geometry import angles as geometry
from aerozarr.near_uv.science import fitting, rules
from aerozarr.near_uv.science.clean_air import (
    CleanAir,
    Conditions,
    clean_air,
    reflectivity_and_index,
)
from aerozarr.near_uv.science.models import TYPES
from aerozarr.near_uv.science.rules import Method, Quality, Rules
from aerozarr.near_uv.science.table import Table
from aerozarr.near_uv.science.types import CO_UNIT, AerosolType, aerosol_type, is_absorbing

BRIGHTEST = 3.0  # No reflectance is, even of cloud under a low sun.
PLAUSIBLE_CO = (0.1 * CO_UNIT, 100 * CO_UNIT)


class Pixels(NamedTuple):
    """Floats are double, and NaN where missing. Heights are in km above the ground."""

    reflectance: np.ndarray  # (pixel, channel)
    conditions: Conditions
    co: np.ndarray
    lat: np.ndarray
    ocean: np.ndarray
    snow_ice: np.ndarray
    unusable: np.ndarray
    given_height: np.ndarray
    climatology_height: np.ndarray


def retrieve(table: Table, pixels: Pixels, chosen: Rules) -> dict[str, np.ndarray]:
    """The results by pixel. Those named `*_by_height` are by (pixel, height of the table)."""
    given, bad = pixels.conditions, _is_bad(pixels)
    air = clean_air(table.air, given)
    reflectance = np.where(bad[:, None], np.nan, pixels.reflectance)
    reflectivity, index = reflectivity_and_index(air, reflectance, given.albedo)
    co = np.where(is_a_column(pixels.co), pixels.co, np.nan)
    kind = aerosol_type(index, co, pixels.lat)
    height, source = rules.best_height(
        kind, pixels.lat, pixels.given_height, pixels.climatology_height, chosen.dust_height
    )
    suspect, cloud = rules.cloud(kind, reflectivity - given.albedo[:, 1], chosen)
    suspect |= pixels.ocean & (geometry.glint_angle(*given[:3]) < chosen.glint_angle)
    suspect |= given.solar_zenith > rules.LOW_SUN
    off_heights = (height < table.heights[0]) | (height > table.heights[-1])
    reasons = {
        Quality.BAD_INPUT: bad,
        Quality.OUTSIDE_TABLE: ~np.isfinite(index) | off_heights,
        Quality.SNOW_OR_ICE: pixels.snow_ice,
        Quality.OCEAN_LOW_INDEX: pixels.ocean & ~is_absorbing(index),
        Quality.NO_CO: kind == AerosolType.UNKNOWN,
        Quality.CLOUD: cloud,
        Quality.SUSPECT: suspect,
    }
    quality = np.select(list(reasons.values()), list(reasons), Quality.CLEAR).astype(np.uint8)
    tried = quality <= Quality.SUSPECT
    method = rules.method(kind, chosen.channels) * tried

    found = np.full((len(fitting.QUANTITIES), len(bad), len(table.heights) + 1), np.nan, np.float32)
    for this, aerosol in zip(TYPES, table.aerosols, strict=True):
        if len(some := np.flatnonzero(tried & (kind == this))):
            found[:, some] = fitting.fit(
                aerosol,
                given.of(some),
                CleanAir(*(term[some] for term in air)),
                reflectance[some],
                height[some],
                bool(method[some[0]] == Method.TWO_CHANNEL),
            )
    quality[tried & np.isnan(found[0, :, -1])] = Quality.NO_SOLUTION
    named = list(zip(fitting.QUANTITIES, found, strict=True))
    return {
        **{name: values[:, -1] for name, values in named},
        **{f"{name}_by_height": values[:, :-1] for name, values in named},
        "layer_height": np.where(tried, height, np.nan).astype(np.float32),
        "reflectivity": reflectivity.astype(np.float32),
        "aerosol_index": index.astype(np.float32),
        "scattering_angle": geometry.scattering_angle(*given[:3]).astype(np.float32),
        "aerosol_type": kind,
        "quality": quality,
        "method": method,
        "height_source": source * tried,
    }


def is_a_column(co: np.ndarray) -> np.ndarray:
    """Whether CO could be in molecules per cm². In any other unit, all smoke would be dust."""
    return _between(co, *PLAUSIBLE_CO)


def _between(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return (values >= low) & (values <= high)


def _is_bad(pixels: Pixels) -> np.ndarray:
    given = pixels.conditions
    sound = _between(pixels.reflectance, 1e-6, BRIGHTEST) & _between(given.albedo, 0, 1)
    placed = _between(pixels.lat, -90, 90) & _between(given.relative_azimuth, -360, 360)
    known = np.isfinite(given.solar_zenith + given.sensor_zenith + given.pressure)
    return pixels.unusable | ~(sound[:, 0] & sound[:, 1] & placed & known)
