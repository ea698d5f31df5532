"""`aerozarr cloud`: what cloud post-processing does to granules and to cubes."""

from typing import Annotated

import typer

from aerozarr.cli import cloud_options as cpp
from aerozarr.cli.grid import Access, Cache, End, Inputs, Start
from aerozarr.cli.options import Cluster, ClusterOptions, Workers, option, run_settings
from aerozarr.core.files import report_folder
from aerozarr.errors import SettingsError

app = typer.Typer(no_args_is_help=True, help="See what cloud post-processing changes.")

Out = Annotated[str, option("The folder for the tables and figures.", "DIR")]


@app.command()
def compare(
    inputs: Inputs,
    out: Out,
    start: Start = None,
    end: End = None,
    cache: Cache = None,
    access: Access = None,
    bbox: Annotated[
        tuple[float, float, float, float] | None, option("Count and draw only here.", "W S E N")
    ] = None,
    quality: Annotated[str | None, option("recommended (default) or all.", "NAME")] = None,
    algorithm: Annotated[
        str | None, option("For MODIS: dark-target (default), deep-blue or combined.", "NAME")
    ] = None,
    maps: Annotated[
        int, option("Draw this many granules, most high AOD first (default: 12).", "N")
    ] = 12,
    cpp_min_pixels: cpp.MinPixels = None,
    cpp_max_std: cpp.MaxStd = None,
    cpp_plume_aod: cpp.PlumeAod = None,
    cpp_low_share: cpp.LowShare = None,
    cpp_band: cpp.Band = None,
    cpp_radius: cpp.Radius = None,
    cpp_plume_area: cpp.PlumeArea = None,
    cluster: Cluster = None,
    workers: Workers = None,
    cluster_option: ClusterOptions = None,
) -> None:
    """Compare the schemes on granules: maps, share kept, mean AOD and a sweep of thresholds."""
    from aerozarr.cloud.comparing import compare_schemes
    from aerozarr.cloud.reporting.schemes import write
    from aerozarr.engine.result import SOME_INPUTS_FAILED

    folder = report_folder(out)
    result = compare_schemes(
        inputs,
        maps,
        start=start,
        end=end,
        cache=cache,
        access=access,
        bbox=bbox,
        quality=quality,
        algorithm=algorithm,
        cpp_min_pixels=cpp_min_pixels,
        cpp_max_std=cpp_max_std,
        cpp_plume_aod=cpp_plume_aod,
        cpp_low_share=cpp_low_share,
        cpp_band=cpp_band,
        cpp_radius=cpp_radius,
        cpp_plume_area=cpp_plume_area,
        **run_settings(cluster, workers, cluster_option, None),
    )
    tables = result.schemes, result.sweep
    write(folder, *tables, result.thresholds, result.maps, simulated=result.simulated)
    print(f"{result}\nThe tables and figures are in {folder}.")
    raise typer.Exit(SOME_INPUTS_FAILED if result.failed else 0)


@app.command()
def difference(
    first: Annotated[str, typer.Argument(metavar="CUBE", help="The cube to measure from.")],
    second: Annotated[str, typer.Argument(metavar="OTHER", help="One with another --cpp.")],
    out: Out,
    group: Annotated[str | None, option("A sensor, or merged (default).", "NAME")] = None,
    region: Annotated[
        list[str] | None, option("One more region; repeatable.", "NAME=W,S,E,N")
    ] = None,
    start: Annotated[str | None, option("First date or time, UTC.", "TIME")] = None,
    end: Annotated[str | None, option("Last date, or the time to stop before.", "TIME")] = None,
    cluster: Cluster = None,
    workers: Workers = None,
    cluster_option: ClusterOptions = None,
) -> None:
    """Compare two cubes: difference maps, and means by season, region, land and ocean."""
    from aerozarr.cloud import differencing
    from aerozarr.cloud.reporting.difference import write

    folder, regions = report_folder(out), dict(map(name_and_box, region or ()))
    settings = run_settings(cluster, workers, cluster_option, None)
    result = differencing.difference(
        first, second, regions, group=group, start=start, end=end, **settings
    )
    write(folder, result.means, result.maps, result.labels, simulated=result.simulated)
    print(f"{result}\nThe table and figures are in {folder}.")


def name_and_box(
    text: str, flag: str = "--region"
) -> tuple[str, tuple[float, float, float, float]]:
    name, _, box = text.rpartition("=")
    try:
        west, south, east, north = map(float, box.split(","))
    except ValueError:
        name = ""
    if not name[:1].isalnum():
        raise SettingsError(f"{flag} takes NAME=W,S,E,N, such as Sahel=-18,12,38,18, not {text}")
    return name, (west, south, east, north)
