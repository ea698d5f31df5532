"""The fitted numbers of one band and aerosol type."""

from dataclasses import dataclass, field

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Coefficients:
    """SMAC's coefficients for one band and aerosol type. Polynomials begin with their constant."""

    name: str
    simulated: bool  # They are made up, and describe no real band.
    water_vapor: Numbers = field(repr=False)  # α, n
    ozone: Numbers = field(repr=False)  # α, n
    mixed_gases: tuple[Numbers, ...] = field(repr=False)  # α, n, q of O₂, CO₂, CH₄, NO₂ and CO
    spherical_albedo: Numbers = field(repr=False)  # s₀ to s₃
    transmittance: Numbers = field(repr=False)  # t₀ to t₃
    rayleigh_depth: float = field(repr=False)  # τR
    aerosol_depth: Numbers = field(repr=False)  # d₀, d₁
    single_scattering_albedo: float = field(repr=False)  # ω
    asymmetry: float = field(repr=False)  # g
    phase: Numbers = field(repr=False)  # f₀ to f₄
    coupling_correction: Numbers = field(repr=False)  # c₀ to c₃
    rayleigh_correction: Numbers = field(repr=False)  # e₀ to e₂
    aerosol_correction: Numbers = field(repr=False)  # h₀ to h₃
