"""What every exported file says of itself."""

import json
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from aerozarr.core import times
from aerozarr.output.selection import Selection
from aerozarr.version import __version__

MADE_BY = "aerozarr export"
# These describe the whole group, and would be wrong for a part of it.
_OF_THE_GROUP = ("bbox", "time_origin", "coordinates")


def file_attrs(selection: Selection) -> dict[str, Any]:
    """The group's title, settings, papers and inputs, and where and when the part lies."""
    attrs = {key: value for key, value in selection.attrs.items() if key not in _OF_THE_GROUP}
    return attrs | {
        "Conventions": "CF-1.11",
        "title": attrs.get("title", selection.name) + " (simulated data)" * selection.simulated,
        "history": f"{times.iso(time.time())} {MADE_BY} {__version__}, from {selection.name}",
        "time_coverage_start": times.iso(selection.bounds[selection.places[0], 0]),
        "time_coverage_end": times.iso(selection.bounds[selection.places[-1], 1]),
    }


def for_netcdf(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """netCDF holds text, numbers and lists of numbers. Anything else is written as JSON."""

    def plain(value: Any) -> Any:
        items = value if isinstance(value, list | tuple | np.ndarray) else [value]
        if len(items) and all(isinstance(item, int | float | np.number) for item in items):
            return int(value) if isinstance(value, bool) else np.asarray(value) + 0
        return as_text(value)

    return {key: plain(value) for key, value in attrs.items() if value is not None}


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=lambda v: v.tolist())
