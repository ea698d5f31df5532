"""Settings, under the same names in Python, in a job file and on the command line."""

import difflib
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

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
from aerozarr.core.options import Argument, Option, name_and_value
from aerozarr.errors import SettingsError, redact

Quality = Literal["recommended", "all"]
Algorithm = Literal["dark-target", "deep-blue", "combined"]
Box = tuple[float, float, float, float]
_Function = TypeVar("_Function", bound=Callable[..., Any])

GLOBE: Box = (-180.0, -90.0, 180.0, 90.0)
LAST_YEAR = 2100
CLUSTERS = ("local", "threads", "gateway")
# Panels of the help.
WHICH, VALUES, WHERE = "Which data", "Values (an existing cube keeps its own)", "Where it runs"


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

# Settings that several jobs have.
CubeArgument = Annotated[
    Any, Argument("A cube's folder or URL", "CUBE", required=True, path="file")
]
CubeOut = Annotated[
    Any,
    Option(
        "The cube to create or update: a folder, or a URL like s3://",
        "CUBE",
        required=True,
        path="file",
    ),
]
Origin = Annotated[Start | None, Option("Leave room for dates from here on", "TIME")]
DryRun = Annotated[bool, Option("Say what would be done, and write nothing")]
Redo = Annotated[bool, Option("Make the inputs' results again, even if up to date", panel=WHICH)]
ProductChoice = Annotated[
    Names, Option("Choose among one sensor's products", "NAME", WHICH, repeatable=True)
]
Exclude = Annotated[
    Names,
    Option(
        "Drop matching files, stored ones too", "PATTERN", WHICH, repeatable=True, path="pattern"
    ),
]
RegionsFile = Annotated[
    PathText | None, Option("Your own map of regions, as netCDF", "FILE", path="file")
]


def inputs_argument(text: str) -> Argument:
    return Argument(text, "INPUT...", required=True, repeatable=True, path="glob")


def out_option(text: str, metavar: str = "DIR") -> Option:
    return Option(text, metavar, required=True, path="file")


class Settings(BaseModel):
    """Frozen settings that refuse unknown names, with errors in plain words."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    ignored: ClassVar[tuple[str, ...]] = ()  # Names that are taken, though they have no effect.

    @classmethod
    def parse(cls, values: Mapping[str, Any], /, **more: Any) -> Self:
        """Validate settings as a user gave them. None stands for 'not given'."""
        unused = set(cls.ignored) - cls.model_fields.keys()
        values = {name: value for name, value in {**values, **more}.items() if name not in unused}
        for name in values.keys() - cls.model_fields.keys():
            raise SettingsError(unknown_name("setting", name, cls.model_fields))
        try:
            return cls(**{name: value for name, value in values.items() if value is not None})
        except ValidationError as error:
            raise SettingsError("; ".join(map(_explain, error.errors()))) from None

    @classmethod
    def options(cls) -> dict[str, Option]:
        """The settings that a command and a job file take, in the order of the help."""
        found = {
            name: note
            for name, field in cls.model_fields.items()
            for note in field.metadata
            if isinstance(note, Option)
        }

        def place(name: str) -> tuple[int, bool]:
            is_detail = name.partition("_")[0] in found.keys() - {name}
            panel = {None: 0, WHICH: 1, VALUES: 2, WHERE: 4}.get(found[name].panel, 3)
            return panel, is_detail or name in SourceSettings.model_fields

        return {name: found[name] for name in sorted(found, key=place)}

    @classmethod
    def from_command(cls, values: dict[str, Any]) -> dict[str, Any]:
        """The settings that a command's flags and arguments stand for."""
        return values

    def given(self, name: str) -> bool:
        """Whether the user chose this setting, or left it to the cube and the defaults."""
        return name in self.model_fields_set


class Period(Settings):
    """A span of time, [start, end). An end given as a date takes in that whole day."""

    start: Annotated[Start | None, Option("First date or time, UTC", "TIME", WHICH)] = None
    end: Annotated[End | None, Option("Last date, or the time to stop before", "TIME", WHICH)] = (
        None
    )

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


class SourceSettings(Settings):
    """How granules are fetched."""

    cache: Annotated[
        Annotated[PathText, AfterValidator(_local_folder)] | None,
        Option("Keep downloads in this folder", "DIR", WHICH, path="file"),
    ] = None
    access: Annotated[
        Literal["auto", "s3", "https"], Option("How to reach Earthdata", "WAY", WHICH)
    ] = "auto"


class RunSettings(Settings):
    """Where a job runs. None of these changes a value."""

    ignored = ("lease",)  # So that one set of these serves every job.

    cluster: Annotated[
        Annotated[str, AfterValidator(_check_cluster)] | None,
        Option("local (default), threads, gateway, or a scheduler's address", "WHERE", WHERE),
    ] = None
    workers: Annotated[
        int | None, Field(ge=1), Option("The most workers", "N", WHERE, default="one a core")
    ] = None
    cluster_options: Annotated[
        dict[str, Any],
        Option(
            "An option for Dask Gateway",
            "NAME=VALUE",
            WHERE,
            repeatable=True,
            spelling="--cluster-option",
            parse=name_and_value,
        ),
    ] = Field(default_factory=dict, repr=False)

    @model_validator(mode="after")
    def _options_have_a_gateway(self) -> Self:
        if self.cluster_options and self.cluster != "gateway":
            raise ValueError("cluster_options: only the cluster 'gateway' takes options")
        return self


class WriteSettings(RunSettings):
    """Where a job that writes a cube runs."""

    lease: Annotated[
        Duration, Option("How long a dead run can block the cube", "DURATION", WHERE, default="60s")
    ] = 60


def takes(model: type[Settings]) -> Callable[[_Function], _Function]:
    """Show a model's settings in the signature of a function that gathers them with `**`."""

    def spell_out(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        names = [name for name in model.model_fields if name not in signature.parameters]
        names.sort(key=(SourceSettings.model_fields | WriteSettings.model_fields).__contains__)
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


GRANULES = inputs_argument("Files, folders, globs, URLs, earthdata:SHORT_NAME or noaa:goes16")
QUALITY = Option("Which retrievals", "NAME", WHICH)
ALGORITHM = Option("For MODIS", "NAME", WHICH, default="dark-target")
