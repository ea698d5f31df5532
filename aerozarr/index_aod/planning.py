"""From inputs and a model to the days of a record, for `build` and `reconstruct`."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from aerozarr.core import times
from aerozarr.core.grid import Grid
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import RegionMap
from aerozarr.core.times import spell_days
from aerozarr.engine.job import Plan
from aerozarr.errors import InputError, NoGranulesError, SettingsError
from aerozarr.index_aod import terms
from aerozarr.index_aod.days import Reconstruction, days_behind
from aerozarr.index_aod.fitted import Fit
from aerozarr.index_aod.input_index import INDEX_PRODUCTS, InputIndex, extent
from aerozarr.index_aod.model import IndexModel, read_model
from aerozarr.index_aod.passes import Passes, Place, by_month
from aerozarr.index_aod.science import chain, eras
from aerozarr.index_aod.science.frame import with_margin
from aerozarr.index_aod.science.screening import RESOLUTION
from aerozarr.index_aod.science.seasons import month_of
from aerozarr.index_aod.settings import RecordSettings
from aerozarr.store.schema import MISSING, SIMULATED

AnyModel: TypeAlias = str | os.PathLike[str] | Fit | IndexModel

_FEW_DAYS = 28


def as_model(model: AnyModel | None) -> IndexModel:
    if isinstance(model, Fit | IndexModel):
        return model.model if isinstance(model, Fit) else model
    if not isinstance(model, str | os.PathLike | None):
        raise SettingsError(f"model: a path or what `fit` returns, not a {type(model).__name__}")
    return read_model() if model is None else read_model(model)


class RecordPlan:
    """`built` are the days that the record has already, which widen its span."""

    def __init__(
        self,
        held: InputIndex,
        model: IndexModel,
        options: RecordSettings,
        offered: Iterable[int],
        built: Sequence[int] = (),
    ) -> None:
        self.held, self.model, self.options = held, model, options
        self.regions, self.index = region_map(options.regions), held.index()
        _check_regions(model, self.regions, held.warnings)
        self._note_unused()
        self.days = self._days([*offered, *built])
        box = options.bbox
        self.grid = Grid.covering(RESOLUTION, box) if box else extent(self.index.values())
        if not self.regions.on(self.grid).any():
            raise SettingsError("bbox: it holds only water, and the record is for land")
        self.chains = {eras.chain_of(day) for day in (*self.days, *built)}
        self.estimates: dict[str, terms.Estimate] = {}
        self._climatology: dict[int, np.ndarray | None] = {}

    def _note_unused(self) -> None:
        for name, days in self.held.days.items():
            if any(name in names for names in INDEX_PRODUCTS.values()):
                kind = "toms" if name in INDEX_PRODUCTS["toms"] else "omi"
                if unused := [d for d in days if eras.in_gap(d) or eras.chain_of(d) != kind]:
                    self.held.warnings.append(
                        f"{name} of {spell_days(unused)} is not used: the record takes TOMS up to "
                        "2001 and OMI from 2005, and fills 2002 to 2004 from the years around them"
                    )
            elif not name.startswith("modis"):
                self.held.warnings.append(f"{name} is not used: the index is TOMS's or OMI's")
        if len(products := self._omi_products()) > 1:
            self.held.warnings.append(
                f"OMI's index comes from {' and '.join(sorted(products))}, which are calculated "
                "differently; `aerozarr index-aod report` tests for a step between them"
            )

    def _omi_products(self) -> set[str]:
        return {one.name for day, one in self.index.items() if eras.chain_of(day) == "omi"}

    def _days(self, known: list[int]) -> list[int]:
        """Those in the span that some index reaches, and TOMS's outages if OMI can stand in."""
        start, end = self.options.start, self.options.end
        first = min(known, default=0) if start is None else start // times.DAY
        stop = max(known, default=-1) + 1 if end is None else -(-end // times.DAY)
        toms = [day for day in self.index if eras.chain_of(day) == "toms"]
        outages = range(toms[0], toms[-1]) if toms else range(0)
        days = [
            day
            for day in range(first, stop)
            if not self.index.keys().isdisjoint(days_behind(day))
            or (day in outages and month_of(day) in self.climatology_days)
        ]
        if not days:
            when = f" for {spell_days(range(first, stop))}" if known and first < stop else ""
            why = "".join(f"; {text}" for text in self.held.warnings[:3])
            raise (InputError if self.held.failed else NoGranulesError)(
                f"there is no aerosol index of TOMS or OMI{when}{why}. {self.held.describe()}"
            )
        return days

    @cached_property
    def climatology_days(self) -> dict[int, list[int]]:
        """By calendar month: OMI's days in omi_years, or all its days if it has none in them."""
        days = [day for day in self.index if eras.chain_of(day) == "omi"]
        span, months = self.options.omi_years.days, dict[int, list[int]]()
        for day in [day for day in days if day in span] or days:
            months.setdefault(month_of(day), []).append(day)
        return months

    def estimate_terms(self, passes: Passes, stored: str = "") -> Plan[None]:
        place_of = partial(Place.of, regions=self.regions)
        estimator = terms.Estimator(passes, self.held, self.model, self.options, place_of, stored)
        self.estimates = yield from estimator.estimates(self.index)

    def make_climatology(self, passes: Passes, months: set[int]) -> Plan[None]:
        """The mean of OMI's record in some calendar months."""
        every = [day for days in self.climatology_days.values() for day in days]
        reconstruction = self.reconstruction()._replace(
            sources={day: self.index[day] for day in every}
        )
        totals: dict[int, Any] = {}
        yield passes.step(
            "Averaging OMI's months",
            reconstruction.place,
            [day for day in every if month_of(day) in months],
            lambda days: partial(reconstruction.part(days).month_totals, days),
            lambda more: totals.update({more[0]: totals.get(more[0], 0) + more[1]}),
        )
        self._climatology = dict.fromkeys(months)
        for month, (count, total) in totals.items():
            mean = np.where(count, np.rint(total / np.maximum(count, 1)), MISSING)
            self._climatology[month] = mean.astype(np.int16)

    def reconstruction(self) -> Reconstruction:
        return Reconstruction(
            self.grid,
            Place.of(with_margin(self.grid, chain.REACH), self.regions),
            self.index,
            self.model.lines()._replace(aod_terms=self.estimates["aod"].terms),
            {name: self.estimates[name].terms for name in INDEX_PRODUCTS},
            self.model.uncertainties(),
            self.options.smooth,
            bool(self.model.simulated or self.held.simulated),
            self._climatology,
        )

    def notes(self) -> dict[str, str]:
        """What a user must know of the record, for the summary and the attributes."""
        notes = {
            "model": self.model.title,
            "regions": self.regions.origin,
            "seasonal_terms": terms.describe(self.estimates, self.chains),
        }
        if eras.chain_of(self.days[0]) == "toms":
            notes["climatology"] = self._describe_climatology()
        if np.isnan(self.model.uncertainties()).all():
            notes["uncertainty"] = "NaN, as the model has no residuals; `index-aod fit` finds them"
        return notes

    def _describe_climatology(self) -> str:
        months = {month_of(day) for day in self.days if eras.chain_of(day) == "toms"}
        counts = [len(self.climatology_days.get(month, ())) for month in months]
        if not any(counts):
            return "none, as there is no OMI for these months; what no fill reaches is NaN"
        text = f"from {spell_days(d for m in months for d in self.climatology_days.get(m, ()))}"
        thin = sum(count < _FEW_DAYS for count in counts)
        return text + f"; under {_FEW_DAYS} days for {thin} of {len(counts)} months" * bool(thin)

    def attrs(self, omi_products: str = "") -> dict[str, Any]:
        """`omi_products` is the stored attribute: the months in which each product took over."""
        by_start = dict(entry.split() for entry in omi_products.split("; ") if entry)
        for days in by_month(day for day in self.index if eras.chain_of(day) == "omi"):
            names = Counter(self.index[day].name for day in days)
            by_start[f"{eras.date_of(days[0]):%Y-%m}"] = names.most_common(1)[0][0]
        runs = groupby(sorted(by_start.items()), lambda entry: entry[1])
        changes = (" ".join(next(entries)) for _, entries in runs)
        return {
            "title": "Aerosol optical depth from the UV aerosol index",
            "references": "Jääskeläinen, Manninen, Tamminen and Laine (2016)",
            "solar_time": "13:45",
            "omi_products": "; ".join(changes),
            **self.notes(),
        } | ({"simulated": SIMULATED} if self.model.simulated or self.held.simulated else {})

    def fixed(self) -> dict[str, Any]:
        """What all the days of a record must share."""
        return {
            "model_digest": self.model.digest,
            "region_digest": self.regions.digest,
            "smooth": int(self.options.smooth),
            "omi_years": str(self.options.omi_years),
            "toms_years": str(self.options.toms_years),
        }


def days_offered(held: InputIndex) -> list[int]:
    """The days that the files of TOMS and OMI are for, used or not."""
    names = (name for names in INDEX_PRODUCTS.values() for name in names)
    return [day for name in names for day in held.days.get(name, ())]


def _check_regions(model: IndexModel, regions: RegionMap, warnings: list[str]) -> None:
    if model.region_digest and model.region_digest != regions.digest:
        raise SettingsError(
            f"the model was fitted on another map of regions ({model.region_map}); "
            "name that one with --regions"
        )
    if not model.region_digest and regions.digest != region_map().digest:
        warnings.append(f"the numbers in {regions.origin} are taken for those of {model.title}")
    if lacking := sorted(regions.names.keys() - model.regions.keys()):
        warnings.append(
            f"the model has no line for regions {', '.join(map(str, lacking))}, whose cells get "
            "only what the spatial fill brings"
        )
