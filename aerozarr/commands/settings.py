"""The settings of the commands that belong to no method."""

from typing import Annotated, Any

from aerozarr.core.options import Argument, Option
from aerozarr.core.settings import CubeArgument, DryRun, PathText, Settings


class DemoSettings(Settings):
    """Simulate six sensors, then grid, merge, draw and validate them. Needs no network."""

    out: Annotated[PathText, Option("The folder to write in", "DIR", path="file")] = "aerozarr-demo"


class JobFileSettings(Settings):
    """Carry out a job file: its stages in order, or grid and then aggregate."""

    job: Annotated[
        Any,
        Argument(
            'Any command\'s settings, and a period or a window like last = "3d"',
            "JOB.toml",
            required=True,
        ),
    ] = None
    dry_run: DryRun = False


class StatusSettings(Settings):
    """Show coverage, holes, failures and freshness for each sensor."""

    cube: CubeArgument = None
    max_age: Annotated[
        str | None, Option("Exit with 1 if a sensor's newest data is older", "DURATION")
    ] = None


class ProductsSettings(Settings):
    """List the products that can be read, and which were checked on a real file."""
