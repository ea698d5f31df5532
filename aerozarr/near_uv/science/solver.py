"""Mie optics and polarized radiative transfer, by sasktran2. Only a table's build needs them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import lognorm

from aerozarr.near_uv.science.atmosphere import Column, Floats, Scatterer, air_moments
from aerozarr.near_uv.science.models import CHANNELS, WAVELENGTHS, Model

STREAMS = 16
MOMENTS = 512
_CUTS = 6
_AT_ONCE = 30  # The solver holds the GIL, and a worker must answer its scheduler now and then.
_SLAB = 1000.0  # m. In a flat atmosphere only optical depths matter, so any thickness will do.


class Optics(NamedTuple):
    """A model's extinction at `WAVELENGTHS` over that at 388 nm, and its scattering by channel."""

    extinction: Floats
    channels: tuple[Scatterer, ...]


def optics(model: Model) -> Optics:
    """Integrate Mie theory over both modes."""
    extinction, channels = [], []
    for wavelength in WAVELENGTHS:
        orders = MOMENTS if wavelength in CHANNELS else 4
        index, share = model.refractive_index(wavelength), model.coarse_fraction
        fine = _mode(model.fine_radius, model.fine_width, index, wavelength, orders)
        coarse = _mode(model.coarse_radius, model.coarse_width, index, wavelength, orders)
        total, scattered, moments = (
            (1 - share) * one + share * other for one, other in zip(fine, coarse, strict=True)
        )
        extinction.append(total)
        if wavelength in CHANNELS:
            channels.append(Scatterer(min(scattered / total, 1.0), moments / moments[0, 0]))
    return Optics(np.array(extinction) / extinction[1], tuple(channels))


def _mode(radius: float, width: float, index: complex, wavelength: float, orders: int) -> tuple:
    """Cross-sections of extinction and scattering, and the moments weighted by the second."""
    from sasktran2.mie.distribution import integrate_mie_cpp

    sizes = lognorm(np.log(width), scale=1000 * radius)
    mie = integrate_mie_cpp([sizes], lambda _: index, np.array([wavelength]), num_coeffs=orders)
    mie = mie.squeeze()
    moments = np.stack([mie[f"lm_{name}"] for name in ("a1", "a2", "a3", "b1")])
    scattered = float(mie["xs_scattering"])
    return float(mie["xs_total"]), scattered, scattered * moments


def reflectance(
    columns: Sequence[Column], solar_zenith: float, sensor_zenith: ArrayLike, azimuth: ArrayLike
) -> Floats:
    """π I / μ0 F at the top of flat atmospheres over Lambertian ground, by (column, view).

    This is the solver alone, with every Fourier term, against which a table can be checked.
    Angles are in degrees, and a relative azimuth of 0 is forward scatter.
    """
    angles = solar_zenith, sensor_zenith, azimuth
    # The solver takes the first-order source as linear across a slab. So cut the slabs thin, and
    # remove the error that is left, which goes as the square of their thickness (Richardson).
    coarse, fine = (
        _solve([_cut(column, pieces) for column in columns], *angles, "Exact", 0)
        for pieces in (_CUTS, 2 * _CUTS)
    )
    return higher_orders(columns, *angles) + (4 * fine - coarse) / 3


def _cut(column: Column, pieces: int) -> Column:
    air, aerosol = (np.repeat(depths / pieces, pieces) for depths in (column.air, column.aerosol))
    return column._replace(air=air, aerosol=aerosol)


def higher_orders(
    columns: Sequence[Column],
    solar_zenith: float,
    sensor_zenith: ArrayLike,
    azimuth: ArrayLike,
    harmonics: int = STREAMS,
) -> Floats:
    """The part of `reflectance` scattered more than once, in so many Fourier terms of azimuth."""
    return _solve(columns, solar_zenith, sensor_zenith, azimuth, "NoSource", harmonics)


def azimuthal_mean(columns: Sequence[Column], solar_zenith: float, zeniths: ArrayLike) -> Floats:
    """The mean of `reflectance` over azimuth, with the truncated phase function throughout."""
    return _solve(columns, solar_zenith, zeniths, 0.0, "DiscreteOrdinates", 1)


def _solve(
    columns: Sequence[Column],
    solar_zenith: float,
    sensor_zenith: ArrayLike,
    relative_azimuth: ArrayLike,
    first_order: str,
    harmonics: int,
) -> Floats:
    """Discrete ordinates with I, Q and U, and delta-M scaling."""
    import sasktran2 as sk

    config = sk.Config()
    config.num_stokes, config.num_streams, config.delta_m_scaling = 3, STREAMS, True
    config.num_singlescatter_moments = MOMENTS if first_order == "Exact" else STREAMS + 1
    config.single_scatter_source = getattr(sk.SingleScatterSource, first_order)
    if harmonics:
        config.multiple_scatter_source = sk.MultipleScatterSource.DiscreteOrdinates
        config.num_forced_azimuth = harmonics

    sun = float(np.cos(np.radians(solar_zenith)))
    levels = _SLAB * np.arange(len(columns[0].air) + 1)
    even, flat = sk.InterpolationMethod.LowerInterpolation, sk.GeometryType.PlaneParallel
    geometry = sk.Geometry1D(sun, 0.0, 6.372e6, levels, even, flat)
    views = sk.ViewingGeometry()
    for zenith, azimuth in np.broadcast(np.radians(sensor_zenith), np.radians(relative_azimuth)):
        views.add_ray(sk.GroundViewingSolar(sun, azimuth, np.cos(zenith), 2 * levels[-1]))

    engine, radiances = sk.Engine(config, geometry, views), []
    for start in range(0, len(columns), _AT_ONCE):
        some = columns[start : start + _AT_ONCE]
        stack = sk.Atmosphere(geometry, config, numwavel=len(some), calculate_derivatives=False)
        for position, column in enumerate(some):
            _fill(stack, position, column, config.num_singlescatter_moments)
        radiances.append(engine.calculate_radiance(stack)["radiance"].to_numpy()[..., 0])
    return np.pi / sun * np.concatenate(radiances)


def _fill(atmosphere: Any, position: int, column: Column, orders: int) -> None:
    """Put a column at one place along the solver's wavelength axis."""
    air, aerosol = (np.append(depths, depths[-1]) for depths in (column.air, column.aerosol))
    scattered = aerosol * column.particles.ssa
    mixed = np.zeros((4, orders, len(air)))
    mixed[:, :3] = air_moments(column.depolarization)[..., None] * air
    moments = column.particles.moments[:, :orders]
    mixed[:, : moments.shape[1]] += moments[..., None] * scattered
    for name, coefficients in zip(("a1", "a2", "a3", "b1"), mixed, strict=True):
        getattr(atmosphere.leg_coeff, name)[:, :, position] = coefficients / (air + scattered)
    atmosphere.storage.total_extinction[:, position] = (air + aerosol) / _SLAB
    atmosphere.storage.ssa[:, position] = (air + scattered) / (air + aerosol)
    atmosphere.surface.albedo[..., position] = column.albedo
