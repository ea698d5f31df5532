"""What a SMAC study found."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from aerozarr.cloud.science.regions import SEASONS
from aerozarr.engine.result import Result

PERIODS = ("all", *SEASONS)
_MOST_ROWS = 120  # With more, the text has the first band only.


@dataclass(repr=False)
class Study(Result):
    """The outcome of `az.smac.study`. The tables are those of the CSV files."""

    facts: dict[str, str]
    sources: list[str]
    regions: list[str]
    differences: pd.DataFrame
    aod_differences: pd.DataFrame
    monthly: pd.DataFrame
    days: pd.DataFrame
    maps: xr.Dataset | None
    report: Path | None = None

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the windows and of the regions that the report shows, with a `label`."""
        rows = table[(table["kind"] == "window") | table["place"].isin(self.regions)]
        return rows.assign(label=(rows["place"] + " " + rows["name"]).astype(str).str.strip())

    @property
    def headline(self) -> pd.DataFrame:
        """The differences from each shown place's first source: AERONET, or the reference.

        A group that shares no day with an earlier source stands as a reference too.
        """
        rows = self.shown(self.differences)
        later = set(zip(rows["label"], rows["source"], strict=True))
        first = [pair not in later for pair in zip(rows["label"], rows["reference"], strict=True)]
        return rows.loc[first]

    def _data(self) -> dict[str, Any]:
        return {
            "report": self.report and str(self.report),
            "simulated": self.simulated,
            "settings": self.facts,
            "differences": json.loads(
                self.headline.drop(columns="label").to_json(orient="records")
            ),
            "warnings": self.warnings,
        }

    def _lines(self) -> list[str]:
        lines = ["Simulated data, not observations."] if self.simulated else []
        bands = list(self.headline.groupby("band", sort=False))
        for band, rows in bands[: 1 if len(self.headline) > _MOST_ROWS else None]:
            table = [[f"{band.upper()}, mean difference in %", "", *PERIODS, "left out"]]
            for (label, a, b), own in rows.groupby(["label", "source", "reference"], sort=False):
                seasons = own.set_index("season")
                means = seasons["relative_percent"][seasons["well_sampled"]]
                cells = (f"{means[s]:+.1f}" if s in means else "-" for s in PERIODS)
                lost = 100 - 100 * seasons["n"]["all"] / seasons["offered"]["all"]
                table.append([label[:30], f"{a} - {b}", *cells, f"{lost:.0f}%"])
            wide = [max(len(row[column]) for row in table) for column in (0, 1)]
            lines += [
                f"{label:{wide[0]}}  {pair:{wide[1]}}"
                + "".join(f"{c:>7}" for c in rest)
                + f"{lost:>10}"
                for label, pair, *rest, lost in table
            ]
        return lines

    def _closing(self) -> list[str]:
        return [f"The report is {self.report}"] if self.report else []
