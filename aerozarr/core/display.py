"""How results read and look. In Jupyter all text stays text, and the colors suit any theme."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from itertools import groupby

_FACT = re.compile(r"  (\S+(?: \S+)*?) {2,}(\S.*)|  (\S{9,}) (\S.*)")
_NOTE = re.compile(r"(warning|failed|deferred): ")
_COLUMNS = re.compile(r"\S {2,}\S|^ ")
_CELL = "padding: .15em .7em; text-align: left; vertical-align: top"
_BLOCK = "margin: .4em 0; font-family: monospace; white-space: pre; overflow-x: auto"
_AMBER, _RED = "#e69f00", "#d55e00"


class Displayed:
    """Gives a result an HTML display, laid out from the text that its `repr` gives."""

    def _repr_html_(self) -> str:
        return card(*from_text(repr(self)))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def card(*parts: str) -> str:
    return f'<div class="aerozarr" style="overflow-wrap: anywhere">{"".join(parts)}</div>'


def paragraph(text: str, *, bold: bool = False) -> str:
    return f'<p style="margin: .3em 0{"; font-weight: 600" * bold}">{escape(text)}</p>'


def note(text: str, *, grave: bool = False) -> str:
    color = _RED if grave else _AMBER
    style = f"margin: .3em 0; padding: .2em .7em; border-left: 4px solid {color}"
    return f'<p style="{style}; background: {color}22">{escape(text)}</p>'


def table(rows: Iterable[Sequence[object]], headings: Sequence[str] = ()) -> str:
    """Each row is named by its first cell."""

    def line(cells: Sequence[object], named: int) -> str:
        tags = ["th" if place < named else "td" for place in range(len(cells))]
        pairs = zip(tags, map(escape, map(str, cells)), strict=True)
        return "<tr>" + "".join(f'<{t} style="{_CELL}">{text}</{t}>' for t, text in pairs) + "</tr>"

    head = f"<thead>{line(headings, len(headings))}</thead>" if headings else ""
    body = "".join(line(row, 1) for row in rows)
    style = "margin: .4em 0; table-layout: auto; overflow-wrap: break-word"
    return f'<table style="{style}">{head}<tbody>{body}</tbody></table>'


def folded(title: str, *parts: str) -> str:
    """`parts` are HTML already."""
    summary = f'<summary style="cursor: pointer; display: list-item">{escape(title)}</summary>'
    return f"<details>{summary}{''.join(parts)}</details>"


def from_text(text: str) -> list[str]:
    """Lay out what a command prints: a headline, indented facts, aligned columns and warnings."""
    parts: list[str] = []
    for kind, run in groupby(text.splitlines(), _kind):
        lines = list(run)
        if kind == "facts":
            matches = filter(None, map(_FACT.fullmatch, lines))
            parts.append(table([cell for cell in match.groups() if cell] for match in matches))
        elif kind == "notes":
            parts += [note(line, grave=not line.startswith("warning")) for line in lines]
        elif kind == "columns":
            block = escape("\n".join(lines))
            parts.append(f'<pre style="{_BLOCK}">{block}</pre>')
        else:
            for line in filter(None, lines):
                parts.append(paragraph(line, bold=not parts))
    return parts


def _kind(line: str) -> str:
    if _NOTE.match(line):
        return "notes"
    if (fact := _FACT.fullmatch(line)) and not _COLUMNS.search(fact[2] or fact[4]):
        return "facts"
    return "columns" if _COLUMNS.search(line) else "prose"
