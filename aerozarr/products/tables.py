"""Tables in text files, as programs write them and as spreadsheets save them again."""

import csv
import io
import os
import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from aerozarr.core.text import decode
from aerozarr.errors import InputError, cause_of

_SEPARATORS = ",;\t|"
_MOST_LINES_ABOVE = 40
_ROWS_AT_ONCE = 10_000  # The parser needs several times the size of what it is given.
_MISSING = ["", "N/A", "n/a", "NA", "#N/A", "NaN", "nan"]


def split_lines(text: str) -> list[str]:
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def read_lines(path: str, max_bytes: int, what: str) -> list[str]:
    """The lines of a local file of `what`, however it was saved."""
    try:
        with open(os.path.expanduser(path), "rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {cause_of(error)}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is past the limit of {max_bytes // 10**6} MB for {what}")
    return split_lines(decode(data))


def column_key(name: str) -> str:
    """A column's name without the case, blanks and underscores that people change."""
    return re.sub(r"[\s_\"\ufeff]", "", name).lower()


class Table:
    """The rows below a line of column names. Every complaint names the file and the line."""

    def __init__(self, name: str, lines: list[str], header: int, separator: str) -> None:
        self.name, self._separator = name, separator
        self.above = lines[:header]
        self.keys = [column_key(cell) for cell in _cells(lines[header], separator)]
        while not self.keys[-1]:
            self.keys.pop()
        blank = f'{separator}" \t\xa0'
        below = enumerate(lines[header + 1 :], header + 2)
        self._rows = {n: row for n, row in below if row.strip(blank) and row != lines[header]}
        self._frame = pd.DataFrame()

    @classmethod
    def find(
        cls, name: str, lines: list[str], is_header: Callable[[list[str]], bool]
    ) -> "Table | None":
        """The table under the first line whose column keys `is_header` accepts."""
        for number, line in enumerate(lines[:_MOST_LINES_ABOVE]):
            separator = max(_SEPARATORS, key=line.count)
            if separator in line and is_header([column_key(c) for c in _cells(line, separator)]):
                return cls(name, lines, number, separator)
        return None

    def __len__(self) -> int:
        return len(self._rows)

    def first_of(self, *keys: str) -> str | None:
        return next((key for key in keys if key in self.keys), None)

    def load(self, text: Collection[str], numbers: Collection[str]) -> None:
        """Check every row's length, and parse the columns that will be asked for."""
        if twice := [key for key in (*text, *numbers) if self.keys.count(key) > 1]:
            raise InputError(f"{self.name}: two columns are named {twice[0]}")
        for number, row in self._rows.items():
            if '"' in row or row.count(self._separator) != len(self.keys) - 1:
                self._check_length(number, _cells(row, self._separator))
        rows, starts = list(self._rows.values()), range(0, max(len(self), 1), _ROWS_AT_ONCE)
        parts = (self._parse(rows[at : at + _ROWS_AT_ONCE], text, numbers) for at in starts)
        self._frame = pd.concat(parts, ignore_index=True)

    def _parse(
        self, rows: list[str], text: Collection[str], numbers: Collection[str]
    ) -> pd.DataFrame:
        places = {self.keys.index(key): key for key in (*text, *numbers)}
        heading = self._separator.join(map(str, range(len(self.keys))))
        with suppress(ValueError):
            frame = pd.read_csv(
                io.StringIO("\n".join([heading, *rows])),
                sep=self._separator,
                usecols=list(places),
                index_col=False,
                dtype={str(self.keys.index(key)): str for key in text},
                keep_default_na=False,
                na_values={str(self.keys.index(key)): _MISSING for key in numbers},
                skipinitialspace=True,
                low_memory=False,
            )
            if len(frame) == len(rows):
                return frame.rename(columns=lambda place: places[int(place)])
        raise InputError(f"{self.name}: a quotation mark is never closed")

    def _check_length(self, number: int, cells: list[str]) -> None:
        if len(cells) < len(self.keys):
            cause = "the file is cut short, or this is no row of it"
        elif any(cell.strip() for cell in cells[len(self.keys) :]):
            cause = "a value holds the separator, as a decimal comma would"
        else:
            return
        raise InputError(
            f"{self.name}, line {number}: {len(cells)} values for {len(self.keys)} columns; {cause}"
        )

    def text(self, key: str) -> pd.Series:
        codes, distinct = pd.factorize(self._frame[key].astype(str))
        return pd.Series(distinct.str.strip().take(codes))

    def numbers(self, key: str) -> np.ndarray:
        """A column of numbers, with a decimal point or a decimal comma; NaN where it is blank."""
        column = self._frame[key]
        if column.dtype.kind not in "fiu":
            cells = column.astype(object).fillna("").astype(str).str.strip().str.removeprefix("'")
            plain = cells.str.replace(",", ".").str.replace("−", "-")
            column = pd.to_numeric(plain, errors="coerce")
            self.refuse(column.isna() & ~cells.isin(_MISSING), key, "is not a number")
        values: np.ndarray = column.to_numpy(float, copy=True)
        self.refuse(np.isinf(values), key, "is not a number")
        return values

    def counts(self, key: str) -> np.ndarray:
        """Whole numbers, in which a mark before three digits can only group thousands."""
        cells = self.text(key).str.replace(r"[.,\s'’](?=\d{3}(?!\d))", "", regex=True)
        values = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        self.refuse(values.isna() & ~cells.isin(_MISSING), key, "is not a count")
        return np.asarray(values, float)

    def refuse(self, wrong: Iterable[bool], key: str, why: str) -> None:
        """Raise for the first of the rows that are `wrong`, if any is."""
        for row in np.flatnonzero(np.asarray(wrong))[:1]:
            line, value = list(self._rows)[row], str(self._frame[key].iloc[row])[:60]
            raise InputError(f"{self.name}, line {line}: {value!r} under {key} {why}")


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # Bytes that are no text.
        return [line]
