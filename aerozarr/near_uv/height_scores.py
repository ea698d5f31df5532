"""Two height assumptions against AERONET, as in Table 1 of Torres et al. (2013)."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from aerozarr.analysis import scoring
from aerozarr.engine.result import Result
from aerozarr.errors import InputError

ASSUMPTIONS = ("standard", "climatology")
SCORES = {
    "r": ("R", ".2f"),
    "intercept": ("Intercept", ".2f"),
    "rmse": ("RMS", ".2f"),
    "q10": ("Q10", ".0f"),
    "q30": ("Q30", ".0f"),
}


@dataclass(repr=False)
class HeightComparison(Result):
    """The outcome of `az.near_uv.compare_heights`.

    `table` has a row for each site, after one for "all", with each score as `r_standard`,
    `r_climatology` and so on. `pairs` has the matchups, twice: once for each `assumption`.
    """

    table: pd.DataFrame
    pairs: pd.DataFrame
    out: str | None = None

    def _data(self) -> dict[str, Any]:
        rows = self.table.astype(object).where(self.table.notna(), None).to_dict("records")
        return {
            "out": self.out,
            "simulated": self.simulated,
            "table": rows,
            "warnings": self.warnings,
        }

    def _closing(self) -> list[str]:
        return [f"The tables and the figure are in {self.out}."] if self.out else []

    def _lines(self) -> list[str]:
        shown = self.table[["site", "n"]].rename(columns={"n": "N"})
        for name, (heading, form) in SCORES.items():
            both = self.table[[f"{name}_{one}" for one in ASSUMPTIONS]].to_numpy()
            shown[heading] = [f"  {a:{form}} → {b:{form}}".replace("nan", "-") for a, b in both]
        return [
            "From the standard heights to the climatology's, on the matchups that both have."
            + " The data are simulated." * self.simulated,
            shown.to_string(index=False),
        ]


def compare(standard: pd.DataFrame, climatology: pd.DataFrame) -> HeightComparison:
    """Score only the matchups that both have, so that the heights alone make the difference."""
    both = scoring.in_subsets(standard, climatology)
    names = dict(zip(("first", "second"), ASSUMPTIONS, strict=True))
    pairs = both[both["subset"] == "common"].drop(columns="subset").reset_index(drop=True)
    if pairs.empty:
        raise InputError("the two cubes have no matchup in common; grid the same orbits into both")
    pairs["assumption"] = pairs.pop("cube").map(names)
    first, second = (scoring.statistics(pairs[pairs["assumption"] == one]) for one in ASSUMPTIONS)
    table = first[["site", "lat", "lon", "n"]].copy()
    for name in SCORES:
        table[f"{name}_standard"], table[f"{name}_climatology"] = first[name], second[name]
    simulated, common = bool(pairs["simulated"].any()), len(pairs) // 2
    warnings = [
        f"{len(own) - common:,} matchups of the {name} cube are not in the other, and are left out"
        for name, own in zip(ASSUMPTIONS, (standard, climatology), strict=True)
        if len(own) > common
    ]
    return HeightComparison(
        table.assign(simulated=simulated), pairs, simulated=simulated, warnings=warnings
    )
