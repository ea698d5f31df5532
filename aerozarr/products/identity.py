"""Which granule a file is, from its name or from its header."""

import calendar
import re
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from aerozarr.core import times
from aerozarr.errors import GranuleError, NotAGranuleError
from aerozarr.products import omaeruv, plugins
from aerozarr.products.catalog import PRODUCTS, Product
from aerozarr.products.formats import File

# A file that lasts longer than this is split among slots by its pixels' times.
LONGEST_GRANULE = 20 * 60
ORBIT = 105 * 60
# Less than half the gap between two granules of any product.
CLOCK_TOLERANCE = 120
_BEATS = {"modis": 300, "viirs": 360}

_TELLING = ("sensor", "pixel_km", "decoder")

_BY_NAME = {product.name.upper(): product for product in PRODUCTS.values()}


class Identity(NamedTuple):
    """A granule. Files with the same sensor and start are versions of one granule."""

    product: str
    sensor: str
    start: int
    span: int = 0  # Seconds, for a file that is split by its pixels' times; else 0.
    collection: str = ""
    produced: int = 0  # YYYYDDDHHMMSS, as names give it.
    near_real_time: bool = False

    @property
    def record(self) -> Product:
        return plugins.product(self.product, self.sensor)

    @property
    def rank(self) -> tuple[bool, float, int]:
        """The higher wins: standard over near real time, then the newer collection or file."""
        return not self.near_real_time, float(self.collection or 0), self.produced

    def slots(self, step: int) -> range:
        """The slots, counted from 1970, that the granule belongs to."""
        return range(self.start // step, (self.start + self.span) // step + 1)


@lru_cache(maxsize=4096)
def _day_start(year_and_day: str) -> int:
    year, day = int(year_and_day[:4]), int(year_and_day[4:])
    if not (1970 <= year <= 2100 and 1 <= day <= 365 + calendar.isleap(year)):
        raise ValueError("no such day")
    return times.seconds(datetime(year, 1, 1)) + (day - 1) * times.DAY


def _stamp(digits: str) -> int:
    """Read YYYYDDDHHMM, with or without seconds."""
    hour, minute, second = int(digits[7:9]), int(digits[9:11]), int(digits[11:13] or 0)
    if hour > 23 or minute > 59 or second > 60:
        raise ValueError("no such time")
    return _day_start(digits[:7]) + hour * 3600 + minute * 60 + second


@lru_cache(maxsize=64)
def _collection(code: str) -> str:
    """NASA writes collection 6 as 006, and 6.1 as 061."""
    number = float(code)
    return f"{number / 10 if number >= 10 else number:g}"


def _nasa(match: re.Match[str]) -> Identity | None:
    name, tagged, day, clock, collection, produced, suffix = match.groups()
    product = _BY_NAME.get(name.upper())
    if not product or product.decoder != "swath":
        return None
    return Identity(
        product.name,
        product.sensor,
        _stamp(day + clock),
        0,
        _collection(collection),
        int(produced or 0),
        bool(tagged or suffix),
    )


def _noaa(match: re.Match[str]) -> Identity | None:
    name, satellite, start, produced = match.groups()
    product = PRODUCTS.get((name.upper(), f"abi_g{satellite}"))
    if not product:
        return None
    return Identity(product.name, product.sensor, _stamp(start), produced=int(produced))


def _esa(match: re.Match[str]) -> Identity:
    stamp, instrument, team, version = match.groups()
    start = times.seconds(datetime.strptime(stamp, "%Y%m%d%H%M%S"))
    return Identity(f"ESACCI-L2P-{team.upper()}", instrument.lower(), start, ORBIT, version)


def _omi(match: re.Match[str]) -> Identity:
    """The name has the start of the orbit, some time before the first scan in daylight."""
    start, collection, produced, retrieved = match.groups()
    return Identity(
        "AEROZARR_NEAR_UV" if retrieved else "OMAERUV",
        "omi",
        times.seconds(datetime.strptime(start, "%Ym%m%dt%H%M")),
        ORBIT,
        _collection(collection),
        int(f"{datetime.strptime(produced, '%Ym%m%dt%H%M%S'):%Y%j%H%M%S}"),
    )


NameForms = list[tuple[re.Pattern[str], Callable[[re.Match[str]], Identity | None]]]

_NAMES: NameForms = [
    (re.compile(rf"{pattern}\.(?:hdf|hdfeos|nc|nc4|h5|he5)", re.I), parse)
    for pattern, parse in (
        (r"(\w+?)(_NRT)?\.A(\d{7})\.(\d{4})\.(\d{3})(?:\.(\d{13}))?(\.NRT)?", _nasa),
        (r"[A-Z]{2}_(ABI-L2-AOD[CF])-M\d_G(\d\d)_s(\d{13})\d_e\d{14}_c(\d{13})\d", _noaa),
        (
            r"(\d{14})-ESACCI-L2P_AEROSOL-\w+-(AATSR|ATSR2)[-_][A-Z0-9]+-(ADV|ORAC|SU)"
            r"[-_]\d+-f?v(\d+\.\d+)",
            _esa,
        ),
        (
            r"OMI-Aura_L2-OMAERUV_(\d{4}m\d{4}t\d{4})-o\d+_v(\d{3})-(\d{4}m\d{4}t\d{6})"
            r"(?:\.SUB)?(\.near-uv)?",
            _omi,
        ),
    )
]


def parse_name(name: str, forms: NameForms) -> Identity | None:
    """By the first form that fits; None if there is none, or the name's date is impossible."""
    for pattern, parse in forms:
        if match := pattern.fullmatch(name):
            try:
                return parse(match)
            except ValueError:
                return None
    return None


def from_name(name: str) -> Identity | None:
    """The granule that a producer's file name stands for; None for any other name."""
    if known := parse_name(name, _NAMES):
        return known
    if not (claim := plugins.claim(name)):
        return None
    plugin, start = claim
    span = round(plugin.minutes * 60)
    return Identity(plugin.name, plugin.sensor, start, span if span > LONGEST_GRANULE else 0)


class _Header(NamedTuple):
    """What a file says of itself. Any part may be missing."""

    named: Identity | None
    product: Product | None
    start: int | None
    end: int | None


def _omi_header(file: File) -> _Header | None:
    if file.text("ShortName") == "AEROZARR_NEAR_UV":
        product, named = _BY_NAME["AEROZARR_NEAR_UV"], from_name(file.text("source"))
    elif omaeruv.is_omaeruv(file):
        product, named = _BY_NAME["OMAERUV"], from_name(omaeruv.own_name(file))
    else:
        return None
    if named and named.sensor == product.sensor:
        return _Header(named._replace(product=product.name), product, None, None)
    start, end = (_moment(file, f"time_coverage_{edge}", "") for edge in ("start", "end"))
    return _Header(None, product, start, end)


def _header(file: File) -> _Header:
    names = (file.text(key) for key in ("LocalGranuleID", "dataset_name", "product_name", "id"))
    named = next(filter(None, (from_name(n.rpartition("/")[2]) for n in names if n)), None)
    product = named.record if named else _product(file)
    start = _moment(file, "time_coverage_start", "RangeBeginning")
    return _Header(named, product, start, _moment(file, "time_coverage_end", "RangeEnding"))


def _product(file: File) -> Product | None:
    if file.text("title") == "ABI L2 Aerosol Optical Depth":
        scene, platform = file.text("scene_id")[:1], file.text("platform_ID").lower()
        return PRODUCTS.get((f"ABI-L2-AOD{scene}", f"abi_{platform}"))
    product = _BY_NAME.get(file.text("ShortName", "short_name").upper().removesuffix("_NRT"))
    return product if product and product.decoder == "swath" else None


def _moment(file: File, whole: str, parts: str) -> int | None:
    for text in (file.text(whole), f"{file.text(f'{parts}Date')} {file.text(f'{parts}Time')}"):
        try:
            start, end = times.parse_span(text)
        except ValueError:
            continue
        if start == end:
            return start
    return None


def _span(header: _Header, start: int) -> int:
    span = header.end - start if header.end else 0
    return span if LONGEST_GRANULE < span <= times.DAY else 0


def _nominal(product: Product, start: int) -> int:
    """The time that NASA would put in the name: its granules begin on a regular beat."""
    if product.decoder != "swath":
        return start
    beat = _BEATS.get(product.sensor.partition("_")[0], 600)
    nearest = round(start / beat) * beat
    return nearest if abs(nearest - start) <= CLOCK_TOLERANCE else start // 60 * 60


def from_content(file: File) -> Identity:
    """The granule that a file is, whatever its name."""
    header = _header(file)
    if not header.product:
        header = _omi_header(file) or header
    if header.named:
        return header.named._replace(span=header.named.span or _span(header, header.named.start))
    if not header.product:
        raise NotAGranuleError("it is none of the products that `aerozarr products` lists")
    if header.start is None:
        raise GranuleError(f"it is {header.product.name} but holds no time; restore its name")
    nominal = _nominal(header.product, header.start)
    version = re.match(r"\d+(\.\d+)?", file.text("VersionID"))
    return Identity(
        header.product.name,
        header.product.sensor,
        nominal,
        _span(header, nominal),
        _collection(version[0]) if version else "",
        near_real_time=file.text("ShortName").upper().endswith("_NRT"),
    )


def _contradicting_start(header: _Header, identity: Identity) -> int | None:
    """Strict, since a granule that passed under two times would count twice."""
    if header.named and header.named.start != identity.start:
        return header.named.start
    if header.start is None:
        return None
    if header.named or identity.record.decoder != "swath":
        agrees = abs(header.start - identity.start) <= CLOCK_TOLERANCE
    else:
        agrees = identity.start in (
            _nominal(identity.record, header.start),
            header.start // 60 * 60,
        )
    return None if agrees else header.start


def confirm(file: File, identity: Identity) -> None:
    """Refuse a file whose header contradicts the granule that it is taken for."""
    taken_for = identity.record
    header = (_omi_header(file) if taken_for.sensor == "omi" else None) or _header(file)
    advice = "under a name that is no product's, it is recognised by its content"
    actual = header.product or taken_for
    if any(getattr(actual, key) != getattr(taken_for, key) for key in _TELLING):
        raise GranuleError(
            f"its name says {taken_for.name} ({taken_for.sensor}) but its content says "
            f"{actual.name} ({actual.sensor}); {advice}"
        )
    if (start := _contradicting_start(header, identity)) is not None:
        raise GranuleError(
            f"it is named for {times.spell(identity.start)} but its content says "
            f"{times.spell(start)}"
        )
    if not identity.span and (span := _span(header, identity.start)):
        raise GranuleError(f"it lasts {span // 60} minutes, longer than its name allows; {advice}")
