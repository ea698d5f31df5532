"""What a look-up table is made from, and its parts: one for clean air and one for each model."""

import hashlib
import json
from importlib.metadata import version
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aerozarr.near_uv.science import atmosphere, models, solver, tabulating
from aerozarr.near_uv.science.types import AerosolType

_SCATTERING_ANGLES = np.linspace(0, 180, 721)
_STATE = ("pressure", "height", "channel", "aod388")


class Nodes(NamedTuple):
    """Where the solver is run. Clean air is cheap and decides the index, so it has more."""

    pressure: tuple[float, ...] = (500, 800, 1080)
    height: tuple[float, ...] = (0, 1.5, 3, 6, 10)
    aod388: tuple[float, ...] = (0.2, 0.5, 1, 2, 3.5, 6, 10)
    zenith: tuple[float, ...] = (0, 12, 24, 35, 45, 54, 62, 69, 75, 80)
    air_pressure: tuple[float, ...] = (500, 600, 700, 800, 900, 990, 1080)
    air_zenith: tuple[float, ...] = (*range(0, 60, 5), *range(60, 81, 2))


class Part(NamedTuple):
    """One task: a model's share of the table, or with no type, clean air's."""

    nodes: Nodes
    kind: AerosolType | None = None
    absorption: int = 0

    @property
    def name(self) -> str:
        return f"{self.kind.name.lower()}-{self.absorption}" if self.kind else "air"


def parts(nodes: Nodes) -> list[Part]:
    each = ((kind, i) for kind in models.TYPES for i in range(len(models.K388[kind])))
    return [Part(nodes), *(Part(nodes, kind, absorption) for kind, absorption in each)]


def recipe(nodes: Nodes) -> dict[str, Any]:
    """All that decides the table's numbers."""
    return {
        "solver": {
            "name": f"sasktran2 {version('sasktran2')}",
            "method": "discrete ordinates, plane-parallel, delta-M, Lambertian ground",
            "stokes": "I, Q, U",
            "streams": solver.STREAMS,
            "moments": solver.MOMENTS,
            "harmonics": tabulating.HARMONICS,
            "slabs": tabulating.SLABS,
        },
        "atmosphere": {
            "air_optical_depth": atmosphere.AIR_DEPTH,
            "standard_pressure_hpa": atmosphere.STANDARD_PRESSURE,
            "depolarization": atmosphere.DEPOLARIZATION,
            "air_scale_height_km": atmosphere.AIR_SCALE_HEIGHT,
            "layer_sigma_km": atmosphere.LAYER_WIDTH,
            "surface_sulfate_scale_height_km": atmosphere.DECAY_HEIGHT,
        },
        "models": {
            kind.name.lower(): [models.model(kind, k)._asdict() for k in models.K388[kind]]
            for kind in models.TYPES
        },
        "nodes": nodes._asdict(),
    }


def digest(nodes: Nodes) -> str:
    return hashlib.sha256(json.dumps(recipe(nodes)).encode()).hexdigest()[:12]


def solve(part: Part) -> xr.Dataset:
    if part.kind is None:
        return _clean_air(part.nodes)
    return _model(part.nodes, part.kind, models.K388[part.kind][part.absorption])


def _air_terms(pressures: tuple[float, ...], zeniths: tuple[float, ...]) -> tabulating.Terms:
    """By (pressure, channel)."""
    depths = (atmosphere.air_depth(c, pressure) for pressure in pressures for c in (0, 1))
    columns = [atmosphere.clean_air(depth) for depth in depths]
    terms = tabulating.terms(columns, np.array(zeniths, float), tabulating.AIR_HARMONICS)
    return _reshaped(terms, len(pressures), 2)


def _reshaped(terms: tabulating.Terms, *shape: int) -> tabulating.Terms:
    return tabulating.Terms(*(term.reshape(*shape, *term.shape[1:]) for term in terms))


def _clean_air(nodes: Nodes) -> xr.Dataset:
    terms, state = _air_terms(nodes.air_pressure, nodes.air_zenith), ("air_pressure", "channel")
    angles = ("air_zenith", "air_sensor_zenith", "air_harmonic")
    return xr.Dataset(
        {
            "air_path": ((*state, *angles), terms.path),
            "air_transmittance": ((*state, "air_zenith"), terms.transmittance),
            "air_spherical_albedo": (state, terms.spherical_albedo),
        }
    )


def _model(nodes: Nodes, kind: AerosolType, k388: float) -> xr.Dataset:
    optics = solver.optics(models.model(kind, k388))
    axes = (nodes.pressure, nodes.height, (0, 1), nodes.aod388)
    columns = [
        tabulating.column(optics, int(channel), tabulating.profile(kind, height), aod, pressure)
        for pressure, height, channel, aod in product(*axes)
    ]
    terms = _reshaped(tabulating.terms(columns, np.array(nodes.zenith, float)), *map(len, axes))
    air = _air_terms(nodes.pressure, nodes.zenith)
    terms.path[..., : tabulating.AIR_HARMONICS] -= air.path[:, None, :, None]
    cosines = np.cos(np.radians(_SCATTERING_ANGLES))
    phase = [tabulating.phase_function(one.moments, cosines) for one in optics.channels]
    return xr.Dataset(
        {
            "path": ((*_STATE, "zenith", "sensor_zenith", "harmonic"), terms.path),
            "single": ((*_STATE, "zenith"), terms.single),
            "transmittance": ((*_STATE, "zenith"), terms.transmittance),
            "spherical_albedo": (_STATE, terms.spherical_albedo),
            "phase_function": (("channel", "scattering_angle"), phase),
            "extinction": ("wavelength", optics.extinction),
            "ssa": ("channel", [one.ssa for one in optics.channels]),
            "k388": k388,
        },
        {"scattering_angle": _SCATTERING_ANGLES},
    )
