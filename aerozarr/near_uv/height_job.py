"""Many orbits into a folder: a task and a stored record for each, and then the climatology."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from aerozarr.cluster.connect import connect
from aerozarr.cluster.progress import progress
from aerozarr.cluster.runners import Crash
from aerozarr.core import times
from aerozarr.core.display import counted
from aerozarr.core.settings import Names, Period, RunSettings, SourceSettings
from aerozarr.core.timescales import as_seconds
from aerozarr.engine.result import Outcome
from aerozarr.engine.worker_checks import check_visible
from aerozarr.errors import GranuleError
from aerozarr.gridding.granule_index import Exclusion
from aerozarr.near_uv import height_maps, height_plan
from aerozarr.near_uv.height_maps import ClimatologySettings
from aerozarr.near_uv.height_orbits import OMI_FIELDS, layer_heights, read_caliop
from aerozarr.near_uv.height_plan import Pair, Record
from aerozarr.near_uv.science.height_climatology import Support, Totals, tally
from aerozarr.products.identity import CLOCK_TOLERANCE
from aerozarr.products.omaeruv import read_omaeruv
from aerozarr.sources.discovery import Inputs, discover
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Problem, Query, Reference
from aerozarr.store.objects import Store

Records = dict[str, Record | None]

_NEEDS = ("numba", "h5py", "pyhdf.SD", __name__)


class HeightSettings(ClimatologySettings, Period, SourceSettings, RunSettings):
    """Everything that `az.near_uv.heights` and `aerozarr near-uv heights` take."""

    exclude: Names = ()
    redo: bool = False
    dry_run: bool = False


@dataclass(repr=False)
class HeightSummary(Outcome):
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

    def __repr__(self) -> str:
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
        return "\n".join([*lines, *self._problems()])


class _Task(NamedTuple):
    pair: Pair
    access: Access


def run(
    inputs: Inputs, store: Store, options: HeightSettings
) -> tuple[HeightSummary, xr.Dataset | None]:
    """Bring the records up to date, and give the climatology of them all; none in a dry run."""
    began, access = time.monotonic(), Access.prepare(options)
    start, end, exclusion = options.start, options.end, Exclusion(options.exclude)
    query = Query(start and start - height_plan.EARLIEST, end and end + height_plan.LATEST)
    found = discover(inputs, query._replace(lidar=True), access)
    found.failed = [problem for problem in found.failed if not exclusion.drops(problem.url)]
    pairing = height_plan.pair_up(found, range(start or 0, end or 2**62), exclusion)
    records = height_plan.stored_records(store)
    dropped = [key for key, one in records.items() if one and _is_excluded(one, exclusion)]
    records |= dict.fromkeys(dropped)
    wanted = [
        pair
        for pair in pairing.pairs
        if options.redo or not (record := records.get(pair.key)) or record.files != pair.stamp
    ]
    summary = HeightSummary(
        out=str(store),
        orbits_up_to_date=len(pairing.pairs) - len(wanted),
        bytes=sum(max(file.size, 0) for pair in wanted for file in pair),
        skipped=dict(+pairing.skipped)
        | ({"stored orbits removed": len(dropped)} if dropped else {}),
        dry_run=options.dry_run,
        failed=dict(found.failed),
        warnings=[*found.warnings, *_cautions(pairing.alone, exclusion)],
    )
    if options.dry_run:
        summary.orbits = len(wanted)
        return summary, None
    store.put_many(dict.fromkeys(dropped))
    records = {key: record for key, record in records.items() if key not in dropped}
    access = access.covering(file for pair in wanted for file in pair)
    for key, record in _new_records(wanted, access, options, summary):
        store.put(key, record.encode())
        records[key] = record
        summary.orbits += 1
    climatology = _climatology(records, options, summary)
    summary.seconds = round(time.monotonic() - began, 3)
    return summary, climatology


def _is_excluded(record: Record, exclusion: Exclusion) -> bool:
    return any(exclusion.drops(str(name)) for name, _ in record.files)


def _cautions(alone: list[Reference], exclusion: Exclusion) -> Iterator[str]:
    if alone:
        others = f" and {len(alone) - 1:,} more" * (len(alone) > 1)
        yield f"the inputs hold no OMI orbit for {alone[0].public}{others}"
    yield from (f"--exclude {text} matches no file" for text in sorted(exclusion.unmatched))


def _new_records(
    pairs: list[Pair], access: Access, options: RunSettings, summary: HeightSummary
) -> Iterator[tuple[str, Record]]:
    files = (file for pair in pairs for file in pair)
    places = {os.path.dirname(file.url) for file in files}
    in_memory = any(place.startswith("memory:") for place in places)
    with (
        connect(options, len(pairs), shared_memory=in_memory, needs=_NEEDS) as runner,
        progress("Finding heights", len(pairs), "orbits") as advance,
    ):
        check_visible(runner, places)
        for batch in runner.run(_one_orbit, (_Task(pair, access) for pair in pairs)):
            for task, result in batch:
                if isinstance(result, Record):
                    yield task.pair.key, result
                elif isinstance(result, Crash):
                    summary.failed[task.pair.lidar.public] = "it killed every worker that tried it"
                else:
                    summary.failed[result.url] = result.reason
            advance(len(batch))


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
        task.pair.stamp, int(orbit["collocated"].sum()), "simulated" in orbit.attrs, *sums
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
