"""CSV of the cells that hold some points, and beside it the credits as CSV on the Web."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from aerozarr.core.files import delivering
from aerozarr.output import sampling
from aerozarr.output.exporting.describing import as_text, file_attrs
from aerozarr.output.page import append_csv
from aerozarr.output.selection import Selection
from aerozarr.products.sites import read_sites

_COLUMNS = {
    "site": "the point's name",
    "lat": "the point's latitude (degrees_north)",
    "lon": "the point's longitude (degrees_east)",
    "cell_lat": "the latitude of the center of its cell (degrees_north)",
    "cell_lon": "the longitude of the center of its cell (degrees_east)",
    "time": "start of the period, UTC",
    "simulated": "whether the data are simulated, and not observations",
}


class Writer:
    """Writes a row for each period with data and each point, blank where its cell has no value."""

    def __init__(self, selection: Selection, points: Any) -> None:
        sites = read_sites(points)
        self._sites = sampling.locate(selection, sites)
        outside = sites["site"].drop(self._sites.index).tolist()
        some = ", ".join(outside[:5]) + ", ..." * (len(outside) > 5)
        self.warnings = [f"left out {len(outside):,} outside the grid: {some}"] if outside else []

    def write(
        self, selection: Selection, names: list[str], path: Path, advance: Callable[[int], None]
    ) -> list[Path]:
        window, sites = selection.window, self._sites
        places = sites[["site", "lat", "lon"]].assign(
            cell_lat=window.lat[sites["row"]],
            cell_lon=(window.lon[sites["column"]] + 180) % 360 - 180,
        )
        beside = path.with_name(f"{path.name}-metadata.json")
        with delivering(path) as draft, delivering(beside) as metadata:
            for number, (batch, values) in enumerate(sampling.at_sites(selection, sites, names)):
                starts = batch.bounds[batch.places, 0].astype("datetime64[s]")
                rows = places.iloc[np.tile(np.arange(len(sites)), len(starts))].assign(
                    time=np.repeat(starts, len(sites)),
                    **{n: _spelled(values[n].ravel(), selection.data[n].attrs) for n in names},
                    processed=_spelled(
                        np.repeat(batch.read("processed"), len(sites)),
                        selection.data["processed"].attrs,
                    ),
                    simulated=selection.simulated,
                )
                append_csv(rows, draft, header=not number)
                advance(len(starts))
            described = _metadata(selection, path, list(rows.columns))
            metadata.write_text(json.dumps(described, indent=2, ensure_ascii=False), "utf-8")
        return [path, beside]


def _spelled(values: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """Flags as their meanings, and numbers as they are."""
    if "flag_meanings" not in attrs:
        return values
    meanings = attrs["flag_meanings"].split()
    distinct, places = np.unique(np.nan_to_num(values).astype(np.int64), return_inverse=True)
    if "flag_masks" in attrs:
        masks = list(zip(attrs["flag_masks"], meanings, strict=True))
        words = [" ".join(word for mask, word in masks if value & mask) for value in distinct]
    else:
        known = dict(zip(attrs["flag_values"], meanings, strict=True))
        words = [known.get(value, "") for value in distinct]
    return np.array(words, object)[places]


def _metadata(selection: Selection, path: Path, columns: list[str]) -> dict[str, Any]:
    def describe(name: str) -> str:
        if name in _COLUMNS:
            return _COLUMNS[name]
        attrs = selection.data[name].attrs
        return attrs.get("long_name", name) + (f" ({attrs['units']})" if "units" in attrs else "")

    attrs = file_attrs(selection)
    del attrs["Conventions"]
    terms = {
        f"dc:{key}": attrs.pop(key) for key in ("title", "source", "references") if key in attrs
    }
    return {
        "@context": "http://www.w3.org/ns/csvw",
        "url": quote(path.name),
        **terms,
        "dc:provenance": [f"{key}: {as_text(value)}" for key, value in attrs.items()],
        "tableSchema": {
            "columns": [{"name": n, "titles": n, "dc:description": describe(n)} for n in columns]
        },
    }
