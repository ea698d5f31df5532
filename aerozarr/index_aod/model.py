"""The model: equation 5 for each region, as a TOML file that a person can read and change."""

import hashlib
import json
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, ValidationError

from aerozarr.core import toml_files
from aerozarr.core.settings import Settings
from aerozarr.errors import SettingsError
from aerozarr.index_aod.science.chain import Lines, Source
from aerozarr.index_aod.science.seasons import CODES, Average, no_terms
from aerozarr.store.schema import SIMULATED

TABLE_B1 = "table-b1"
_HEADING = """\
# AOD at 550 nm = alpha * (AI - index_term) * cos(solar zenith) + beta + aod_term, by region.
#   average, r    the kind of seasonal average, and the least correlation of the pixels used
#   *_terms       the month's average less the year's, January to December; nan if not known
#   uncertainty   the RMS error on the choice years, by how a cell gets its value
#   correlation   of AOD with the index, the solar zenith angle, and AI * cos(solar zenith)
#   candidates    every line that was tried, with its mean absolute error on the choice years
"""


def _twelve_small(terms: tuple[float, ...]) -> tuple[float, ...]:
    if len(terms) != 12 or any(abs(term) > 6 for term in terms):
        raise ValueError("it takes twelve numbers from -6 to 6, or nan")
    return terms


_Terms = Annotated[
    tuple[Annotated[float, Field(allow_inf_nan=True)], ...], AfterValidator(_twelve_small)
]
_Coefficient = Annotated[float, Field(ge=-4, le=4, strict=True)]
_Scored = Literal["observed", "neighbouring_days", "spatial_fill", "climatology", "gap_years"]


class Line(Settings):
    alpha: _Coefficient
    beta: _Coefficient
    average: Average = "mean"
    r: float | None = None
    pixels: int | None = None
    error: float | None = None


class Region(Line):
    name: str = ""
    fallback: str = ""  # Why the line is that of Table B1, if it is.
    pairs: int | None = None
    uncertainty: dict[_Scored, Annotated[float, Field(ge=0, le=30)]] = Field(default_factory=dict)
    correlation: dict[Literal["index", "zenith", "both"], float] = Field(default_factory=dict)
    aod_terms: _Terms | None = None
    index_terms: _Terms | None = None
    candidates: tuple[Line, ...] = ()


class IndexModel(Settings):
    """What `az.index_aod.fit` finds, and `build` applies."""

    format: Literal[1]
    title: str = "a model without a title"
    simulated: str = ""
    fit_years: str = ""
    choice_years: str = ""
    screen: str = ""
    region_map: str = ""
    region_digest: str = ""
    regions: Annotated[dict[Annotated[int, Field(ge=1, le=253)], Region], Field(min_length=1)]

    @property
    def averages(self) -> dict[int, Average]:
        return {code: region.average for code, region in self.regions.items()}

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.text(brief=True).encode()).hexdigest()[:12]

    def terms(self, name: Literal["aod_terms", "index_terms"]) -> np.ndarray:
        terms = no_terms()
        for code, region in self.regions.items():
            terms[code] = getattr(region, name) or np.nan
        return terms

    def lines(self) -> Lines:
        alpha, beta = np.full((2, CODES), np.nan)
        for code, region in self.regions.items():
            alpha[code], beta[code] = region.alpha, region.beta
        return Lines(alpha, beta, self.terms("aod_terms"))

    def uncertainties(self) -> np.ndarray:
        """By region code and Source; NaN where there are no residuals."""
        table = np.full((CODES, len(Source)), np.nan)
        for code, region in self.regions.items():
            for name, value in region.uncertainty.items():
                table[code, Source[name.upper()]] = value
        return table

    def table(self) -> pd.DataFrame:
        """A row for each region."""
        plain = ("name", "alpha", "beta", "average", "r", "pixels", "pairs", "error", "fallback")
        rows = [
            {"region": code}
            | {name: getattr(region, name) for name in plain}
            | {f"r_{name}": region.correlation.get(name) for name in ("index", "zenith", "both")}
            | {"uncertainty": region.uncertainty.get("observed")}
            for code, region in self.regions.items()
        ]
        numbers = ("r", "error", "r_index", "r_zenith", "r_both", "uncertainty")
        kinds = dict.fromkeys(numbers, "float64") | {"pixels": "Int64", "pairs": "Int64"}
        return pd.DataFrame(rows).astype(kinds).set_index("region")

    def text(self, *, brief: bool = False) -> str:
        """The file's contents. `brief` leaves out the comments and the candidates."""
        return ("" if brief else _HEADING) + "\n".join(self._lines(brief)) + "\n"

    def _lines(self, brief: bool) -> Iterator[str]:
        document = self.model_dump(exclude_unset=True)
        regions = document.pop("regions")
        yield from (f"{key} = {_spell(value)}" for key, value in document.items() if value)
        for code, region in sorted(regions.items()):
            yield f"\n[regions.{code}]"
            tried = region.pop("candidates", ())
            for key in sorted(region, key=lambda key: key != "name"):
                if region[key] not in (None, "", {}):
                    yield f"{key} = {_spell(region[key])}"
            if tried and not brief:
                yield from ("candidates = [", *(f"  {_spell(line)}," for line in tried), "]")

    def __repr__(self) -> str:
        label = f" {SIMULATED}" if self.simulated else ""
        return f"Model of {len(self.regions)} regions: {self.title}.{label}"

    __str__ = __repr__


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{key} = {_spell(one)}" for key, one in value.items() if one is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_spell, value))}]"
    if isinstance(value, str):
        printable = "".join(letter if letter.isprintable() else " " for letter in value)
        return json.dumps(printable, ensure_ascii=False)
    return repr(value)


def read_model(path: str | os.PathLike[str] = TABLE_B1) -> IndexModel:
    """Read the file that `fit` wrote, or by default the paper's Table B1."""
    if os.fspath(path).lower() == TABLE_B1:
        return _table_b1()
    path = os.path.expanduser(path)
    return parse_model(path, toml_files.read_text(path, "a model is at most 1 MiB"))


def parse_model(origin: str, text: str) -> IndexModel:
    values = toml_files.parse(origin, text)
    if not {"format", "regions"} <= values.keys():
        raise SettingsError(f"{origin} is not a model; `aerozarr index-aod fit` writes one")
    try:
        return IndexModel(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(str(part) for part in problem["loc"] if part != "[key]")
        reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise SettingsError(f"{origin}: {place}: {reason[0].lower()}{reason[1:]}") from None


@cache
def _table_b1() -> IndexModel:
    return read_model(Path(__file__).with_name("table_b1.toml"))


def correlation_file(model: str | os.PathLike[str]) -> Path:
    """Where the map of each pixel's correlation lies: beside the model, which does not need it."""
    return Path(model).expanduser().with_suffix(".correlation.nc")
