"""Settings, under the same names in Python, in a job file and on the command line."""

import difflib
import inspect
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from aerozarr.core import times
from aerozarr.errors import SettingsError, redact

Method = Literal["fill", "center", "area"]
Quality = Literal["recommended", "all"]
Algorithm = Literal["dark-target", "deep-blue", "combined"]
Scheme = Literal["none", "original", "improved", "adaptive"]
Box = tuple[float, float, float, float]
_Function = TypeVar("_Function", bound=Callable[..., Any])

GLOBE: Box = (-180.0, -90.0, 180.0, 90.0)
FINEST_RESOLUTION = 0.001
LAST_YEAR = 2100
DEFAULT_ERRORS = "default"
CLUSTERS = ("local", "threads", "gateway")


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


def check_box(box: Box) -> Box:
    west, south, east, north = box
    if not -90 <= south < north <= 90:
        raise ValueError(
            f"south ({south:g}) must be below north ({north:g}) and both within ±90; "
            "the order is west south east north"
        )
    if not (-180 <= west <= 360 and -180 <= east <= 360) or west == east or east - west > 360:
        raise ValueError(f"west ({west:g}) and east ({east:g}) must be two longitudes")
    return box


def _span_in_our_era(value: object) -> tuple[int, int]:
    start, end = times.parse_span(value)
    if start < 0 or start >= times.parse_span(LAST_YEAR)[1]:
        raise ValueError(f"{value} is outside the years 1970 to {LAST_YEAR}")
    return start, end


def _check_cluster(name: str) -> str:
    name = name.strip()
    if name.lower() in CLUSTERS:
        return name.lower()
    if re.fullmatch(r"https?://.*", name):
        raise ValueError("for Dask Gateway, put its URL in DASK_GATEWAY__ADDRESS and say 'gateway'")
    if not re.fullmatch(r"[a-z]+://\S+|\S+:\d+", name):
        raise ValueError(f"{unknown_name('cluster', name, CLUSTERS)} (or tcp://HOST:PORT)")
    return name


def _two_channels(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] == pair[1] or not all(300 <= nm <= 2200 for nm in pair):
        raise ValueError("give two different wavelengths in nm, such as 440 675")
    return min(pair), max(pair)


def _one_or_many(value: object) -> object:
    if isinstance(value, str | os.PathLike):
        return (_path_text(value),)
    return tuple(map(_path_text, value)) if isinstance(value, list | tuple) else value


def _path_text(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _local_folder(path: str) -> str:
    if "://" in path:
        raise ValueError(f"{path} is a URL; downloads are kept in a local folder")
    if os.path.isfile(path):
        raise ValueError(f"{path} is a file, not a folder")
    return path


Start = Annotated[int, BeforeValidator(lambda value: _span_in_our_era(value)[0])]
End = Annotated[int, BeforeValidator(lambda value: _span_in_our_era(value)[1])]
Bbox = Annotated[Box, AfterValidator(check_box)]
Duration = Annotated[int, BeforeValidator(times.parse_duration)]
Names = Annotated[tuple[str, ...], BeforeValidator(_one_or_many)]
PathText = Annotated[str, BeforeValidator(_path_text)]


class Model(BaseModel):
    """Frozen settings that refuse unknown names, with errors in plain words."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate settings as a user gave them. None stands for 'not given'."""
        for name in values.keys() - cls.model_fields.keys():
            raise SettingsError(unknown_name("setting", name, cls.model_fields))
        try:
            return cls(**{name: value for name, value in values.items() if value is not None})
        except ValidationError as error:
            raise SettingsError("; ".join(map(_explain, error.errors()))) from None

    def given(self, name: str) -> bool:
        """Whether the user chose this setting, or left it to the cube and the defaults."""
        return name in self.model_fields_set


_PAPER = {"cpp_min_pixels": 4, "cpp_max_std": 0.2, "cpp_plume_aod": 0.6, "cpp_low_share": 0.4}
# The thresholds that each scheme has, with their defaults.
SCHEMES: dict[str, dict[str, float]] = {
    "none": {},
    "original": {"cpp_min_pixels": 4, "cpp_max_std": 0.1},
    "improved": _PAPER | {"cpp_band": 5.0},
    "adaptive": _PAPER | {"cpp_low_share": 0.8, "cpp_radius": 30.0, "cpp_plume_area": 750.0},
}


class CloudSettings(Model):
    """A scheme of cloud post-processing, and its thresholds."""

    cpp: Scheme = "none"
    cpp_min_pixels: Annotated[int, Field(ge=1, le=9)] | None = None
    cpp_max_std: Annotated[float, Field(gt=0)] | None = None
    cpp_plume_aod: Annotated[float, Field(gt=0)] | None = None
    cpp_low_share: Annotated[float, Field(ge=0, le=1)] | None = None
    cpp_band: Annotated[float, Field(ge=0.1, le=180)] | None = None
    cpp_radius: Annotated[float, Field(ge=10, le=500)] | None = None
    cpp_plume_area: Annotated[float, Field(ge=0, le=1e6)] | None = None

    def thresholds(self) -> dict[str, Any]:
        """The scheme's thresholds, given or default. One that it does not have is refused."""
        values = ((name, getattr(self, name)) for name in CloudSettings.model_fields)
        given = {name: value for name, value in values if name != "cpp" and value is not None}
        for name in sorted(given.keys() - SCHEMES[self.cpp].keys()):
            schemes = " or ".join(scheme for scheme, names in SCHEMES.items() if name in names)
            raise SettingsError(f"{name} has no effect with cpp {self.cpp}; it is for {schemes}")
        return SCHEMES[self.cpp] | given


class CubeSettings(CloudSettings):
    """The settings that decide a cube's values. Every group stores them."""

    resolution: Annotated[float, AfterValidator(_divide_180)] = 0.25
    step: Annotated[str, BeforeValidator(_divide_a_day)] = "30min"
    bbox: Bbox = GLOBE
    method: Method = "fill"
    quality: Quality = "recommended"
    angle_stats: bool = False

    @property
    def step_seconds(self) -> int:
        return times.parse_duration(self.step)


class Period(Model):
    """A span of time, [start, end). An end given as a date takes in that whole day."""

    start: Start | None = None
    end: End | None = None

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise ValueError(
                f"end ({times.spell(self.end)}) must be after start ({times.spell(self.start)})"
            )
        return self

    @property
    def in_words(self) -> str:
        """As ' from 2019-09-06 00:00 to 2019-09-07 00:00', to end a sentence; '' for no period."""
        ends = {"from": self.start, "to": self.end}
        return "".join(f" {word} {times.spell(time)}" for word, time in ends.items() if time)


class SourceSettings(Model):
    """How granules are fetched."""

    cache: Annotated[PathText, AfterValidator(_local_folder)] | None = None
    access: Literal["auto", "s3", "https"] = "auto"


class RunSettings(Model):
    """Where a job runs. None of these changes a value."""

    cluster: Annotated[str, AfterValidator(_check_cluster)] | None = None
    workers: Annotated[int, Field(ge=1)] | None = None
    cluster_options: dict[str, Any] = Field(default_factory=dict, repr=False)
    lease: Duration = 60

    @model_validator(mode="after")
    def _options_have_a_gateway(self) -> Self:
        if self.cluster_options and self.cluster != "gateway":
            raise ValueError("cluster_options: only the cluster 'gateway' takes options")
        return self


class MergeSettings(Model):
    """How sensors are merged. `aerozarr merge` can change these in a finished cube."""

    merge: Literal["mean", "weighted"] = "mean"
    errors: PathText | None = None
    remove_bias: bool = False


class RemergeSettings(MergeSettings, RunSettings):
    """Everything that `az.merge` and `aerozarr merge` take."""


class GridSettings(CubeSettings, MergeSettings, Period, SourceSettings):
    """Everything that `az.grid` takes."""

    algorithm: Algorithm | None = None
    product: Names = ()
    exclude: Names = ()
    origin: Start | None = None


class BuildSettings(GridSettings, RunSettings):
    """Everything that `az.build` and `aerozarr grid` take."""

    redo: bool = False
    dry_run: bool = False


class AeronetSettings(Model):
    """How AERONET's AOD is brought to 550 nm."""

    wavelengths: Annotated[tuple[int, int], AfterValidator(_two_channels)] | None = None


class SurveySettings(Period, RunSettings):
    """Everything that `az.analysis.survey` takes."""


class AnalysisSettings(AeronetSettings, SurveySettings):
    """Everything that `az.analysis.matchups` takes."""

    window: Annotated[Duration, Field(le=times.DAY // 2)] | None = None
    cache: PathText | None = None


class ValidateSettings(AnalysisSettings):
    """Everything that `az.validate` and `aerozarr validate` take."""

    min_pairs: Annotated[int, Field(ge=1)] = 1000


def takes(model: type[Model], *, but: Iterable[str] = ()) -> Callable[[_Function], _Function]:
    """Show a model's settings in the signature of a function that gathers them with `**`."""

    def spell_out(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        names = [name for name in model.model_fields if name not in (*but, *signature.parameters)]
        names.sort(key=(SourceSettings.model_fields | RunSettings.model_fields).__contains__)
        added = [inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=None) for n in names]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *added])
        return function

    return spell_out


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and which known one is nearest."""
    names = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {names[nearest[0]]!r}?" if nearest else "choose from "
    return f"unknown {kind} {name!r}; {hint}{'' if nearest else ', '.join(names.values())}"


def _explain(problem: Mapping[str, Any]) -> str:
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
    else:
        reason = f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r}"
    return redact(f"{problem['loc'][0]}: {reason}" if problem["loc"] else reason)
