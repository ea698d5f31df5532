"""The settings of `grid`, `ingest`, `merge`, `aggregate` and `copy`."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from aerozarr.cloud.settings import CloudSettings
from aerozarr.core import times
from aerozarr.core.options import Option
from aerozarr.core.settings import (
    ALGORITHM,
    GLOBE,
    GRANULES,
    QUALITY,
    VALUES,
    WHICH,
    Algorithm,
    Bbox,
    CubeArgument,
    CubeOut,
    DryRun,
    Exclude,
    Names,
    Origin,
    PathText,
    Period,
    ProductChoice,
    Quality,
    Redo,
    Settings,
    SourceSettings,
    WriteSettings,
    inputs_argument,
    out_option,
    unknown_name,
)
from aerozarr.core.variables import VARIABLES

DEFAULT_ERRORS = "default"
_MERGE = "How sensors are merged (left out: as the cube is)"
FINEST_RESOLUTION = 0.001


def _divide_180(resolution: float) -> float:
    if not FINEST_RESOLUTION <= resolution <= 180:
        raise ValueError(f"{resolution:g} is not between {FINEST_RESOLUTION} and 180 degrees")
    rows = round(180 / resolution)
    if not math.isclose(rows * resolution, 180, rel_tol=1e-6):
        raise ValueError(f"{resolution:g} does not divide 180; try 0.1, 0.25, 0.5 or 1")
    return 180 / rows


def _divide_a_day(value: object) -> str:
    step = times.parse_duration(value)
    if times.DAY % step:
        raise ValueError(f"{value} does not divide a day; try 10min, 30min, 1h or 1d")
    return times.spell_duration(step)


def _known_variables(given: tuple[str, ...]) -> tuple[str, ...]:
    """In one order, and without AOD, which every cube has."""
    known = [name for name, variable in VARIABLES.items() if variable.read_from]
    names = {part.strip().lower() for text in given for part in text.split(",")} - {"", "aod"}
    for name in sorted(names - {"all", *known}):
        raise ValueError(unknown_name("variable", name, known))
    return tuple(sorted(known if "all" in names else names))


class CubeSettings(CloudSettings):
    """The settings that decide a cube's values. Every group stores them."""

    resolution: Annotated[
        float, AfterValidator(_divide_180), Option("Cell size; divides 180", "DEGREES", VALUES)
    ] = 0.25
    step: Annotated[
        str,
        BeforeValidator(_divide_a_day),
        Option("Slot length; divides a day", "DURATION", VALUES),
    ] = "30min"
    bbox: Annotated[
        Bbox,
        Option("West beyond east crosses the date line", "W S E N", VALUES, default="the globe"),
    ] = GLOBE
    method: Annotated[
        Literal["fill", "center", "area"], Option("How pixels become cells", "NAME", VALUES)
    ] = "fill"
    quality: Annotated[Quality, replace(QUALITY, panel=VALUES)] = "recommended"
    angle_stats: Annotated[
        bool, Option("Also store the angles' std, min and max", panel=VALUES)
    ] = False

    @property
    def step_seconds(self) -> int:
        return times.parse_duration(self.step)


class MergeSettings(Settings):
    """How sensors are merged. `aerozarr merge` can change these in a finished cube."""

    merge: Annotated[
        Literal["mean", "weighted"],
        Option("Equal votes, or weights from the errors", "NAME", _MERGE),
    ] = "mean"
    errors: Annotated[
        PathText | None,
        Option(
            "The statistics.csv of `aerozarr validate`, or default", "FILE", _MERGE, path="file"
        ),
    ] = None
    remove_bias: Annotated[
        bool,
        Option(
            "Subtract each product's bias first", panel=_MERGE, spelling="--remove-bias/--keep-bias"
        ),
    ] = False


class GridSettings(CubeSettings, MergeSettings, Period, SourceSettings):
    """Everything that `az.grid` takes."""

    inputs: Annotated[Any, GRANULES] = None
    algorithm: Annotated[Algorithm | None, replace(ALGORITHM, panel=VALUES)] = None
    variables: Annotated[
        Names,
        AfterValidator(_known_variables),
        Option("Beside AOD: angstrom_exponent, or all", "NAME,...", WHICH, repeatable=True),
    ] = ()
    product: ProductChoice = ()
    exclude: Exclude = ()
    origin: Origin = None


class BuildSettings(GridSettings, WriteSettings):
    """Grid Level 2 granules into a cube, and merge its sensors."""

    out: CubeOut = None
    redo: Redo = False
    dry_run: DryRun = False


class RemergeSettings(MergeSettings, WriteSettings):
    """Merge a cube's stored sensors again, in another way. Reads no granules."""

    cube: CubeArgument = None


class AggregateSettings(WriteSettings):
    """Bring the daily and monthly statistics up to date."""

    cube: CubeArgument = None


class CopySettings(WriteSettings):
    """Copy a cube: to another store, to an earlier origin, or laid out for series."""

    cube: CubeArgument = None
    out: Annotated[Any, out_option("Where the copy goes", "NEW")] = None
    origin: Origin = None
    layout: Annotated[
        Literal["maps", "series"] | None, Option("Chunk for", "NAME", default="as the cube is")
    ] = None


class DailyInputSettings(Period, SourceSettings):
    """Which daily files are taken, and how they are fetched."""

    product: ProductChoice = ()
    exclude: Exclude = ()


class DailySettings(DailyInputSettings, WriteSettings):
    """Put daily Level 3 files into a cube, each product on its own grid.

    `aerozarr products` lists the products and their groups, such as daily/toms_ep.
    """

    inputs: Annotated[
        Any, inputs_argument("Files, folders, globs, URLs or earthdata:SHORT_NAME")
    ] = None
    out: CubeOut = None
    origin: Origin = None
    redo: Redo = False
    dry_run: DryRun = False
