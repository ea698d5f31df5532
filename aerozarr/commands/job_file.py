"""JOB.toml: inputs, a cube and settings, with every error tied to its line."""

import glob
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from aerozarr.core import times, toml_files
from aerozarr.core.settings import DEFAULT_ERRORS, BuildSettings, Duration, Names, unknown_name
from aerozarr.core.toml_files import where
from aerozarr.errors import SettingsError

_URL_OR_ARCHIVE = re.compile(r".*://|(?:earthdata|noaa):", re.I)


def _check_place(text: str) -> str:
    if not (text := text.strip()):
        raise ValueError("it is empty")
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError(r"\ starts an escape in TOML; write paths with / or in 'single quotes'")
    os.fsencode(text)  # It fails in a locale that cannot spell the name.
    return text


def _check_places(texts: tuple[str, ...]) -> tuple[str, ...]:
    if not texts:
        raise ValueError("the list is empty")
    return tuple(map(_check_place, texts))


class _Document(BuildSettings):
    inputs: Annotated[Names, AfterValidator(_check_places)] = ()
    out: Annotated[str, AfterValidator(_check_place)] = ""
    cache: Annotated[str, AfterValidator(_check_place)] | None = None
    last: Annotated[Duration, Field(le=50 * 365 * times.DAY)] | None = None

    @model_validator(mode="after")
    def _has_one_period(self) -> Self:
        if self.last and (self.given("start") or self.given("end")):
            raise ValueError("last: give either a trailing window or start and end, not both")
        return self


class Job(NamedTuple):
    """Paths are absolute. `settings` are as written, for `az.build`; `last` is in seconds."""

    inputs: list[str]
    out: str
    last: int | None
    settings: dict[str, Any]


def read_job(path: str | os.PathLike[str]) -> Job:
    """Read a job file. Relative paths in it start from its folder."""
    path = os.path.expanduser(path)
    text = toml_files.read_text(path, "a job file is at most 1 MiB; name folders or globs in it")
    values = toml_files.parse(path, text)
    _check_keys(path, text, values)
    try:
        document = _Document.parse(values)
    except SettingsError as error:
        raise SettingsError(f"{where(path, text, str(error).split(':')[0])}: {error}") from None
    for name, example in (("inputs", '["granules/"]'), ("out", '"cube.zarr"')):
        if not document.given(name):
            raise SettingsError(f"{path}: {name} is missing; add a line like {name} = {example}")
    folder = os.path.dirname(os.path.abspath(path))
    settings = {name: value for name, value in values.items() if name in BuildSettings.model_fields}
    if document.cache:
        settings["cache"] = _resolve(folder, document.cache)
    if document.errors and document.errors != DEFAULT_ERRORS:
        settings["errors"] = _resolve(folder, document.errors)
    settings["exclude"] = [
        _resolve(folder, pattern) if pattern.startswith(("./", "../")) else pattern
        for pattern in document.exclude
    ]
    inputs = [_resolve_input(folder, item) for item in document.inputs]
    return Job(inputs, _resolve(folder, document.out), document.last, settings)


def _check_keys(path: str, text: str, values: Mapping[str, Any]) -> None:
    known = _Document.model_fields
    for name, value in values.items():
        if name not in known:
            problem = unknown_name("key", name, known)
            if isinstance(value, dict) and value.keys() & known:
                problem = f"unknown table {name!r}; settings stand at the top, under no heading"
            raise SettingsError(f"{where(path, text, name)}: {problem}")
    if re.search(r"^\s*\[\s*cluster_options\s*\]", text, re.M):
        for name in sorted(values.get("cluster_options", {}).keys() & known):
            raise SettingsError(
                f"{where(path, text, name)}: {name} stands under [cluster_options]; move it "
                f"above, or write cluster_options.{name} there if it is an option of the gateway"
            )


def _resolve(folder: str, place: str) -> str:
    if _URL_OR_ARCHIVE.match(place):
        return place
    return os.path.normpath(os.path.join(folder, os.path.expanduser(place)))


def _resolve_input(folder: str, item: str) -> str:
    """The job's own folder is no pattern, whatever its name."""
    literal = _resolve(folder, item)
    is_pattern = glob.has_magic(item) and not os.path.lexists(literal)
    return _resolve(glob.escape(folder), item) if is_pattern else literal
