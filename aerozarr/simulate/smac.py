"""Made-up SMAC coefficients, and a scene of known ground as they say a satellite would see it."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.core.geometry.sun import subsolar_point, sun_angles
from aerozarr.core.grid import Grid
from aerozarr.core.settings import Box
from aerozarr.simulate.truth import true_aod
from aerozarr.smac.coefficient_file import MADE_UP, parse
from aerozarr.smac.science import equations
from aerozarr.smac.science.comparison import FIXED

# Round numbers for a red and a near-infrared band: the absorption of water vapor and of ozone, the
# optical depth of the air, and that of the aerosol for each unit at 550 nm.
_BANDS = {"vis": (0.005, 0.08, 0.055, 0.85), "nir": (0.05, 0.002, 0.02, 0.6)}
_ALBEDO, _ASYMMETRY = 0.9, 0.65


def smac_coefficients(folder: str | os.PathLike[str]) -> dict[str, Path]:
    """Write made-up coefficients for the bands `vis` and `nir`, and return their files.

    They behave roughly as real ones do, but describe no instrument. All that is made with them is
    labelled as simulated.
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    files = {band: Path(folder, f"made_up_{band}.dat") for band in _BANDS}
    for band, path in files.items():
        path.write_text(_text(band))
    return files


def _text(band: str) -> str:
    vapor, ozone, air, aerosol = _BANDS[band]
    angle, g = np.arange(60.0, 181), _ASYMMETRY
    henyey_greenstein = (1 - g**2) / (1 + g**2 - 2 * g * np.cos(np.radians(angle))) ** 1.5
    phase = np.polynomial.polynomial.polyfit(angle, henyey_greenstein, 4)
    rows: list[Any] = [
        *([-vapor, 0.6], [-ozone, 1], [-0.001, 0.6, 1.5], *[[0, 0, 0]] * 4),
        [0.9 * air, 0.2 * aerosol, -0.05 * aerosol, 0],
        [1 + 0.5 * air, -0.22 * aerosol, -2 * air, 0],
        *([air, air], [0, aerosol], [_ALBEDO, g], phase[:3], phase[3:]),
        *([0, -0.002], [-0.001, 0], [0, -0.005, 0.02], [0, -0.005], [-0.004, -0.001]),
    ]
    return "\n".join([MADE_UP, *(" ".join(f"{value:.8g}" for value in row) for row in rows), ""])


def smac_scene(folder: str | os.PathLike[str], time: str, bbox: Box) -> Path:
    """Write a netCDF of reflectance in the made-up `vis` band, at 0.1°, under `true_aod`.

    It also holds `true_surface_reflectance`, which a correction should find again.
    """
    seconds, grid = times.parse_span(time)[0], Grid.covering(0.1, bbox)
    lat, lon = np.meshgrid(grid.lat, grid.lon, indexing="ij")
    across = np.linspace(-50, 50, grid.columns) + 0 * lat
    sun_lat, sun_lon = subsolar_point(seconds)
    sza, saa = sun_angles(lat, sun_lat, lon - sun_lon)
    angles = {"sza": sza, "saa": saa, "vza": abs(across), "vaa": np.where(across < 0, 100.0, 280.0)}
    ground = 0.1 + 0.05 * np.sin(lat * 1.3) * np.cos(lon * 0.9)
    given = FIXED | angles | {"aod550": true_aod(seconds, lat, lon)}
    with np.errstate(all="ignore"):
        air = equations.atmosphere(parse(_text("vis").encode(), ""), equations.Conditions(**given))
        fields = {"reflectance": np.where(sza < 80, air.top(ground), np.nan)}
    fields |= {"true_surface_reflectance": ground} | angles
    scene = xr.Dataset(
        {
            name: (("lat", "lon"), values, {"units": "degree" if name in angles else "1"})
            for name, values in fields.items()
        },
        {"lat": grid.lat, "lon": grid.lon, "time": np.datetime64(seconds, "s")},
        {"simulated": "Simulated data, not observations."},
    )
    Path(folder).mkdir(parents=True, exist_ok=True)
    scene.to_netcdf(path := Path(folder, "simulated_scene.nc"))
    return path
