"""`aerozarr demo`."""

from typing import Annotated

import typer

from aerozarr.cli.options import option


def demo(
    out: Annotated[
        str, option("The folder to write in (default: aerozarr-demo).", "DIR")
    ] = "aerozarr-demo",
) -> None:
    """Simulate six sensors, then grid, merge, draw and validate them. Needs no network."""
    from aerozarr.commands.demo import run_demo

    made = run_demo(out)
    print(made)
    raise typer.Exit(made.gridded.exit_status)
