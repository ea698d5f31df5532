"""The coordinator's bookkeeping: slots are marked dirty before they are written, and clean after.

`processed` is the commit. It turns dirty before anything else about a slot changes, and turns clean
only when the shards, the ledger and the marks on stale aggregates are all stored.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Protocol, TypeVar

import numpy as np

from aerozarr.core import times
from aerozarr.gridding.block import SlotReceipt
from aerozarr.gridding.plan import SlotWork
from aerozarr.store import ledger, schema, series
from aerozarr.store.cube import Cube
from aerozarr.store.lease import WriteToken
from aerozarr.store.ledger import PENDING, Entry, Segment
from aerozarr.store.schema import MERGED, State
from aerozarr.store.series import Series

_AGGREGATES = ("daily", "monthly")
_BEGUN_AT_ONCE = 4


class Task(Protocol):
    """What a worker is about to write: some groups' slots or days, and some merged slots."""

    @property
    def work(self) -> Sequence[SlotWork]: ...

    @property
    def merges(self) -> Sequence[int]: ...


AnyTask = TypeVar("AnyTask", bound=Task)


class Books:
    """The books of the sensors, or else of some daily groups, whose slots are days."""

    def __init__(self, cube: Cube, token: WriteToken, daily: Sequence[str] = ()) -> None:
        self._cube, self._permit = cube, token
        self._states = Series.load(cube.store, map(cube.group, cube.names))
        self._sensors = list(daily) or cube.sensors
        self._merged = () if daily else (MERGED,)
        self._step = times.DAY if daily else self._states[MERGED].axis.step
        self.summaries = ledger.Summary.read(cube.store, self._sensors)
        # Only the segments with work in flight are held, so memory does not grow with the run.
        self._segments: dict[tuple[str, int], Segment] = {}
        self._in_flight: Counter[tuple[str, int]] = Counter()

    def occupied(self, first: int, stop: int) -> frozenset[str]:
        """The slot groups that may hold data in some slots. Ask before `begin`."""
        names = (*self._sensors, *self._merged)
        return frozenset(name for name in names if self._states[name].may_hold_data(first, stop))

    def begun(self, tasks: Iterator[AnyTask], window: int) -> Iterator[AnyTask]:
        """Begin tasks a window ahead: few writes, and little left dirty by a crash."""
        while batch := list(islice(tasks, max(window, _BEGUN_AT_ONCE))):
            self.begin(batch)
            yield from batch

    def begin(self, tasks: Sequence[Task]) -> None:
        """Mark slots dirty, and note their new granules so that any later run can finish them."""
        works = [work for task in tasks for work in task.work]
        days = Counter(self._day(work) for work in works)
        self._segments |= ledger.read_segments(
            self._cube.store, days.keys() - self._segments.keys()
        )
        self._in_flight.update(days)
        for work in works:
            self._states[work.sensor].set(work.slot, State.DIRTY)
            entry = self._segments[self._day(work)].setdefault(work.slot * self._step, Entry())
            known = {(record["url"], record["start"]) for record in entry.granules}
            new = (file for versions in work.granules for file in versions if file.key not in known)
            entry.granules += [file.to_record() | {"state": PENDING} for file in new]
        for task in tasks:
            for slot in task.merges:
                self._states[MERGED].set(slot, State.DIRTY)
        self._permit.write(self._state_objects(), self._segment_objects(days))

    def commit(self, finished: Sequence[tuple[Task, list[SlotReceipt]]]) -> None:
        """Record finished blocks."""
        done = [
            pair for task, receipts in finished for pair in zip(task.work, receipts, strict=True)
        ]
        self._label_simulated({receipt.sensor for _, receipt in done if receipt.simulated})
        days = Counter(self._day(work) for work, _ in done)
        for work, receipt in done:
            self._segments[self._day(work)][work.slot * self._step] = receipt.entry
            if work.was_dirty or not receipt.sound or receipt.entry.checksum != work.checksum:
                self._mark_stale(work.sensor, work.slot)
        for task, _ in finished:
            for slot in set(task.merges) - {work.slot for work in task.work}:
                self._mark_stale(MERGED, slot)
        objects = self._segment_objects(days) | self._state_objects()
        for sensor, day in days:
            self.summaries[sensor].update(day, self._segments[sensor, day])
        for sensor in {sensor for sensor, _ in days}:
            objects |= self.summaries[sensor].object(sensor)
        for work, receipt in done:
            self._states[work.sensor].set(work.slot, _state(receipt))
        for task, _ in finished:
            for slot in task.merges:
                self._merge_states(slot, slot + 1)
        self._permit.write(objects, self._state_objects())
        self._in_flight -= days
        self._segments = {day: self._segments[day] for day in self._in_flight}

    def mark_no_granule(self, sensors: Iterable[str], slots: range) -> None:
        """Say that the slots which got nothing were looked for. Call when all work is done."""
        for sensor in sensors:
            states = self._states[sensor].over(slots.start, slots.stop)
            states[states == State.NOT_RUN] = State.NO_GRANULE
        if self._merged:
            self._merge_states(slots.start, slots.stop)
        self._permit.write(self._state_objects())

    def _day(self, work: SlotWork) -> tuple[str, int]:
        return work.sensor, work.slot * self._step // times.DAY

    def _segment_objects(self, days: Iterable[tuple[str, int]]) -> dict[str, bytes | None]:
        objects = (ledger.segment_object(*day, self._segments[day]) for day in days)
        return {key: data for one in objects for key, data in one.items()}

    def _state_objects(self) -> dict[str, bytes | None]:
        return series.changes(self._states.values())

    def _merge_states(self, first: int, stop: int) -> None:
        sensors = np.stack([self._states[sensor].over(first, stop) for sensor in self._sensors])
        self._states[MERGED].over(first, stop)[:] = schema.merged_state(sensors)

    def _mark_stale(self, name: str, slot: int) -> None:
        sources = {name.removeprefix("daily/"), *self._merged}
        for group in {f"{level}/{source}" for level in _AGGREGATES for source in sources} - {name}:
            if state := self._states.get(group):
                period = int(state.axis.period_at(slot * self._step))
                if state.at(period) != State.NOT_RUN:
                    state.set(period, State.DIRTY)

    def _label_simulated(self, sensors: set[str]) -> None:
        labelled = ("", *self._merged, *sensors) if sensors else ()
        if new := [name for name in labelled if "simulated" not in self._cube.attrs_of(name)]:
            for name in new:
                self._cube.attrs_of(name)["simulated"] = schema.SIMULATED
            self._permit.check()
            self._cube.publish()


def _state(receipt: SlotReceipt) -> State:
    if not receipt.sound:
        return State.DIRTY
    if receipt.entry.lacking:
        return State.PARTIAL
    return State.COMPLETE if receipt.entry.granules or receipt.entry.basis else State.NOT_RUN
