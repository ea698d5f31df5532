"""The command line: arguments in, one job, words out.

Nothing heavy is imported until a command runs, so that `--help` answers at once.
"""

import sys
from typing import Annotated

import typer

from aerozarr.cli.commands import Commands
from aerozarr.cli.output import (
    configure_logging,
    escape_the_unprintable,
    fail,
    stop_cleanly_on_sigterm,
)
from aerozarr.errors import AerozarrError, SettingsError, cause_of
from aerozarr.version import __version__

app = typer.Typer(
    cls=Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"aerozarr {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, help="Show the version and exit."),
    ] = False,
) -> None:
    """Turn satellite aerosol granules into analysis-ready Zarr cubes.

    Exit status: 0 complete; 1 failed; 2 wrong usage; 3 finished, but some inputs failed.
    """
    configure_logging()


def main() -> None:
    stop_cleanly_on_sigterm()
    escape_the_unprintable()
    try:
        app(prog_name="aerozarr")
    except SettingsError as error:
        sys.exit(fail(str(error), 2))
    except AerozarrError as error:
        sys.exit(fail(str(error)))
    except MemoryError:
        sys.exit(fail("out of memory; try fewer workers, a smaller bbox or a coarser resolution"))
    except OSError as error:
        sys.exit(
            fail(f"{error.filename}: {cause_of(error)}" if error.filename else cause_of(error))
        )
