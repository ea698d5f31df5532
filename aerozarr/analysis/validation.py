"""The whole evaluation of a cube, and its report."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aerozarr.analysis import ground, scoring, steps
from aerozarr.analysis.ground import Aeronet
from aerozarr.analysis.matching import Matching
from aerozarr.analysis.reporting.result import Validation
from aerozarr.analysis.reporting.sections import page
from aerozarr.analysis.settings import ValidateSettings
from aerozarr.analysis.stations import Stations
from aerozarr.analysis.surveying import Surveying, too_fine
from aerozarr.core import times
from aerozarr.core.files import report_folder
from aerozarr.core.settings import takes
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.runner import run
from aerozarr.errors import InputError, SettingsError
from aerozarr.output.page import write_csv
from aerozarr.store.reader import AnyCube
from aerozarr.store.schema import MERGED
from aerozarr.store.views import CubeView

_TABLES = (
    "pairs",
    "statistics",
    "binned_means",
    "diurnal_cycle",
    "sensor_pairs",
    "disk_ratios",
    "coverage",
    "comparison",
)
_SETTINGS_SHOWN = ("method", "quality", "cpp", "merge")
_SKIPPED_NAMED = 3


@takes(ValidateSettings)
def validate(
    cube: AnyCube,
    aeronet: Aeronet | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    against: AnyCube | None = None,
    **settings: Any,
) -> Validation:
    """Evaluate a cube as in section 4 of Gupta et al. (2024). This is `aerozarr validate`.

    `cube` is a path, a URL, or the tree from `az.open_cube` or `az.grid`. `aeronet` is what
    `az.read_aeronet` takes or returns, or "web"; without it, the sensors are only compared with
    each other. `against` is a second cube to score beside the first. The folder `out` gets
    report.html and the tables as CSV.
    """
    return run(validate_job, settings, cube=cube, aeronet=aeronet, out=out, against=against)


@job(ValidateSettings)
def validate_job(options: ValidateSettings, _: Session) -> Plan[Validation]:
    cube, aeronet, out, against = options.cube, options.aeronet, options.out, options.against
    views = [
        CubeView.of(one, options.start, options.end) for one in (cube, against) if one is not None
    ]
    _check_second(views, aeronet)
    folder = None if out is None else report_folder(out)
    skipped: list[str] = []
    stations = ground.load([] if aeronet is None else aeronet, views, options, skipped)
    matchings = [Matching(view, stations, options) for view in views]
    left_out = "" if aeronet is None else too_fine(views[0])
    surveys = [Surveying(view) for view in views[:1] if view.level() and not left_out]
    yield steps.analysing(*matchings, *surveys)

    pairs = matchings[0].pairs()
    has_data = any(group.periods.size for group in views[0].groups.values())
    obstacles = [] if aeronet is None and has_data else matchings[0].obstacles(pairs)
    if obstacles and pairs.empty:
        obstacles = [" ".join(["No matchups.", *obstacles])]
    cycle = scoring.diurnal_cycle(pairs, options.min_pairs)
    found = Validation(
        facts=dict(_facts(views, stations, pairs, options)),
        simulated=any(view.simulated for view in views) or bool(pairs["simulated"].any()),
        warnings=[*obstacles, *_cautions(views, pairs, skipped)],
        min_pairs=options.min_pairs,
        pairs=pairs,
        statistics=scoring.statistics(pairs),
        binned_means=scoring.binned_means(pairs),
        diurnal_cycle=cycle,
        diurnal_bias=scoring.diurnal_bias(cycle),
        **(surveys[0].result()._asdict() if surveys else {}),
    )
    if left_out:
        found.warnings.append(f"The report has the matchups only: {left_out}.")
    if against is not None:
        _compare(found, matchings[1].pairs())
    if folder:
        _write(found, folder)
    return found


def _compare(found: Validation, second: pd.DataFrame) -> None:
    found.comparison = scoring.compare_matchups(found.pairs, second)
    found.compared_pairs = scoring.in_subsets(found.pairs, second)
    subsets = found.compared_pairs.groupby(["cube", "subset"])
    bins = [scoring.binned_means(part).assign(cube=c, subset=s) for (c, s), part in subsets]
    found.compared_bins = pd.concat(bins or [pd.DataFrame()])


def _check_second(views: list[CubeView], aeronet: Aeronet | None) -> None:
    if len(views) > 1 and aeronet is None:
        raise SettingsError("against: two cubes are compared through AERONET; name its files too")
    steps = sorted({one.attrs["step"] for view in views for one in view.level().values()})
    if len(steps) > 1:
        raise InputError(f"slots of {' and '.join(steps)} share no matchups; use one step for both")


def _write(found: Validation, folder: Path) -> None:
    for name in _TABLES:
        table, path = getattr(found, name), folder / f"{name}.csv"
        # An empty table replaces an earlier run's, which would otherwise pass for this one's.
        if len(table.columns) or path.exists():
            write_csv(table, path)
    found.report = folder / "report.html"
    page(found).write(found.report)


def _facts(
    views: list[CubeView], stations: Stations, pairs: pd.DataFrame, options: ValidateSettings
) -> Iterator[tuple[str, str]]:
    for label, view in zip(
        ["Cube"] if len(views) == 1 else ["First cube", "Second cube"], views, strict=True
    ):
        attrs = view.groups.get(MERGED, next(iter(view.groups.values()))).attrs
        chosen = ", ".join(f"{name} {attrs[name]}" for name in _SETTINGS_SHOWN if name in attrs)
        yield label, f"{view.name} ({chosen})" if chosen else view.name
    groups = list(views[0].level().values() or views[0].groups.values())
    dated = [*views[0].level().values(), *views[0].only_daily.values()] or groups
    if (days := ground.days_with_data(dated)).size:
        first, last = (times.iso(day * times.DAY)[:10] for day in days[[0, -1]])
        yield (
            "Period",
            first if days.size == 1 else f"{first} to {last}, data on {days.size:,} days",
        )
    if views[0].level() or not views[0].only_daily:
        grid, box = groups[0].grid, " ".join(f"{edge:g}" for edge in groups[0].grid.bbox)
        yield "Grid", f"{grid.cell_size}, steps of {groups[0].attrs['step']}, box {box} (W S E N)"
    if own := views[0].only_daily:
        yield "Daily grids", ", ".join(f"{name}: {v.grid.cell_size}" for name, v in own.items())
    named = {name: views[0].groups[name] for name in views[0].sensors} | own
    if products := [f"{n}: {v.attrs['product']}" for n, v in named.items() if "product" in v.attrs]:
        yield "Products", ", ".join(products)
    if len(pairs):
        levels = " and ".join(f"{level:.1f}" for level in np.unique(pairs["level"]) if level)
        sites = (
            f"{pairs['site'].nunique():,} of {stations.offered['site'].nunique():,} sites matched"
        )
        if (pairs["averaging"] == "points").any():
            sites += (
                f", within ±{ground.window_of(groups[0], options) / 60:g} min of a slot's middle"
            )
        yield "AERONET", f"level {levels}; {sites}" if levels else sites
        used = stations.rows[stations.rows["site"].isin(pairs["site"].unique())]
        shares = used.value_counts(["wavelength_short", "wavelength_long"], normalize=True)
        if channels := [f"{a}/{b} nm ({100 * s:.3g}%)" for (a, b), s in shares.items() if a]:
            yield "550 nm from", f"the Ångström law on {', '.join(channels)}"


def _cautions(views: list[CubeView], pairs: pd.DataFrame, skipped: list[str]) -> Iterator[str]:
    for view in views:
        if dirty := sum(len(group.dirty) for group in view.groups.values()):
            yield (
                f"Periods marked dirty in {view.name} were left out ({dirty:,} over all groups); "
                "`aerozarr grid` and `aerozarr aggregate` repair them."
            )
    if len(set(map(_extent, views))) > 1:
        yield "The two cubes differ in their days or box, which adds to what only one of them has."
    if (pairs["level"] == 1).any():
        yield "Some of AERONET's data is level 1.0, which is not screened for cloud."
    for kind, rows in pairs[pairs["sensor"] == MERGED].groupby("averaging"):
        if kind != "points":
            group = views[0].level(kind)[MERGED]
            periods = group.axis.period_at(ground.seconds_of(rows["time"]))
            if partial := np.isin(periods, group.partial).sum():
                yield (
                    f"In {partial:,} of the {len(rows):,} merged {kind} matchups, the cube holds "
                    "only part of the period that AERONET's average covers."
                )
    if skipped:
        others = f"; and {more:,} more" if (more := len(skipped[_SKIPPED_NAMED:])) else ""
        yield f"Skipped: {'; '.join(skipped[:_SKIPPED_NAMED])}{others}."


def _extent(view: CubeView) -> tuple[object, ...]:
    boxes = frozenset(group.grid.bbox for group in view.groups.values())
    return boxes, *ground.days_with_data(view.level().values())
