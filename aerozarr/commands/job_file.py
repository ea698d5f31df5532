"""JOB.toml: stages and their settings, with every error tied to its line."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from aerozarr.commands.registry import COMMANDS
from aerozarr.core import times, toml_files
from aerozarr.core.options import Option
from aerozarr.core.settings import Duration, Settings, unknown_name
from aerozarr.engine.job import AnySettings
from aerozarr.errors import SettingsError
from aerozarr.gridding.settings import DEFAULT_ERRORS

_URL_OR_ARCHIVE = re.compile(r".*://|(?:earthdata|noaa):", re.I)
_WEB_SERVICE = re.compile(r"web(:.*)?", re.I)
_HEADING = re.compile(r"^[ \t]*\[\[[ \t]*stage[ \t]*\]\]", re.M)
_EXAMPLES = {"inputs": '["granules/"]', "out": '"cube.zarr"', "job": '"grid"'}
_PERIOD = ("start", "end", "last")
_NO_PATHS = (("errors", DEFAULT_ERRORS), ("errors", ""))


class Stage(NamedTuple):
    """Paths are absolute, and other `settings` are as written. `last` is in seconds."""

    job: str
    settings: dict[str, Any]
    last: int | None = None
    where: str = ""  # The file and the line.


class JobFile(NamedTuple):
    stages: list[Stage]
    outs: list[str]  # What the stages write, which need not be there yet.
    has_stages: bool
    dry_run: bool


class _Window(Settings):
    last: Annotated[Duration, Field(le=50 * 365 * times.DAY)] | None = None
    dry_run: bool = False


class _Part(NamedTuple):
    """The top of the file, or one stage. `text` is the file with all other lines blank."""

    path: str
    text: str
    values: dict[str, Any]
    outs: Sequence[str] = ()

    @property
    def folder(self) -> str:
        return os.path.dirname(os.path.abspath(self.path))

    def error(self, key: str, problem: object) -> SettingsError:
        return SettingsError(f"{toml_files.where(self.path, self.text, key)}: {problem}")


def read_job(path: str | os.PathLike[str]) -> JobFile:
    """Read a job file, and check all of it. Relative paths in it start from its folder."""
    path = os.path.expanduser(path)
    text = toml_files.read_text(path, "a job file is at most 1 MiB; name folders or globs in it")
    values = toml_files.parse(path, text)
    top, parts = _parts(path, text, values)
    has_stages = bool(parts)
    parts = parts or [_Part(path, "", {"job": name}) for name in ("grid", "aggregate")]
    models = [_settings_of(part) for part in parts]
    shared = {key for model in models for key in _keys(model)} | {"dry_run", "out"}
    _check_keys(top, shared if has_stages else shared - {"cube"})
    outs = [_placed(p, "out", Option("", path="file")) for p in (top, *parts) if "out" in p.values]
    if "out" in top.values:
        top.values["out"] = outs[0]
    top, *parts = (part._replace(outs=outs) for part in (top, *parts))
    stages = [_stage(top, part, model) for part, model in zip(parts, models, strict=True)]
    dry_run = _parsed(_Window, {"dry_run": top.values.get("dry_run")}, top, top).dry_run
    return JobFile(stages, outs, has_stages, dry_run)


def _parts(path: str, text: str, values: dict[str, Any]) -> tuple[_Part, list[_Part]]:
    tables = values.pop("stage", [])
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise _Part(path, text, values).error("stage", "begin each stage with a line [[stage]]")
    starts = [heading.start() for heading in _HEADING.finditer(text)]
    if len(starts) != len(tables):  # They are written in some other way that TOML allows.
        return _Part(path, text, values), [_Part(path, text, table) for table in tables]
    spans = pairwise([0, *starts, len(text)])
    top, *own = ("\n" * text.count("\n", 0, start) + text[start:end] for start, end in spans)
    return _Part(path, top, values), list(map(_Part, [path] * len(own), own, tables))


def _settings_of(part: _Part) -> type[Settings]:
    if "job" not in part.values:
        raise part.error("stage", f"job is missing; add a line like job = {_EXAMPLES['job']}")
    known = [name for name in COMMANDS if name != "run"]
    name = " ".join(str(part.values["job"]).lower().replace("_", "-").split())
    if name not in known:
        raise part.error("job", unknown_name("job", name, known))
    part.values["job"] = name
    return COMMANDS[name].load_settings()


def _keys(model: type[Settings]) -> set[str]:
    return {*model.options(), *(["last"] if "start" in model.model_fields else [])}


def _check_keys(part: _Part, known: set[str]) -> None:
    for name, value in part.values.items():
        if name not in known:
            problem = unknown_name("key", name, sorted(known))
            if isinstance(value, dict) and value.keys() & known:
                problem = f"unknown table {name!r}; settings stand at the top, or under [[stage]]"
            raise part.error(name, problem)
    options = part.values.get("cluster_options")
    if isinstance(options, dict) and re.search(
        r"^\s*\[[\w\s.]*cluster_options\s*\]", part.text, re.M
    ):
        for name in sorted(options.keys() & known):
            raise part.error(
                name,
                f"{name} stands under [cluster_options]; move it above, or write "
                f"cluster_options.{name} there if it is an option of the gateway",
            )


def _stage(top: _Part, part: _Part, model: type[Settings]) -> Stage:
    job, options = part.values.pop("job"), model.options()
    _check_keys(part, _keys(model))
    # `out` at the top is the cube: where a stage that makes one writes, and what the others read.
    makes_a_cube = "out" in options and options["out"].metavar == "CUBE"
    inherited = _keys(model) - {"out"}
    if part.values.keys() & {*_PERIOD, "time"}:
        inherited -= {*_PERIOD, "time"}
    if "cluster" in part.values:
        inherited.discard("cluster_options")
    owners = {key: top for key in top.values if key in inherited} | dict.fromkeys(part.values, part)
    settings = {key: _placed(owner, key, options.get(key)) for key, owner in owners.items()}
    if "out" in top.values and (key := "out" if makes_a_cube else "cube") in options:
        settings.setdefault(key, top.values["out"])
    last = _parsed(_Window, {"last": settings.pop("last", None)}, part, top).last
    if last and settings.keys() & _PERIOD:
        problem = "last: give either a trailing window or start and end, not both"
        raise owners["last"].error("last", problem)
    _parsed(model, settings, part, top)
    for key in (key for key, option in options.items() if option.required and key not in settings):
        example = _EXAMPLES.get(key if makes_a_cube else "", f'"{options[key].metavar.strip(".")}"')
        raise part.error("job", f"{key} is missing; add a line like {key} = {example}")
    return Stage(job, settings, last, toml_files.where(part.path, part.text, "job"))


def _parsed(
    model: type[AnySettings], values: dict[str, Any], part: _Part, top: _Part
) -> AnySettings:
    try:
        return model.parse(values)
    except SettingsError as error:
        key = str(error).split(":")[0]
        raise (part if key in part.values else top).error(key, error) from None


def _placed(part: _Part, key: str, option: Option | None) -> Any:
    """A setting, with any path in it made absolute."""
    value = part.values[key]
    if not (option and option.path) or (key, value) in _NO_PATHS:
        return value
    try:
        if not (option.repeatable and isinstance(value, list)):
            return _place(part, key, option, value)
        if not value and option.path == "glob":
            raise ValueError("the list is empty")
        return [_place(part, key, option, item) for item in value]
    except ValueError as error:
        raise part.error(key, f"{key}: {error}") from None


def _place(part: _Part, key: str, option: Option, item: Any) -> Any:
    folder = part.folder
    if key == "aeronet" and _WEB_SERVICE.fullmatch(str(item).strip()):
        return item
    if option.path == "pattern":
        return _resolve(folder, item) if str(item).startswith(("./", "../")) else item
    if option.path == "if it exists":
        if not isinstance(item, str):
            return item
        # One that is only in the working folder is made absolute too, so that it is not taken.
        found = _resolve_input(folder, _check_place(item))
        is_path = os.path.lexists(found) or glob.glob(found) or glob.glob(item)
        return found if is_path or os.path.lexists(item) or is_within(found, part.outs) else item
    if not isinstance(item, str):
        raise ValueError(f"should be a path in quotes, not {item!r}")
    return (_resolve_input if option.path == "glob" else _resolve)(folder, _check_place(item))


def is_within(place: object, outs: Iterable[str]) -> bool:
    return any(
        f"{place}/".replace(os.sep, "/").startswith(f"{out}/".replace(os.sep, "/")) for out in outs
    )


def _check_place(text: str) -> str:
    if not (text := text.strip()):
        raise ValueError("it is empty")
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError(r"\ starts an escape in TOML; write paths with / or in 'single quotes'")
    os.fsencode(text)  # It fails in a locale that cannot spell the name.
    return text


def _resolve(folder: str, place: str) -> str:
    if _URL_OR_ARCHIVE.match(place):
        return place
    return os.path.normpath(os.path.join(folder, os.path.expanduser(place)))


def _resolve_input(folder: str, item: str) -> str:
    """The job's own folder is no pattern, whatever its name."""
    literal = _resolve(folder, item)
    is_pattern = glob.has_magic(item) and not os.path.lexists(literal)
    return _resolve(glob.escape(folder), item) if is_pattern else literal
