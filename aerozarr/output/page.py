"""A report as one self-contained HTML file, and its tables as CSV. All text stays text."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from aerozarr.core.files import delivering
from aerozarr.version import __version__

_DOTS_PER_INCH = 130
_STARTS_A_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"


@dataclass(frozen=True)
class Note:
    """A sentence that the reader must not miss. Plain paragraphs are just strings."""

    text: str


@dataclass(frozen=True)
class Facts:
    items: Mapping[str, str]


@dataclass(frozen=True)
class Picture:
    figure: Figure
    title: str
    caption: str

    @property
    def source(self) -> str:
        with warnings.catch_warnings():  # A name in a script that the font lacks is in the tables.
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            self.figure.savefig(png := io.BytesIO(), format="png", dpi=_DOTS_PER_INCH)
        return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


@dataclass(frozen=True)
class Table:
    """Cells are text, or (text, small print). The first `labels` columns name the row."""

    title: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str | tuple[str, str]]]
    labels: int = 1
    folded: bool = False


Part = str | Note | Facts | Picture | Table


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Page:
    title: str
    opening: Sequence[Part]
    sections: Sequence[Section]
    simulated: bool = False

    def html(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("aerozarr.output", ""),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters["kind"] = lambda part: type(part).__name__
        return templates.get_template("page.html").render(page=self, version=__version__)

    def write(self, path: Path) -> None:
        with delivering(path) as draft:
            draft.write_text(self.html(), encoding="utf-8", errors="replace")


def write_png(figure: Figure, path: Path, dpi: int = _DOTS_PER_INCH) -> None:
    with delivering(path) as draft:
        figure.savefig(draft, format="png", dpi=dpi)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with delivering(path) as draft:
        append_csv(table, draft, header=True)


def append_csv(table: pd.DataFrame, path: Path, *, header: bool) -> None:
    """Write UTF-8 with ISO times. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = {}
    for name in table.select_dtypes(["object", "string"]):
        codes, distinct = pd.factorize(table[name].fillna("").astype(str))
        safe[name] = (
            distinct.astype(str).str.replace(_STARTS_A_FORMULA, "'", regex=True).take(codes)
        )
    forms = {"float_format": "%.8g", "date_format": "%Y-%m-%dT%H:%M:%S"}
    table.assign(**safe).to_csv(path, mode="a", header=header, index=False, **forms)


def number(value: float, form: str = ".3f") -> str:
    """A number for a table: a true minus sign, and a dash where there is no value."""
    return "–" if pd.isna(value) else format(value, form).replace("-", "−")
