"""AERONET's rows from many files, with each site counted once."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from aerozarr.analysis.settings import AeronetSettings
from aerozarr.errors import InputError
from aerozarr.products.aeronet.parsing import NotDirectSunError, no_rows, parse
from aerozarr.sources.aeronet_files import texts

Location = str | os.PathLike[str]

_SERIES = ["site", "averaging"]
_RANK = ["level", "version"]


class Stations(NamedTuple):
    """The rows that have a value, and what each site's series held before any was left out."""

    rows: pd.DataFrame
    offered: pd.DataFrame  # site, averaging, level, version, lat, lon, first, last, values.


def read_aeronet(
    path: Location | Iterable[Location], wavelengths: Sequence[int] | None = None
) -> pd.DataFrame:
    """Read AERONET's direct-sun AOD from files, folders, globs, URLs, or zip, gzip and tar files.

    There is a row for each measurement that gives an AOD at 550 nm, with `site`, `time` (UTC; the
    start of a day or month for averages), `lat`, `lon`, `elevation` (m), `aod550`, `angstrom`,
    `wavelength_short`, `wavelength_long`, `averaging` (points, daily or monthly), `level`,
    `version` and `simulated`. `wavelengths` names the two channels, in nm, strictly. By default
    they are 500 and 675, or else the row's nearest around 550. A site given twice counts once, at
    its best level.
    """
    pair = AeronetSettings.parse({"wavelengths": wavelengths}).wavelengths
    locations = [path] if isinstance(path, str | os.PathLike) else path
    skipped: list[str] = []
    return gather(t for one in locations for t in read_tables(one, pair, skipped)).rows


def read_tables(
    location: Location, wavelengths: tuple[int, int] | None, skipped: list[str]
) -> Iterable[pd.DataFrame]:
    """A table for each file. Other AERONET products in a folder or archive go to `skipped`."""
    others, found = [], False
    for text in texts(os.fspath(location)):
        try:
            yield parse(text.data, text.name, wavelengths)
            found = True
        except NotDirectSunError as error:
            if text.named:
                raise InputError(str(error)) from None
            others += [str(error)] if error.product else []
    if not found:
        raise InputError("; ".join([f"{location} holds no AERONET direct-sun AOD", *others[:3]]))
    skipped += others


def gather(
    tables: Iterable[pd.DataFrame], wanted: Callable[[pd.DataFrame], np.ndarray] | None = None
) -> Stations:
    """Join tables, holding in memory only the rows that are `wanted`."""
    kept, spans = [no_rows()], [_spans(no_rows())]
    for table in filter(len, tables):
        spans.append(_spans(table))
        valued = table[table["aod550"].notna()]
        kept.append(valued[wanted(valued)] if wanted else valued)
    offered = pd.concat(spans, ignore_index=True)
    rows = pd.concat(kept, ignore_index=True)
    spellings = offered["site"].groupby(offered["site"].str.casefold()).transform("min")
    for table in (rows, offered):
        table["site"] = table["site"].replace(
            {old: new for old, new in zip(offered["site"], spellings, strict=True) if old != new}
        )
    rows = _at_best_level(rows, offered)
    # The last key makes the choice between rival rows the same in any order of files.
    rows = rows.sort_values([*_SERIES, "time", "aod550"]).drop_duplicates([*_SERIES, "time"])
    return Stations(rows.reset_index(drop=True), offered)


def _spans(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby([*_SERIES, *_RANK], as_index=False).agg(
        lat=("lat", "last"),
        lon=("lon", "last"),
        first=("time", "min"),
        last=("time", "max"),
        values=("aod550", "count"),
    )


def _at_best_level(rows: pd.DataFrame, offered: pd.DataFrame) -> pd.DataFrame:
    """Drop a series' rows from the first to the last day of a better one.

    What a higher level lacks within that span it has rejected, and a lower must not bring it back.
    """
    spans = offered.groupby([*_SERIES, *_RANK], as_index=False).agg({"first": "min", "last": "max"})
    rivals = spans[spans.duplicated(_SERIES, keep=False)]
    if rivals.empty:
        return rows
    places, beaten = rows.groupby(_SERIES).indices, []
    for span in rivals.itertuples():
        own = rows.iloc[places.get((span.site, span.averaging), [])]
        same_level = own["level"] == span.level
        worse = (own["level"] < span.level) | (same_level & (own["version"] < span.version))
        within = own["time"].dt.normalize().between(span.first.normalize(), span.last)
        beaten.append(own.index[worse & within])
    return rows.drop(beaten[0].append(beaten[1:]))
