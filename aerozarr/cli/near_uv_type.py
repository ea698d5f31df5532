"""`aerozarr near-uv type`."""

from typing import Annotated

import typer

import aerozarr as az
from aerozarr.cli.grid import Access, Cache, DryRun, Out
from aerozarr.cli.ingest import End, Exclude, Product, Redo, Start
from aerozarr.cli.options import (
    Cluster,
    ClusterOptions,
    Json,
    LeaseTerm,
    Origin,
    Workers,
    option,
    run_settings,
)
from aerozarr.cli.output import show
from aerozarr.errors import SettingsError

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...",
        help="A daily aerosol index and AIRS version 6: files, folders, URLs, "
        "earthdata:SHORT_NAME, or a cube that they were ingested into.",
    ),
]
Index = Annotated[
    str | None, option("Whose index, such as omto3d (default: the one with most days).", "NAME")
]
Picture = Annotated[str | None, option("Also draw index, CO and type.", "FILE.png", "--map")]
MapDay = Annotated[str | None, option("The day to draw (default: the cube's newest).", "DATE")]


def type_(
    inputs: Inputs,
    out: Out,
    index: Index = None,
    picture: Picture = None,
    map_day: MapDay = None,
    start: Start = None,
    end: End = None,
    product: Product = None,
    exclude: Exclude = None,
    redo: Redo = False,
    cache: Cache = None,
    access: Access = None,
    origin: Origin = None,
    cluster: Cluster = None,
    workers: Workers = None,
    cluster_option: ClusterOptions = None,
    lease: LeaseTerm = None,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Tell smoke, dust and sulfate apart, from the aerosol index and CO of the same day.

    Writes aerosol_type to the group daily/near_uv.
    """
    from aerozarr.near_uv.type_figure import TypeMapSettings
    from aerozarr.output.plots import saving

    if map_day and not picture:
        raise SettingsError("--map-day has no effect without --map")
    TypeMapSettings.parse({"day": map_day})
    path = saving.destination(picture, moving=False) if picture else None
    summary = az.near_uv.type_files(
        inputs,
        out,
        index=index,
        start=start,
        end=end,
        product=product,
        exclude=exclude,
        redo=redo,
        cache=cache,
        access=access,
        origin=origin,
        dry_run=dry_run,
        **run_settings(cluster, workers, cluster_option, lease),
    )
    try:
        if path and not dry_run:
            figure = az.near_uv.type_map(out, map_day)
            saving.save(figure.axes, path)
            summary.notes["map"] = f"{path}, of {figure.get_suptitle()}"
    finally:
        show(summary, as_json)
    raise typer.Exit(summary.exit_status)
