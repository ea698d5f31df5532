"""Grid what a job file names, then refresh the aggregates."""

import os
import time
from dataclasses import dataclass, field
from typing import Any

from aerozarr.cluster.connect import one_cluster
from aerozarr.commands.job_file import read_job
from aerozarr.core import times
from aerozarr.core.display import Displayed
from aerozarr.core.settings import RunSettings
from aerozarr.errors import NoGranulesError
from aerozarr.gridding.aggregating import AggregateSummary, aggregate
from aerozarr.gridding.job import build
from aerozarr.gridding.summary import BuildSummary


@dataclass(repr=False)
class RunSummary(Displayed):
    """The outcome of `az.run`. A step that was not taken is None."""

    grid: BuildSummary | None = None
    aggregate: AggregateSummary | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def exit_status(self) -> int:
        """0 if every input is in the cube, else 3."""
        return self.grid.exit_status if self.grid else 0

    def to_dict(self) -> dict[str, Any]:
        return {
            "grid": self.grid and self.grid.to_dict(),
            "aggregate": self.aggregate and self.aggregate.to_dict(),
            "warnings": self.warnings,
            "exit_status": self.exit_status,
        }

    def __repr__(self) -> str:
        steps = [repr(step) for step in (self.grid, self.aggregate) if step]
        return "\n".join([*steps, *(f"warning: {text}" for text in self.warnings)])


def run(job: str | os.PathLike[str], *, dry_run: bool = False) -> RunSummary:
    """Carry out a job file: grid its inputs into its cube, and refresh the daily and monthly maps.

    This is `aerozarr run`. The file is TOML, with `inputs`, `out` and any setting of `az.build`.
    In place of `start` and `end`, `last = "3d"` gives a window that ends now, and may be empty.
    """
    inputs, out, last, settings = read_job(job)
    if last:
        now = int(time.time())
        settings |= {"start": times.instant(now - last), "end": times.instant(now)}
    if dry_run:
        settings["dry_run"] = True
    where = {name: value for name, value in settings.items() if name in RunSettings.model_fields}
    with one_cluster():
        try:
            gridded = build(inputs, out, **settings)
        except NoGranulesError as error:
            if not last:
                raise
            return RunSummary(warnings=[str(error)])
        return RunSummary(gridded, None if gridded.dry_run else aggregate(out, **where))
