"""Which product's day a file is, from the name that its producer gave it."""

import re
from collections.abc import Callable
from datetime import date, timedelta

from aerozarr.core import times
from aerozarr.errors import GranuleError, NotADayError
from aerozarr.products.identity import Identity, NameForms, parse_name
from aerozarr.products.level3.catalog import DailyProduct, find_product

SUFFIXES = (".hdf", ".nc", ".nc4", ".h5", ".he5", ".txt", ".epa", ".n7a")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
NO_CO_COLUMN = (
    "AIRS version 7 has no CO column, only mixing ratios; use version 6 (earthdata:AIRS3STD/006)"
)
# The text files give the same values more coarsely, so the others take their place.
BINARY = 1

_EPOCH = date(1970, 1, 1)
_TEXT_PRODUCTS = {"N7": "TOMSN7L3", "EP": "TOMSEPL3", "OM": "OMTO3d"}
_Match = re.Match[str]


def day_number(year: int, month: int, day: int) -> int:
    if not 1970 <= year <= 2100:
        raise ValueError("no such year")
    return (date(year, month, day) - _EPOCH).days


def identity_of(
    product: DailyProduct, day: int, collection: str = "", produced: int = 0
) -> Identity:
    collection = f"{float(collection):g}" if collection else ""
    return Identity(product.name, product.sensor, day * times.DAY, 0, collection, produced)


def _of(name: str, ymd: str, collection: str = "", produced: int = 0, group: str = "") -> Identity:
    digits, product = re.sub(r"\D", "", ymd), find_product(name, group)
    if not product:
        raise ValueError("no such product")
    day = day_number(int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    return identity_of(product, day, collection, produced)


def _stamp(text: str | None) -> int:
    return int(re.sub(r"\D", "", text or "") or 0)


def _modis(match: _Match) -> Identity:
    name, year, day, collection, produced = match.groups()
    when = date(int(year), 1, 1) + timedelta(int(day) - 1)
    if when.year != int(year):
        raise ValueError("no such day")
    return _of(name, when.isoformat(), modis_collection(collection), int(produced))


def modis_collection(code: str) -> str:
    return str(int(code) / 10 if int(code) >= 10 else int(code))


def _airs(match: _Match) -> Identity:
    ymd, infrared_only, version, produced = match.groups()
    if int(version) >= 7:
        raise GranuleError(NO_CO_COLUMN)
    return _of("AIRS3STD" if infrared_only else "AIRX3STD", ymd, version, int(produced))


def _misr(match: _Match) -> Identity:
    month, day, year, version, suffix = match.groups()
    ymd = f"{year}{MONTHS.index(month.upper()) + 1:02}{day}"
    return _of("MIL3DAE" if suffix.lower() == "hdf" else "MIL3DAEN", ymd, version)


def _seawifs(match: _Match) -> Identity:
    size, ymd, version, produced = match.groups()
    return _of("SWDB_L305" if size == "0.5" else "SWDB_L310", ymd, version, _stamp(produced))


def _old_text(match: _Match) -> Identity:
    century = "19" if match[1] >= "70" else "20"
    return _of(_TEXT_PRODUCTS[match[2].upper()], century + match[1])


_DAILY: list[tuple[str, Callable[[_Match], Identity]]] = [
    (
        r"TOMS-\w\w_L3-(TOMS\w\wL3)_(\d{4}m\d{4})_v(\d+)[\w-]*\.hdf",
        lambda m: _of(m[1], m[2], m[3], BINARY),
    ),
    (
        r"L3_aersl_(n7|ep|om)[tci]_(\d{8})\.txt",
        lambda m: _of(_TEXT_PRODUCTS[m[1].upper()], m[2]),
    ),
    (r"ga(\d{6})\.(ep|n7)a", _old_text),
    (
        r"OMI-Aura_L3-(\w+?)_(\d{4}m\d{4})_v(\d{3})(-\d{4}m\d{4}t\d{6})?\.he5",
        lambda m: _of(m[1], m[2], m[3], _stamp(m[4])),
    ),
    (
        r"ESACCI-AEROSOL-L3-AAI-(GOME2[ABC])-1D-(\d{8})-fv(\d+\.\d+)\.nc",
        lambda m: _of(f"ESACCI-AAI-{m[1]}", m[2], m[3]),
    ),
    (r"(M[OY]D08_D3)\.A(\d{4})(\d{3})\.(\d{3})\.(\d{13})\.hdf", _modis),
    (r"MISR_AM1_CGAS_([A-Z]{3})_(\d\d)_(\d{4})_F\d\d_(\d{4})\.(nc|hdf)", _misr),
    (r"DeepBlue-SeaWiFS-(1\.0|0\.5)_L3_(\d{8})_v(\d{3})(-\d{8}T\d{6}Z)?\.h5", _seawifs),
    (
        r"(\d{8})\d{0,6}-ESACCI-L3C_AEROSOL-\w+-(AATSR|ATSR2)[-_][A-Z0-9]+-([A-Z]+)[-_]DAILY"
        r"-f?v(\d+\.\d+)\.nc",
        lambda m: _of(f"ESACCI-L3C-{m[3]}", m[1], m[4], group=f"{m[2].lower()}_l3"),
    ),
    (r"AIRS\.(\d{4}\.\d\d\.\d\d)\.L3\.RetStd(_IR)?001\.v(\d+)[\d.]*\.G(\d+)\.hdf", _airs),
]
_NAMES: NameForms = [(re.compile(pattern, re.I), parse) for pattern, parse in _DAILY]
# What NASA's services add to the name of a file that they convert to netCDF.
_CONVERTED = re.compile(r"(?:(?<=\.hdf)|(?<=\.he5))(\.SUB)?\.nc4?$", re.I)

# The same producers' names for a week, a month, a season or a year. Many hold a first day's date.
_LONGER = re.compile(
    r"M[OY]D08_[EM]3\.|MISR_AM1_CGAS_([A-Z]{3,4}_)?\d{4}_F|DeepBlue-SeaWiFS-[\d.]+_L3M"
    r"|AIRS\.[\d.]+L3\.RetStd(_IR)?(?!001)\d{3}|L3_aersl_\w*?(avg|_\d{6}\.)|gm\d{4}\.(ep|n7)a"
    r"|ESACCI-AEROSOL-L3-AAI-\w+-\d+[MY]-"
    r"|[\d-]+-ESACCI-L3\w_AEROSOL-.*(MONTHLY|MOTNHLY|ANNUAL|YEARLY|SEASON|CLIMATOLOGY)",
    re.I,
)


def from_name(name: str) -> Identity | None:
    """The day that a producer's file name stands for; None for any other name.

    Raises GranuleError where the name alone shows that the file will not do.
    """
    if _LONGER.match(name) and name.lower().endswith(SUFFIXES):
        raise NotADayError(f"it covers more than a day, as the name {name} shows")
    return parse_name(_CONVERTED.sub("", name), _NAMES)
