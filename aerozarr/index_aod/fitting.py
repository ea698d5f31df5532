"""`index-aod fit`: section 3 of the paper, in four passes over OMI and MODIS."""

import os
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.settings import takes
from aerozarr.core.times import spell_days
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.runner import run
from aerozarr.errors import InputError
from aerozarr.index_aod import choosing, pairs
from aerozarr.index_aod.fitted import Fit, check_destination
from aerozarr.index_aod.input_index import InputIndex, Inputs, extent
from aerozarr.index_aod.model import IndexModel, Region
from aerozarr.index_aod.pairs import Pairing, Terms
from aerozarr.index_aod.passes import Passes, Place
from aerozarr.index_aod.science import regression, seasons
from aerozarr.index_aod.science.regression import SUMS
from aerozarr.index_aod.science.seasons import AVERAGES, CODES, Histograms
from aerozarr.index_aod.settings import FitSettings, Years
from aerozarr.store.schema import SIMULATED


@takes(FitSettings)
def fit(inputs: Inputs, out: str | os.PathLike[str] | None = None, **settings: Any) -> Fit:
    """Fit AOD to the aerosol index, region by region. This is `aerozarr index-aod fit`.

    `inputs` hold OMAEROe and MYD08_D3: files, folders, globs, URLs, ingested cubes, or a tree.
    `out` is the model's TOML file.
    """
    return run(fit_job, settings, inputs=inputs, out=out)


@job(FitSettings)
def fit_job(options: FitSettings, _: Session) -> Plan[Fit]:
    path = None if options.out is None else check_destination(options.out)
    regions, periods = region_map(options.regions), (options.fit_years, options.choice_years)
    days = range(min(p.days.start for p in periods), max(p.days.stop for p in periods))
    held = InputIndex.find(options.inputs, options, days)
    early, late = (_pairing(held, options, name) for name in ("fit_years", "choice_years"))
    place = Place.of(extent(early.omi.values()), regions)
    passes = Passes(held)
    seasonal = _has_seasons(held, early, options.fit_years)
    histograms = (yield from paired_histograms(passes, place, early)) if seasonal else [{}] * 3
    terms = _paired_terms(histograms, options)
    by_cell, by_region = yield from _regress(passes, place, early, terms)
    late_terms = terms.of_index * np.nan
    if _has_seasons(held, late, options.choice_years):
        of_index = yield from homogenized_histograms(passes, place, late)
        late_terms = _by_average(of_index, regions.names)
    offered = choosing.candidates(place.frame.codes, by_cell, options.min_pairs)
    chosen = yield from choosing.choose(
        passes, place, late, offered, terms._replace(of_index=late_terms), regions
    )
    for code, region in chosen.items():
        region["correlation"] = _correlations(by_region[:, code])
    described = {
        "format": 1,
        "title": f"fitted on {options.fit_years}, chosen on {options.choice_years}"
        + ", with sun terms" * options.sun_terms,
        "simulated": SIMULATED * held.simulated,
        "fit_years": f"{options.fit_years}, {len(early.days):,} days",
        "choice_years": f"{options.choice_years}, {len(late.days):,} days",
        "screen": "within 20% of MODIS" if options.screen else "none",
        "region_map": regions.origin,
        "region_digest": regions.digest,
    }
    yield from choosing.add_uncertainty(passes, place, late, chosen, _model(described, chosen))
    model = _model(described, chosen)
    if lacking := sorted(regions.names.keys() - model.regions.keys()):
        held.warnings.append(
            f"regions {', '.join(map(str, lacking))} have too little data and are not in Table B1, "
            "so they have no line"
        )
    found = Fit(model, _correlation_map(place, by_cell[-1], model))
    found.failed, found.warnings, found.simulated = held.failed, held.warnings, held.simulated
    if path:
        found.write(path)
    return found


def _model(described: dict[str, Any], chosen: dict[int, dict[str, Any]]) -> IndexModel:
    if not chosen:
        raise InputError("no region has enough data, and none has a number of Table B1")
    return IndexModel(**described, regions={code: Region(**one) for code, one in chosen.items()})


def _pairing(held: InputIndex, options: FitSettings, setting: str) -> Pairing:
    years, omi = getattr(options, setting), held.days.get("omaeroe", {})
    if not (days := [day for day in sorted(omi) if day in years.days]):
        raise InputError(
            f"the inputs have no day of OMAEROe, which gives both index and AOD, in {setting} "
            f"({years}). {held.describe()}"
        )
    if not options.screen:
        return Pairing(days, omi, None)
    modis = held.modis()
    if not (both := [day for day in days if day in modis]):
        raise InputError(
            f"the cloud screen needs MODIS (MYD08_D3) on OMI's {spell_days(days)}; add it, or "
            f"turn the screen off with --no-screen. {held.describe()}"
        )
    if len(both) < 0.9 * len(days):
        held.warnings.append(
            f"MODIS has only {len(both):,} of OMI's {len(days):,} days in {years}; the others "
            "give no pairs"
        )
    return Pairing(both, omi, modis)


def _has_seasons(held: InputIndex, pairing: Pairing, years: Years) -> bool:
    if not (enough := seasons.cover_the_year(pairing.days)):
        held.warnings.append(
            f"went on without seasonal terms for {years}: they need {seasons.FEWEST_DAYS} days in "
            "every calendar month"
        )
    return enough


def paired_histograms(passes: Passes, place: Place, pairing: Pairing) -> Plan[list[Histograms]]:
    """Of the screened index, AOD and cos θ, over all of a pairing's days."""
    totals: list[Histograms] = [{}, {}, {}]

    def add(several: list[Histograms]) -> None:
        for total, more in zip(totals, several, strict=True):
            seasons.add_histograms(total, more)

    yield passes.step(
        "Finding the seasons",
        place,
        pairing.days,
        lambda days: partial(pairs.paired_histograms, pairing.part(days)),
        add,
    )
    return totals


def homogenized_histograms(passes: Passes, place: Place, pairing: Pairing) -> Plan[Histograms]:
    total: Histograms = {}
    yield passes.step(
        "Finding the index's seasons",
        place,
        pairing.days,
        lambda days: partial(pairs.homogenized_histograms, pairing.part(days).omi),
        partial(seasons.add_histograms, total),
    )
    return total


def _regress(
    passes: Passes, place: Place, pairing: Pairing, terms: Terms
) -> Plan[tuple[np.ndarray, np.ndarray]]:
    by_cell = np.zeros((len(AVERAGES) + 1, place.frame.cells.size, SUMS), np.int64)
    by_region = np.zeros((len(pairs.CORRELATED), CODES, SUMS), np.int64)

    def add(sums: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
        cells, of_cells, of_regions = sums
        by_cell[:, cells] += of_cells
        by_region[:] += of_regions

    yield passes.step(
        "Regressing",
        place,
        pairing.days,
        lambda days: partial(pairs.pixel_sums, pairing.part(days), terms),
        add,
    )
    return by_cell, by_region


def _by_average(histograms: Histograms, codes: Iterable[int]) -> np.ndarray:
    return np.stack([seasons.seasonal_terms(histograms, dict.fromkeys(codes, a)) for a in AVERAGES])


def _paired_terms(histograms: list[Histograms], options: FitSettings) -> Terms:
    index, aod, cosine = histograms
    of_sun = seasons.sun_terms(index if options.sun_terms else {}, cosine)
    return Terms(_by_average(index, range(CODES)), _by_average(aod, range(CODES)), of_sun)


def _correlations(sums: np.ndarray) -> dict[str, float]:
    named = zip(pairs.CORRELATED, regression.lines(sums)["r"].tolist(), strict=True)
    return {name: round(r, 3) for name, r in named if not np.isnan(r)}


def _correlation_map(place: Place, sums: np.ndarray, model: IndexModel) -> xr.Dataset:
    """Figure 6."""
    frame, dims = place.frame, ("lat", "lon")
    r = frame.spread(regression.lines(sums)["r"].astype(np.float32))
    return xr.Dataset(
        {
            "correlation": (dims, r, {"long_name": "correlation of AOD and aerosol index"}),
            "pairs": (dims, frame.spread(sums[:, 0].astype(np.int32), 0), {"long_name": "days"}),
        },
        {
            "lat": ("lat", place.grid.lat, {"units": "degrees_north"}),
            "lon": ("lon", place.grid.lon, {"units": "degrees_east"}),
        },
        {"title": model.title, "model_digest": model.digest}
        | ({"simulated": model.simulated} if model.simulated else {}),
    )
