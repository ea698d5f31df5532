"""The numbers of the look-up table, from the solver.

Over Lambertian ground of albedo a, with μ0 and μ the cosines of the two zenith angles,

    R = [Σ_m path_m(θ0, θ) cos mφ + P(Θ) single(θe)] / (μ0 + μ) + a t(θ0) t(θ) / (1 − a S)

The aerosol's phase function P has a rainbow and a glory, which no modest grid of angles resolves.
So light that the aerosol scatters once is kept apart. Its weight depends only on the air mass,
2 / cos θe = 1/μ0 + 1/μ. What remains is smooth, and the same with sun and sensor exchanged.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legval

from aerozarr.core.geometry.angles import scattering_angle
from aerozarr.near_uv.science import atmosphere, solver
from aerozarr.near_uv.science.atmosphere import Column, Floats, Profile, air_moments
from aerozarr.near_uv.science.types import AerosolType

SLABS = 12
HARMONICS = 7
AIR_HARMONICS = 3


class Terms(NamedTuple):
    """The terms of the equation above, by column."""

    path: Floats  # (column, solar zenith, sensor zenith, harmonic)
    single: Floats  # (column, zenith)
    transmittance: Floats  # (column, zenith)
    spherical_albedo: Floats  # (column,)


def profile(kind: AerosolType, height: float, slabs: int = SLABS) -> Profile:
    if kind == AerosolType.SULFATE and height == 0:
        return atmosphere.surface_layer(slabs)
    return atmosphere.gaussian_layer(height, slabs)


def column(
    optics: solver.Optics, channel: int, shares: Profile, aod388: float, pressure: float
) -> Column:
    air = shares.air * atmosphere.air_depth(channel, pressure)
    aerosol = shares.aerosol * aod388 * optics.extinction[channel]
    return Column(air, aerosol, optics.channels[channel])


def terms(columns: Sequence[Column], zeniths: Floats, harmonics: int = HARMONICS) -> Terms:
    """Solve for columns that have equally many slabs."""
    cosines = np.cos(np.radians(zeniths))
    single = np.array([_first_order_weights(one, 2 / cosines)[1] for one in columns])
    return Terms(_path(columns, zeniths, harmonics), single, *_ground_terms(columns, zeniths))


def phase_function(moments: Floats, cosine: Floats) -> Floats:
    """P(Θ) = Σ a1_l P_l(cos Θ), whose mean over the sphere is 1."""
    return legval(cosine, moments[0])


def _path(columns: Sequence[Column], zeniths: Floats, harmonics: int) -> Floats:
    path = np.zeros((len(columns), len(zeniths), len(zeniths), harmonics))
    for sun, zenith in enumerate(zeniths):
        count = harmonics if zenith else 1  # Under a sun overhead, azimuth does not matter.
        row = _path_under_one_sun(columns, zenith, zeniths[sun:], count)
        path[:, sun, sun:, :count] = path[:, sun:, sun, :count] = row
    return path


def _path_under_one_sun(
    columns: Sequence[Column], solar_zenith: float, sensor_zeniths: Floats, harmonics: int
) -> Floats:
    azimuths = (np.arange(harmonics) + 0.5) * 180 / harmonics
    angles = solar_zenith, sensor_zeniths[:, None], azimuths
    sun, views = np.cos(np.radians(solar_zenith)), np.cos(np.radians(sensor_zeniths))
    scaled = solver.higher_orders(columns, *angles, harmonics).reshape(len(columns), -1, harmonics)
    scaled *= sun + views[:, None]
    cosine = np.cos(np.radians(scattering_angle(*angles)))
    for values, one in zip(scaled, columns, strict=True):
        by_air, _ = _first_order_weights(one, 1 / sun + 1 / views)
        values += by_air[:, None] * phase_function(air_moments(one.depolarization), cosine)
    return scaled @ np.linalg.inv(np.cos(np.outer(np.arange(harmonics), np.radians(azimuths))))


def _first_order_weights(one: Column, air_mass: Floats) -> tuple[Floats, Floats]:
    """(μ0 + μ) R / P for light scattered once by the air, and once by the aerosol.

    ¼ Σ (τ_scattering / τ′) [exp(−m τ′_top) − exp(−m τ′_bottom)] over slabs, where τ′ lacks the
    forward peak that delta-M scaling removes (Nakajima and Tanaka 1988).
    """
    a1 = one.particles.moments[0]
    peak = a1[solver.STREAMS] / (2 * solver.STREAMS + 1) if len(a1) > solver.STREAMS else 0.0
    scattered = one.aerosol * one.particles.ssa
    depths = one.air + one.aerosol - peak * scattered
    above = np.append(np.cumsum(depths[::-1])[::-1], 0.0)
    caught = np.diff(np.exp(-np.outer(air_mass, above))) / (4 * depths)
    return caught @ one.air, caught @ scattered


def _ground_terms(columns: Sequence[Column], zeniths: Floats) -> tuple[Floats, Floats]:
    """t and S, from what ground of albedo ½ and 1 adds to black ground under the first sun."""
    black, gray, white = (
        solver.azimuthal_mean([one._replace(albedo=albedo) for one in columns], zeniths[0], zeniths)
        for albedo in (0.0, 0.5, 1.0)
    )
    half, whole = gray - black, white - black
    spherical_albedo = (whole[:, 0] - 2 * half[:, 0]) / (whole[:, 0] - half[:, 0])
    both_ways = whole * (1 - spherical_albedo[:, None])
    return both_ways / np.sqrt(both_ways[:, :1]), spherical_albedo
