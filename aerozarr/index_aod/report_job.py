"""`index-aod report`: the assessment of a record, from pipeline to page."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from aerozarr.analysis.ground import Aeronet, seconds_of
from aerozarr.core import times
from aerozarr.core.files import report_folder
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import RegionMap
from aerozarr.core.settings import takes
from aerozarr.core.times import spell_days
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.runner import run
from aerozarr.errors import AerozarrError, CubeError, InputError, SettingsError, cause_of
from aerozarr.index_aod import assessing, homogeneity, windows
from aerozarr.index_aod.fitted import Fit
from aerozarr.index_aod.input_index import InputIndex, Inputs
from aerozarr.index_aod.model import IndexModel, correlation_file
from aerozarr.index_aod.passes import Passes, Place
from aerozarr.index_aod.planning import AnyModel, as_model
from aerozarr.index_aod.record import PATH, stored_model
from aerozarr.index_aod.reporting.result import TABLES, Assessment
from aerozarr.index_aod.reporting.sections import page
from aerozarr.index_aod.science import eras
from aerozarr.index_aod.settings import ReportSettings
from aerozarr.output.page import write_csv
from aerozarr.store.reader import AnyCube, View
from aerozarr.store.views import CubeView

_PAPERS_REGIONS = (1, 24, 39)
_FACTS = ("model", "regions", "seasonal_terms", "climatology")


@takes(ReportSettings)
def report(
    cube: AnyCube,
    inputs: Inputs | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    aeronet: Aeronet | None = None,
    model: AnyModel | None = None,
    **settings: Any,
) -> Assessment:
    """Assess a record as in section 5 of the paper. This is `aerozarr index-aod report`.

    `inputs` hold the OMAEROe, MODIS and index to compare with; by default, the ingested cubes that
    the record was built from, and its own. `aeronet` is what `az.read_aeronet` takes or returns.
    `model` says where the record's fit is now, for its map of correlations. The folder `out` gets
    report.html and the tables as CSV.
    """
    given = {"cube": cube, "inputs": inputs, "out": out, "aeronet": aeronet, "model": model}
    return run(report_job, settings, **given)


@job(ReportSettings)
def report_job(options: ReportSettings, _: Session) -> Plan[Assessment]:
    cube, aeronet, model, out = options.cube, options.aeronet, options.model, options.out
    whole = CubeView.of(cube, options.start, options.end)
    view = _record(whole, options)
    regions = _regions(view.attrs, options)
    place, days = Place.of(view.grid, regions), assessing.record_days(cube, view.periods)
    chosen = _chosen(place, regions, options)
    fitted = stored_model(view.attrs) or as_model(model)
    held = _input_index(cube, options.inputs, view, options)
    correlation = _correlation(model, view.attrs, regions, held.warnings)
    grids, skipped = {} if aeronet is None else windows.window_grids(options.window), list[str]()
    stations = None if aeronet is None else windows.station_days(aeronet, whole, skipped)
    folder = None if out is None else report_folder(out)

    passes = Passes(held, also_reading=whole.sources)
    survey = yield from assessing.survey(passes, place, days, held, grids, options.month)
    if survey.means.empty or survey.means["aod"].isna().all():
        raise CubeError(f"{PATH} of {whole.name} has no value on land without ice")
    products = list(filter(None, view.attrs.get("omi_products", "").split("; ")))
    found = Assessment(
        facts={"Record": f"{whole.name}, {spell_days(days)}"} | _facts(view.attrs),
        simulated=whole.simulated or held.simulated,
        warnings=[*held.warnings, *(f"Skipped: {text}" for text in skipped[:3]), *_cautions(view)],
        failed=held.failed,
        chosen=chosen,
        monthly_means=survey.means,
        zonal_means=survey.zonal,
        steps=homogeneity.step_tests(survey.means, products),
        histograms=survey.histograms,
        regions=_region_table(fitted, regions),
        maps=survey.maps.assign(region=(("lat", "lon"), regions.on(view.grid))),
        correlation=correlation,
    )
    if stations is not None:
        found.windows = {name: grid.bbox for name, grid in grids.items()}
        found.aeronet_days = pairs = windows.daily_pairs(survey.windows, stations, grids)
        found.aeronet_months = windows.monthly_means(pairs)
        found.aeronet_statistics = windows.statistics(pairs)
        found.simulated |= bool(stations["simulated"].any())
        if pairs.empty:
            found.warnings.append(
                "no window has a month with five days from AERONET and the record"
            )
        if in_gaps := sum(map(eras.in_gap, (seconds_of(pairs["time"]) // times.DAY).tolist())):
            found.warnings.append(
                f"{in_gaps:,} of the {len(pairs):,} days against AERONET lie in the gap years, "
                "where the record knows nothing of the day itself"
            )
    if folder:
        _write(found, folder)
    return found


def _record(whole: CubeView, options: ReportSettings) -> View:
    if not (view := whole.groups.get(PATH)):
        raise CubeError(f"{whole.name} has no {PATH}; `aerozarr index-aod build` writes it")
    if not view.periods.size:
        raise CubeError(f"{PATH} of {whole.name} has no finished day in the period")
    if options.month is not None:
        wanted = f"{times.instant(options.month):%Y-%m}"
        if wanted not in {f"{eras.date_of(day):%Y-%m}" for day in view.periods.tolist()}:
            raise SettingsError(f"month: the record has no day in {wanted}")
    return view


def _regions(attrs: Mapping[str, Any], options: ReportSettings) -> RegionMap:
    regions = region_map(options.regions or attrs.get("regions_file"))
    if attrs.get("region_digest", regions.digest) != regions.digest:
        raise SettingsError(f"regions: the record was built on others ({attrs.get('regions')})")
    return regions


def _chosen(place: Place, regions: RegionMap, options: ReportSettings) -> dict[int, str]:
    """Those asked for; or the paper's three, as far as the box has them, and then its largest."""
    present = pd.Series(place.frame.codes).value_counts().index.tolist()
    for code in set(options.region) - set(present):
        there = ", ".join(map(str, sorted(present)))
        raise SettingsError(f"region: the record has no cell of region {code}; it has {there}")
    usual = sorted(present, key=lambda code: code not in _PAPERS_REGIONS)[: len(_PAPERS_REGIONS)]
    return {code: regions.names[code] for code in options.region or sorted(usual)}


def _input_index(
    cube: AnyCube, inputs: Inputs | None, view: View, options: ReportSettings
) -> InputIndex:
    days = range(int(view.periods[0]), int(view.periods[-1]) + 1)
    if inputs is not None:
        return InputIndex.find(inputs, options, days)
    held = InputIndex()
    for one in (cube, *json.loads(view.attrs.get("input_cubes", "[]"))):
        with suppress(AerozarrError):  # The page says what there was nothing to compare with.
            some = InputIndex.find(one, options, days).days
            held.add(source for own in some.values() for source in own.values())
    return held


def _correlation(
    model: AnyModel | None, attrs: Mapping[str, Any], regions: RegionMap, warnings: list[str]
) -> xr.Dataset | None:
    if model is not None:
        digest = as_model(model).digest
        if attrs.get("model_digest", digest) != digest:
            raise SettingsError(f"model: the record was built with another ({attrs.get('model')})")
    path = model if isinstance(model, str | os.PathLike) else attrs.get("model_file")
    if isinstance(model, Fit):
        pixels = model.correlation
    elif path and (file := correlation_file(path)).is_file():
        try:
            pixels = xr.load_dataset(file, engine="netcdf4")[["correlation"]]
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{file}: not a map of correlations: {cause_of(error)}") from None
        if pixels.attrs.get("model_digest") != attrs.get("model_digest"):
            warnings.append(f"{file} is of another fit than the record's, and is left out")
            return None
    else:
        return None
    return pixels.assign(region=(("lat", "lon"), regions.on(pixels)))


def _facts(attrs: Mapping[str, Any]) -> dict[str, str]:
    return {name.replace("_", " ").capitalize(): attrs[name] for name in _FACTS if name in attrs}


def _region_table(model: IndexModel, regions: RegionMap) -> pd.DataFrame:
    table = model.table().reset_index()
    return table.assign(name=table["region"].map(regions.names).fillna(table["name"]))


def _cautions(view: View) -> list[str]:
    kinds = {"dirty, and left out": view.dirty, "made without some input": view.partial}
    return [
        f"The record is {kind} on {spell_days(days.tolist())}; `index-aod build` repairs that."
        for kind, days in kinds.items()
        if days.size
    ]


def _write(found: Assessment, folder: Path) -> None:
    for name in TABLES:
        table, path = getattr(found, name), folder / f"{name}.csv"
        if len(table.columns) or path.exists():  # An earlier run's must not pass for this one's.
            write_csv(table.assign(simulated=True) if found.simulated else table, path)
    found.report = folder / "report.html"
    page(found).write(found.report)
