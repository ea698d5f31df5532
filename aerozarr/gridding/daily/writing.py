"""Whole days into daily groups, by the same lease, books and order of writes as slots."""

import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from aerozarr.cluster.progress import progress
from aerozarr.core import times
from aerozarr.core.grid import SparseMap
from aerozarr.engine.writing import Session, writing
from aerozarr.errors import CubeError
from aerozarr.gridding.block import SlotReceipt
from aerozarr.gridding.daily.settings import DailySettings
from aerozarr.gridding.daily.summary import DailySummary, spell_day
from aerozarr.gridding.plan import SlotWork
from aerozarr.gridding.running import run_tasks
from aerozarr.sources.reference import Reference
from aerozarr.store import origin
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube, Group
from aerozarr.store.daily import DailyGroup
from aerozarr.store.lease import WriteToken
from aerozarr.store.objects import LocalStore, Store
from aerozarr.store.shards import Shards
from aerozarr.store.transaction import Books

# Runs on a worker. For each of a task's days in turn, it gives a receipt and the packed values. Its
# second argument gives a day's shards as they are stored.
Maker = Callable[[Group, Callable[[int], Shards]], Iterator[tuple[SlotReceipt, SparseMap | None]]]


class DayPlan(NamedTuple):
    """What a job wants of one cube."""

    groups: Sequence[DailyGroup]
    work: Sequence[SlotWork]  # By group, then by day.
    files: Sequence[Reference]  # Those that the tasks will read.
    summary: DailySummary
    surveyed: Mapping[str, range]  # A group's days for which the inputs are all there is.


class DayJob(ABC):
    doing: str
    days_per_task: int

    @abstractmethod
    def plan(self, cube: Cube) -> DayPlan:
        """Hold the inputs against the ledger. This writes nothing, and may be asked twice."""

    @abstractmethod
    def maker(self, work: list[SlotWork]) -> Maker:
        """What makes some days of one group. It must pickle."""


class _Task(NamedTuple):
    work: list[SlotWork]
    make: Maker
    group: Group
    occupied: bool
    token: WriteToken
    merges: tuple[int, ...] = ()


def write_days(store: Store, options: DailySettings, job: DayJob) -> DailySummary:
    began = time.monotonic()
    if options.dry_run:
        plan = job.plan(cube := Cube.open_or_new(store).finished())
        _axes(plan, cube, options)
        plan.summary.dry_run = True
        for work in plan.work:
            plan.summary.count(work)
    else:
        origin.undo_half_swap(store)
        Cube.open_or_new(store)  # Refuses a place that holds something else, before any lease.
        with writing(store, options) as session:
            _write(session, job, plan := job.plan(session.cube), options)
    plan.summary.seconds = round(time.monotonic() - began, 3)
    return plan.summary


def _axes(plan: DayPlan, cube: Cube, options: DailySettings) -> dict[str, TimeAxis]:
    """Each group's axis after the run. What cannot be done is refused here, before any writing."""
    axes, can_move = {}, isinstance(cube.store, LocalStore)
    for group in plan.groups:
        group.check(cube)
        stored, surveyed = group.axis(cube, []), plan.surveyed.get(group.path, range(0))
        if stored.size and not can_move:
            surveyed = range(max(surveyed.start, stored.first), surveyed.stop)
        days = [work.slot for work in plan.work if work.sensor == group.path]
        axis = group.axis(cube, [range(days[0], days[-1] + 1) if days else range(0), surveyed])
        if options.origin is not None:
            earliest = min(options.origin // times.DAY, axis.first)
            axis = group.axis(cube, [range(earliest, axis.stop)])
        if stored.size and axis.first < stored.first and not can_move:
            raise CubeError(
                f"{group.path} of {cube.store} starts on {spell_day(stored.first)} and cannot grow "
                f"backwards on object storage; {origin.copy_advice(cube.store, axis.origin)}"
            )
        axes[group.path] = axis
    return axes


def _write(session: Session, job: DayJob, plan: DayPlan, options: DailySettings) -> None:
    cube, token, axes = session.cube, session.lease.token, _axes(plan, session.cube, options)
    if not axes:
        return
    held = {name: cube.group(name) for name in axes if name in cube.names}
    batches = list(_batches(plan.work, held, job.days_per_task))
    in_memory = any(file.url.startswith("memory://") for file in plan.files)
    folders = {os.path.dirname(file.url) for file in plan.files if file.is_local}
    with session.workers(len(batches), shared_memory=in_memory, folders=folders) as runner:
        if earlier := {n: axes[n].origin for n, g in held.items() if axes[n].first < g.axis.first}:
            cube = origin.move_origin(cube, session.lease, earlier)
        for group in plan.groups:
            group.lay_out(cube, axes[group.path])
        token.check()
        cube.publish()
        books, groups = Books(cube, token, list(axes)), {name: cube.group(name) for name in axes}

        def task(work: list[SlotWork]) -> _Task:
            group = groups[work[0].sensor]
            first, last = (one.slot - one.slot % group.span for one in (work[0], work[-1]))
            occupied = group.name in books.occupied(first, last + group.span)
            return _Task(work, job.maker(work), group, occupied, token)

        shown = progress(job.doing, len(plan.work), "days")
        run_tasks(runner, _write_task, map(task, batches), books, plan.summary, shown)
    for name, days in plan.surveyed.items():
        books.mark_no_granule([name], days)
    plan.summary.simulated = any("simulated" in cube.attrs_of(name) for name in axes)


def _batches(
    work: Sequence[SlotWork], held: Mapping[str, Group], days: int
) -> Iterator[list[SlotWork]]:
    """The work of each task: windows of about some days, which share no shard."""
    windows = {name: -(-days // group.span) * group.span for name, group in held.items()}
    for _, some in groupby(work, lambda w: (w.sensor, w.slot // windows.get(w.sensor, days))):
        yield list(some)


def _write_task(task: _Task) -> list[SlotReceipt]:
    group, receipts = task.group, list[SlotReceipt]()
    opened: dict[int, Shards] = {}

    def shards_of(day: int) -> Shards:
        if (block := day // group.span) not in opened:
            opened[block] = Shards(group, block)
            if task.occupied:
                opened[block].load(task.token.store)
        return opened[block]

    made = task.make(group, shards_of)
    for block, works in groupby(task.work, lambda work: work.slot // group.span):
        maps = {}
        for _, (receipt, packed) in zip(works, made, strict=False):
            receipts.append(receipt)
            if receipt.rebuilt:
                maps[receipt.slot] = packed
        if maps:
            (shards := shards_of(block * group.span)).replace(maps)
            task.token.write(shards.changes())
        opened.pop(block, None)
    return receipts
