"""Many orbits into a folder: a task and a stored record for each, and then the climatology."""

import io
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.core.display import counted
from aerozarr.core.files import delivering
from aerozarr.core.settings import takes
from aerozarr.core.timescales import as_seconds
from aerozarr.engine.job import KILLED_ITS_WORKERS, Plan, Session, Step, job
from aerozarr.engine.result import Result
from aerozarr.engine.runner import run
from aerozarr.engine.staleness import is_stale
from aerozarr.errors import GranuleError, InputError, SettingsError
from aerozarr.near_uv import height_maps, height_plan
from aerozarr.near_uv.height_orbits import OMI_FIELDS, Place, layer_heights, read_caliop
from aerozarr.near_uv.height_plan import Pair, Record
from aerozarr.near_uv.science.height_climatology import Support, Totals, tally
from aerozarr.near_uv.settings import HeightSettings
from aerozarr.products.identity import CLOCK_TOLERANCE
from aerozarr.products.omaeruv import read_omaeruv
from aerozarr.sources.choosing import Exclusion
from aerozarr.sources.discovery import Inputs, discover
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Problem, Query, Reference, folders_of
from aerozarr.store.objects import LocalStore, Store

Records = dict[str, Record | None]

_NEEDS = ("numba", "h5py", "pyhdf.SD", __name__)


@dataclass(repr=False)
class HeightSummary(Result):
    """The outcome of `az.near_uv.heights`. In a dry run, `orbits` would be done.

    `stored_orbits` and the counts after it are of the whole folder, earlier runs included.
    `cells` have a height in some month, and `filled_cells` of those have it from 5°.
    """

    out: str
    orbits: int = 0
    orbits_up_to_date: int = 0
    bytes: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    stored_orbits: int = 0
    collocated: int = 0
    points: int = 0
    cells: int = 0
    filled_cells: int = 0
    months: list[int] = field(default_factory=list)

    def _lines(self) -> list[str]:
        orbits = counted(self.orbits, "orbit")
        if self.dry_run:
            lines = [f"Would add {orbits} to {self.out}, reading {self.bytes / 1e6:,.1f} MB."]
        else:
            news = f"Added {orbits} to {self.out} in {self.seconds:.1f} s."
            lines = [
                (news if self.orbits else f"No new orbit for {self.out}.")
                + " The data are simulated." * self.simulated,
                f"  orbits    {self.stored_orbits:,} in all, with {self.collocated:,} pixels on "
                "the lidar's track",
                f"  heights   {self.points:,} pixels",
                f"  cells     {self.cells:,}, of which {self.filled_cells:,} are filled from 5°",
                f"  months    {', '.join(map(str, self.months)) or 'none'}",
            ]
        skipped = {"already up to date": self.orbits_up_to_date} | self.skipped
        if left_out := ", ".join(f"{count:,} {why}" for why, count in skipped.items() if count):
            lines.append(f"  skipped   {left_out}")
        return lines


@dataclass(frozen=True)
class _Task:
    pair: Pair
    access: Access

    def __call__(self) -> Record | Problem:
        return _one_orbit(self)


@takes(HeightSettings)
def heights(inputs: Inputs, out: Place, **settings: Any) -> HeightSummary:
    """Make a monthly climatology of aerosol layer height. This is `aerozarr near-uv heights`.

    `inputs` hold CALIOP Level 1B granules and OMAERUV Level 2 orbits. The folder or URL `out` gets
    heights.nc, its map heights.png, and a record of each orbit, so that a later run does only what
    is new and adds to the same climatology.
    """
    return run(heights_job, settings, inputs=inputs, out=out)


@job(HeightSettings)
def heights_job(options: HeightSettings, _: Session) -> Plan[HeightSummary]:
    store, access = _folder(options.out), Access.prepare(options)
    start, end, exclusion = options.start, options.end, Exclusion(options.exclude)
    query = Query(start and start - height_plan.EARLIEST, end and end + height_plan.LATEST)
    found = discover(options.inputs, query._replace(lidar=True), access)
    found.failed = [problem for problem in found.failed if not exclusion.drops(problem.url)]
    pairing = height_plan.pair_up(found, range(start or 0, end or 2**62), exclusion)
    records = height_plan.stored_records(store)
    dropped = [key for key, one in records.items() if one and _is_excluded(one, exclusion)]
    records = {key: record for key, record in records.items() if key not in dropped}
    stored = {key: record.fingerprint for key, record in records.items() if record}
    wanted = [
        p for p in pairing.pairs if is_stale(stored.get(p.key), p.fingerprint, redo=options.redo)
    ]
    summary = HeightSummary(
        out=str(store),
        orbits_up_to_date=len(pairing.pairs) - len(wanted),
        bytes=sum(max(file.size, 0) for pair in wanted for file in pair),
        skipped=dict(+pairing.skipped)
        | ({"stored orbits removed": len(dropped)} if dropped else {}),
        failed=dict(found.failed),
        warnings=[*found.warnings, *_cautions(pairing.alone, exclusion)],
    )
    if options.dry_run:
        summary.orbits = len(wanted)
        return summary
    store.put_many(dict.fromkeys(dropped))
    files = [file for pair in wanted for file in pair]
    access = access.covering(files)

    def collect(task: _Task, answer: Record | Problem) -> None:
        if isinstance(answer, Problem):
            summary.failed[answer.url] = answer.reason
        else:
            store.put(task.pair.key, answer.encode())
            records[task.pair.key] = answer
            summary.orbits += 1

    yield Step(
        "Finding heights",
        "orbits",
        (_Task(pair, access) for pair in wanted),
        len(wanted),
        collect,
        folders_of(files),
        _NEEDS,
        on_crash=lambda task: summary.failed.update({task.pair.lidar.public: KILLED_ITS_WORKERS}),
    )
    _write(_climatology(records, options, summary), store, summary)
    return summary


def _write(climatology: xr.Dataset, store: Store, summary: HeightSummary) -> None:
    from aerozarr.near_uv.height_figures import plot_heights

    if not summary.stored_orbits:
        reasons = (f"{url}: {why}" for url, why in list(summary.failed.items())[:5])
        raise InputError(f"no orbit could be read ({'; '.join(reasons)})")
    store.put(height_maps.FILE, _as_netcdf(climatology))
    plot_heights(climatology).savefig(picture := io.BytesIO(), format="png", dpi=130)
    store.put("heights.png", picture.getvalue())


def _folder(out: Place) -> Store:
    if not os.fspath(out):
        raise SettingsError("out: the folder's path is empty")
    store = Store.at(out)
    if store.url.endswith(".nc") or os.path.isfile(store.url):
        raise SettingsError(f"out: {store} must be a folder; {height_maps.FILE} goes inside it")
    above = [Store.at(p) for p in Path(store.url).parents] if isinstance(store, LocalStore) else []
    if any(one.get("zarr.json") for one in (store, *above)):
        raise SettingsError(f"out: {store} is inside a Zarr store; choose another folder")
    return store


def _as_netcdf(climatology: xr.Dataset) -> bytes:
    encoding: dict[Any, dict[str, Any]] = {name: {"zlib": True} for name in climatology.data_vars}
    encoding |= {name: {"_FillValue": None} for name in climatology.coords}
    with tempfile.TemporaryDirectory() as folder:
        with delivering(path := Path(folder, height_maps.FILE)) as draft:
            climatology.to_netcdf(draft, encoding=encoding)
        return path.read_bytes()


def _is_excluded(record: Record, exclusion: Exclusion) -> bool:
    return any(exclusion.drops(str(name)) for name, _ in record.files)


def _cautions(alone: list[Reference], exclusion: Exclusion) -> Iterator[str]:
    if alone:
        others = f" and {len(alone) - 1:,} more" * (len(alone) > 1)
        yield f"the inputs hold no OMI orbit for {alone[0].public}{others}"
    yield from (f"--exclude {text} matches no file" for text in sorted(exclusion.unmatched))


def _one_orbit(task: _Task) -> Record | Problem:
    reads: list[Callable[[str], xr.Dataset]] = [
        partial(read_omaeruv, names=OMI_FIELDS),
        read_caliop,
    ]
    datasets = []
    with Fetcher(task.access, task.pair) as fetcher:
        for file, read in zip(task.pair, reads, strict=True):
            try:
                with fetcher.local(file) as path:
                    datasets.append(read(path))
                    _check_times(file, datasets[-1])
            except GranuleError as error:
                return Problem(file.public, str(error))
    orbit = layer_heights(*datasets)
    sums = (column.tolist() for column in tally(*height_maps.pixels_of(orbit)))
    return Record(
        task.pair.files, int(orbit["collocated"].sum()), "simulated" in orbit.attrs, *sums
    )


def _check_times(file: Reference, dataset: xr.Dataset) -> None:
    """An orbit that passed under two names would count twice."""
    first, named = np.nanmin(as_seconds(dataset["time"].values)), file.identity
    if not -CLOCK_TOLERANCE <= first - named.start <= max(named.span, times.DAY // 24):
        raise GranuleError(
            f"it is named for {times.spell(named.start)} but its content says {times.spell(first)}"
        )


def _climatology(records: Records, options: HeightSettings, summary: HeightSummary) -> xr.Dataset:
    totals = Totals()
    for key, record in sorted(records.items()):
        if record is None:
            summary.warnings.append(
                f"{key} is damaged or from another version, and is left out; give its files again"
            )
            continue
        totals.add(record.tally)
        summary.stored_orbits += 1
        summary.collocated += record.collocated
        summary.simulated |= record.simulated
    maps = totals.climatology(options.min_points, options.smoothing)
    summary.points, summary.cells = int(maps.points.sum()), int(np.count_nonzero(maps.support))
    summary.filled_cells = int(np.count_nonzero(maps.support == Support.FIVE_DEGREES))
    summary.months = (np.flatnonzero(maps.support.any(axis=(1, 2))) + 1).tolist()
    if summary.stored_orbits and not summary.cells:
        why = "the lidar's track meets no OMI pixel within 30 minutes"
        if summary.collocated:
            why = (
                f"no 5° cell has {options.min_points} clear pixels with a layer and an index of 0.8"
            )
        summary.warnings.append(f"the climatology is empty: {why}")
    dataset = height_maps.as_dataset(maps, options, summary.simulated)
    return dataset.assign_attrs(orbits=summary.stored_orbits)
