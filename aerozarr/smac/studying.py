"""The study from its inputs to its tables and maps."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from aerozarr.analysis import steps
from aerozarr.analysis.ground import Aeronet
from aerozarr.analysis.science.site_windows import Window
from aerozarr.analysis.stations import Stations
from aerozarr.core import times
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import SHIPPED, RegionMap
from aerozarr.engine.job import Plan
from aerozarr.errors import SettingsError
from aerozarr.smac import sites
from aerozarr.smac.coefficients import load_coefficients
from aerozarr.smac.groups import Land, chosen_groups
from aerozarr.smac.passes import Medians, StudyInputs, Summing
from aerozarr.smac.reporting.result import Study
from aerozarr.smac.science.comparison import TOA, Rules, Tally
from aerozarr.smac.settings import StudySettings
from aerozarr.smac.tables import Place, Tables
from aerozarr.store.reader import AnyCube
from aerozarr.store.schema import SIMULATED

CONSTANT = "constant"
_PAPERS_REGIONS = (1, 7, 9, 24, 39, 53)


def measure(
    cubes: Sequence[AnyCube], aeronet: Aeronet | None, options: StudySettings
) -> Plan[Study]:
    given = {band: source for band in TOA if (source := getattr(options, band)) is not None}
    if not given:
        raise SettingsError(
            "vis and nir: give SMAC's coefficients for one band or both, as files or by name, "
            "such as --vis 'NOAA-18 VIS continental' --nir 'NOAA-18 NIR continental'"
        )
    if not cubes and aeronet is None:
        raise SettingsError("there is no AOD to study; give a cube, AERONET's files, or both")
    cube, regions = chosen_groups(cubes, options), region_map(options.regions)
    skipped: list[str] = []
    stations = sites.load(aeronet, options, skipped)
    windows = sites.windows_of(options, stations)
    bands = {band: load_coefficients(source, options.cache) for band, source in given.items()}
    rules = Rules(bands, options.solar_hour, options.high_aod, options.common)
    plan = StudyInputs(cube, Land.under(cube, regions), rules, options.constant)
    shown = _shown(options, regions, plan.land)

    summing, medians = Summing(plan, windows, shown), Medians(plan, options.map_year)
    yield steps.analysing(summing, medians)

    sources = [sites.AERONET] * (aeronet is not None) + [*cube.groups, CONSTANT]
    fewest = {"window": options.min_window_samples, "region": options.min_region_samples}
    tables = Tables(rules, fewest)
    means = [*sites.window_days(stations, windows), *summing.window_days]
    daily = pd.DataFrame(means, columns=["window", "day", "source", "aod"])
    for name, window in windows.items():
        if len(own := daily[daily["window"] == name]):
            aod = own.pivot(index="day", columns="source", values="aod").reindex(columns=sources)
            tables.add_window(name, window, aod.assign(**{CONSTANT: options.constant}))
    _add_regions(tables, summing, regions, shown, [*cube.groups, CONSTANT])

    maps = medians.result([*cube.groups, CONSTANT])
    simulated = cube.simulated or bool(stations.rows["simulated"].any())
    frames = tables.frames()
    warnings = [*sites.cautions(stations, windows), *(f"Skipped: {s}." for s in skipped[:3])]
    simulated = simulated or any(band.simulated for band in bands.values())
    if maps is not None and simulated:
        maps.attrs["simulated"] = SIMULATED
    days = np.union1d(plan.days, daily["day"])
    return Study(
        facts=dict(_facts(plan, stations, regions, windows, days, options)),
        simulated=simulated,
        warnings=[*_cautions(plan, frames["differences"], maps, medians.year, options), *warnings],
        sources=sources,
        regions=[str(number) for number in shown],
        maps=maps,
        **{name: table.assign(simulated=simulated) for name, table in frames.items()},
    )


def _shown(options: StudySettings, regions: RegionMap, land: Land) -> list[int]:
    """The regions asked for; else the papers', or failing those the largest under the cubes."""
    for number in set(options.region) - regions.names.keys():
        raise SettingsError(f"region: the map has no region {number}; see docs/regions.md")
    cells = np.bincount(land.regions, minlength=256)
    if options.region:
        return [number for number in dict.fromkeys(options.region) if cells[number]]
    papers = [number for number in _PAPERS_REGIONS if cells[number] and regions.origin == SHIPPED]
    largest = np.argsort(-cells, kind="stable")[: len(_PAPERS_REGIONS)]
    return papers or sorted(int(number) for number in largest if cells[number])


def _add_regions(
    tables: Tables, summing: Summing, regions: RegionMap, shown: list[int], sources: list[str]
) -> None:
    if not (months := np.array(sorted(summing.pairs))).size:
        return
    places = {n: Place("region", str(n), regions.names[n]) for n in summing.regions.tolist()}
    pairs = np.stack([summing.pairs[month] for month in months], axis=1)
    for place, sums in zip(places.values(), pairs, strict=True):
        tables.add_differences(place, sources, months, sums)
    by_month = [np.stack(s, axis=1) for s in zip(*(summing.shown[m] for m in months), strict=True)]
    for row, number in enumerate(shown):
        tables.add_months(places[number], sources, months, Tally(*(s[row] for s in by_month)))


def _facts(
    plan: StudyInputs,
    stations: Stations,
    regions: RegionMap,
    windows: Mapping[str, Window],
    days: np.ndarray,
    options: StudySettings,
) -> Iterator[tuple[str, str]]:
    if plan.cube.groups:
        yield "Groups", f"{', '.join(plan.cube.groups)} of {plan.cube.name}"
        yield "Regions", regions.origin
    if len(rows := stations.rows):
        channels = rows[["wavelength_short", "wavelength_long"]].drop_duplicates().to_numpy()
        pairs = ", ".join(f"{a}/{b} nm" for a, b in channels if a)
        yield "AERONET", ", ".join(rows["site"].unique()) + f"; 550 nm from {pairs}" * bool(pairs)
    if days.size:
        yield "Period", " to ".join(times.iso(day * times.DAY)[:10] for day in days[[0, -1]])
    yield "Windows", "; ".join(f"{name} {w.title}".strip() for name, w in windows.items())
    yield "Coefficients", "; ".join(f"{n.upper()}: {c.name}" for n, c in plan.rules.bands.items())
    yield "Constant", f"AOD {options.constant:g}"
    yield "Solar time", options.solar_time
    yield (
        "Common days and cells",
        "those that both of a pair have"
        if options.common == "pair"
        else "those that all sources have",
    )
    yield "AOD above 1", {"drop": "left out", "clip": "set to 1", "keep": "kept"}[options.high_aod]
    fewest = options.min_window_samples, options.min_region_samples
    yield "Smallest sample", "{:,} values in a window, {:,} in a region".format(*fewest)


def _cautions(
    plan: StudyInputs,
    differences: pd.DataFrame,
    maps: xr.Dataset | None,
    year: int,
    options: StudySettings,
) -> Iterator[str]:
    if not differences["offered"].sum():
        yield "Nothing to compare: no source has an AOD on land in this period and these windows."
    elif not differences["n"].sum():
        yield "Nothing to compare: every value was left out, for the reasons in differences.csv."
    elif not differences["well_sampled"].any():
        yield "Every sample is too small; see --min-window-samples and --min-region-samples."
    for name, view in plan.cube.groups.items():
        if not view.periods.size:
            yield f"{name} has no data in this period."
        if view.dirty.size:
            yield f"Periods marked dirty in {name} ({view.dirty.size:,}) were left out."
    if maps is None and options.map_year:
        yield f"There are no maps, since the reference has no value to use in {year}."
    if absent := [n for n in options.region if n not in plan.land.regions]:
        yield f"No group's box reaches region {', '.join(map(str, absent))}."
    if options.high_aod == "keep":
        yield "SMAC was not fitted for an AOD above 1, and such values were kept."
