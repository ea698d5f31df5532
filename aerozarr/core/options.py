"""How a setting appears on the command line and in a job file."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from aerozarr.errors import SettingsError


@dataclass(frozen=True)
class Option:
    """Annotates a setting that has a flag. Choices and the default are added to its `help`.

    `metavar` has a word for each value that the flag takes, and none for a switch. A `required`
    one may still be optional in Python. `path` says that a job file's folder is where it starts
    from. `parse` turns the text of a flag into a (name, value) of a mapping.
    """

    help: str
    metavar: str = ""
    panel: str | None = None
    required: bool = False
    repeatable: bool = False
    path: Literal["", "file", "glob", "pattern", "if it exists"] = ""
    spelling: str = ""
    default: str = ""  # As the help should show it, where the setting's own would not do.
    parse: Callable[[str, str], tuple[str, Any]] | None = None
    takes_the_rest: bool = False  # Of the arguments, as in `--aeronet a b c`.


class Argument(Option):
    """Annotates a setting that a command takes by its position."""


def name_and_value(flag: str, text: str) -> tuple[str, Any]:
    """The value is read as in a job file where it can be, and is text otherwise."""
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise SettingsError(f"{flag} takes NAME=VALUE")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value


def name_and_box(flag: str, text: str) -> tuple[str, tuple[float, float, float, float]]:
    name, _, box = text.rpartition("=")
    try:
        west, south, east, north = map(float, box.split(","))
    except ValueError:
        name = ""
    if not name[:1].isalnum():
        raise SettingsError(f"{flag} takes NAME=W,S,E,N, such as Sahel=-18,12,38,18, not {text}")
    return name, (west, south, east, north)
