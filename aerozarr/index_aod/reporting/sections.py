"""The report's page, in the order of section 5 of the paper."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from aerozarr.analysis.reporting import tables
from aerozarr.index_aod.reporting import places, series
from aerozarr.index_aod.reporting.result import ALL_LAND, Assessment, verdict
from aerozarr.output.page import Facts, Note, Page, Part, Picture, Section, Table, number

_SEPTEMBER = 9
_OTHERS = {"omi": "OMI", "modis": "MODIS"}
_RATIO_COLUMNS = {"omi_per_index": ".2f", "aod_per_index": ".2f", "solar_zenith": ".1f"}
_OF_OMI = "OMI is not screened for cloud here. The paper's Figure 14, with the sign turned."
_CONSTANT = "Values from 0 to 1, scaled to an area of 1. The upright line is the constant 0.1."


def page(found: Assessment) -> Page:
    sections = {
        "The record": _record,
        "Changes of instrument": _steps,
        "Against OMI and MODIS": _satellites,
        "Regions": _regions,
        "The fit": _fit,
        "Against AERONET": _aeronet,
    }
    return Page(
        "AOD from the aerosol index",
        [Facts(found.facts), *map(Note, found.problems)],
        [Section(title, list(parts(found))) for title, parts in sections.items()],
        found.simulated,
    )


def _record(found: Assessment) -> Iterator[Part]:
    yield Picture(
        places.aod_map(found.maps["aod"], found.windows, found.simulated),
        f"The mean of {found.maps.attrs['month']}",
        "Permanent ice, which holds 0.1, is left out here and in all that follows. Any boxes are "
        "AERONET's windows. The paper's Figures 9 and 19.",
    )
    yield Picture(
        series.zonal(found.zonal_means, "aod", "AOD at 550 nm", found.simulated),
        "Zonal monthly means",
        "Over land, by degree of latitude; grey is without data. The paper's Figure 11.",
    )
    yield Picture(
        series.overall(
            found.of_all_land(found.monthly_means), found.steps["date"].unique(), found.simulated
        ),
        "Monthly means over all land",
        "Weighted by area, with one standard deviation of the daily cells on each side. MODIS has "
        "only its clear cells. Upright lines are changes of instrument. Below, how the cells got "
        "their values. The paper's Figure 12.",
    )


def _steps(found: Assessment) -> Iterator[Part]:
    rows = found.steps[found.steps["region"].isin([ALL_LAND, *found.chosen])]
    if rows.empty:
        yield "The record has no whole months on both sides of a change of instrument."
        return
    yield Table(
        "Steps in the monthly means",
        "After less before, with the seasons taken out, from up to 36 months on each side. The "
        "error allows for persistence from month to month. A trend or a volcano reads as a step "
        "too, and one test in twenty finds a step by chance. The gap years are made from the "
        "years around them, so the tests across a gap say the most.",
        ["Where", "Change", "From", "Months", "Step", "Standard error", "p", "Finding"],
        [
            [
                _short(row.region),
                row.change,
                f"{row.date:%Y-%m-%d}",
                f"{row.months_before} + {row.months_after}",
                number(row.step, "+.3f"),
                number(row.error),
                number(row.p),
                verdict(row.p),
            ]
            for row in rows.itertuples()
        ],
        labels=2,
    )


def _satellites(found: Assessment) -> Iterator[Part]:
    maps = {}
    for name, label in _OTHERS.items():
        if found.zonal_means[column := f"aod_minus_{name}"].isna().all():
            yield f"The inputs have no AOD from {label} on the record's days and cells."
            continue
        yield Picture(
            series.zonal(found.zonal_means, column, f"This record − {label}", found.simulated),
            f"Zonal monthly differences from {label}",
            f"On the cells and days that both have. {_OF_OMI if name == 'omi' else ''}",
        )
        if found.maps[column].notnull().any():
            maps[f"This record − {label}"] = found.maps[column]
    if maps:
        yield Picture(
            places.signed_maps(maps, "Difference in AOD at 550 nm", found.simulated),
            f"Mean differences in {found.maps.attrs['month']}",
            "On the days that both have. The paper's Figure 13.",
        )
    yield Picture(
        series.histograms({"All land": found.of_all_land(found.histograms)}, found.simulated),
        "Histograms by season",
        f"{_CONSTANT} Where OMI or MODIS is given, only their months are counted. "
        "The paper's Figure 15.",
    )


def _regions(found: Assessment) -> Iterator[Part]:
    means, counts = found.monthly_means, found.histograms
    panels = {f"{n}: {name}": means[means["region"] == n] for n, name in found.chosen.items()}
    yield Picture(
        series.monthly(panels, found.simulated), "Monthly means", "The paper's Figure 16."
    )
    rated = means[means["aod_per_index"].notna() & means["region"].isin(found.chosen)]
    if rated.empty:
        yield "The ratios of AOD to the index need the index among the inputs."
    else:
        calendar = rated["month"].dt.month
        rated = rated[calendar == (_SEPTEMBER if _SEPTEMBER in set(calendar) else calendar.iloc[0])]
        month = f"{rated['month'].iloc[0]:%B}"
        by_region = {_short(code): rows for code, rows in rated.groupby("region")}
        yield Picture(
            series.ratios(by_region, found.simulated),
            f"AOD over the index in {month}",
            "The mean of the ratio, over the cells with an index from 0.5 to 4.5. "
            "The paper's Figure 17.",
        )
        yield _ratio_table(rated.sort_values(["region", "month"]), month)
    yield Picture(
        series.histograms(
            {_short(code): counts[counts["region"] == code] for code in found.chosen},
            found.simulated,
        ),
        "Histograms by region and season",
        f"{_CONSTANT} The paper's Figure 18.",
    )


def _ratio_table(rows: pd.DataFrame, month: str) -> Table:
    forms = _RATIO_COLUMNS | {"r_index_omi": ".2f"}
    return Table(
        f"Each {month}",
        "θ is the mean solar zenith angle at 13:45 local solar time, and r the correlation of the "
        "index with OMI's AOD. The paper's Table 3; monthly_means.csv has every month and region.",
        ["Region", "Year", "OMI ÷ index", "This record ÷ index", "θ (°)", "r"],
        [
            [str(row["region"]), f"{row['month']:%Y}", *(number(row[n], forms[n]) for n in forms)]
            for row in rows.to_dict("records")
        ],
        labels=2,
        folded=len(rows) > 12,
    )


def _fit(found: Assessment) -> Iterator[Part]:
    regions, pixels = found.regions, found.correlation
    if regions["r_index"].isna().all():
        yield "The model has no correlations to show; `aerozarr index-aod fit` measures them."
    else:
        codes = (found.maps if pixels is None else pixels)["region"]
        yield Picture(
            places.region_correlations(regions, codes, found.simulated),
            "Correlations by region",
            "Of the screened pairs in the years of the fit. The paper's Figure 5.",
        )
    if pixels is not None:
        yield Picture(
            places.signed_maps(
                {"AOD and the index": pixels["correlation"]},
                "Correlation coefficient",
                found.simulated,
                1,
            ),
            "Correlations by pixel",
            "Pixels with more than two pairs; the others are grey. The paper's Figure 6.",
        )
    yield Table(
        "The line of each region",
        "AOD = α · index · cos θ + β, with the seasons taken out. The RMS error is that of "
        "observed cells in the choice years.",
        ["Region", "Name", "α", "β", "Average", "r", "RMS error"],
        [
            [
                str(row.region),
                (row.name, row.fallback),
                number(row.alpha),
                number(row.beta),
                row.average,
                number(row.r, ".1f"),
                number(row.uncertainty),
            ]
            for row in regions.itertuples()
        ],
        labels=2,
        folded=True,
    )


def _aeronet(found: Assessment) -> Iterator[Part]:
    days, scores = found.aeronet_days, found.aeronet_statistics
    if days.empty:
        too_few = "No month of a window has five days from both AERONET and the record."
        yield too_few if found.windows else "No AERONET was given; name its files with --aeronet."
        return
    constant = "; ".join(f"{row.window} {row.constant_rmse:.3f}" for row in scores.itertuples())
    yield tables.scores(
        scores,
        {"window": "Window"},
        "Daily means in the windows",
        "The mean of a window's land against the mean of its stations, in months with at least "
        f"five such days. Intervals are 95%. The RMSE of the constant 0.1: {constant}.",
    )
    yield Picture(
        series.monthly(dict(list(found.aeronet_months.groupby("window"))), found.simulated),
        "Monthly means in the windows",
        "The band runs from AERONET's lowest day to its highest. The paper's Figure 20.",
    )
    yield Picture(
        series.histograms({n: _binned(own) for n, own in days.groupby("window")}, found.simulated),
        "Histograms by window and season",
        f"{_CONSTANT} The paper's Figure 21.",
    )


def _binned(days: pd.DataFrame) -> pd.DataFrame:
    edges = np.linspace(0, 1, 21)
    bins = pd.DataFrame({"low": edges[:-1], "high": edges[1:]})
    return pd.concat(
        bins.assign(season=series.SEASONS[n], series=name, count=np.histogram(own[name], edges)[0])
        for n, own in days.groupby(days["time"].dt.month % 12 // 3)
        for name in ("aod", "aod550")
    )


def _short(region: int) -> str:
    return "All land" if region == ALL_LAND else f"Region {region}"
