"""`near-uv compare`: two assumptions about the layer's height, against AERONET."""

from pathlib import Path
from typing import Any

from aerozarr.analysis import ground, steps
from aerozarr.analysis.ground import Aeronet
from aerozarr.analysis.matching import Matching
from aerozarr.analysis.settings import AnalysisSettings
from aerozarr.core.files import report_folder
from aerozarr.core.settings import takes
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.runner import run
from aerozarr.errors import InputError
from aerozarr.near_uv import height_scores
from aerozarr.near_uv.height_orbits import Place
from aerozarr.near_uv.height_scores import ASSUMPTIONS, HeightComparison
from aerozarr.near_uv.settings import HeightComparisonSettings
from aerozarr.store.reader import AnyCube
from aerozarr.store.views import CubeView

_SENSOR = "omi"


@takes(HeightComparisonSettings)
def compare_heights(
    standard: AnyCube,
    climatology: AnyCube,
    aeronet: Aeronet,
    out: Place | None = None,
    **settings: Any,
) -> HeightComparison:
    """Score two height assumptions site by site, as in Table 1 of Torres et al. (2013).

    This is `aerozarr near-uv compare`. Each cube holds `omi`, gridded from a retrieval under one
    assumption. `aeronet` has single measurements, as for `az.validate`. The folder `out` gets
    comparison.csv, pairs.csv and comparison.png. The settings are those of `analysis.matchups`.
    """
    given = {"standard": standard, "climatology": climatology, "aeronet": aeronet, "out": out}
    return run(compare_job, settings, **given)


@job(HeightComparisonSettings)
def compare_job(options: HeightComparisonSettings, _: Session) -> Plan[HeightComparison]:
    aeronet, out = options.aeronet, options.out
    folder = None if out is None else report_folder(out)
    views = [_omi_of(cube, options) for cube in (options.standard, options.climatology)]
    if len({(view.groups[_SENSOR].grid, view.groups[_SENSOR].axis.step) for view in views}) > 1:
        raise InputError("the two cubes need the same box, resolution and step")
    stations = ground.load(aeronet, views, options, [])
    if len(stations.offered) and not (stations.offered["averaging"] == "points").any():
        raise InputError("AERONET's daily and monthly means miss the overpass; give all points")
    matchings = [Matching(view, stations, options) for view in views]
    yield steps.analysing(*matchings)
    pairs = [one.pairs() for one in matchings]
    for name, matching, own in zip(ASSUMPTIONS, matchings, pairs, strict=True):
        if own.empty:
            raise InputError(f"no matchups in the {name} cube. {' '.join(matching.obstacles(own))}")
    result = height_scores.compare(*pairs)
    if folder:
        _write(result, folder)
    return result


def _omi_of(cube: AnyCube, options: AnalysisSettings) -> CubeView:
    view = CubeView.of(cube, options.start, options.end)
    if _SENSOR not in view.groups:
        raise InputError(f"{view.name} has no group omi; grid the files of `near-uv retrieve` in")
    return view._replace(groups={_SENSOR: view.groups[_SENSOR]})


def _write(result: HeightComparison, folder: Path) -> None:
    from aerozarr.near_uv.height_figures import two_assumptions
    from aerozarr.output.page import write_csv, write_png

    write_csv(result.table, folder / "comparison.csv")
    write_csv(result.pairs, folder / "pairs.csv")
    figure = two_assumptions(result.pairs, result.table.iloc[0], result.simulated)
    write_png(figure, folder / "comparison.png")
    result.out = str(folder)
