"""The settings of `index-aod`, under the same names in Python and on the command line."""

import re
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from aerozarr.core.settings import (
    LAST_YEAR,
    Box,
    Names,
    PathText,
    Period,
    RunSettings,
    SourceSettings,
    Start,
    check_box,
)
from aerozarr.gridding.daily.settings import DailySettings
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


class InputSettings(SourceSettings, RunSettings):
    """How the inputs are found and read, and by which regions."""

    product: Names = ()
    exclude: Names = ()
    regions: PathText | None = None


class FitSettings(InputSettings):
    """Everything that `az.index_aod.fit` takes."""

    fit_years: YearSpan = Years(2005, 2008)
    choice_years: YearSpan = Years(2009, 2010)
    screen: bool = True
    sun_terms: bool = False
    min_pairs: Annotated[int, Field(ge=3)] = 10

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
    """Everything that `az.index_aod.reconstruct` takes, besides the model."""

    bbox: Annotated[Box, AfterValidator(check_box)] | None = None
    smooth: bool = False
    omi_years: YearSpan = Years(2005, 2014)
    toms_years: YearSpan = Years(1982, 2004)


class IndexBuildSettings(RecordSettings, DailySettings):
    """Everything that `az.index_aod.build` takes, besides the model."""


def _some_regions(value: Any) -> Any:
    return (value,) if isinstance(value, int) else value


class ReportSettings(Period, InputSettings):
    """Everything that `az.index_aod.report` takes."""

    region: Annotated[tuple[int, ...], BeforeValidator(_some_regions), Field(max_length=12)] = ()
    month: Start | None = None
    window: dict[str, Annotated[Box, AfterValidator(check_box)]] = Field(default_factory=dict)
