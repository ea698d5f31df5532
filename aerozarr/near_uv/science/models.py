"""The 21 aerosol models: three types of spheres, each with seven strengths of absorption.

The imaginary indices are those of NASA's near-UV code for PACE. The sizes and real indices are
recalled from Jethva and Torres (2011) and have not been verified; see docs/near-uv.md.
"""

from typing import NamedTuple

import numpy as np

from aerozarr.near_uv.science.types import AerosolType

CHANNELS = (354, 388)  # nm
WAVELENGTHS = (*CHANNELS, 500, 550)
TYPES = (AerosolType.SMOKE, AerosolType.DUST, AerosolType.SULFATE)

K388 = {
    AerosolType.SMOKE: (0.0, 0.005, 0.010, 0.020, 0.030, 0.040, 0.048),
    AerosolType.DUST: (0.0, 0.00092, 0.00185, 0.00405, 0.00600, 0.00923, 0.01662),
    AerosolType.SULFATE: (0.0, 0.005, 0.010, 0.015, 0.020, 0.025, 0.030),
}


class Model(NamedTuple):
    """Two lognormal modes by number, with median radii in µm and geometric widths."""

    fine_radius: float
    coarse_radius: float
    fine_width: float
    coarse_width: float
    coarse_fraction: float
    real_index: float
    k354_over_k388: float
    k388: float = 0.0

    def refractive_index(self, wavelength: float) -> complex:
        """n − ik. Beyond 388 nm, where only extinction is needed, k keeps its value."""
        ratio = self.k354_over_k388 if wavelength < CHANNELS[1] else 1.0
        return complex(self.real_index, -ratio * self.k388)


_PALE_SMOKE = Model(0.087, 0.567, 1.537, 2.203, 2.06e-4, 1.50, 1.2, k388=0.01)
_DARK_SMOKE = Model(0.080, 0.705, 1.492, 2.075, 2.05e-4, 1.50, 1.2, k388=0.02)
_DUST = Model(0.052, 0.670, 1.697, 1.806, 4.35e-3, 1.55, 1.386)
_SULFATE = Model(0.088, 0.509, 1.499, 2.160, 4.04e-4, 1.40, 1.2)


def model(kind: AerosolType, k388: float) -> Model:
    """The model of a type at any absorption. Smoke changes size from k = 0.01 to 0.02."""
    if kind != AerosolType.SMOKE:
        return {AerosolType.DUST: _DUST, AerosolType.SULFATE: _SULFATE}[kind]._replace(k388=k388)
    ends = (_PALE_SMOKE.k388, _DARK_SMOKE.k388)
    blend = (np.interp(k388, ends, pair) for pair in zip(_PALE_SMOKE, _DARK_SMOKE, strict=True))
    return Model(*map(float, blend))._replace(k388=k388)
