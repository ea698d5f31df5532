"""A daily group whose days are computed from other daily maps."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aerozarr.core.grid import SparseMap
from aerozarr.gridding.block import SlotReceipt
from aerozarr.gridding.daily.inputs import DailyIndex, DaySource
from aerozarr.gridding.daily.settings import DailySettings
from aerozarr.gridding.daily.summary import DailySummary, spell_days
from aerozarr.gridding.daily.writing import DayJob, DayPlan, Maker, write_days
from aerozarr.gridding.plan import SlotWork
from aerozarr.sources.reference import Problem
from aerozarr.store import daily, ledger
from aerozarr.store import shards as sharding
from aerozarr.store.cube import Cube, Group
from aerozarr.store.daily import DailyGroup
from aerozarr.store.ledger import FAILED, USED, Entry
from aerozarr.store.objects import Store
from aerozarr.store.schema import Fields, State
from aerozarr.store.series import Series
from aerozarr.store.shards import Shards


class Basis(NamedTuple):
    """All that a day's values depend on. A day is made again when this changes."""

    sources: Sequence[DaySource] = ()
    note: str = ""

    @property
    def digest(self) -> str:
        parts = [*sorted({source.stamp for source in self.sources}), self.note]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


class Made(NamedTuple):
    """A day's whole maps, NaN where missing. With no values, the day keeps what is stored."""

    day: int
    values: Mapping[str, np.ndarray] | None
    problems: Sequence[Problem] = ()
    simulated: bool = False


Prepare = Callable[[list[int]], Callable[[], Iterable[Made]]]


def derive(
    out: str | os.PathLike[str],
    group: DailyGroup,
    wanted: Mapping[int, Basis],
    prepare: Prepare,
    options: DailySettings,
    *,
    found: DailyIndex | None = None,
    revision: int = 1,
    days_per_task: int = 16,
    doing: str = "Computing",
) -> DailySummary:
    """Bring some days of a group up to date, creating or extending it.

    `prepare` is given the days of one task, and returns the picklable function that yields them on
    a worker, in that order. What `found` failed on or left out goes into the summary.
    """
    job = _Derivation(group, wanted, prepare, options.redo, revision, days_per_task, doing)
    summary = write_days(Store.at(out), options, job)
    if found:
        summary.failed = dict(found.failed) | summary.failed
        summary.warnings[:0] = found.warnings
        summary.skipped |= found.skipped
    return summary


@dataclass
class _Derivation(DayJob):
    group: DailyGroup
    wanted: Mapping[int, Basis]
    prepare: Prepare
    redo: bool
    revision: int
    days_per_task: int
    doing: str

    def plan(self, cube: Cube) -> DayPlan:
        path, group = self.group.path, self.group
        state = Series.load(cube.store, [cube.group(path)])[path] if path in cube.names else None
        work = list(self._work(cube, state))
        summary = DailySummary(str(cube.store), days_up_to_date=len(self.wanted) - len(work))
        if not self.wanted:
            return DayPlan([], [], [], summary, {})
        summary.groups[path] = f"{spell_days(self.wanted)}, in cells of {group.grid.cell_size}"
        if dirty := set(state.where(State.DIRTY) if state else ()) - self.wanted.keys():
            summary.warnings.append(
                f"an interrupted run left {spell_days(dirty)} dirty; give the inputs again"
            )
        sources = {source for one in work for source in self.wanted[one.slot].sources}
        products = {source.product.name for source in sources}
        products.update(cube.attrs_of(path).get("input_products", ()) if state else ())
        group = replace(group, attrs={"input_products": sorted(products), **group.attrs})
        return DayPlan([group], work, [source.place for source in sources], summary, {})

    def _work(self, cube: Cube, state: Series | None) -> Iterator[SlotWork]:
        path, days = self.group.path, sorted(self.wanted)
        held = [day for day in days if state and state.may_hold_data(day, day + 1)]
        entries = ledger.read_days(cube.store, path, held)
        for day in days:
            basis, entry = self.wanted[day], entries.get(day, Entry())
            now = state.at(day) if state else State.NOT_RUN
            same = (now, entry.revision, entry.basis) == (
                State.COMPLETE,
                self.revision,
                basis.digest,
            )
            if self.redo or not same:
                yield SlotWork(
                    path, day, (), (), checksum=entry.checksum, was_dirty=now == State.DIRTY
                )

    def maker(self, work: list[SlotWork]) -> Maker:
        days = [one.slot for one in work]
        bases = [self.wanted[day] for day in days]
        return _Maker(work, bases, self.prepare(days), self.group.fields, self.revision)


@dataclass
class _Maker:
    work: list[SlotWork]
    bases: list[Basis]
    make: Callable[[], Iterable[Made]]
    fields: Fields
    revision: int

    def __call__(
        self, group: Group, shards_of: Callable[[int], Shards]
    ) -> Iterator[tuple[SlotReceipt, SparseMap | None]]:
        for work, basis, made in zip(self.work, self.bases, self.make(), strict=True):
            shapes = {np.shape(values) for values in (made.values or {}).values()}
            if made.day != work.slot or shapes - {group.grid.shape}:
                raise ValueError(f"day {work.slot} was wanted, not {made.day} in shapes {shapes}")
            records = {s.url: s.file.to_record() | {"state": USED} for s in basis.sources}
            if made.values is None:
                records = {url: records[url] for url, _ in made.problems if url in records}
            for url, reason in made.problems:
                record = records.get(url, {"url": url, "start": 0})
                records[url] = record | {"state": FAILED, "reason": reason}
            entry = Entry(list(records.values()), self.revision, work.checksum)
            packed, kept = None, False
            if made.values is not None:
                packed, entry.basis = daily.pack(made.values, self.fields), basis.digest
            elif made.problems:
                kept = shards_of(work.slot).checksum(work.slot) == work.checksum
            if not kept:
                entry.checksum = sharding.checksum(group, packed)
            yield (
                SlotReceipt(work.sensor, work.slot, entry, not kept, simulated=made.simulated),
                packed,
            )
