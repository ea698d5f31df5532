"""`aerozarr near-uv heights` and `aerozarr near-uv compare`."""

from typing import Annotated

import typer

from aerozarr.cli.grid import Access, Cache, DryRun, End, Start
from aerozarr.cli.options import Cluster, ClusterOptions, Json, Workers, option, run_settings
from aerozarr.cli.output import show
from aerozarr.cli.validate import MoreAeronet, Wavelengths, Window

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...",
        help="CALIOP Level 1B and OMAERUV Level 2: files, folders, globs, URLs, or "
        "earthdata:CAL_LID_L1-Standard-V5-00 with earthdata:OMAERUV/003.",
    ),
]
Exclude = Annotated[
    list[str] | None, option("Drop matching files, stored ones too; repeatable.", "PATTERN")
]
MinPoints = Annotated[int | None, option("The pixels that a cell needs (default: 5).", "N")]
Smoothing = Annotated[
    float | None, option("The Gaussian's standard deviation (default: 1; 0 for none).", "DEGREES")
]


def heights(
    inputs: Inputs,
    out: Annotated[str, option("The folder or URL for heights.nc and its map.", "DIR")],
    start: Start = None,
    end: End = None,
    exclude: Exclude = None,
    redo: Annotated[bool, option("Do the inputs' orbits again.", None, "--redo")] = False,
    min_points: MinPoints = None,
    smoothing: Smoothing = None,
    cache: Cache = None,
    access: Access = None,
    cluster: Cluster = None,
    workers: Workers = None,
    cluster_option: ClusterOptions = None,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Make a monthly climatology of aerosol layer height from CALIOP and OMI.

    Each orbit is kept in DIR, so a run resumes, and a later run adds to the same climatology.
    """
    from aerozarr.near_uv.height_comparison import heights

    summary = heights(
        inputs,
        out,
        start=start,
        end=end,
        exclude=exclude,
        redo=redo,
        min_points=min_points,
        smoothing=smoothing,
        cache=cache,
        access=access,
        dry_run=dry_run,
        **run_settings(cluster, workers, cluster_option, None),
    )
    show(summary, as_json)
    raise typer.Exit(summary.exit_status)


def compare(
    standard: Annotated[
        str, typer.Argument(metavar="STANDARD", help="A cube of `retrieve` without --heights.")
    ],
    climatology: Annotated[
        str, typer.Argument(metavar="CLIMATOLOGY", help="One of the same orbits with --heights.")
    ],
    aeronet: Annotated[list[str], option("AERONET's files of all points, or web.", "INPUT...")],
    out: Annotated[str, option("The folder for the tables and the figure.", "DIR")],
    more_aeronet: MoreAeronet = None,
    start: Start = None,
    end: End = None,
    wavelengths: Wavelengths = None,
    window: Window = None,
    cache: Cache = None,
    cluster: Cluster = None,
    workers: Workers = None,
    cluster_option: ClusterOptions = None,
    as_json: Json = False,
) -> None:
    """Score two height assumptions against AERONET, site by site: R, intercept, RMS, Q10, Q30."""
    from aerozarr.near_uv.height_comparison import compare_heights

    result = compare_heights(
        standard,
        climatology,
        [*aeronet, *(more_aeronet or ())],
        out,
        start=start,
        end=end,
        wavelengths=wavelengths,
        window=window,
        cache=cache,
        **run_settings(cluster, workers, cluster_option, None),
    )
    show(result, as_json)
