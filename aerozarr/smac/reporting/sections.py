"""The study's report, section by section."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from aerozarr.output.page import Facts, Note, Page, Part, Picture, Section, Table, number
from aerozarr.smac.reporting import figures
from aerozarr.smac.reporting.result import PERIODS, Study
from aerozarr.smac.science.comparison import DARKEST, FIXED, MAPPED_CASE, REASONS, TOA, cases

_PAIR = ["label", "source", "reference"]
_REASONS = ("Sun below 20°", "AOD above 1", "Not common to all", f"Result under {DARKEST}")
_METHOD = (
    "Each day's AOD goes through SMAC in six cases for each band: view zeniths of 0° and 40°, and "
    "reflectances at the top of the atmosphere (TOA) of "
    f"{', '.join(map(str, TOA['vis']))} (VIS) or "
    f"{', '.join(map(str, TOA['nir']))} (NIR). The view azimuth is {FIXED['vaa']:g}°, pressure "
    f"{FIXED['pressure']:g} hPa, ozone {FIXED['ozone']} cm atm and water vapor "
    f"{FIXED['water_vapor']} g/cm². A relative difference is 100 (R[source] − R[reference]) / "
    "R[reference], so a positive one means that the source leaves the surface brighter. The method "
    "is that of Jääskeläinen et al. (2017, section 4; 2016, section 6)."
)


def page(found: Study) -> Page:
    sections = [
        Section("Windows", [*_aod_differences(found), *_places(found, "window")]),
        Section("Regions", list(_places(found, "region"))),
        Section("Maps", list(_maps(found))),
        Section("Left out", list(_left_out(found))),
    ]
    return Page(
        "What the choice of AOD does to surface reflectance",
        [Facts(found.facts), _METHOD, *map(Note, found.warnings)],
        [section for section in sections if section.parts],
        found.simulated,
    )


def _places(found: Study, kind: str) -> Iterator[Part]:
    pairs, headline, monthly = (
        rows[rows["kind"] == kind]
        for rows in (found.shown(found.differences), found.headline, found.shown(found.monthly))
    )
    for band, rows in pairs.groupby("band", sort=False):
        name = band.upper()
        if len(drawn := headline[(headline["band"] == band) & headline["well_sampled"]]):
            yield Picture(
                figures.by_season(drawn, found.sources, found.simulated),
                f"{name}: mean relative difference in surface reflectance",
                "Over the six cases. Samples that are too small are not drawn. Unless they are "
                "common to all sources, each mark has days and cells of its own.",
            )
        yield _seasons(rows, name, folded=rows[_PAIR].drop_duplicates().shape[0] > 10)
        yield from _months(found, band, monthly[monthly["band"] == band], headline)


def _months(
    found: Study, band: str, monthly: pd.DataFrame, headline: pd.DataFrame
) -> Iterator[Picture]:
    vza, r_toa = cases(band)[MAPPED_CASE]
    if len(case := monthly.query("vza == @vza and r_toa == @r_toa and n > 0")):
        yield Picture(
            figures.by_month(case, found.sources, found.simulated),
            f"{band.upper()}: monthly mean surface reflectance",
            f"For a TOA reflectance of {r_toa:g} seen at {vza:g}°, each source on its own days and "
            "cells (the constant on those of any other). monthly.csv has every case.",
        )
    if len(beside := _beside_reference(monthly, headline)):
        yield Picture(
            figures.against_reference(beside, found.sources, found.simulated),
            f"{band.upper()}: surface reflectance at each month's most probable AOD and sun",
            "Filled marks are seen at 0° and hollow ones at 40°. Above the line, the source leaves "
            "the surface brighter than the reference does.",
        )


def _beside_reference(monthly: pd.DataFrame, headline: pd.DataFrame) -> pd.DataFrame:
    keys = ["label", "month", "vza", "r_toa"]
    references = monthly[[*keys, "source", "probable_r_surface"]].set_axis(
        [*keys, "reference", "r_reference"], axis=1
    )
    rows = monthly.merge(headline[_PAIR].drop_duplicates()).merge(references)
    return rows.dropna(subset=["probable_r_surface", "r_reference"])


def _seasons(rows: pd.DataFrame, band: str, folded: bool) -> Table:
    lines: list[list[str | tuple[str, str]]] = []
    for names, own in rows.groupby(_PAIR, sort=False):
        cells = {
            row.season: (
                number(row.relative_percent, "+.1f") if row.well_sampled else "–",
                f"{row.n:,}",
            )
            for row in own.itertuples()
        }
        lines.append([*names, *(cells.get(season, "–") for season in PERIODS)])
    return Table(
        f"{band}: mean relative difference for each pair (%)",
        "The number of values stands below it; a dash marks too few.",
        ["Place", "Source", "Reference", *PERIODS],
        lines,
        len(_PAIR),
        folded,
    )


def _aod_differences(found: Study) -> Iterator[Table]:
    rows = found.shown(found.aod_differences.assign(kind="window"))
    rows = rows[rows["reference"] == found.sources[0]]
    if rows.empty:
        return
    sources = [name for name in found.sources if name in set(rows["source"])]
    lines: list[list[str | tuple[str, str]]] = []
    for label, own in rows.groupby("label", sort=False):
        cells = {
            row.source: (
                number(row.difference, "+.3f"),
                f"{row.months:,} month{'s' * (row.months != 1)}",
            )
            for row in own.itertuples()
        }
        lines.append([label, *(cells.get(source, "–") for source in sources)])
    yield Table(
        f"Mean difference in AOD from {found.sources[0]}",
        "Over the months in which both have at least 5 of the same days. AOD above 1 is included.",
        ["Window", *sources],
        lines,
    )


def _maps(found: Study) -> Iterator[Picture]:
    if (maps := found.maps) is not None:
        area = maps["lat"].copy(data=np.cos(np.radians(maps["lat"].values)))
        means = maps["magnitude"].weighted(area).mean(["lat", "lon"]).to_series().dropna()
        yield Picture(
            figures.median_maps(maps, found.simulated),
            f"{maps.attrs['band'].upper()}: median relative differences in {maps.attrs['year']}",
            f"For a TOA reflectance of {maps.attrs['r_toa']:g} seen at {maps.attrs['vza']:g}°. "
            "Grey land has no day that can be used. By area, the left maps average "
            f"{', '.join(f'{mean:.1f}% ({source})' for source, mean in means.items())}.",
        )


def _left_out(found: Study) -> Iterator[Part]:
    rows = found.headline[found.headline["season"] == "all"]
    if rows.empty:
        return
    yield (
        "The means hold only for what is kept. Leaving out high AOD and dark results takes away "
        "the haziest days, on which the choice of AOD matters most."
    )
    lines = [
        [
            *(row[name] for name in _PAIR),
            row["band"].upper(),
            f"{row['offered']:,}",
            *(number(row[f"{reason}_percent"], ".1f") for reason in REASONS),
        ]
        for row in rows.to_dict("records")
    ]
    yield Table(
        "Values left out (%)",
        "Of those for which both sources have an AOD, each under the first reason that applies.",
        ["Place", "Source", "Reference", "Band", "Values", *_REASONS],
        lines,
        len(_PAIR) + 1,
        folded=len(lines) > 20,
    )
