"""SMAC's inputs in the units that it needs, and the refusal of those that plainly are not."""

import math
import re
from typing import NamedTuple

import numpy as np

from aerozarr.errors import InputError

_BRIGHTEST = 2.0
_LOW_SUN = 80.0
_STRAY_SHARE = 0.1
_BLOCK = 1 << 16


class UnitsError(InputError, ValueError):
    """An input is in units that are unknown, or has values that its units rule out."""


class Quantity(NamedTuple):
    unit: str
    factors: dict[str, float]  # To SMAC's unit, from others as `_spelling` leaves them.
    low: float = -math.inf
    high: float = math.inf
    usual_mistake: str = ""


def _all(spellings: str, factor: float = 1.0) -> dict[str, float]:
    return dict.fromkeys(spellings.split(), factor)


_NONE = _all("1 1.0 - none unitless dimensionless nounits n/a")
_FRACTION = Quantity("fractions", _NONE | _all("fraction reflectance") | _all("% percent", 0.01))
_DEGREES = _all("degree degrees deg ° arcdegree angulardegree")
_DEGREES |= _all("radian radians rad", 180 / math.pi)
_ZENITH = Quantity("degrees", _DEGREES, -180, 180, "hundredths of a degree")
_AZIMUTH = Quantity("degrees", _DEGREES, -720, 720, "hundredths of a degree")
_PRESSURES = _all("hpa hectopascal hectopascals mb mbar millibar millibars")
_PRESSURES |= _all("pa pascal pascals", 0.01) | {"kpa": 10, "bar": 1000, "atm": 1013.25}
# A Dobson unit is 0.001 cm atm, 4.4615e-4 mol/m² and 2.1415e-5 kg/m².
_OZONES = _all("cmatm atmcm cm") | _all("du dobson dobsons dobsonunit dobsonunits matmcm", 1e-3)
_OZONES |= {"m": 100, "molm-2": 1 / 0.44615, "kgm-2": 1 / 0.021415}
_VAPORS = _all("gcm-2 cm") | _all("kgm-2 mm", 0.1)
_HEIGHTS = _all("m meter meters metre metres gpm") | {"km": 1000, "ft": 0.3048, "feet": 0.3048}

QUANTITIES = {
    "r_toa": _FRACTION,
    "r_surface": _FRACTION,
    "sza": _ZENITH,
    "saa": _AZIMUTH,
    "vza": _ZENITH,
    "vaa": _AZIMUTH,
    "pressure": Quantity("hPa", _PRESSURES, 150, 1200, "Pa or kPa"),
    "aod550": Quantity("optical depth", _NONE, -1, 33, "thousandths"),
    "aod_uncertainty": Quantity("optical depth", _NONE, 0, 33, "thousandths"),
    "ozone": Quantity("cm atm", _OZONES, 0, 2, "Dobson units (300 DU is 0.3 cm atm)"),
    "water_vapor": Quantity("g/cm²", _VAPORS, 0, 12, "kg/m² (25 kg/m² is 2.5 g/cm²)"),
    "elevation": Quantity("m", _HEIGHTS, -500, 9000, "feet, or the depth of the sea"),
}


def factor_of(name: str, units: object) -> float:
    """What turns an input with a `units` attribute into SMAC's unit."""
    quantity, spelling = QUANTITIES[name], _spelling(str(units or ""))
    if spelling and spelling not in quantity.factors:
        raise UnitsError(
            f"{name} has the units {str(units)[:40]!r}, which cannot be turned into "
            f"{quantity.unit}; convert it, and correct or drop the attribute"
        )
    return quantity.factors.get(spelling, 1.0)


def _spelling(units: str) -> str:
    plain = re.sub(r"[\s_*^·]|(?<=[a-z])[-.](?=[a-z])", "", units.lower().replace("²", "2"))
    return re.sub(r"/(c?m)2$", r"\1-2", plain).replace("⁻", "-")


def check_range(name: str, values: np.ndarray, factor: float = 1.0) -> None:
    """Refuse values that cannot be in SMAC's unit. NaN passes."""
    quantity = QUANTITIES[name]
    if not values.size or not quantity.usual_mistake:
        return
    for extreme in (np.fmax, np.fmin):
        value = float(extreme.reduce(values, axis=None))
        if value * factor < quantity.low or value * factor > quantity.high:
            raise UnitsError(
                f"{name} holds {value:g}, outside {quantity.low:g} to {quantity.high:g} "
                f"{quantity.unit}. Is it in {quantity.usual_mistake}, or is that a fill value? "
                "Convert it or give it a true `units` attribute, and make fill values NaN"
            )


def check_fraction(
    name: str, values: np.ndarray, factor: float, sza: np.ndarray, sza_factor: float
) -> None:
    """Refuse reflectance in percent. Glint and a low sun can put some true values above 2."""
    if not values.size or not np.fmax.reduce(values, axis=None) * factor > _BRIGHTEST:
        return
    judged = bright = 0
    for part, zenith in np.nditer(
        [values, sza], ["external_loop", "buffered", "zerosize_ok"], buffersize=_BLOCK
    ):
        lit = part[zenith * sza_factor <= _LOW_SUN] * factor
        judged += int((~np.isnan(lit)).sum())
        bright += int((lit > _BRIGHTEST).sum())
    if bright > _STRAY_SHARE * judged:
        raise UnitsError(
            f"{name} reaches {np.fmax.reduce(values, axis=None):g}, but must be a fraction. "
            "Is it in percent? Divide it by 100, or give it the attribute units='%'"
        )
