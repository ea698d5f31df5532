"""What the assessment of a record found."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from aerozarr.engine.result import Result
from aerozarr.output.page import number
from aerozarr.store.schema import SIMULATED

ALL_LAND = 0
LEVEL = 0.05
TABLES = (
    "monthly_means",
    "zonal_means",
    "steps",
    "histograms",
    "regions",
    "aeronet_days",
    "aeronet_months",
    "aeronet_statistics",
)
_FAILURES_SHOWN = 20


@dataclass(repr=False)
class Assessment(Result):
    """The outcome of `az.index_aod.report`. In the tables, region 0 is all land without ice."""

    facts: dict[str, str]
    chosen: dict[int, str]  # The regions shown, with their names.
    monthly_means: pd.DataFrame
    zonal_means: pd.DataFrame
    steps: pd.DataFrame
    histograms: pd.DataFrame
    regions: pd.DataFrame
    maps: xr.Dataset
    correlation: xr.Dataset | None = None
    windows: dict[str, tuple[float, float, float, float]] = field(default_factory=dict)
    aeronet_days: pd.DataFrame = field(default_factory=pd.DataFrame)
    aeronet_months: pd.DataFrame = field(default_factory=pd.DataFrame)
    aeronet_statistics: pd.DataFrame = field(default_factory=pd.DataFrame)
    report: Path | None = None

    @property
    def problems(self) -> list[str]:
        failures = [f"Could not read {url}: {reason}" for url, reason in self.failed.items()]
        if more := len(failures[_FAILURES_SHOWN:]):
            failures[_FAILURES_SHOWN:] = [f"Could not read {more:,} more."]
        return [*failures, *self.warnings]

    def of_all_land(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["region"] == ALL_LAND]

    def _data(self) -> dict[str, Any]:
        def records(table: pd.DataFrame) -> Any:
            return json.loads(table.to_json(orient="records", date_format="iso"))

        return {
            "report": self.report and str(self.report),
            "simulated": self.simulated,
            "facts": self.facts,
            "steps": records(self.of_all_land(self.steps)),
            "aeronet": records(self.aeronet_statistics),
            "failed": self.failed,
            "warnings": self.warnings,
        }

    def _lines(self) -> list[str]:
        lines = [SIMULATED] if self.simulated else []
        lines += [f"{label:15}{text}" for label, text in self.facts.items()]
        for row in self.of_all_land(self.steps).itertuples():
            size = f"{number(row.step, '+.3f')} ± {number(row.error)}; " * pd.notna(row.step)
            lines.append(f"{'Step':15}{row.change}, {row.date:%Y-%m-%d}: {size}{verdict(row.p)}")
        lines += [
            f"{'AERONET':15}{row.window}: {row.n:,} days, R {number(row.r, '.2f')}, "
            f"bias {number(row.bias, '+.3f')}, RMSE {row.rmse:.3f}"
            for row in self.aeronet_statistics.itertuples()
        ]
        return [line.replace("−", "-") for line in lines]

    def _closing(self) -> list[str]:
        return [f"The report is {self.report}"] if self.report else []


def verdict(p: float) -> str:
    if pd.isna(p):
        return "too few months to test"
    return "a step" if p < LEVEL else "no step found"
