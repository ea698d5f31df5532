"""One AERONET text file as a table of AOD at 550 nm."""

import html
import re

import numpy as np
import pandas as pd

from aerozarr.core.angstrom import aod_at_550
from aerozarr.core.text import decode
from aerozarr.errors import InputError
from aerozarr.products import tables
from aerozarr.products.aeronet import dates
from aerozarr.products.tables import Table

COLUMNS = {
    "site": "str",
    "time": "datetime64[ns]",
    "lat": "float64",
    "lon": "float64",
    "elevation": "float64",
    "aod550": "float64",
    "angstrom": "float64",
    "wavelength_short": "int16",
    "wavelength_long": "int16",
    "averaging": "str",
    "level": "float64",
    "version": "int8",
    "simulated": "bool",
}

# The whole name, since N[AOD_500nm] is a count and AOD_500nm-Total includes the air.
_CHANNEL = re.compile(r"ao[dt](\d{3,4})(?:nm)?")
_OTHER_PRODUCTS = {
    r"\bSDA\b|Fine_Mode_AO[DT]": "AERONET's spectral deconvolution (SDA) product",
    r"Total Optical Depth|nm-Total": "AERONET's total optical depth product",
    r"Inversion|Almucantar": "an AERONET inversion product",
    r"Lunar AOD|Direct Moon": "AERONET's lunar AOD product",
    r"Site_List": "AERONET's list of sites",
}
_FILL = -999
_HIGHEST_AOD = 20
_PLACE = {
    "lat": ("sitelatitude(degrees)", "latitude(degrees)", "latitude"),
    "lon": ("sitelongitude(degrees)", "longitude(degrees)", "longitude"),
    "elevation": ("siteelevation(m)", "elevation(meters)", "elevation"),
}
_VERSION_2_NAMES = {"lat": "lat", "lon": "long", "elevation": "elev"}
_LIMITS = {"lat": 90, "lon": 180}


class NotDirectSunError(InputError):
    """A file that is not AERONET's direct-sun AOD. `product` says what it is, if that is known."""

    def __init__(self, message: str, product: str = "") -> None:
        super().__init__(message)
        self.product = product


def no_rows() -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in COLUMNS.items()})


def parse(data: bytes, name: str, wavelengths: tuple[int, int] | None = None) -> pd.DataFrame:
    """Every row of a file, `aod550` NaN where it has no value. Raises InputError."""
    lines = tables.split_lines(_without_html(decode(data), name))
    table = Table.find(name, lines, _is_header)
    above = "\n".join(table.above if table is not None else (line[:500] for line in lines[:9]))
    for pattern, product in _OTHER_PRODUCTS.items():
        if re.search(pattern, re.sub(r"(?m)^.*PI=.*$", "", above) if table else above):
            raise NotDirectSunError(f"{name} is {product}, not direct-sun AOD", product)
    if table is None:
        if re.fullmatch(r"\s*AERONET Data Download \(Version \d Direct Sun\)\s*", above):
            return no_rows()
        if re.search(r"AO[DT] Level", above):
            raise InputError(f"{name} has no line of column names; it may be cut short")
        raise NotDirectSunError(f"{name} is not an AERONET file: no line names a date and an AOD")
    return _rows(table, above, wavelengths) if len(table) else no_rows()


def _without_html(text: str, name: str) -> str:
    if not re.search(r"<(html|body|br)\b", text[:2000], re.I):
        return text
    is_page = re.search(r"<(html|body)\b", text[:2000], re.I)
    if is_page and "AOD_" in text and not re.search(r"</(html|body)>", text[-200:], re.I):
        raise InputError(f"{name} is cut short: its HTML is never closed")
    text = re.sub(r"(?is)<head\b.*?</head>", "", text, count=1)
    text = re.sub(r"(?i)<br ?/?>\r?\n?", "\n", text)
    return html.unescape(re.sub(r"</?[a-zA-Z!][^<>\n]*>", "", text))


def _is_header(keys: list[str]) -> bool:
    return any(map(_CHANNEL.fullmatch, keys)) and any(map(_is_date, keys))


def _is_date(key: str) -> bool:
    return key in ("date", "month") or key.startswith("date(")


def _rows(table: Table, above: str, wavelengths: tuple[int, int] | None) -> pd.DataFrame:
    channels = {int(m[1]): key for key in table.keys if (m := _CHANNEL.fullmatch(key))}
    date = min(filter(_is_date, table.keys))
    clock = table.first_of("time(hh:mm:ss)", "time")
    day = table.first_of("dayofyear", "julianday")
    site = table.first_of("aeronetsitename", "aeronetsite")
    level = table.first_of("dataqualitylevel")
    place = {name: table.first_of(*keys) for name, keys in _PLACE.items()}
    table.load(
        text=[key for key in (date, clock, site, level) if key],
        numbers=[key for key in (*channels.values(), day, *place.values()) if key],
    )
    if date == "month":
        time, averaging = dates.months(table, date), "monthly"
    else:
        time = dates.days(table, date, table.numbers(day) if day else None)
        since_midnight = dates.clock(table, clock) if clock else None
        averaging = _averaging(table, above, since_midnight)
        if averaging == "points":
            time += since_midnight
    aod = aod_at_550({nm: _aod(table, key) for nm, key in channels.items()}, wavelengths)
    columns = {
        "site": table.text(site) if site else _site_above(table),
        "time": time,
        **{name: _coordinate(table, above, name, key) for name, key in place.items()},
        "aod550": aod.aod550,
        "angstrom": aod.angstrom,
        "wavelength_short": aod.short,
        "wavelength_long": aod.long,
        "averaging": averaging,
        "level": _level(table, above, level),
        "version": 2 if next(iter(channels.values())).startswith("aot") else 3,
        "simulated": "simulated data" in above.lower(),
    }
    if site:
        table.refuse(columns["site"] == "", site, "names no site")
    return pd.DataFrame(columns).astype(COLUMNS)


def _aod(table: Table, key: str) -> np.ndarray:
    values = table.numbers(key)
    table.refuse(values > _HIGHEST_AOD, key, "is no optical depth; was its decimal mark lost?")
    return np.where(values <= _FILL, np.nan, values)


def _averaging(table: Table, above: str, since_midnight: pd.Series | None) -> str:
    if "daily averages" in above.lower() or any(key.startswith("n[") for key in table.keys):
        return "daily"
    if since_midnight is not None:
        marked = "all points" in above.lower() or "dayofyear(fraction)" in table.keys
        if marked or since_midnight.nunique() > 1:
            return "points"
    raise InputError(
        f"{table.name} could hold single measurements or daily averages; keep the lines above "
        "the column names, and the column of times"
    )


def _site_above(table: Table) -> str:
    """Version 2 has `Location=`; version 3 has the name alone, above the line with the level."""
    lines = [text for line in table.above if (text := line.strip(' ",;\t|\xa0'))]
    for before, line in zip(["AERONET", *lines], lines, strict=False):
        if match := re.search(r'Locations?=([^,;\t|"]+)', line):
            return match[1].strip()
        if re.match(r"Version 3: AOD", line) and not before.startswith("AERONET"):
            return before
    raise InputError(f"{table.name} names no site; keep the lines above the column names")


def _coordinate(table: Table, above: str, name: str, key: str | None) -> np.ndarray | float:
    limit = _LIMITS.get(name, np.inf)
    if key:
        values = table.numbers(key)
        if name in _LIMITS:
            table.refuse(~(np.abs(values) <= limit), key, f"is not within ±{limit} degrees")
        return np.where(values <= _FILL, np.nan, values)
    match = re.search(rf"\b{_VERSION_2_NAMES[name]}=(-?\d+(?:[.,]\d+)?)", above)
    value = float(match[1].replace(",", ".")) if match else np.nan
    if name in _LIMITS and not abs(value) <= limit:
        raise InputError(f"{table.name} does not give the site's latitude and longitude")
    return value


def _level(table: Table, above: str, key: str | None) -> pd.Series | float:
    if key:
        levels = table.text(key).str.lower().map({"lev10": 1.0, "lev15": 1.5, "lev20": 2.0})
        table.refuse(levels.isna(), key, "is not lev10, lev15 or lev20")
        return levels
    if match := re.search(r"Level (\d)[.,](\d)", above):
        return float(f"{match[1]}.{match[2]}")
    raise InputError(f"{table.name} names no quality level; keep the lines above the column names")
