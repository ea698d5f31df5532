"""The settings of `aerozarr near-uv`."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from aerozarr.analysis.settings import AERONET, AnalysisSettings
from aerozarr.core.options import Argument, Option
from aerozarr.core.settings import (
    DryRun,
    Exclude,
    Names,
    PathText,
    Period,
    Redo,
    RunSettings,
    Settings,
    SourceSettings,
    inputs_argument,
    out_option,
)
from aerozarr.gridding.settings import DailySettings
from aerozarr.near_uv.science.height_climatology import FEWEST_POINTS, SMOOTHING
from aerozarr.near_uv.science.retrieval import PLAUSIBLE_CO
from aerozarr.near_uv.science.rules import Channels, Rules

_DEFAULT = Rules()
_HEIGHT = "Height of smoke and dust (default: the input's, or the paper's assumption)"
_SCREEN = "Method and screening"


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] <= pair[1] <= 1:
        raise ValueError("give two rising reflectivities from 0 to 1, such as 0.07 0.15")
    return pair


def _number_if_one(value: object) -> object:
    one = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    with suppress(TypeError, ValueError):
        return float(one)  # type: ignore[arg-type]
    return value


def _a_column(value: object) -> object:
    if isinstance(value, float) and not PLAUSIBLE_CO[0] <= value <= PLAUSIBLE_CO[1]:
        raise ValueError(f"{value:g} is no column in molecules/cm²; the background is near 1.5e18")
    return value


Height = Annotated[float, Field(ge=0, le=10)]
Limits = Annotated[tuple[float, float], AfterValidator(_rising)]
Column = Annotated[float | Names, BeforeValidator(_number_if_one), AfterValidator(_a_column)]


class RetrieveSettings(SourceSettings):
    """Everything that `az.near_uv.retrieve` takes."""

    co: Annotated[
        Column,
        Option(
            "Where the input has no CO: AIRS files or a cube, or a column like 1.5e18",
            "CO",
            repeatable=True,
            path="if it exists",
        ),
    ] = ()
    heights: Annotated[  # A path, or a Dataset.
        Any, Option("A climatology from `near-uv heights`", "PATH", _HEIGHT, path="file")
    ] = None
    height: Annotated[Height | None, Option("One height for all", "KM", _HEIGHT)] = None
    dust_height: Annotated[Height, Option("For dust with no other", "KM", _HEIGHT)] = (
        _DEFAULT.dust_height
    )
    channels: Annotated[
        Channels, Option("How many to use, where auto is one for sulfate", "WHICH", _SCREEN)
    ] = _DEFAULT.channels
    cloud_sulfate: Annotated[Limits, Option("ΔR that means cloud", "MAYBE SURE", _SCREEN)] = (
        _DEFAULT.cloud_sulfate
    )
    cloud_absorbing: Annotated[Limits, Option("For smoke and dust", "MAYBE SURE", _SCREEN)] = (
        _DEFAULT.cloud_absorbing
    )
    glint_angle: Annotated[
        float, Field(ge=0, le=90), Option("Ocean within it is suspect", "DEG", _SCREEN)
    ] = _DEFAULT.glint_angle
    table: Annotated[
        PathText | None,
        Option("A look-up table other than the shipped one", "FILE", _SCREEN, path="file"),
    ] = None

    @model_validator(mode="after")
    def _one_height(self) -> Self:
        if self.height is not None and (self.heights is not None or self.given("dust_height")):
            raise ValueError("height fixes every layer, so heights and dust_height have no effect")
        return self

    @property
    def rules(self) -> Rules:
        return Rules._make(getattr(self, name) for name in Rules._fields)


class RetrieveFilesSettings(RetrieveSettings, Period, RunSettings):
    """Retrieve AOD and single-scattering albedo from reflectance at 354 and 388 nm.

    It follows Torres et al. (2013), and is not NASA's OMAERUV. `aerozarr grid` takes the results.
    """

    inputs: Annotated[
        Any,
        inputs_argument(
            "OMAERUV Level 2 or plain netCDF: files, folders, globs, URLs, earthdata:OMAERUV"
        ),
    ] = None
    out: Annotated[Any, out_option("The folder for the results, a netCDF file each")] = None
    redo: Redo = False


class TableSettings(RunSettings):
    """Rebuild the look-up table with sasktran2. One is shipped; a stopped build resumes."""

    out: Annotated[Any, out_option("The netCDF file to write", "FILE")] = None
    redo: Annotated[bool, Option("Replace a file that is there")] = False


class TypeSettings(DailySettings):
    """Tell smoke, dust and sulfate apart, from the aerosol index and CO of the same day.

    Writes aerosol_type to the group daily/near_uv.
    """

    inputs: Annotated[
        Any,
        inputs_argument(
            "A daily aerosol index and AIRS version 6: files, folders, URLs, "
            "earthdata:SHORT_NAME, or a cube that they were ingested into"
        ),
    ] = None
    index: Annotated[
        str | None, Option("Whose index, such as omto3d", "NAME", default="the one with most days")
    ] = None
    map: Annotated[
        PathText | None, Option("Also draw index, CO and type", "FILE.png", path="file")
    ] = None
    map_day: Annotated[Any, Option("The day to draw", "DATE", default="the cube's newest")] = None


class ClimatologySettings(Settings):
    """Everything that `az.near_uv.height_climatology` takes."""

    min_points: Annotated[int, Field(ge=1), Option("The pixels that a cell needs", "N")] = (
        FEWEST_POINTS
    )
    smoothing: Annotated[
        float,
        Field(ge=0, le=30),
        Option("The Gaussian's standard deviation; 0 for none", "DEGREES"),
    ] = SMOOTHING


class HeightSettings(ClimatologySettings, Period, SourceSettings, RunSettings):
    """Make a monthly climatology of aerosol layer height from CALIOP and OMI.

    Each orbit is kept in DIR, so a run resumes, and a later run adds to the same climatology.
    """

    inputs: Annotated[
        Any,
        inputs_argument(
            "CALIOP Level 1B and OMAERUV Level 2: files, folders, globs, URLs, or "
            "earthdata:CAL_LID_L1-Standard-V5-00 with earthdata:OMAERUV/003"
        ),
    ] = None
    out: Annotated[Any, out_option("The folder or URL for heights.nc and its map")] = None
    exclude: Exclude = ()
    redo: Redo = False
    dry_run: DryRun = False


class HeightComparisonSettings(AnalysisSettings):
    """Score two height assumptions against AERONET, site by site: R, intercept, RMS, Q10, Q30."""

    standard: Annotated[
        Any,
        Argument("A cube of `retrieve` without --heights", "STANDARD", required=True, path="file"),
    ] = None
    climatology: Annotated[
        Any,
        Argument(
            "One of the same orbits with --heights", "CLIMATOLOGY", required=True, path="file"
        ),
    ] = None
    aeronet: Annotated[
        Any, replace(AERONET, help="AERONET's files of all points, or web", required=True)
    ] = None
    out: Annotated[Any, out_option("The folder for the tables and the figure")] = None
