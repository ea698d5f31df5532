"""SMAC's equations as CESBIO gives them, on arrays that are small enough to stay in the cache.

Angles are in degrees, with both azimuths seen from the pixel. Pressure is in hPa, ozone in cm atm
and water vapor in g/cm². Nothing is clamped. The source is Rahman and Dedieu (1994), Int. J. Remote
Sensing 15, 123-143, as refitted by Berthelot and Dedieu.
"""

import math
from typing import NamedTuple

import numpy as np

from aerozarr.smac.science.coefficients import Coefficients, Numbers

SEA_LEVEL = 1013.25

Values = np.ndarray | float


class Conditions(NamedTuple):
    sza: Values
    saa: Values
    vza: Values
    vaa: Values
    pressure: Values
    aod550: Values
    ozone: Values
    water_vapor: Values


class Atmosphere(NamedTuple):
    """All that lies between the ground and the sensor."""

    path: np.ndarray  # G ρ: the reflectance over black ground.
    transmittance: np.ndarray  # H = G T(μs) T(μv)
    spherical_albedo: Values  # S

    def surface(self, r_toa: Values) -> np.ndarray:
        """r = Δ / (H + S Δ), with Δ = R − G ρ."""
        excess = r_toa - self.path
        return excess / (self.transmittance + self.spherical_albedo * excess)

    def top(self, r_surface: Values) -> np.ndarray:
        """R = G ρ + H r / (1 − S r)."""
        return self.path + self.transmittance * r_surface / (1 - self.spherical_albedo * r_surface)


class _Geometry(NamedTuple):
    sun: np.ndarray  # μs
    view: np.ndarray  # μv
    per_sun: np.ndarray  # 1/μs
    per_view: np.ndarray  # 1/μv
    air_mass: np.ndarray  # M = 1/μs + 1/μv
    scattering: np.ndarray  # χ, the cosine of the scattering angle.


def pressure_at(elevation: Values) -> Values:
    """P = 1013.25 (1 − 0.0065 h / 288.15)^5.31 hPa at h meters, with SMAC's own exponent."""
    return SEA_LEVEL * (1 - 0.0065 * elevation / 288.15) ** 5.31


def atmosphere(band: Coefficients, given: Conditions) -> Atmosphere:
    """With p = P/1013.25, A the AOD at 550 nm and τ = d₀ + d₁ A the AOD in the band:

    T(μ) = t₀ + t₁ A/μ + (t₂ p + t₃)/(1 + μ)
    S = s₀ p + s₁ A + s₂ A² + s₃
    ρ = ρR + ρA + c(Z), with Z = (τ + p τR) M χ
    """
    at = _geometry(given)
    p, aod = given.pressure * (1 / SEA_LEVEL), given.aod550
    depth = _polynomial(band.aerosol_depth, aod)
    slant = at.air_mass * at.scattering
    path = _rayleigh(band, at, p) + _aerosol(band, at, depth)
    path = path - _polynomial(band.aerosol_correction, depth * slant)
    path = path + _polynomial(band.coupling_correction, (depth + p * band.rayleigh_depth) * slant)

    t0, t1, t2, t3 = band.transmittance
    by_aerosol, by_air = t1 * aod, t2 * p + t3
    down = t0 + by_aerosol * at.per_sun + by_air / (1 + at.sun)
    up = t0 + by_aerosol * at.per_view + by_air / (1 + at.view)
    s0, s1, s2, s3 = band.spherical_albedo
    gases = _gases(band, at.air_mass, p, given)
    return Atmosphere(gases * path, gases * down * up, s0 * p + _polynomial((s3, s1, s2), aod))


def _geometry(given: Conditions) -> _Geometry:
    """χ = −(μs μv + sin θs sin θv cos(φs − φv))."""
    sun, sun_half = _cosine(given.sza)
    view, view_half = _cosine(given.vza)
    sines = sun_half * (1 + sun) * view_half * (1 + view)
    scattering = -(sun * view + sines * _cosine(given.saa - given.vaa)[0])
    per_sun, per_view = 1 / sun, 1 / view
    return _Geometry(sun, view, per_sun, per_view, per_sun + per_view, scattering.clip(-1, 1))


def _cosine(degrees: Values) -> tuple[np.ndarray, np.ndarray]:
    """cos θ and t = tan(θ/2). One tangent gives the sine too, as t (1 + cos θ), and costs less."""
    half = np.asarray(np.tan(degrees * (math.pi / 360)))
    return 2 / (1 + half * half) - 1, half


def _gases(band: Coefficients, air_mass: np.ndarray, p: Values, given: Conditions) -> np.ndarray:
    """G = exp Σ α (M U)ⁿ, where U is the column of water vapor or of ozone, or else p^q."""
    total: Values = 0.0
    for (alpha, n), column in ((band.water_vapor, given.water_vapor), (band.ozone, given.ozone)):
        # A gas that does not absorb must still pass on a NaN.
        total = total + alpha * (np.exp(n * np.log(air_mass * column)) if alpha else column)
    if absorbing := [gas for gas in band.mixed_gases if gas[0]]:
        log_air_mass, log_p = np.log(air_mass), np.log(p)
        for alpha, n, q in absorbing:
            total = total + alpha * np.exp(n * log_air_mass + n * q * log_p)
    return np.asarray(np.exp(total))


def _rayleigh(band: Coefficients, at: _Geometry, p: Values) -> np.ndarray:
    """ρR = p X/4 − e(X), with X = τR (0.7190443 (1 + χ²) + 0.0412742) / (μs μv)."""
    phase = 0.7190443 * (at.scattering * at.scattering) + (0.7190443 + 0.0412742)
    x = band.rayleigh_depth * phase * at.per_sun * at.per_view
    return p * x * 0.25 - _polynomial(band.rayleigh_correction, x)


def _aerosol(band: Coefficients, at: _Geometry, depth: Values) -> np.ndarray:
    """Σ Kⱼ (1 − e^(−λⱼ τ))/λⱼ / (μs μv): two diffuse streams and the direct beam.

    The rates λⱼ are 1/μv + κ, 1/μv − κ and M, so three exponentials give all the others.
    """
    omega, g = band.single_scattering_albedo, band.asymmetry
    gamma, eta = 3 * (1 - omega * g), 3 * g * (1 - omega)
    kappa = math.sqrt((1 - omega) * gamma)
    plus, minus = 1 + 2 * kappa / gamma, 1 - 2 * kappa / gamma

    grown = np.exp(kappa * depth)
    shrunk = 1 / grown
    sunlit, seen = np.exp(-depth * at.per_sun), np.exp(-depth * at.per_view)

    square = at.sun * at.sun
    n = omega / 4 * at.sun / (1 - kappa**2 * square)
    even, odd = 2 + 2 * eta * square, (3 + eta) * at.sun
    q_plus, q_minus = even + odd, (even - odd) * sunlit
    n_per_d = n / (plus**2 * grown - minus**2 * shrunk)
    b1 = n_per_d * (plus * q_plus * grown + minus * q_minus)
    b2 = n_per_d * (-minus * q_plus * shrunk - plus * q_minus)

    v = 3 * omega * g * at.view
    tilt = kappa / gamma * v
    phase = _polynomial(band.phase, np.arccos(at.scattering) * (180 / math.pi))
    k3 = omega / 4 * phase + n * (v * even * 0.5 - odd)
    total = (
        b1 * (1 - tilt) * (1 - seen * shrunk) / (at.per_view + kappa)
        + b2 * (1 + tilt) * (1 - seen * grown) / (at.per_view - kappa)
        + k3 * (1 - seen * sunlit) / at.air_mass
    )
    return np.asarray(total * at.per_sun * at.per_view)


def _polynomial(factors: Numbers, x: Values) -> Values:
    """By Horner's rule, in place. NumPy's polyval takes twice as long."""
    total = factors[-1] * x
    for factor in factors[-2:0:-1]:
        total += factor
        total *= x
    total += factors[0]
    return total
