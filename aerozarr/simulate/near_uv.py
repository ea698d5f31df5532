"""A pass of OMI over Saharan dust and Angolan smoke, with reflectances from the look-up table."""

import numpy as np
import xarray as xr

from aerozarr.core import landmap, times
from aerozarr.errors import SettingsError
from aerozarr.near_uv.science import forward
from aerozarr.near_uv.science.clean_air import Conditions, clean_air
from aerozarr.near_uv.science.types import AerosolType
from aerozarr.near_uv.table_file import prepared
from aerozarr.products.near_uv_scene import standardized
from aerozarr.simulate.omi import SCAN_SECONDS, omi_swath

_CROSSING = "2007-08-12 13:25"  # At 5°E.
_CLOUD_ALBEDO = 0.8
_WHOLE_ORBIT = 1700


def near_uv_scene(scans: int = 540, noise: float = 0.0, seed: int = 0) -> xr.Dataset:
    """Simulated input for `retrieve`: 60 pixels a scan, with the truth in variables `true_*`.

    Dust sinks from 4 to 2 km on its way west, and smoke lies at 4 km. Around them are thin sulfate,
    some cloud, and a gap in CO. `noise` is the relative standard deviation of each reflectance.
    The retrieval's own table makes the reflectances, so the scene shows the method and proves
    nothing about its accuracy.
    """
    if not (1 <= scans <= _WHOLE_ORBIT and 0 <= noise <= 0.1):
        raise SettingsError(f"scans must be 1 to {_WHOLE_ORBIT}, and noise 0 to 0.1")
    swath = omi_swath(times.parse_span(_CROSSING)[0] - scans * SCAN_SECONDS / 2, 5.0, scans)
    lat, lon = (swath[name].to_numpy().astype(float).ravel() for name in ("lat", "lon"))

    def patch(north: float, east: float, tall: float, wide: float) -> np.ndarray:
        bent = lat - north - 1.5 * np.sin((lon - east) / 3)
        return np.exp(-((bent / tall) ** 2) - ((lon - east) / wide) ** 2)

    ripple = 1 + 0.15 * np.sin(lat + 0.6 * lon) * np.cos(0.9 * lon - 0.4 * lat)
    dust, smoke = 2.4 * ripple * patch(20, 0, 6, 12), 2.8 * ripple * patch(-10, 12, 6, 10)
    cases = [dust > 0.3, smoke > 0.3]
    kind = np.select(cases, [AerosolType.DUST, AerosolType.SMOKE], AerosolType.SULFATE)
    aod = np.select(cases, [dust, smoke], 0.25 * ripple)
    ssa = np.select(cases, [0.90 + 0.001 * (lat - 20), 0.86 - 0.002 * (lon - 12)], 1.0)
    height = np.select(cases, [np.interp(lon, (-12, 12), (2.0, 4.0)), 4.0], 0.0)
    cloud = np.clip(1.3 * patch(6, 3, 2.5, 9) * ripple - 0.2, 0, 1)[:, None]
    co = np.where(patch(-22, 16, 2, 2) > 0.4, np.nan, 1.4e18 + 0.7e18 * smoke + 0.4e18 * cases[1])

    ground = landmap.surface_at(lat, lon)
    albedo = np.array([(0.07, 0.065), (0.025, 0.03), (0.06, 0.075)])[ground]
    pressure = np.where(ground == landmap.WATER, 1013.0, 985 - 130 * patch(-13, 18, 9, 6))
    angles = ("solar_zenith", "sensor_zenith", "relative_azimuth")
    given = Conditions._make(
        [*(swath[name].to_numpy().astype(float).ravel() for name in angles), pressure, albedo]
    )
    table, _ = prepared()
    clear, truth = forward.reflectance(table, given, kind, aod, ssa, height)
    overcast = clean_air(table.air, given).over(np.full_like(albedo, _CLOUD_ALBEDO))
    reflectance = (1 - cloud) * clear + cloud * overcast
    reflectance *= 1 + noise * np.random.default_rng(seed).standard_normal(reflectance.shape)

    def on_swath(fields: dict[str, np.ndarray]) -> dict[str, tuple]:
        dims, shape = swath["lat"].dims, swath["lat"].shape
        return {name: (dims, values.reshape(shape)) for name, values in fields.items()}

    measured = {"co": co, "surface_pressure": pressure}
    for channel, nm in enumerate((354, 388)):
        measured[f"reflectance_{nm}"] = reflectance[:, channel]
        measured[f"surface_albedo_{nm}"] = albedo[:, channel]
    truth |= {"layer_height": height, "aerosol_type": kind, "cloud_fraction": cloud}
    scene = standardized(swath.drop_vars("layer_height").assign(on_swath(measured)))
    return scene.assign(on_swath({f"true_{name}": values for name, values in truth.items()}))
