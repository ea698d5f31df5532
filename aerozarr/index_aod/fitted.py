"""What a fit found, for programs, for people, and on disk."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from aerozarr.core.files import check_writable, delivering
from aerozarr.engine.result import Result
from aerozarr.errors import SettingsError, redact
from aerozarr.index_aod.model import IndexModel, correlation_file


@dataclass(repr=False)
class Fit(Result):
    """The outcome of `az.index_aod.fit`. It can be given to `build` and `report` as the model."""

    model: IndexModel
    correlation: xr.Dataset
    out: str | None = None

    @property
    def regions(self) -> pd.DataFrame:
        """A row for each region: its line, its errors, and why it fell back if it did."""
        return self.model.table()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the model, and beside it the map of correlations."""
        file = check_destination(path)
        packed = {name: {"zlib": True} for name in self.correlation.data_vars}
        with delivering(correlation_file(file)) as draft:
            self.correlation.to_netcdf(draft, engine="netcdf4", encoding=packed)
        with delivering(file) as draft:
            draft.write_text(self.model.text(), encoding="utf-8")
        self.out = str(file)

    def _data(self) -> dict[str, Any]:
        regions = self.model.regions
        return {
            "out": self.out,
            "simulated": self.simulated,
            "fitted": [code for code, one in regions.items() if not one.fallback],
            "fallback": {code: one.fallback for code, one in regions.items() if one.fallback},
            "failed": self.failed,
            "warnings": self.warnings,
            "seconds": self.seconds,
        }

    def _lines(self) -> list[str]:
        model, table = self.model, self.regions
        fitted = table[table["fallback"] == ""]
        lines = [
            f"Fitted {len(fitted)} of {len(table)} regions in {self.seconds:.1f} s. "
            f"{model.simulated}".rstrip(),
            f"  fitted on  {model.fit_years}",
            f"  chosen on  {model.choice_years}",
        ]
        if len(fitted):
            lines.append("  region   alpha    beta  average    r  pixels  RMS error")
        lines += [
            f"  {row.Index:>6} {row.alpha:7.3f} {row.beta:7.3f}  {row.average:<7} {row.r:4.1f} "
            f"{row.pixels:7,} {row.uncertainty:10.3f}  {row.name}"
            for row in fitted.itertuples()
        ]
        for reason, rows in table[table["fallback"] != ""].groupby("fallback"):
            lines.append(f"  {reason} ({_spell_numbers(list(rows.index))})")
        return lines

    def _closing(self) -> list[str]:
        return [f"The model is {self.out}"] if self.out else []


def _spell_numbers(numbers: list[int]) -> str:
    firsts = [n for n in numbers if n - 1 not in numbers]
    lasts = [n for n in numbers if n + 1 not in numbers]
    runs = (str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))
    return f"region{'s' * (len(numbers) > 1)} {', '.join(runs)}"


def check_destination(out: str | os.PathLike[str]) -> Path:
    """Find out before hours of fitting that the model cannot be written."""
    path = Path(out).expanduser()
    if "://" in os.fspath(out) or path.is_dir():
        raise SettingsError(f"out: {redact(str(out))} is not a local file; try model.toml")
    if path.exists() and path.suffix.lower() != ".toml":
        raise SettingsError(f"out: {out} exists and is no .toml file; it is left as it is")
    check_writable(path)
    return path
