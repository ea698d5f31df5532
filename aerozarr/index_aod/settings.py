"""The settings of `index-aod`, under the same names in Python and on the command line."""

import re
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from aerozarr.analysis.settings import REPORT_FOLDER
from aerozarr.core.options import Argument, Option, name_and_box
from aerozarr.core.settings import (
    LAST_YEAR,
    Bbox,
    CubeArgument,
    Exclude,
    Period,
    ProductChoice,
    RegionsFile,
    RunSettings,
    SourceSettings,
    Start,
    inputs_argument,
    out_option,
)
from aerozarr.gridding.settings import DailySettings
from aerozarr.index_aod.science import eras


class Years(NamedTuple):
    first: int
    last: int

    @property
    def days(self) -> range:
        return range(eras.day_number(self.first), eras.day_number(self.last + 1))

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


def _years(value: Any) -> Years:
    text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if not (found := re.fullmatch(r"(\d{4})(?:\s*(?:[-–:/,]|\.\.|to)\s*(\d{4}))?", text.strip())):
        raise ValueError(f"{value!r} is not a year or a span of years; write 2005 or 2005-2008")
    years = Years(int(found[1]), int(found[2] or found[1]))
    if not 1970 <= years.first <= years.last <= LAST_YEAR:
        raise ValueError(f"{value!r} does not run forward within 1970 to {LAST_YEAR}")
    return years


YearSpan = Annotated[Years, BeforeValidator(_years)]


_INPUTS = "files, folders, globs, URLs, earthdata:SHORT_NAME or ingested cubes"
_VALUES = "Values (an existing record keeps its own)"


class InputSettings(SourceSettings, RunSettings):
    """How the inputs are found and read, and by which regions."""

    product: ProductChoice = ()
    exclude: Exclude = ()
    regions: RegionsFile = None


class FitSettings(InputSettings):
    """Fit AOD to the aerosol index, region by region, on OMI and MODIS."""

    inputs: Annotated[Any, inputs_argument(f"OMAEROe and MYD08_D3: {_INPUTS}")] = None
    out: Annotated[Any, out_option("The model to write, such as model.toml", "FILE")] = None
    fit_years: Annotated[YearSpan, Option("Regress on these years", "YEARS")] = Years(2005, 2008)
    choice_years: Annotated[YearSpan, Option("Choose on these", "YEARS")] = Years(2009, 2010)
    screen: Annotated[
        bool,
        Option(
            "Keep only the AOD within 20% of MODIS", spelling="--screen/--no-screen", default="on"
        ),
    ] = True
    sun_terms: Annotated[bool, Option("Count the sun's season once, unlike the paper")] = False
    min_pairs: Annotated[int, Field(ge=3), Option("The days a pixel needs", "N")] = 10

    @model_validator(mode="after")
    def _years_are_apart(self) -> Self:
        fit, choice = self.fit_years, self.choice_years
        if fit.first <= choice.last and choice.first <= fit.last:
            raise ValueError(
                f"choice_years ({choice}) overlap fit_years ({fit}); the choice must be made on "
                "years that the fit has not seen"
            )
        return self


class RecordSettings(Period, InputSettings):
    """Everything that `az.index_aod.reconstruct` takes."""

    inputs: Annotated[Any, inputs_argument(f"The index of TOMS or OMI: {_INPUTS}")] = None
    model: Annotated[
        Any, Option("A model from `fit`", "FILE", _VALUES, path="if it exists", default="table-b1")
    ] = None
    bbox: Annotated[Bbox | None, Option("Only this box", "W S E N", _VALUES)] = None
    smooth: Annotated[bool, Option("Smooth observed cells too", panel=_VALUES)] = False
    omi_years: Annotated[
        YearSpan, Option("For OMI's seasons and the climatology", "YEARS", _VALUES)
    ] = Years(2005, 2014)
    toms_years: Annotated[YearSpan, Option("For TOMS's seasons", "YEARS", _VALUES)] = Years(
        1982, 2004
    )


class IndexBuildSettings(RecordSettings, DailySettings):
    """Write or extend daily/index_aod: gap-filled 0.25° maps of AOD over land."""


def _some_regions(value: Any) -> Any:
    return (value,) if isinstance(value, int) else value


class ReportSettings(Period, InputSettings):
    """Assess a record: its steps, and its agreement with OMI, MODIS and AERONET."""

    cube: CubeArgument = None
    inputs: Annotated[
        Any,
        Argument(
            "OMAEROe, MODIS and the index to compare with",
            "[INPUT]...",
            repeatable=True,
            path="glob",
            default="the record's cubes",
        ),
    ] = None
    out: Annotated[Any, REPORT_FOLDER] = None
    aeronet: Annotated[
        Any,
        Option("An AERONET file, folder, archive or glob", "INPUT", repeatable=True, path="glob"),
    ] = None
    model: Annotated[
        Any, Option("The record's model, if it has moved", "FILE", path="if it exists")
    ] = None
    region: Annotated[
        tuple[int, ...],
        BeforeValidator(_some_regions),
        Field(max_length=12),
        Option("A region to show", "N", repeatable=True, default="1, 24, 39"),
    ] = ()
    month: Annotated[Start | None, Option("The month to map", "YYYY-MM", default="2008-07")] = None
    window: Annotated[
        dict[str, Bbox],
        Option("One more window for AERONET", "NAME=W,S,E,N", repeatable=True, parse=name_and_box),
    ] = Field(default_factory=dict)
