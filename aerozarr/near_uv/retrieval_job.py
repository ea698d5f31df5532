"""`aerozarr near-uv retrieve`: a task and a netCDF file for each input."""

import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.core.display import counted
from aerozarr.core.files import delivering, local_file
from aerozarr.core.settings import takes
from aerozarr.engine.job import KILLED_ITS_WORKERS, Plan, Session, Step, job
from aerozarr.engine.result import Result
from aerozarr.engine.runner import run
from aerozarr.engine.staleness import Fingerprint, digest, is_stale
from aerozarr.errors import (
    GranuleError,
    InputError,
    NoGranulesError,
    SettingsError,
)
from aerozarr.near_uv.retrieving import Assumptions, retrieve_scene
from aerozarr.near_uv.science.rules import Quality
from aerozarr.near_uv.settings import RetrieveFilesSettings
from aerozarr.products.formats import open_file
from aerozarr.products.near_uv_scene import NETCDF_LOCK, PLAIN, read_scene, span_of
from aerozarr.sources.discovery import Inputs, discover
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Query, Reference, folders_of, name_of

ENDING = ".near-uv.nc"
REVISION = 1  # Raise it when a correction changes retrieved values.


@dataclass(repr=False)
class RetrievalSummary(Result):
    """The outcome of `retrieve_files`. `pixels` counts those of the files written, by quality."""

    out: str
    written: list[str] = field(default_factory=list)
    up_to_date: list[str] = field(default_factory=list)
    skipped: int = 0
    pixels: Counter[str] = field(default_factory=Counter)

    def _lines(self) -> list[str]:
        work = f"{counted(len(self.written), 'file')} into {self.out} in {self.seconds:.1f} s"
        headline = f"Retrieved {work}." if self.written else f"Nothing new for {self.out}."
        lines = [headline + " The data are simulated." * self.simulated]
        for name, count in self.pixels.items():
            lines += [f"  {name.replace('_', ' '):<16}{count:>12,} pixels"] * bool(count)
        if self.up_to_date:
            lines.append(f"  skipped {counted(len(self.up_to_date), 'file')} already up to date")
        if self.skipped:
            lines.append(f"  skipped {counted(self.skipped, 'file')} of another kind or period")
        return lines


@dataclass(frozen=True)
class _Task:
    file: Reference
    target: Path
    made_from: str
    assumptions: Assumptions
    access: Access

    def __call__(self) -> "_Receipt":
        return _retrieve_file(self)


class _Receipt(NamedTuple):
    pixels: dict[str, int] | None = None
    simulated: bool = False
    error: GranuleError | None = None


@takes(RetrieveFilesSettings)
def retrieve_files(
    inputs: Inputs, out: str | os.PathLike[str], **settings: Any
) -> RetrievalSummary:
    """Retrieve each input into `<out>/<its name>.near-uv.nc`, which `az.build` can grid.

    A result that was made from the same input with the same settings is kept, unless `redo` is set.
    """
    return run(retrieve_job, settings, inputs=inputs, out=out)


@job(RetrieveFilesSettings)
def retrieve_job(options: RetrieveFilesSettings, _: Session) -> Plan[RetrievalSummary]:
    out = options.out
    folder = local_file(out).absolute()
    if folder.is_file():
        raise SettingsError(f"out: {out} is a file; the results go into a folder")
    summary = RetrievalSummary(os.fspath(out))
    tasks = _plan(options.inputs, folder, options, summary)
    if tasks:
        folder.mkdir(parents=True, exist_ok=True)
        yield Step(
            "Retrieving",
            "files",
            tasks,
            len(tasks),
            partial(_tally, summary=summary),
            {str(folder), *folders_of(task.file for task in tasks)},
            (__name__,),
            on_crash=lambda task: summary.failed.update({task.file.public: KILLED_ITS_WORKERS}),
        )
    if not (summary.written or summary.up_to_date):
        causes = "; ".join(f"{url}: {why}" for url, why in list(summary.failed.items())[:5])
        when = " in that period" if options.start or options.end else ""
        raise NoGranulesError(
            causes or f"there is no OMAERUV file or plain scene{when} ({summary.skipped:,} skipped)"
        )
    summary.written.sort()
    return summary


def _plan(
    inputs: Inputs, folder: Path, options: RetrieveFilesSettings, summary: RetrievalSummary
) -> list[_Task]:
    assumptions, access = Assumptions.of(options), Access.prepare(options)
    period = Query(options.start, options.end, scenes=True)
    found = discover(inputs, period, access)
    targets: dict[Path, Reference] = {}
    for file in filter(period.takes, found.granules):
        if file.identity.product not in ("OMAERUV", PLAIN):
            continue
        target = folder / f"{Path(name_of(file.url)).stem}{ENDING}"
        if (other := targets.setdefault(target, file)) is not file:
            raise InputError(f"{other.public} and {file.public} would both become {target.name}")
    summary.failed |= dict(found.failed)
    summary.warnings += found.warnings
    summary.skipped = found.skipped + len(found.granules) - len(targets)
    tasks, recorded = [], assumptions.attrs()
    for target, file in targets.items():
        # With only its own days of CO, a file is not made again when others arrive.
        start, span = file.identity.start, file.identity.span
        own = assumptions.during(start, start + span) if start else assumptions
        made_from = _digest_inputs(file, recorded, own)
        stored, wanted = Fingerprint(inputs=_stored_digest(target)), Fingerprint(inputs=made_from)
        if not is_stale(stored, wanted, redo=options.redo):
            summary.up_to_date.append(str(target))
        else:
            tasks.append(_Task(file, target, made_from, own, access))
    access = access.covering(task.file for task in tasks)
    return [replace(task, access=access) for task in tasks]


def _digest_inputs(file: Reference, recorded: dict[str, str], assumptions: Assumptions) -> str:
    """Changes whenever the result may. A scene of the user's own may be rewritten in place."""
    changed = 0
    if file.is_local and file.identity.product == PLAIN:
        with suppress(OSError):
            changed = os.stat(file.url).st_mtime_ns
    fingerprints = sorted(source.fingerprint for source in assumptions.airs.values())
    facts = REVISION, name_of(file.url), file.size, changed, recorded, fingerprints
    return digest([repr(facts)])


def _stored_digest(target: Path) -> str:
    with suppress(GranuleError), open_file(str(target)) as file:
        return file.text("basis")
    return ""


def _tally(task: _Task, receipt: _Receipt, summary: RetrievalSummary) -> None:
    if receipt.error:
        summary.failed[task.file.public] = str(receipt.error)
    else:
        summary.written.append(str(task.target))
        summary.pixels.update(receipt.pixels)
        summary.simulated |= receipt.simulated


def _retrieve_file(task: _Task) -> _Receipt:
    try:
        with Fetcher(task.access) as fetcher, fetcher.local(task.file) as path:
            scene = read_scene(path)
        result = retrieve_scene(scene, task.assumptions)
    except GranuleError as error:
        return _Receipt(error=error)
    result.attrs |= {"source": name_of(task.file.public), "basis": task.made_from}
    if span := span_of(scene.variables.get("time")):
        result.attrs["time_coverage_start"], result.attrs["time_coverage_end"] = map(
            times.iso, span
        )
    _write(result, task.target)
    counts = np.bincount(result["quality"].to_numpy().ravel(), minlength=len(Quality))
    pixels = {code.name.lower(): int(counts[code]) for code in Quality}
    return _Receipt(pixels, "simulated" in result.attrs)


def _write(result: xr.Dataset, target: Path) -> None:
    encoding: dict[Any, dict[str, Any]] = {
        name: {"zlib": True, "complevel": 1} for name in result.variables if result[name].ndim
    }
    if "time" in result.variables:
        encoding.setdefault("time", {}).update(units="seconds since 1970-01-01", dtype="float64")
    with delivering(target) as draft, NETCDF_LOCK:
        result.to_netcdf(draft, engine="netcdf4", encoding=encoding)
