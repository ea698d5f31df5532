"""OMI and CALIOP over one plume of Saharan dust, whose height is known."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.near_uv.science import forward
from aerozarr.near_uv.science.clean_air import Conditions
from aerozarr.near_uv.science.models import CHANNELS
from aerozarr.near_uv.science.types import AerosolType
from aerozarr.near_uv.table_file import prepared
from aerozarr.products.omaeruv import WAVELENGTHS
from aerozarr.simulate import caliop
from aerozarr.simulate.omi import omi_swath, write_omaeruv

_ROW = 36
_DUST_SSA, _BACKGROUND_CO = 0.9, 1.5e18
_WEST, _EAST, _MIDDLE = -45.0, 15.0, 17.0


def true_layer_height(month: int, lon: np.ndarray) -> np.ndarray:
    """The middle of the layer in km: highest in July, and sinking towards the west."""
    season = 1 - 0.2 * (1 - np.cos(2 * np.pi * (month - 7) / 12))
    return np.asarray(season * np.interp(lon, [-60, -10], [2.0, 4.0]))


def a_train(
    folder: str | os.PathLike[str],
    months: Iterable[str] = ("2007-07",),
    passes: int = 8,
    scans: int = 100,
    seed: int = 0,
) -> list[Path]:
    """Write pairs of OMAERUV and CALIOP Level 1B files, one pass a day, and return their paths.

    Each month's passes are spread from the Atlantic to the Sahara. One scan in ten is cloudy.
    A pair takes 0.1 MB a scan.
    """
    rng, paths = np.random.default_rng(seed), []
    for month in months:
        first = times.parse_span(month)[0]
        for day, lon in enumerate(np.linspace(_WEST, _EAST, passes)):
            start = first + day % 28 * times.DAY + round((13.75 - lon / 15) * 60) * 60
            swath = omi_swath(start, scans=scans, lat=_MIDDLE)
            lidar = _plant(swath, times.instant(start).month, rng)
            paths += [write_omaeruv(folder, swath), caliop.write_caliop(folder, lidar)]
    return paths


def _plant(swath: xr.Dataset, month: int, rng: np.random.Generator) -> xr.Dataset:
    """Put the plume and some cloud into the swath, and give the lidar's view of them."""
    strength = np.exp(-0.5 * ((swath["lat"].values - _MIDDLE) / 7) ** 2)
    cloudy = rng.random(swath.sizes["scan"]) < 0.1
    swath["aerosol_index"].values[:] = 2.5 * strength
    for nm in WAVELENGTHS:
        swath[f"aod_{nm}"].values[:] = strength * (nm / 550) ** -0.6
    swath["algorithm_flag"].values[cloudy, _ROW] = 4
    swath["reflectivity_388"].values[cloudy, _ROW] = 0.6
    height = true_layer_height(month, swath["lon"].values[:, _ROW])
    _add_radiances(swath, height)
    dust = caliop.layer(0.0045 * strength[:, _ROW] ** 0.5, height, 0.5, 0.5)
    seen = caliop.attenuated(dust, 0.0, caliop.layer(0.3 * cloudy, 7.0, 0.2, 0.2))
    profiles = caliop.noisy(seen.repeat(caliop.PROFILES_A_SCAN, axis=0), rng)
    return caliop.lidar_track(swath, _ROW).assign(backscatter=(("profile", "altitude"), profiles))


def _add_radiances(swath: xr.Dataset, height: np.ndarray) -> None:
    """What `retrieve` needs to find the plume again: reflectance from its own table, and low CO."""

    def flat(name: str) -> np.ndarray:
        return swath[name].to_numpy().astype(float).ravel()

    names = ("solar_zenith", "sensor_zenith", "relative_azimuth", "surface_pressure")
    albedo = np.column_stack([flat(f"surface_albedo_{nm}") for nm in CHANNELS])
    given, aod = Conditions._make([*map(flat, names), albedo]), flat("aod_388")
    kind, ssa = np.full(aod.shape, AerosolType.DUST), np.full(aod.shape, _DUST_SSA)
    heights = height.astype(float).repeat(swath.sizes["row"])
    seen, _ = forward.reflectance(prepared()[0], given, kind, aod, ssa, heights)
    for nm, values in zip(CHANNELS, seen.T, strict=True):
        swath[f"reflectance_{nm}"].values[:] = values.reshape(swath["lat"].shape)
    swath["co"].values[:] = _BACKGROUND_CO
