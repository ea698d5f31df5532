"""The report's tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from aerozarr.output.page import Table, number

_SCORES = {
    "r": ("R", ".3f"),
    "bias": ("Bias", "+.3f"),
    "rmse": ("RMSE", ".3f"),
    "slope": ("Slope", ".2f"),
    "intercept": ("Intercept", "+.3f"),
    "ee_percent": ("In EE (%)", ".1f"),
    "q10": ("Q10 (%)", ".0f"),
    "q30": ("Q30 (%)", ".0f"),
}
_COUNTS = {"n": "N", "sites": "Sites", "days": "Days"}


def scores(
    rows: pd.DataFrame, labels: Mapping[str, str], title: str, caption: str, *, folded: bool = False
) -> Table:
    """Statistics above their intervals. `labels` heads the columns that name a row."""
    counts = {name: heading for name, heading in _COUNTS.items() if name in rows}
    cells: list[list[str | tuple[str, str]]] = [
        [
            *(str(row[name]) for name in labels),
            *(f"{row[name]:,}" for name in counts),
            *(_with_interval(row, name, form) for name, (_, form) in _SCORES.items()),
        ]
        for row in rows.to_dict("records")
    ]
    headings = [*labels.values(), *counts.values(), *(heading for heading, _ in _SCORES.values())]
    return Table(title, caption, headings, cells, len(labels), folded)


def _with_interval(row: Mapping[str, Any], name: str, form: str) -> tuple[str, str]:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    interval = "" if pd.isna(low) else f"{number(low, form)} to {number(high, form)}"
    return number(row[name], form), interval


def diurnal_biases(biases: pd.DataFrame, min_pairs: int) -> Table:
    seasons = list(biases["season"].drop_duplicates().sort_values())
    rows = []
    for sensor, own in biases.groupby("sensor", sort=False):
        cells = {
            row.season: (number(row.bias, "+.3f"), f"{row.hours} h") for row in own.itertuples()
        }
        rows.append([sensor, *(cells.get(season, "–") for season in seasons)])
    caption = (
        f"The mean of the hourly biases, over the hours that have at least {min_pairs:,} matchups; "
        "their number stands below it."
    )
    return Table("Bias by season", caption, ["Sensor", *seasons], rows, folded=True)


def coverage(days: pd.DataFrame, order: list[str]) -> Table:
    rows = [
        [
            sensor,
            f"{len(own):,}",
            f"{own['slots'].sum():,}",
            *(number(own[name].mean(), ".2f") for name in ("cell_percent", "area_percent")),
            number((own["hours"] * own["cells"]).sum() / max(own["cells"].sum(), 1), ".1f"),
        ]
        for sensor in order
        if len(own := days[days["sensor"] == sensor])
    ]
    headings = ["Sensor", "Days", "Slots", "Cells (%)", "Area (%)", "Hours a day where covered"]
    caption = "Means over the days on which each sensor has data, as shares of the cube's box."
    return Table("Daily coverage", caption, headings, rows)
