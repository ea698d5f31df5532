"""What a validation found."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from aerozarr.engine.result import Result
from aerozarr.output.page import number

KINDS = {"points": "slots", "daily": "daily means", "monthly": "monthly means"}


@dataclass(repr=False)
class Validation(Result):
    """The outcome of `az.validate`. The tables are those of `az.analysis`, and of the CSV files."""

    facts: dict[str, str]
    min_pairs: int
    pairs: pd.DataFrame
    statistics: pd.DataFrame
    binned_means: pd.DataFrame
    diurnal_cycle: pd.DataFrame
    diurnal_bias: pd.DataFrame
    sensor_pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    density: xr.DataArray | None = None
    disk_ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    coverage: pd.DataFrame = field(default_factory=pd.DataFrame)
    hours: xr.DataArray | None = None
    comparison: pd.DataFrame = field(default_factory=pd.DataFrame)
    compared_pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    compared_bins: pd.DataFrame = field(default_factory=pd.DataFrame)
    report: Path | None = None

    @property
    def headline(self) -> pd.DataFrame:
        """The statistics over all sites."""
        return self.statistics[self.statistics["lat"].isna()]

    def _data(self) -> dict[str, Any]:
        return {
            "report": self.report and str(self.report),
            "simulated": self.simulated,
            "pairs": len(self.pairs),
            "statistics": json.loads(
                self.headline.drop(columns=["lat", "lon"]).to_json(orient="records")
            ),
            "warnings": self.warnings,
        }

    def _lines(self) -> list[str]:
        lines = ["Simulated data, not observations."] if self.simulated else []
        forms = {"n": ",", "sites": ",", "r": ".3f", "bias": "+.3f", "rmse": ".3f"}
        forms |= {"slope": ".2f", "intercept": "+.3f", "ee_percent": ".1f"}
        headings = ["N", "sites", "R", "bias", "RMSE", "slope", "intercept", "in EE %"]
        for averaging, rows in self.headline.groupby("averaging", sort=False):
            lines.append(f"{KINDS[averaging]:14}" + "".join(f"{h:>10}" for h in headings))
            for row in rows.to_dict("records"):
                cells = (number(row[name], form).replace("−", "-") for name, form in forms.items())
                lines.append(f"{row['sensor']:14}" + "".join(f"{cell:>10}" for cell in cells))
        return (
            lines
            if lines or self.warnings or self.report
            else ["Surveyed the cube without AERONET."]
        )

    def _closing(self) -> list[str]:
        return [f"The report is {self.report}"] if self.report else []
