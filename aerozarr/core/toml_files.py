"""TOML files as people save them, with errors tied to their lines."""

import re
import tomllib
from typing import Any

from aerozarr.core.text import wide_encoding
from aerozarr.errors import SettingsError, cause_of

LARGEST_BYTES = 2**20
_HINTS = {
    "[“”‘’]": 'use straight quotes (")',
    "\u00a0": "it holds a no-break space",
    r'"[^"]*\\': "write paths with / or in 'single quotes'",
    r"^\s*\w+\s*=\s*[^\s\"'\[{]": 'put text in "quotes"',
}


def read_text(path: str, too_large: str) -> str:
    try:
        with open(path, "rb") as stream:
            data = stream.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path}: {cause_of(error)}") from None
    if len(data) > LARGEST_BYTES:
        raise SettingsError(f"{path}: {too_large}")
    wide = wide_encoding(data)
    text = data.decode(wide, "replace") if wide else data.decode("utf-8-sig", "surrogateescape")
    return re.sub(r"\r+\n?(?<=\n)|\r", "\n", text).rstrip("\x1a\0")


def parse(path: str, text: str) -> dict[str, Any]:
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise SettingsError(f"{path}: its brackets are nested too deeply") from None
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise SettingsError(f"{path}: not valid TOML: {error}") from None
        line = text.split("\n")[int(found[2]) - 1]
        hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
        reason = "; ".join([found[1], *hints[:1]]) if "overwrite" not in found[1] else "a repeat"
        raise SettingsError(f"{path}, line {found[2]}: not valid TOML ({reason})") from None
    for name, value in values.items():  # In a comment, a byte of some code page does no harm.
        if re.search(r"\\udc[89a-f]", ascii(value)):
            raise SettingsError(f"{where(path, text, name)}: {name} is not UTF-8; save it so")
    return values


def where(path: str, text: str, key: str) -> str:
    pattern = re.compile(rf"""[ \t\[]*["']?{re.escape(key)}["']?\s*[=.\]]""")
    numbers = (n for n, line in enumerate(text.split("\n"), 1) if pattern.match(line))
    return f"{path}, line {number}" if (number := next(numbers, 0)) else path
