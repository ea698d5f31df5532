"""The report's sections, in words. One with nothing to show is left out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from aerozarr.analysis.reporting import places, scatter, series, tables
from aerozarr.analysis.reporting.result import KINDS, Validation
from aerozarr.output.page import Facts, Note, Page, Part, Picture, Section
from aerozarr.store.schema import MERGED

_SITES_DRAWN = 12
_ENVELOPE = "The solid line is 1:1, and the dashed lines are the envelope, EE."
_SUBSETS = {"all": "all its own", "common": "common to both", "only": "in this cube only"}
_METHODS = (
    "A matchup is the cube's value in the cell that holds a site, against AERONET's mean around "
    "the middle of the slot. Daily and monthly AERONET averages are matched with the cube's daily "
    "and monthly means, and never pooled with slots; the two sides of such a pair may sample "
    "different hours and days. Slots marked dirty are left out.",
    "Bias is the mean of cube less AERONET, and the RMSE includes it. Slope and intercept are from "
    "least squares of the cube on AERONET. EE, the expected error envelope, is ±(0.05 + 15% of "
    "AERONET's AOD). AOD has no unit.",
    "Intervals are 95%, by the jackknife. A site's matchups are correlated, so whole sites are "
    "left out in turn; within one site, whole days (months for daily means, years for monthly). "
    "With one such block there is no interval, and with few it is wide.",
    "The evaluation follows section 4 of Gupta et al. (2024), Atmos. Meas. Tech. 17, 5455–5476, "
    "and the binned means follow Figure 8 of Sogacheva et al. (2017).",
)
_WITHOUT_AERONET = (
    "The comparisons follow section 4 of Gupta et al. (2024), Atmos. Meas. Tech. 17, 5455–5476. "
    "EE, the expected error envelope, is ±(0.05 + 15% of AOD). Q10 and Q30 are the shares within "
    "±10% and ±30% (Torres et al. 2013). Slots marked dirty are left out."
)
_CREDIT = (
    "AERONET's data belong to NASA's AERONET and the investigators of each site. Before "
    "publishing, see https://aeronet.gsfc.nasa.gov/new_web/data_usage.html on crediting them."
)


def page(found: Validation) -> Page:
    makers = {
        "Against AERONET": _headline,
        "Two cubes": _comparison,
        "Sites": _sites,
        "Diurnal cycle": _diurnal,
        "Sensor against sensor": _sensors,
        "Coverage": _coverage,
        "Method": _method,
    }
    sections = [Section(title, list(make(found))) for title, make in makers.items()]
    opening: list[Part] = [Facts(found.facts), *map(Note, found.warnings)]
    return Page(
        "Validation of an AOD cube", opening, [s for s in sections if s.parts], found.simulated
    )


def _of_kind(table: pd.DataFrame, averaging: str) -> pd.DataFrame:
    return table[table["averaging"] == averaging]


def _foremost(table: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """The rows of `merged`, or of the first sensor in a cube that has no merge."""
    sensor = MERGED if (table["sensor"] == MERGED).any() else table["sensor"].iloc[0]
    return sensor, table[table["sensor"] == sensor]


def _headline(found: Validation) -> Iterator[Part]:
    for averaging, scores in found.headline.groupby("averaging", sort=False):
        kind, pairs = KINDS[averaging], _of_kind(found.pairs, averaging)
        yield tables.scores(
            scores,
            {"sensor": "Sensor"},
            f"Agreement of the {kind} with AERONET",
            "Bias, RMSE and intercept are in AOD at 550 nm. Below each figure is its 95% interval.",
        )
        if len(stated := pairs.dropna(subset="aod_uncertainty")):
            claimed, actual = (
                np.sqrt((error**2).mean())
                for error in (stated["aod_uncertainty"], stated["aod"] - stated["aod550"])
            )
            yield (
                f"The weighted merge states an uncertainty of {claimed:.3f} (root mean square) at "
                f"its matchups, and its RMSE there is {actual:.3f}. The check is independent only "
                "if its errors were fitted on other sites."
            )
        bins = _of_kind(found.binned_means, averaging)
        yield Picture(
            scatter.against_aeronet(pairs, scores, bins, found.simulated),
            f"The cube's {kind} against AERONET",
            f"{_ENVELOPE} Circles with bars are the mean and standard deviation in each bin of "
            "AERONET's AOD that has three matchups or more. The axes may leave out the highest "
            "0.5% of values; the statistics do not.",
        )


def _comparison(found: Validation) -> Iterator[Part]:
    if found.comparison.empty:
        return
    yield (
        "A filter removes matchups, and those that it leaves are much alike in both cubes. Its "
        "effect shows in each cube's own N, and in the scores of what only one cube has."
    )
    named = found.comparison.assign(subset=found.comparison["subset"].map(_SUBSETS))
    for averaging, rows in named.groupby("averaging", sort=False):
        sensor, foremost = _foremost(rows)
        labels = {"subset": "Matchups", "cube": "Cube"}
        caption = "Each is scored against AERONET, with 95% intervals."
        yield tables.scores(
            foremost, labels, f"The two cubes' {KINDS[averaging]}: {sensor}", caption
        )
        yield _both_cubes(found, averaging, sensor)
        if len(others := rows[rows["sensor"] != sensor]):
            labels = {"sensor": "Sensor", **labels}
            yield tables.scores(others, labels, "The same for each sensor", caption, folded=True)


def _both_cubes(found: Validation, averaging: str, sensor: str) -> Picture:
    def panels(table: pd.DataFrame) -> pd.DataFrame:
        rows = _of_kind(
            table[(table["sensor"] == sensor) & (table["subset"] != "common")], averaging
        )
        return rows.assign(sensor=rows["cube"] + " cube, " + rows["subset"])

    pairs, scores, bins = map(panels, (found.compared_pairs, found.comparison, found.compared_bins))
    return Picture(
        scatter.against_aeronet(pairs, scores[scores["n"] > 0], bins, found.simulated),
        f"Each cube's matchups, and those that only it has: {sensor}",
        f"{_ENVELOPE} Circles with bars are the binned means and standard deviations.",
    )


def _sites(found: Validation) -> Iterator[Part]:
    by_site = found.statistics.drop(found.headline.index)
    for averaging, rows in by_site.groupby("averaging", sort=False):
        sensor, sites = _foremost(rows)
        yield Picture(
            places.site_scores(sites, found.simulated),
            f"Scores of the {KINDS[averaging]} at each site: {sensor}",
            "A cross is a site with too few matchups for that score.",
        )
        yield tables.scores(
            sites.drop(columns="sites"),
            {"site": "Site"},
            f"Site by site: {sensor}",
            "statistics.csv has the same for every sensor.",
            folded=len(sites) > _SITES_DRAWN,
        )


def _diurnal(found: Validation) -> Iterator[Part]:
    if found.diurnal_cycle.empty:
        return
    sensor, cycle = _foremost(found.diurnal_cycle)
    overall, biases = cycle[cycle["site"] == "all"], found.diurnal_bias.query("site == 'all'")
    band = "The band is AERONET's mean plus the 95% interval of the bias."
    yield Picture(
        series.diurnal_by_season(overall, biases[biases["sensor"] == sensor], found.simulated),
        f"Diurnal cycle of the matchups over all sites: {sensor}",
        f"{band} A filled circle is an hour with at least {found.min_pairs:,} matchups, and only "
        "those count towards the season's bias. Different sites fill different hours, which "
        "shapes both curves alike.",
    )
    yield tables.diurnal_biases(biases, found.min_pairs)
    sites = cycle[cycle["site"] != "all"].groupby(["site", "season"], observed=True)
    fullest = sites["n"].sum().nlargest(_SITES_DRAWN).sort_index().index
    if len(sites) > overall["season"].nunique():
        yield Picture(
            series.diurnal_by_site([sites.get_group(key) for key in fullest], found.simulated),
            f"Diurnal cycle at the best-sampled sites: {sensor}",
            f"{band} It needs two days or more. diurnal_cycle.csv has every site and sensor.",
        )


def _sensors(found: Validation) -> Iterator[Part]:
    if found.density is not None and len(found.sensor_pairs):
        yield Picture(
            scatter.between_sensors(found.density, found.sensor_pairs, found.simulated),
            "Each two sensors, where both have a value in one cell and slot",
            f"Bias is y less x. {_ENVELOPE}",
        )
        yield tables.scores(
            found.sensor_pairs,
            {"sensor": "Sensor", "reference": "Against"},
            "Agreement between sensors",
            "N counts cells in slots. The 95% intervals leave out whole days, so they need two.",
            folded=len(found.sensor_pairs) > 6,
        )
    elif len(found.coverage):
        yield "No two sensors have a value in the same cell and slot."
    if len(found.disk_ratios):
        yield Picture(
            series.disk_ratios(found.disk_ratios, _order(found), found.simulated),
            "Each sensor's daily mean AOD, divided by merged",
            "Both means are over the cells that the sensor saw that day, where the geostationary "
            "imager is within 80° of the zenith. A sensor near 1 is one that the merge follows.",
        )


def _coverage(found: Validation) -> Iterator[Part]:
    if found.coverage.empty:
        return
    yield tables.coverage(found.coverage, _order(found))
    if found.hours is not None and found.hours.any():
        yield Picture(
            places.hours_a_day(found.hours, found.simulated),
            "Hours a day with a merged value",
            f"The mean over the days with data ({found.hours.attrs['days']:,}). A slot counts for "
            "its whole length, and a day that the cube holds in part counts as a day.",
        )
    yield Picture(
        series.coverage(found.coverage, _order(found), found.simulated),
        "Share of the cube's cells with a value on each day",
        "Cells are counted alike, though they shrink towards the poles; the table also gives area.",
    )


def _order(found: Validation) -> list[str]:
    return sorted(found.coverage["sensor"].unique(), key=lambda name: (name == MERGED, name))


def _method(found: Validation) -> Iterator[Part]:
    yield from _METHODS if len(found.pairs) else (_WITHOUT_AERONET,)
    if len(found.pairs) and not found.simulated:
        yield _CREDIT
