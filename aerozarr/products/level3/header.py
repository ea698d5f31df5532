"""Which product's day a file says that it is, and whether it is a single day at all."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from aerozarr.core import times
from aerozarr.errors import GranuleError, NotADayError
from aerozarr.products.formats import File
from aerozarr.products.formats.base import as_text
from aerozarr.products.identity import Identity
from aerozarr.products.level3 import names
from aerozarr.products.level3.catalog import SHORT_NAMES, DailyProduct, find_product, product_of

# A day's orbits can begin before midnight and end after the next.
_LONGEST = 40 * 3600
_OMI_GRIDS = {
    "ColumnAmountAerosol": "OMAEROe",
    "OMI Column Amount O3": "OMTO3d",
    "Aerosol NearUV Grid": "OMAERUVd",
}
_PERIOD_KEYS = ("temporal_resolution", "time_coverage_duration", "title", "long_name")
_LONGER_WORDS = re.compile(
    r"\b(monthly|annual|yearly|seasonal|weekly|[58]-day|P(?!1D|0)\d+[DWMY])\b", re.I
)
_LONGER_NAMES = re.compile(r"M[OY]D08_[EM]3|AIR[SX]3ST[M8]|SWDB_L3M\w+|MIL3[MQY]AEN?", re.I)
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": times.DAY}


class Header(NamedTuple):
    """Any part may be missing. `days` are the dates that it gives, the surest first."""

    product: DailyProduct | None
    days: list[int]
    named: Identity | None = None


def read_header(file: File, *, is_ours: bool = False) -> Header:
    """Raises NotADayError for a file of one of our products that covers a longer time."""
    short_name = file.text("ShortName", "short_name")
    if _LONGER_NAMES.fullmatch(short_name):
        raise NotADayError(f"it is {short_name}, which covers more than a day")
    if _has(file, "CO_VMR_A") and not _has(file, "TotCO_A"):
        raise GranuleError(f"it has no TotCO_A. {names.NO_CO_COLUMN}")
    named = _original_name(file)
    product = product_of(named) if named else _product(file, short_name)
    days = _days(file) if product or is_ours else []
    return Header(product, days or ([named.start // times.DAY] if named else []), named)


def _has(file: File, variable: str) -> bool:
    return bool(file.find(variable) or file.find(f"AIR*_{variable}"))


def _days(file: File) -> list[int]:
    for key in _PERIOD_KEYS:
        if match := _LONGER_WORDS.search(file.text(key)):
            raise NotADayError(f"it covers more than a day: its {key} says {match[0]!r}")
    if (count := _number(file, "NumOfDays")) and count > 1:
        raise NotADayError(f"it covers {count} days")
    if (period := _attribute(file, "Period")).lower() not in ("", "daily"):
        raise NotADayError(f"it covers more than a day: its Period is {period}")
    return [*_calendar_date(file), *_time_variable(file), *_coverage(file), *_loose_date(file)]


def _original_name(file: File) -> Identity | None:
    """A service that subsets or repairs a file often leaves the first name in it."""
    keys = ("LocalGranuleID", "local_granule_id", "id", "product_name")
    texts = [file.text(key) for key in keys] + file.text("history").split("\n")[0].split()[-1:]
    return next(filter(None, (names.from_name(t.rpartition("/")[2]) for t in texts)), None)


def _product(file: File, short_name: str) -> DailyProduct | None:
    if product := find_product(short_name):
        return product
    if file.text("InstrumentName") == "TOMS":
        return find_product(f"TOMS{file.text('SatelliteName').replace('imbus-', '')}L3")
    if "absorbing aerosol index" in file.text("title") and file.text("sensor") == "GOME-2":
        return find_product(f"ESACCI-AAI-GOME2{file.text('platform')[-1:]}")
    if "ensemble aerosol product level 3" in file.text("title").lower():
        group = f"{file.text('sensor').lower().replace('-', '')}_l3"
        return find_product("ESACCI-L3C-ENS", group)
    omi = (name for grid, name in _OMI_GRIDS.items() if file.find(f"GRIDS/{grid}"))
    # NASA's Giovanni puts the product and its version before a variable's name.
    giovanni = (name for name in SHORT_NAMES if file.find(f"{name}_*"))
    return find_product(next(omi, "") or next(giovanni, ""))


def _attribute(file: File, name: str) -> str:
    """HDF-EOS5 keeps a file's attributes on a group."""
    value = file.attribute(name)
    if value is None and (group := file.find("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES")):
        value = file.attribute(name, group)
    return "" if value is None else as_text(value)


def _number(file: File, name: str) -> int | None:
    text = _attribute(file, name)
    return int(text) if text.isdecimal() else None


def _calendar_date(file: File) -> list[int]:
    """OMI's StartUTC lies in the day before, so these come first."""
    for prefix in ("Granule", ""):
        year, month, day = (_number(file, prefix + part) for part in ("Year", "Month", "Day"))
        if year and month and day:
            with suppress(ValueError):
                return [names.day_number(year, month, day)]
    return []


def _time_variable(file: File) -> list[int]:
    time = file.optional("time")
    match = time and re.fullmatch(r"(seconds|minutes|hours|days) since (.+)", time.units)
    if not (time and match and time.stored.ndim == 1):
        return []
    if time.stored.size > 1:
        raise NotADayError(f"it holds {time.stored.size:,} times, and not one day's map")
    with suppress(ValueError, IndexError):
        seconds = times.parse_span(match[2])[0] + time.values()[0] * _SECONDS[match[1]]
        return [int(np.floor(seconds / times.DAY))]
    return []


def _coverage(file: File) -> list[int]:
    """The day that holds the middle of the time covered."""
    start = _instant(file, 0, "time_coverage_start", "start_time", "Beginning")
    end = _instant(file, 1, "time_coverage_end", "end_time", "Ending")
    if start is None or end is None:
        return [] if start is None else [start // times.DAY]
    if end - start > _LONGEST:
        raise NotADayError(f"it covers more than a day: {times.spell(start)} to {times.spell(end)}")
    return [(start + end) // 2 // times.DAY]


def _instant(file: File, side: int, acdd: str, giovanni: str, word: str) -> int | None:
    day = file.text(f"Range{word}Date", f"range_{word.lower()}_date")
    clock = file.text(f"Range{word}Time", f"range_{word.lower()}_time")
    for text in (file.text(acdd), file.text(giovanni), f"{day} {clock}"):
        with suppress(ValueError):
            return times.parse_span(text)[side]
    return None


def _loose_date(file: File) -> list[int]:
    """Aerosol_cci's ensemble has a `date`, and KNMI's index only a sentence."""
    text = file.text("date")
    if re.fullmatch(r"\d{4}(\d\d)?", text):
        raise NotADayError(f"it covers more than a day: its date is {text}")
    if match := re.search(r"field for (\d\d)-(\d\d)-(\d{4})$", file.text("description")):
        text = match[3] + match[2] + match[1]
    with suppress(ValueError):
        if re.fullmatch(r"\d{8}", text):
            return [times.parse_span(text)[0] // times.DAY]
    return []


def confirm(header: Header, identity: Identity) -> None:
    """Refuse a file whose header contradicts the day that it is taken for."""
    taken_for, day = product_of(identity), identity.start // times.DAY
    if header.product and header.product != taken_for:
        raise GranuleError(
            f"its name says {taken_for.name} but its content says {header.product.name}; under a "
            "name that is no product's, it is recognised by its content"
        )
    if header.days and day not in header.days:
        said, held = (times.iso(one * times.DAY)[:10] for one in (day, header.days[0]))
        raise GranuleError(f"it is named for {said} but its content says {held}")
