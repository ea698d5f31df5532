"""A cube's tree in Jupyter: what it holds and whom it credits, above xarray's own view."""

import sys

import xarray as xr

from aerozarr.core import display
from aerozarr.errors import AerozarrError
from aerozarr.output.choosing import Groups
from aerozarr.store.cube import FORMAT_KEY
from aerozarr.store.schema import SIMULATED

_HEADINGS = ("group", "data", "cells", "variables")


def show_cubes_in_jupyter() -> None:
    """Tell a running IPython. Trees stay plain xarray, and those of others look as ever."""
    if shell := getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)():
        formatter = shell.display_formatter.formatters.get("text/html")
        if formatter and xr.DataTree not in formatter:
            formatter.for_type(xr.DataTree, tree_html)


def tree_html(tree: xr.DataTree) -> str:
    """It reads no map."""
    own: str = tree._repr_html_()
    if FORMAT_KEY not in tree.attrs:
        return own
    try:
        groups = Groups(tree)
        rows = [_row(groups, name) for name in sorted(groups.attrs, key=groups.order)]
    except AerozarrError:  # It was cut or computed on until it is no longer a cube.
        return own
    credits = groups.citations[""].attrs | tree.attrs
    parts = (("Inputs", credits.get("source")), ("Papers to cite", credits.get("references")))
    return display.card(
        display.paragraph(tree.attrs.get("title", "A cube"), bold=True),
        display.note(SIMULATED) * any("simulated" in attrs for attrs in groups.attrs.values()),
        display.table(rows, _HEADINGS),
        *(
            display.folded(t, *map(display.paragraph, text.splitlines()))
            for t, text in parts
            if text
        ),
        display.folded("The xarray tree", own),
    )


def _row(groups: Groups, name: str) -> list[str]:
    group = groups.whole(name)
    window, count = group.window, len(group.places)
    when = f"{count:,} {group.unit}{'s' * (count != 1)}, {group.period}" if count else "none"
    size = f"{window.height:g}°" + f" × {window.width:g}°" * (window.width != window.height)
    return [name, when, "{:,} × {:,} of {}".format(*window.shape, size), ", ".join(group.variables)]
