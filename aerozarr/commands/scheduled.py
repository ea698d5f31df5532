"""`aerozarr run`: the stages of a job file in order, on one cluster."""

import glob
import logging
import os
import time
from dataclasses import dataclass, field
from typing import Any

from aerozarr.commands.job_file import JobFile, Stage, is_within, read_job
from aerozarr.commands.registry import COMMANDS
from aerozarr.commands.settings import JobFileSettings
from aerozarr.core import times
from aerozarr.engine import runner
from aerozarr.engine.job import Session, job
from aerozarr.engine.result import Result
from aerozarr.errors import AerozarrError, NoGranulesError, redact
from aerozarr.gridding.aggregating import AggregateSummary
from aerozarr.gridding.summary import BuildSummary
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store


@dataclass(repr=False)
class RunSummary(Result):
    """The outcome of `az.run`. `stages` has the name and the result of each stage that was run.

    `grid` and `aggregate` are the last results of those jobs, or None.
    """

    stages: list[tuple[str, Result]] = field(default_factory=list)
    grid: BuildSummary | None = None
    aggregate: AggregateSummary | None = None
    error: str = ""

    def add(self, name: str, result: Result) -> None:
        self.stages.append((name, result))
        self.simulated |= result.simulated
        self.error = self.error or getattr(result, "error", "")
        if isinstance(result, BuildSummary):
            self.grid = result
        elif isinstance(result, AggregateSummary):
            self.aggregate = result

    @property
    def exit_status(self) -> int:
        """1 if a stage's check failed, else 3 if any input did, else 0."""
        return min(filter(None, (result.exit_status for _, result in self.stages)), default=0)

    def _data(self) -> dict[str, Any]:
        return {
            "grid": self.grid and self.grid.to_dict(),
            "aggregate": self.aggregate and self.aggregate.to_dict(),
            "stages": [{"job": name} | result.to_dict() for name, result in self.stages],
            "warnings": self.warnings,
        }

    def _lines(self) -> list[str]:
        return [repr(result) for _, result in self.stages]


def run(job: str | os.PathLike[str], *, dry_run: bool = False) -> RunSummary:
    """Carry out a job file. This is `aerozarr run`.

    The file is TOML. Each `[[stage]]` names a command as its `job`, with that command's settings;
    those at the top hold for every stage that has them. A file without stages has `inputs`, `out`
    and any setting of `az.build`, and grids and then aggregates. In place of `start` and `end`,
    `last = "3d"` gives a window that ends now, and may be empty.
    """
    summary: RunSummary = runner.run(run_job, {"job": job, "dry_run": dry_run})
    return summary


@job(JobFileSettings)
def run_job(options: JobFileSettings, _: Session) -> RunSummary:
    file, now, summary = read_job(options.job), int(time.time()), RunSummary()
    summary.dry_run = options.dry_run or file.dry_run
    for stage in file.stages:
        try:
            _run_stage(stage, file, now, summary)
        except AerozarrError as error:
            if stage.last and isinstance(error, NoGranulesError):
                summary.warnings.append(str(error))
                continue
            if summary.stages:  # Or else the granules that failed so far would go unreported.
                logging.getLogger("aerozarr").info("%r", summary)
            if file.has_stages:
                error.args = (f"{stage.where} ({stage.job}): {error}",)
            raise
    return summary


def _run_stage(stage: Stage, file: JobFile, now: int, summary: RunSummary) -> None:
    job, settings = COMMANDS[stage.job].load(), dict(stage.settings)
    if stage.last:
        settings |= {"start": times.instant(now - stage.last), "end": times.instant(now)}
    if summary.dry_run and "dry_run" not in job.settings.model_fields:
        passed_over = f"{stage.job} has no dry run, and was passed over"
    elif (summary.dry_run or summary.warnings) and (absent := _not_made(stage, file)):
        passed_over = f"{stage.job} was passed over, as there is no {absent} yet"
    else:
        settings |= {"dry_run": True} if summary.dry_run else {}
        summary.add(stage.job, runner.run(job, settings))
        return
    if file.has_stages:
        summary.warnings.append(passed_over)


def _not_made(stage: Stage, file: JobFile) -> str:
    """An input that an earlier stage would have made, but for a dry run or an empty window."""
    for key, value in stage.settings.items():
        for place in value if isinstance(value, list) else [value]:
            if key != "out" and is_within(place, file.outs) and not _is_there(key, place):
                return redact(place)
    return ""


def _is_there(key: str, place: str) -> bool:
    if key == "cube" or "://" in place:  # An empty folder, such as a new volume, is no cube yet.
        return Cube.open_or_new(Store.at(place)).exists
    return os.path.exists(place) or bool(glob.glob(place))
