"""SMAC's coefficient files: 49 numbers on 19 lines."""

import math
import re

from aerozarr.core.text import decode
from aerozarr.errors import InputError
from aerozarr.products.tables import split_lines
from aerozarr.smac.science.coefficients import Coefficients, Numbers

MAX_BYTES = 65_536
MADE_UP = "# Made-up SMAC coefficients: simulated, not those of any real band."

_COUNTS = (2, 2, 3, 3, 3, 3, 3, 4, 4, 2, 2, 2, 3, 2, 2, 2, 3, 2, 2)
_SCATTERING_ROW = 11
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)


def parse(data: bytes, name: str) -> Coefficients:
    """Blank lines and those that begin with # are passed over, and count in line numbers."""
    if len(data) > MAX_BYTES:
        raise InputError(f"{name} is past the limit of {MAX_BYTES:,} bytes for SMAC coefficients")
    text = decode(data)
    lines = {
        number: line
        for number, raw in enumerate(split_lines(text), 1)
        if (line := raw.strip('",;| \t\xa0')) and not line.startswith("#")
    }
    decimal_comma = not any("." in line for line in lines.values())
    rows = [
        _numbers(line, count, decimal_comma, f"{name}, line {number}")
        for (number, line), count in zip(lines.items(), _COUNTS, strict=False)
    ]
    if len(lines) != len(_COUNTS):
        short = len(lines) < len(_COUNTS)
        number = max(lines, default=0) + 1 if short else list(lines)[len(_COUNTS)]
        raise InputError(
            f"{name}, line {number}: the file {'ends' if short else 'goes on'} here, "
            f"but SMAC coefficients have {len(_COUNTS)} lines of numbers"
        )
    omega, g = rows[_SCATTERING_ROW]
    if not (0 < omega < 1 and -1 < g < 1):
        raise InputError(
            f"{name}, line {list(lines)[_SCATTERING_ROW]}: {omega:g} and {g:g} are not a "
            "single-scattering albedo between 0 and 1 and an asymmetry between -1 and 1"
        )
    return Coefficients(
        name=name.rpartition("/")[2],
        simulated=MADE_UP in text,
        water_vapor=rows[0],
        ozone=rows[1],
        mixed_gases=tuple(rows[2:7]),
        spherical_albedo=rows[7],
        transmittance=rows[8],
        rayleigh_depth=rows[9][0],
        aerosol_depth=rows[10],
        single_scattering_albedo=omega,
        asymmetry=g,
        phase=rows[12] + rows[13],
        coupling_correction=rows[14] + rows[15],
        rayleigh_correction=rows[16],
        aerosol_correction=rows[17] + rows[18],
    )


def _numbers(line: str, count: int, decimal_comma: bool, where: str) -> Numbers:
    words = re.findall(r'[^\s";|]+' if decimal_comma else r'[^\s";|,]+', line)
    numbers = []
    for word in words:
        # Fortran writes exponents with a D.
        plain = word.lower().translate(str.maketrans("d,−", "e.-"))
        if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            raise InputError(f"{where}: {word[:30]!r} is not a number")
        numbers.append(float(plain))
    if len(numbers) != count:
        raise InputError(f"{where}: SMAC needs {count} numbers here, not {len(numbers)}")
    return tuple(numbers)
