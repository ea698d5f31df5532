"""Plain Zarr, kept sound by a lease and by dirty marks.

`processed` is the commit. It turns dirty before anything else about a period changes, and turns
clean only when the shards, the ledger and the marks on what follows from it are all stored.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from aerozarr.core import times
from aerozarr.errors import CubeError, LeaseError
from aerozarr.store import ledger, origin, series
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube
from aerozarr.store.lease import Lease, read_claims
from aerozarr.store.ledger import PENDING, Entry, Segment
from aerozarr.store.objects import Store
from aerozarr.store.schema import SIMULATED, WITH_DATA, State
from aerozarr.store.series import Series
from aerozarr.store.specs import GroupSpec
from aerozarr.store.states import States, following
from aerozarr.store.transaction import Backend, Change, Written


class ZarrBackend(NamedTuple):
    store: Store

    def snapshot(self) -> Cube:
        return Cube.open_or_new(self.store)

    @contextmanager
    def transaction(self, term: float) -> Iterator["ZarrTransaction"]:
        origin.undo_half_swap(self.store)
        self.snapshot()  # Refuses a place that holds something else, before any lease.
        with Lease(self.store, term) as lease:
            cube = self.snapshot()
            cube.recover()
            yield ZarrTransaction(cube, lease)

    @contextmanager
    def held_still(self, term: float) -> Iterator[None]:
        """One that we may not write can only be checked for writers."""
        with ExitStack() as stack:
            try:
                stack.enter_context(Lease(self.store, term))
            except LeaseError:
                raise
            except CubeError:
                for claim in (claim for claim in read_claims(self.store) if not claim.is_over):
                    raise LeaseError(
                        f"{self.store} is being written by {claim.describe()}"
                    ) from None
            yield


def backend_at(store: Store) -> Backend:
    return ZarrBackend(store)


class ZarrTransaction:
    def __init__(self, cube: Cube, lease: Lease) -> None:
        self.cube, self.token, self._lease = cube, lease.token, lease
        self._states: dict[str, Series] = {}
        self._shares: dict[str, Series] = {}
        self._dependents: dict[str, list[str]] = {}
        self._sources: dict[str, list[str]] = {}
        self._summaries: dict[str, ledger.Summary] = {}
        self._uses: dict[str, dict[ledger.File, list[int]]] = {}
        # Only the segments with work in flight are held, so memory does not grow with the run.
        self._segments: dict[tuple[str, int], Segment] = {}
        self._in_flight: Counter[tuple[str, int]] = Counter()

    def enlist(self, *, remote: bool) -> None:
        self._lease.enlist(remote=remote)

    def lay_out(
        self, specs: Sequence[GroupSpec], outdated: Sequence[str], amend: Callable[[Cube], None]
    ) -> None:
        if outdated:  # First, so that no clean value ever disagrees with the attributes.
            names = [*outdated, *self.cube.dependents_of(outdated)]
            states = Series.load(self.cube.store, map(self.cube.group, names)).values()
            for one in states:
                one.values[one.values > State.NO_GRANULE] = State.DIRTY
            self.token.write(series.changes(states))
        if origins := origin.earlier_origins(self.cube, specs):
            self.cube = origin.move_origin(self.cube, self._lease, origins)
        for spec in specs:
            spec.lay_out(self.cube)
        amend(self.cube)
        self.token.check()
        self.cube.publish()
        self._load([spec.path for spec in specs])

    def _load(self, written: list[str]) -> None:
        cube = self.cube
        self._sources = {name: cube.sources_of(name) for name in written}
        self._dependents = {name: cube.dependents_of([name]) for name in written}
        related = [*self._sources.values(), *self._dependents.values(), written]
        groups = {name: cube.group(name) for name in set().union(*related)}
        self._states = Series.load(cube.store, groups.values())
        followers = [name for name in written if self._sources[name]]
        counted = {*followers, *(source for name in followers for source in self._sources[name])}
        having = (groups[name] for name in counted if "completeness" in groups[name].series)
        self._shares = Series.load(cube.store, having, "completeness")
        self._uses = {}
        self._summaries = ledger.Summary.read(cube.store, set(written) - set(followers))

    def states(self, group: str) -> States:
        states, shares = self._states[group], self._shares.get(group)
        return States(states.axis, states.values, shares.values if shares else None)

    def begin(self, changes: Sequence[Change]) -> None:
        """New files enter the ledger as pending, so that any later run can finish their periods."""
        from_files = [change for change in changes if change.group in self._summaries]
        days = Counter(self._day(change) for change in from_files)
        self._segments |= ledger.read_segments(self.cube.store, days.keys() - self._segments.keys())
        self._in_flight.update(days)
        for change in from_files:
            entry = self._segments[self._day(change)].setdefault(self._start(change), Entry())
            known = {(record["url"], record["start"]) for record in entry.granules}
            new = (file for file in change.files if (file["url"], file["start"]) not in known)
            entry.granules += [file | {"state": PENDING} for file in new]
        for change in changes:
            self._states[change.group].set(change.period, State.DIRTY)
        self.token.write(self._state_objects(), self._segment_objects(days))

    def commit(self, written: Sequence[Written]) -> None:
        self._label_simulated(written)
        self._mark_made_from(written)
        days, derived = Counter[tuple[str, int]](), defaultdict(list)
        for one in written:
            if one.entry is None:
                derived[one.group].append(one.period)
            else:
                self._segments[self._day(one)][self._start(one)] = one.entry
                days[self._day(one)] += 1
            if one.changed:
                self._mark_stale(one)
        first = self._segment_objects(days) | self._state_objects()
        for group, day in days:
            self._summaries[group].update(day, self._segments[group, day])
        for group in {group for group, _ in days}:
            first |= self._summaries[group].object(group)
        for one in written:
            if one.entry is not None:
                self._states[one.group].set(one.period, _state(one.entry, sound=one.sound))
        for group, periods in derived.items():
            self._follow(group, np.array(periods))
        self.token.write(first | series.changes(self._shares.values()), self._state_objects())
        self._in_flight -= days
        self._segments = {day: self._segments[day] for day in self._in_flight}

    def settle(self, groups: Iterable[str], surveyed: Mapping[str, range]) -> None:
        for name, periods in surveyed.items():
            states = self._states[name].over(periods.start, periods.stop)
            states[states == State.NOT_RUN] = State.NO_GRANULE
        for name in filter(self._sources.get, groups):
            own = self._states[name]
            self._follow(name, np.flatnonzero(own.values != State.DIRTY) + own.axis.first)
        self.token.write(series.changes(self._shares.values()), self._state_objects())

    def _follow(self, name: str, periods: np.ndarray) -> None:
        """Give some periods of a group the states that its sources imply."""
        if not periods.size:
            return
        own = self.states(name)
        stretch = TimeAxis(own.axis.step, int(periods.min()), int(periods.max()) + 1)
        new = following(stretch, [self.states(source) for source in self._sources[name]])
        here, there = periods - own.axis.first, periods - stretch.first
        own.processed[here] = new.processed[there]
        if own.completeness is not None and new.completeness is not None:
            own.completeness[here] = new.completeness[there]

    def _mark_stale(self, changed: Written) -> None:
        self._mark(self._dependents[changed.group], self._start(changed))

    def _mark(self, groups: Iterable[str], start: int) -> None:
        for states in map(self._states.__getitem__, groups):
            if states.at(period := int(states.axis.period_at(start))) != State.NOT_RUN:
                states.set(period, State.DIRTY)

    def _mark_made_from(self, written: Sequence[Written]) -> None:
        """Days that were derived from a file turn dirty, before its own day forgets it."""
        gone = [
            record
            for one in written
            if one.changed and one.entry and self._is_ingested(one.group)
            for record in self._segments[self._day(one)][self._start(one)].used
        ]
        if not gone:
            return
        products = {record["product"] for record in gone}
        for name in self.cube.daily_groups:
            if products.intersection(self.cube.attrs_of(name).get("input_products", ())):
                self._mark_users(name, map(ledger.file_of, gone))
        self.token.write(self._state_objects())

    def _is_ingested(self, name: str) -> bool:
        return name.startswith("daily/") and "product" in self.cube.attrs_of(name)

    def _mark_users(self, name: str, files: Iterable[ledger.File]) -> None:
        """The days of one derived group that were made from some files, and all that follows."""
        names = [name, *self.cube.dependents_of([name])]
        if name not in self._uses:
            unread = (self.cube.group(one) for one in names if one not in self._states)
            self._states |= Series.load(self.cube.store, unread)
            days = self.states(name).periods(*WITH_DATA).tolist()
            self._uses[name] = ledger.days_by_file(self.cube.store, name, days)
        for file in files:
            for day in self._uses[name].get(file, ()):
                self._mark(names, day * times.DAY)

    def _start(self, one: Change | Written) -> int:
        return int(self._states[one.group].axis.start_of(one.period))

    def _day(self, one: Change | Written) -> tuple[str, int]:
        return one.group, self._start(one) // times.DAY

    def _segment_objects(self, days: Iterable[tuple[str, int]]) -> dict[str, bytes | None]:
        objects = (ledger.segment_object(*day, self._segments[day]) for day in days)
        return {key: data for one in objects for key, data in one.items()}

    def _state_objects(self) -> dict[str, bytes | None]:
        return series.changes(self._states.values())

    def _label_simulated(self, written: Sequence[Written]) -> None:
        names = {one.group for one in written if one.simulated}
        names |= {one.group for one in written if names.intersection(self._sources[one.group])}
        labelled = ("", *names) if names else ()
        if new := [name for name in labelled if "simulated" not in self.cube.attrs_of(name)]:
            for name in new:
                self.cube.attrs_of(name)["simulated"] = SIMULATED
            self.token.check()
            self.cube.publish()


def _state(entry: Entry, *, sound: bool) -> State:
    if not sound:
        return State.DIRTY
    if entry.lacking:
        return State.PARTIAL
    return State.COMPLETE if entry.granules or entry.basis else State.NOT_RUN
