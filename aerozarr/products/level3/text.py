"""The text form of the TOMS and OMI aerosol index: three header lines, then rows from the south."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from aerozarr.core.text import decode
from aerozarr.errors import GranuleError, NotADayError, NotAGranuleError, cause_of
from aerozarr.products.level3 import names
from aerozarr.products.level3.catalog import DailyProduct, find_product
from aerozarr.products.level3.header import Header
from aerozarr.products.level3.placing import Placement

MAX_BYTES = 16 * 1024**2
_MISSING, _PER_UNIT, _WIDTH = 999, 10, 3
_START = re.compile(r"\s*(Day|Month|Year)\s*:", re.I)
_DAY = re.compile(r"\s*Day\s*:\s*(\d+)\s+([A-Z]{3})[A-Z]*\.?\s+(\d+)\s*,?\s*(\d{4})(.*)", re.I)
_BINS = re.compile(
    r"\s*L\w+\s*:\s*(\d{1,5}) bins centered on\s*([\d.]+)\s*([WENS])\s+to\s*([\d.]+)\s*([WENS])",
    re.I,
)
_LABEL = re.compile(r"\s*lat\s*=\s*(-?[\d.]+)\s*$", re.I)
_INSTRUMENTS = {
    r"\bEP\b|EARTH.?PROBE": "TOMSEPL3",
    r"NIMBUS|\bN7": "TOMSN7L3",
    r"\bOMI\b": "OMTO3d",
}


def is_text(path: str) -> bool:
    with suppress(OSError), open(path, "rb") as stream:
        return bool(_START.match(decode(stream.read(256))))
    return False


class TextFile(NamedTuple):
    lines: list[str]

    @classmethod
    def open(cls, path: str) -> "TextFile":
        try:
            with open(path, "rb") as stream:
                data = stream.read(MAX_BYTES + 1)
        except OSError as error:
            raise GranuleError(f"cannot be opened ({cause_of(error)})") from error
        if len(data) > MAX_BYTES:
            raise GranuleError(f"it is past the limit of {MAX_BYTES >> 20} MiB for a text map")
        return cls(
            [line for line in decode(data).replace("\xa0", " ").splitlines() if line.strip()]
        )

    @property
    def simulated(self) -> bool:
        return "SIMULATED" in self.lines[0].upper()

    def header(self, *, is_ours: bool = False) -> Header:
        """Ozone, reflectivity and UV come in the same form, and are told by the first line."""
        first = self.lines[0].upper()
        is_other = re.search(r"OZONE|REFL|ERYTH|SO2|CLOUD", first) or not is_ours
        if is_other and not re.search(r"AER|\bAI\b", first):
            raise NotAGranuleError("its first line names no aerosol index")
        if not first.lstrip().startswith("DAY"):
            raise NotADayError("it covers more than a day, as its first line shows")
        try:
            match = _DAY.match(first)
            ordinal, month, day_of_month, year, _ = match.groups() if match else ()
            day = names.day_number(int(year), names.MONTHS.index(month) + 1, int(day_of_month))
        except ValueError:
            raise GranuleError("its first line has no date like 'Day: 32 Feb 1, 2000'") from None
        if day - names.day_number(int(year), 1, 1) + 1 != int(ordinal):
            raise GranuleError(f"day {ordinal} of {year} is not {month.title()} {day_of_month}")
        found = (name for pattern, name in _INSTRUMENTS.items() if re.search(pattern, first))
        return Header(find_product(next(found, "")), [day])

    def placement(self, product: DailyProduct) -> Placement:
        return Placement.of(product.grid, self._centers(2), self._centers(1))

    def _centers(self, number: int) -> np.ndarray:
        match = _BINS.match(self.lines[number]) if number < len(self.lines) else None
        with suppress(ValueError):
            if match:
                first, last = (
                    float(match[k]) * (-1 if match[k + 1].upper() in "WS" else 1) for k in (2, 4)
                )
                return np.linspace(first, last, int(match[1]))
        raise GranuleError(f"line {number + 1} of its header gives no bins and their centers")

    def aerosol_index(self, placement: Placement) -> np.ndarray:
        """Each number is right-aligned in three places, with nothing between it and the next."""
        rows, pieces = list[str](), list[str]()
        lat = placement.grid.lat[placement.rows]
        for line in self.lines[3:]:
            label = _LABEL.search(line) if "=" in line else None
            digits = (line[: label.start()] if label else line).strip()
            pieces.append(digits.rjust(-(-len(digits) // _WIDTH) * _WIDTH))
            if label:
                rows.append("".join(pieces))
                pieces = []
                if len(rows) > len(lat) or not _is_near(label[1], lat[len(rows) - 1]):
                    raise GranuleError(f"its row for latitude {label[1]} is out of place")
                if len(rows[-1]) != _WIDTH * placement.shape[1]:
                    raise GranuleError(
                        f"its row for latitude {label[1]} has {len(rows[-1]) // _WIDTH} values of "
                        f"three characters, not {placement.shape[1]}"
                    )
        if len(rows) < len(lat) or pieces:
            raise GranuleError(
                f"it has {len(rows)} whole rows and {len(pieces)} more lines, not {len(lat)} rows"
            )
        return placement.on_globe(_numbers("".join(rows)).reshape(placement.shape), "index")


def _is_near(label: str, latitude: float) -> bool:
    with suppress(ValueError):
        return abs(float(label) - latitude) < 0.11
    return False


def _numbers(text: str) -> np.ndarray:
    """Each spelling is parsed once, since a map has few."""
    cells = np.frombuffer(text.encode("ascii", "replace"), np.uint8).reshape(-1, _WIDTH)
    codes, which = np.unique(cells @ np.array([1 << 16, 1 << 8, 1]), return_inverse=True)
    spellings = [int(code).to_bytes(_WIDTH, "big").decode() for code in codes]
    for spelling in spellings:
        if not re.fullmatch(r" *-?\d+", spelling):
            raise GranuleError(f"it holds {spelling!r} where a number should be")
    numbers = np.array(list(map(int, spellings)))
    return np.where(numbers == _MISSING, np.nan, numbers / _PER_UNIT)[which]
