"""The settings of `aerozarr validate`, and of the analyses that it is made of."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from aerozarr.core import times
from aerozarr.core.options import Option
from aerozarr.core.settings import (
    CubeArgument,
    Duration,
    PathText,
    Period,
    RunSettings,
    Settings,
    out_option,
)


def _two_channels(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] == pair[1] or not all(300 <= nm <= 2200 for nm in pair):
        raise ValueError("give two different wavelengths in nm, such as 440 675")
    return min(pair), max(pair)


Channels = Annotated[tuple[int, int], AfterValidator(_two_channels)]
AERONET = Option(
    "AERONET files, folders, archives or URLs; or web (web:1.5 for level 1.5)",
    "INPUT...",
    repeatable=True,
    path="glob",
    takes_the_rest=True,
)
REPORT_FOLDER = out_option("The folder for report.html and the CSV tables")


class AeronetSettings(Settings):
    """How AERONET's AOD is brought to 550 nm."""

    wavelengths: Annotated[
        Channels | None,
        Option("Use only these channels", "NM NM", default="500 675, or the nearest pair"),
    ] = None


class SurveySettings(Period, RunSettings):
    """Everything that `az.analysis.survey` takes."""


class AnalysisSettings(AeronetSettings, SurveySettings):
    """Everything that `az.analysis.matchups` takes."""

    window: Annotated[
        Annotated[Duration, Field(le=times.DAY // 2)] | None,
        Option(
            "Average AERONET this far on each side of a slot's middle", "DURATION", default="15min"
        ),
    ] = None
    cache: Annotated[
        PathText | None, Option("Keep the web service's replies here", "DIR", path="file")
    ] = None


class ValidateSettings(AnalysisSettings):
    """Evaluate a cube against AERONET, and its sensors against each other."""

    cube: CubeArgument = None
    out: Annotated[Any, REPORT_FOLDER] = None
    aeronet: Annotated[Any, AERONET] = None
    against: Annotated[Any, Option("A second cube to score beside it", "CUBE", path="file")] = None
    min_pairs: Annotated[
        int, Field(ge=1), Option("The pairs that an hour needs for the diurnal bias", "N")
    ] = 1000
