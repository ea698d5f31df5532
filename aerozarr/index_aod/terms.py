"""A record's seasonal terms: estimated from its inputs, and kept so that it can be extended."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.times import spell_days
from aerozarr.engine import staleness
from aerozarr.engine.job import Plan
from aerozarr.engine.staleness import Fingerprint, is_stale
from aerozarr.index_aod import fitting
from aerozarr.index_aod.input_index import InputIndex, Source, extent
from aerozarr.index_aod.model import IndexModel
from aerozarr.index_aod.pairs import Pairing
from aerozarr.index_aod.passes import Passes, Place
from aerozarr.index_aod.science import eras, seasons
from aerozarr.index_aod.settings import RecordSettings, Years

_TOO_FEW = f"none, as the inputs do not have {seasons.FEWEST_DAYS} days in every calendar month"
_FROM_MODEL = "the model's"


digest = partial(staleness.digest, length=12)


def as_runs(days: Iterable[int]) -> list[list[int]]:
    """Days as [first, stop] runs, which take little room."""
    every = set(days)
    firsts, lasts = (sorted(d for d in every if d + side not in every) for side in (-1, 1))
    return [[first, last + 1] for first, last in zip(firsts, lasts, strict=True)]


def from_runs(runs: Iterable[list[int]]) -> set[int]:
    return {day for run in runs for day in range(*run)}


class Estimate(NamedTuple):
    """One table of terms: of the index of "toms" or "omi", or of "aod"."""

    terms: np.ndarray
    origin: str
    key: str = ""  # A digest of its inputs.
    days: tuple[list[list[int]], ...] = ([], [])  # Those of its instrument, and those of MODIS.

    @property
    def known(self) -> bool:
        return not np.isnan(self.terms).all()

    def to_record(self) -> dict[str, Any]:
        rows = {
            str(code): [None if np.isnan(term) else term for term in row]
            for code, row in enumerate(self.terms.tolist())
            if not np.isnan(row).all()
        }
        return self._asdict() | {"terms": rows}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Estimate":
        terms = seasons.no_terms()
        for code, row in record["terms"].items():
            terms[int(code)] = np.array(row, float)
        return cls(terms, record["origin"], record["key"], tuple(record["days"]))


def to_text(estimates: Mapping[str, Estimate]) -> str:
    records = {name: one.to_record() for name, one in estimates.items() if one.days[0]}
    return json.dumps(records, separators=(",", ":"))


def base_days(days: Iterable[int], years: Years) -> list[int]:
    """The days in the given years; or all, if those do not go round the calendar."""
    days, span = sorted(days), years.days
    within = [day for day in days if day in span]
    return within if seasons.cover_the_year(within) else days


class Estimator(NamedTuple):
    passes: Passes
    held: InputIndex
    model: IndexModel
    options: RecordSettings
    place_of: Callable[[Any], Place]
    stored: str  # What `to_text` gave in the last run.

    def estimates(self, index: Mapping[int, Source]) -> Plan[dict[str, Estimate]]:
        found = {}
        for name, years in (("toms", self.options.toms_years), ("omi", self.options.omi_years)):
            days = base_days((day for day in index if eras.chain_of(day) == name), years)
            found[name] = yield from self._estimate(name, Pairing(days, index, None))
            if not found[name].known:
                fitted = Estimate(self.model.terms("index_terms"), _FROM_MODEL)
                found[name] = fitted if fitted.known else found[name]
        found["aod"] = Estimate(self.model.terms("aod_terms"), _FROM_MODEL)
        if not found["aod"].known:
            found["aod"] = yield from self._estimate("aod", self._aod_pairing())
        return found

    def _aod_pairing(self) -> Pairing:
        omi = self.held.days.get("omaeroe", {})
        days = base_days(omi, self.options.omi_years)
        modis = self.held.modis() if seasons.cover_the_year(days) else {}
        both = [day for day in days if day in modis]
        screened = seasons.cover_the_year(both)
        return Pairing(both, omi, modis) if screened else Pairing(days, omi, None)

    def _estimate(self, name: str, pairing: Pairing) -> Plan[Estimate]:
        record = json.loads(self.stored or "{}").get(name)
        stored = Estimate.from_record(record) if record else None
        offered = (pairing.days, pairing.days if pairing.modis else [])
        held = (pairing.omi.keys(), (pairing.modis or {}).keys())
        if stored and any(from_runs(a) - b for a, b in zip(stored.days, held, strict=True)):
            return stored  # Its inputs are gone, and fewer must not take their place.
        if not seasons.cover_the_year(pairing.days):
            return Estimate(seasons.no_terms(), _TOO_FEW)
        sources = [pairing.omi[day] for day in pairing.days]
        screens = [pairing.modis[day] for day in pairing.days] if pairing.modis else []
        key = digest(source.fingerprint for source in (*sources, *screens))
        if stored and not is_stale(Fingerprint(inputs=stored.key), Fingerprint(inputs=key)):
            return stored
        origin = f"from {spell_days(pairing.days)}"
        if self.passes.dry:
            return Estimate(np.zeros_like(seasons.no_terms()), f"to be estimated {origin}", key)
        place = self.place_of(extent(sources))
        if name == "aod":
            histograms = (yield from fitting.paired_histograms(self.passes, place, pairing))[1]
            origin += ", screened by MODIS" if screens else ", not screened by MODIS"
        else:
            histograms = yield from fitting.homogenized_histograms(self.passes, place, pairing)
        if any(source.url in self.held.failed for source in (*sources, *screens)):
            key = ""  # So that the next run tries again.
        terms = seasons.seasonal_terms(histograms, self.model.averages)
        return Estimate(terms, origin, key, tuple(map(as_runs, offered)))


def describe(estimates: Mapping[str, Estimate], chains: Iterable[str]) -> str:
    """For the summary and the attributes."""
    used = {name: estimates[name] for name in sorted(chains, reverse=True)}
    if not any(one.known for one in used.values()):
        return f"{_TOO_FEW}; went on without them"
    parts = [f"{name.upper()}'s index: {one.origin}" for name, one in used.items()]
    carried = "the index's, carried through the regression, as the inputs have too little OMAEROe"
    aod = estimates["aod"]
    return "; ".join([*parts, f"AOD: {aod.origin if aod.known else carried}"])
