"""The study's tables, from the sums of its regions and the daily AOD of its windows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aerozarr.analysis.science.site_windows import Window
from aerozarr.cloud.science.regions import SEASONS, season_of
from aerozarr.smac.passes import months_of
from aerozarr.smac.science import comparison
from aerozarr.smac.science.comparison import REASONS, SUMS, Rules, Tally

FEWEST_DAYS_A_MONTH = 5  # The 2016 paper's, for monthly means against AERONET.

Row = dict[str, Any]
_PLACE = ["kind", "place", "name"]
_CASE = ["source", "band", "vza", "r_toa"]
_RESULT = "{band}_vza{vza:g}_toa{r_toa:g}"
_SHARES = [f"{reason}_percent" for reason in REASONS]
COLUMNS = {
    "differences": [
        *(*_PLACE, "season", "band", "source", "reference", "n", "well_sampled"),
        *("difference", "relative_percent", "magnitude_percent", "offered", *_SHARES),
    ],
    "aod_differences": [
        *("place", "name", "source", "reference", "months", "difference"),
        *("days", "daily_difference"),
    ],
    "monthly": [
        *(*_PLACE, "month", *_CASE, "n", "r_surface"),
        *("probable_aod", "probable_sza", "probable_saa", "probable_r_surface"),
    ],
    "days": ["place", "day", "source", "aod", "sza", "saa"],  # And then a result for each case.
}


class Place(NamedTuple):
    kind: str  # window or region.
    place: str
    name: str


class Tables:
    """Gathers the rows of place after place."""

    def __init__(self, rules: Rules, fewest: Mapping[str, int]) -> None:
        self._rules, self._fewest = rules, fewest
        self._parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}

    def frames(self) -> dict[str, pd.DataFrame]:
        return {
            name: _led_by(COLUMNS[name], pd.concat(parts, ignore_index=True))
            if (parts := [part for part in self._parts[name] if len(part)])
            else pd.DataFrame(columns=COLUMNS[name])
            for name in COLUMNS
        }

    def add_window(self, name: str, window: Window, aod: pd.DataFrame) -> None:
        """`aod` has a row for each day and a column for each source, references first."""
        place, sources, hour = (
            Place("window", name, window.title),
            list(aod),
            self._rules.solar_hour,
        )
        days, values = aod.index.to_numpy(np.int64), aod.to_numpy(float).T
        sun = comparison.sun_at(comparison.declinations(days, hour), *window.center, hour)
        months, which = np.unique(months_of(days), return_inverse=True)
        tally = Tally.empty(len(months), len(sources), len(self._rules.bands))
        comparison.add(tally, self._rules, values, sun, which)
        self.add_differences(place, sources, months, tally.pairs)
        self.add_months(place, sources, months, tally)
        self._parts["aod_differences"].append(pd.DataFrame(_aod_differences(place, aod, which)))
        kept = comparison.usable(self._rules, values, sun)
        for source, given, used in zip(sources, values, kept, strict=True):
            known = {
                "day": days.astype("datetime64[D]"),
                "aod": given,
                "sza": sun[0],
                "saa": sun[1],
            }
            results = {_RESULT.format(**case): surface for case, surface in self._cases(used, sun)}
            rows = pd.DataFrame({"place": name, "source": source, **known, **results})
            self._parts["days"].append(rows.dropna(subset="aod"))

    def add_differences(
        self, place: Place, sources: Sequence[str], months: np.ndarray, sums: np.ndarray
    ) -> None:
        """`sums` is (month, pair, band, SUMS)."""
        seasons = np.array([season_of(month)[1] for month in months])
        rows = []
        for season in ("all", *SEASONS):
            totals = sums[(seasons == season) | (season == "all")].sum(axis=0)
            for (a, b), by_band in zip(comparison.pairs_of(len(sources)), totals, strict=True):
                pair = {"season": season, "source": sources[b], "reference": sources[a]}
                for band, values in zip(self._rules.bands, by_band, strict=True):
                    if means := self._means(place, dict(zip(SUMS, values, strict=True))):
                        rows.append(place._asdict() | pair | {"band": band} | means)
        self._parts["differences"].append(pd.DataFrame(rows))

    def _means(self, place: Place, sums: Mapping[str, float]) -> Row:
        n = int(sums["n"])
        if not (offered := n + int(sum(sums[reason] for reason in REASONS))):
            return {}
        per_value = 1 / n if n else np.nan
        return {
            "n": n,
            "well_sampled": n >= self._fewest[place.kind],
            "difference": sums["difference"] * per_value,
            "relative_percent": sums["relative"] * per_value,
            "magnitude_percent": sums["magnitude"] * per_value,
            "offered": offered,
            **{f"{reason}_percent": 100 * sums[reason] / offered for reason in REASONS},
        }

    def add_months(
        self, place: Place, sources: Sequence[str], months: np.ndarray, tally: Tally
    ) -> None:
        """The first axis of `tally` is the month."""
        sun = comparison.most_probable(tally.sun).T
        when = {"month": months.astype("datetime64[M]").astype("datetime64[s]")}
        when |= {"probable_sza": sun[0], "probable_saa": sun[1]}
        for number, source in enumerate(sources):
            aod = comparison.most_probable(tally.aod[:, number])[:, 0]
            sums = tally.own[:, number].reshape(len(months), -1, 2).transpose(1, 2, 0)
            for (case, surface), (n, total) in zip(self._cases(aod, sun), sums, strict=True):
                rows = pd.DataFrame(place._asdict() | when | case).assign(
                    source=source,
                    n=n.astype(np.int64),
                    r_surface=total / np.where(n > 0, n, np.nan),
                    probable_aod=aod,
                    probable_r_surface=surface,
                )
                self._parts["monthly"].append(rows.dropna(subset="probable_aod"))

    def _cases(self, aod: np.ndarray, sun: np.ndarray) -> Iterator[tuple[Row, np.ndarray]]:
        for band in self._rules.bands:
            surfaces = comparison.simulate(self._rules, band, aod, sun)
            for (vza, r_toa), surface in zip(comparison.cases(band), surfaces, strict=True):
                yield {"band": band, "vza": vza, "r_toa": r_toa}, surface


def _led_by(columns: list[str], table: pd.DataFrame) -> pd.DataFrame:
    return table[list(dict.fromkeys([*columns, *table]))]


def _aod_differences(place: Place, aod: pd.DataFrame, months: np.ndarray) -> Iterator[Row]:
    """Table 3 of the 2017 paper, for every pair: the mean over months, on the days both have."""
    for a, b in comparison.pairs_of(aod.shape[1]):
        daily = aod.iloc[:, b] - aod.iloc[:, a]
        monthly = daily.groupby(months).agg(["mean", "count"])
        full = monthly["mean"][monthly["count"] >= FEWEST_DAYS_A_MONTH]
        if daily.count():
            yield place._asdict() | {
                "source": aod.columns[b],
                "reference": aod.columns[a],
                "months": len(full),
                "difference": full.mean(),
                "days": daily.count(),
                "daily_difference": daily.mean(),
            }
