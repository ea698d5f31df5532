"""Simulated near-UV scenes straight from the solver, at random points off the table's nodes.

`python -m benchmarks.near_uv_scenes` makes the file again, in about seven minutes.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from aerozarr.near_uv.science import models, solver, tabulating
from aerozarr.near_uv.science.types import AerosolType

FILE = Path(__file__).with_suffix(".csv")
SLABS = 24  # Twice the table's.
SMOKE, DUST, SULFATE = models.TYPES
CO = {SMOKE: 2.4e18, DUST: 1.5e18, SULFATE: 1.5e18}


def populations(random):
    """The type, k at 388 nm, factor on both modes' radii, and number of scenes."""
    for kind in (SMOKE, DUST):
        nodes = np.array(models.K388[kind])
        for thirds in (1, 2):  # Twice between each pair of models, well away from both.
            shares = thirds / 3 + random.uniform(-0.15, 0.15, len(nodes) - 1)
            yield from ((kind, k, 1.0, 32) for k in nodes[:-1] + shares * np.diff(nodes))
    yield SULFATE, 0.0, 1.0, 32
    for kind, k in ((SMOKE, 0.025), (DUST, 0.005)):
        yield from ((kind, k, factor, 32) for factor in (0.8, 1.2))


def scene(random, kind: AerosolType, optics: solver.Optics) -> dict:
    thickest = 0.8 if kind == SULFATE else 3 / optics.extinction[2]  # 3 at 500 nm
    aod = np.exp(random.uniform(np.log(0.3), np.log(thickest)))
    height = 0.0 if kind == SULFATE else random.uniform(0.5, 8)
    angles = random.uniform(0, [70, 70, 180])
    pressure = random.uniform(600, 1040)
    albedo = random.uniform(0.02, 0.12) - np.array([random.uniform(0, 0.015), 0])
    shares = tabulating.profile(kind, height, SLABS)
    columns = [
        tabulating.column(optics, channel, shares, aod, pressure)._replace(albedo=albedo[channel])
        for channel in (0, 1)
    ]
    reflectance = solver.reflectance(columns, *angles)[:, 0]
    return {
        "true_aod388": aod,
        "true_aod550": aod * optics.extinction[3],
        "true_ssa388": optics.channels[1].ssa,
        "layer_height": height,
        **dict(zip(("solar_zenith", "sensor_zenith", "relative_azimuth"), angles, strict=True)),
        "surface_pressure": pressure,
        "surface_albedo_354": albedo[0],
        "surface_albedo_388": albedo[1],
        "co": CO[kind],
        "reflectance_354": reflectance[0],
        "reflectance_388": reflectance[1],
    }


def make() -> pd.DataFrame:
    random, rows = np.random.default_rng(2013), []
    for kind, k388, factor, count in list(populations(random)):
        model = models.model(kind, k388)
        radii = {name: factor * getattr(model, name) for name in ("fine_radius", "coarse_radius")}
        optics = solver.optics(model._replace(**radii))
        label = {"true_type": kind.name.lower(), "true_k388": k388, "radius_factor": factor}
        rows += [label | scene(random, kind, optics) for _ in range(count)]
    return pd.DataFrame(rows)


if __name__ == "__main__":
    text = make().to_csv(index=False, float_format="%.6g")
    FILE.write_text(f"# Simulated data, not observations. Made by {Path(__file__).name}.\n{text}")
