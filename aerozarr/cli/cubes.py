"""The commands that work on an existing cube."""

from typing import Annotated

import typer

import aerozarr as az
from aerozarr.cli.options import (
    Cluster,
    ClusterOptions,
    CubeArgument,
    Json,
    LeaseTerm,
    Origin,
    Workers,
    option,
    run_settings,
)
from aerozarr.cli.output import fail, show
from aerozarr.core import times
from aerozarr.errors import SettingsError


def aggregate(
    cube: CubeArgument,
    cluster: Cluster = None,
    workers: Workers = None,
    cluster_option: ClusterOptions = None,
    lease: LeaseTerm = None,
    as_json: Json = False,
) -> None:
    """Bring the daily and monthly statistics up to date."""
    show(az.aggregate(cube, **run_settings(cluster, workers, cluster_option, lease)), as_json)


def status(
    cube: CubeArgument,
    max_age: Annotated[
        str | None, option("Exit with 1 if a sensor's newest data is older.", "DURATION")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show coverage, holes, failures and freshness for each sensor."""
    try:
        limit = None if max_age is None else times.parse_duration(max_age)
    except ValueError as error:
        raise SettingsError(f"max-age: {error}") from None
    report = az.status(cube)
    show(report, as_json)
    if limit and ((stale := report.older_than(limit)) or not report.sensors):
        raise typer.Exit(
            fail(f"no data newer than {max_age} for {', '.join(stale) or 'any sensor'}")
        )


def copy(
    cube: CubeArgument,
    out: Annotated[str, option("Where the copy goes.", "NEW")],
    origin: Origin = None,
    layout: Annotated[
        str | None, option("Chunk for maps or for series (default: as the cube is).", "NAME")
    ] = None,
    cluster: Cluster = None,
    workers: Workers = None,
    cluster_option: ClusterOptions = None,
    lease: LeaseTerm = None,
) -> None:
    """Copy a cube: to another store, to an earlier origin, or laid out for series."""
    settings = run_settings(cluster, workers, cluster_option, lease)
    print(f"Copied to {az.copy_cube(cube, out, origin=origin, layout=layout, **settings)}.")
