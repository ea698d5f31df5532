"""The jobs on aerosol layer heights, from pipeline to figure."""

import io
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from aerozarr.analysis import ground, jobs
from aerozarr.analysis.ground import Aeronet
from aerozarr.analysis.matching import Matching
from aerozarr.core.files import delivering, report_folder
from aerozarr.core.settings import AnalysisSettings, takes
from aerozarr.errors import InputError, SettingsError
from aerozarr.near_uv import height_job, height_maps, height_scores
from aerozarr.near_uv.height_job import HeightSettings, HeightSummary
from aerozarr.near_uv.height_orbits import Place
from aerozarr.near_uv.height_scores import ASSUMPTIONS, HeightComparison
from aerozarr.sources.discovery import Inputs
from aerozarr.store.objects import LocalStore, Store
from aerozarr.store.reader import AnyCube, CubeView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SENSOR = "omi"
_MID_SEASON = [1, 4, 7, 10]


@takes(HeightSettings, but=["lease"])
def heights(inputs: Inputs, out: Place, **settings: Any) -> HeightSummary:
    """Make a monthly climatology of aerosol layer height. This is `aerozarr near-uv heights`.

    `inputs` hold CALIOP Level 1B granules and OMAERUV Level 2 orbits. The folder or URL `out` gets
    heights.nc, its map heights.png, and a record of each orbit, so that a later run does only what
    is new and adds to the same climatology.
    """
    options = HeightSettings.parse(settings)
    summary, climatology = height_job.run(inputs, store := _folder(out), options)
    if climatology is None:
        return summary
    if not summary.stored_orbits:
        reasons = (f"{url}: {why}" for url, why in list(summary.failed.items())[:5])
        raise InputError(f"no orbit could be read ({'; '.join(reasons)})")
    store.put(height_maps.FILE, _as_netcdf(climatology))
    plot_heights(climatology).savefig(picture := io.BytesIO(), format="png", dpi=130)
    store.put("heights.png", picture.getvalue())
    return summary


def _folder(out: Place) -> Store:
    if not os.fspath(out):
        raise SettingsError("out: the folder's path is empty")
    store = Store.at(out)
    if store.url.endswith(".nc") or os.path.isfile(store.url):
        raise SettingsError(f"out: {store} must be a folder; {height_maps.FILE} goes inside it")
    above = [Store.at(p) for p in Path(store.url).parents] if isinstance(store, LocalStore) else []
    if any(one.get("zarr.json") for one in (store, *above)):
        raise SettingsError(f"out: {store} is inside a Zarr store; choose another folder")
    return store


def _as_netcdf(climatology: xr.Dataset) -> bytes:
    encoding: dict[Any, dict[str, Any]] = {name: {"zlib": True} for name in climatology.data_vars}
    encoding |= {name: {"_FillValue": None} for name in climatology.coords}
    with tempfile.TemporaryDirectory() as folder:
        with delivering(path := Path(folder, height_maps.FILE)) as draft:
            climatology.to_netcdf(draft, encoding=encoding)
        return path.read_bytes()


def plot_heights(climatology: xr.Dataset | Place, months: Iterable[int] | None = None) -> "Figure":
    """Map a climatology's `months` (1 to 12): by default, all that have a height."""
    from aerozarr.near_uv.height_figures import monthly_maps

    dataset = height_maps.open_heights(climatology)
    height = dataset["layer_height"]
    with_data = height["month"].values[height.notnull().any(["lat", "lon"])].tolist()
    chosen = (with_data or _MID_SEASON) if months is None else list(dict.fromkeys(months))
    if not chosen or not set(chosen) <= set(range(1, 13)):
        raise SettingsError(f"months: give numbers from 1 to 12, not {chosen}")
    return monthly_maps(height, chosen, "simulated" in dataset.attrs)


@takes(AnalysisSettings, but=["lease"])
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
    options = AnalysisSettings.parse(settings)
    folder = None if out is None else report_folder(out)
    views = [_omi_of(cube, options) for cube in (standard, climatology)]
    if len({(view.groups[_SENSOR].grid, view.groups[_SENSOR].axis.step) for view in views}) > 1:
        raise InputError("the two cubes need the same box, resolution and step")
    stations = ground.load(aeronet, views, options, [])
    if len(stations.offered) and not (stations.offered["averaging"] == "points").any():
        raise InputError("AERONET's daily and monthly means miss the overpass; give all points")
    matchings = [Matching(view, stations, options) for view in views]
    jobs.run(options, *matchings)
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
