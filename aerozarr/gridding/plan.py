"""What has to be done: the inputs held against the ledger, slot by slot."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from aerozarr.core import times
from aerozarr.gridding.granule_index import GranuleIndex
from aerozarr.gridding.slot import Versions, by_granule
from aerozarr.gridding.structure import REVISION
from aerozarr.sources.reference import UNKNOWN_SIZE, Reference
from aerozarr.store import ledger
from aerozarr.store.cube import Cube
from aerozarr.store.ledger import Entry
from aerozarr.store.schema import MERGED, State
from aerozarr.store.series import Series

_SEGMENTS_AT_ONCE = 256


class SlotWork(NamedTuple):
    """One sensor's slot that may have to change."""

    sensor: str
    slot: int
    granules: tuple[Versions, ...]  # What it should be made from.
    named: tuple[str, ...]  # The URLs among those that this run's inputs name.
    stored: tuple[Reference, ...] = ()  # What it is made from now.
    revision: int = REVISION
    checksum: int | None = None
    forced: bool = False  # Rebuild it even if nothing new can be read.
    was_dirty: bool = False
    retry: bool = False  # All that it lacks has failed before, so try that before anything else.


@dataclass
class Plan:
    """The slots to work on, and the merged slots to repair, by their number from 1970."""

    work: list[SlotWork] = field(default_factory=list)
    merges: list[int] = field(default_factory=list)
    up_to_date: int = 0
    duplicates: int = 0
    dropped: set[tuple[str, int]] = field(default_factory=set)  # Excluded from the ledger.
    removed: set[tuple[str, int]] = field(default_factory=set)  # And from the values.

    def blocks(self, span: int) -> dict[int, tuple[list[SlotWork], list[int]]]:
        """The work and the merges of each shard's span of time, in order."""
        blocks: dict[int, tuple[list[SlotWork], list[int]]] = defaultdict(lambda: ([], []))
        for work in self.work:
            blocks[work.slot // span][0].append(work)
        for slot in sorted({*self.merges, *(work.slot for work in self.work)}):
            blocks[slot // span][1].append(slot)
        return dict(sorted(blocks.items()))


def make_plan(
    index: GranuleIndex, cube: Cube, *, redo: bool, held: Sequence[str] | None = None
) -> Plan:
    """Look at the slots that the inputs touch, and at those that the cube knows to need work.

    `held` names the stored groups to look at, if they are not the sensors and `merged`.
    """
    states = Series.load(cube.store, map(cube.group, cube.slot_groups if held is None else held))
    plan = Plan(merges=states.pop(MERGED).where(State.DIRTY) if MERGED in states else [])
    for sensor in sorted({*index.slots, *states}):
        offered, state = index.slots.get(sensor, {}), states.get(sensor)
        dirty = set(state.where(State.DIRTY) if state else ())
        slots = {*offered, *dirty}
        if state:
            wanting = [State.PARTIAL, *([State.COMPLETE] if index.exclusion.patterns else [])]
            slots.update(filter(index.period.__contains__, state.where(*wanting)))
        for slot, entry in _entries(cube, sensor, state, sorted(slots), index):
            files = offered.get(slot, [])
            work = _decide(sensor, slot, files, entry, index, plan, redo, slot in dirty)
            if work:
                plan.work.append(work)
            elif files:
                plan.up_to_date += 1
    return plan


def _entries(
    cube: Cube, sensor: str, state: Series | None, slots: Sequence[int], index: GranuleIndex
) -> Iterator[tuple[int, Entry | None]]:
    """The ledger's entries, read a few segments at a time and only where there can be any."""
    step = index.recipe.step_seconds
    per_day = times.DAY // step
    by_day = defaultdict(list)
    for slot in slots:
        by_day[slot // per_day].append(slot)
    days = list(by_day)
    for first in range(0, len(days), _SEGMENTS_AT_ONCE):
        batch = days[first : first + _SEGMENTS_AT_ONCE]
        held = [d for d in batch if state and state.may_hold_data(d * per_day, (d + 1) * per_day)]
        segments = ledger.read_segments(cube.store, ((sensor, day) for day in held))
        for day in batch:
            segment = segments.get((sensor, day), {})
            yield from ((slot, segment.get(slot * step)) for slot in by_day[day])


def _decide(
    sensor: str,
    slot: int,
    offered: list[Reference],
    entry: Entry | None,
    index: GranuleIndex,
    plan: Plan,
    redo: bool,
    dirty: bool,
) -> SlotWork | None:
    plan.duplicates += len(offered) - len({file.identity.start for file in offered})
    named = tuple(file.public for file in offered)
    if entry is None:
        return SlotWork(sensor, slot, by_granule(offered), named, forced=True, was_dirty=dirty)
    recorded = tuple(map(Reference.from_record, entry.used))
    stored = tuple(_whereabouts(file, offered) for file in recorded)
    known = [*stored, *map(Reference.from_record, entry.lacking)]
    in_scope = index.exclusion.patterns and slot in index.period
    dropped = {file for file in known if in_scope and index.exclusion.drops(file.url)}
    files = {file.key: file for file in (*known, *offered) if file not in dropped}
    granules = by_granule(files.values(), preferred=(file.public for file in stored))
    rewritten = any(_differs(file, files.get(file.key, file)) for file in stored)
    outdated = bool(offered) and (redo or (bool(stored) and entry.revision != REVISION))
    forced = dirty or rewritten or outdated or not dropped.isdisjoint(stored)
    same = [versions[0].key for versions in granules] == [file.key for file in stored]
    if same and stored == recorded and not forced and not entry.lacking:
        return None
    plan.dropped |= {file.key for file in dropped}
    plan.removed |= {file.key for file in dropped.intersection(stored)}
    failed = (record for record in entry.lacking if record["state"] == ledger.FAILED)
    tried = {file.key for file in (*stored, *map(Reference.from_record, failed))}
    retry = bool(stored) and not forced and all(versions[0].key in tried for versions in granules)
    return SlotWork(
        sensor, slot, granules, named, stored, entry.revision, entry.checksum, forced, dirty, retry
    )


def _whereabouts(stored: Reference, offered: list[Reference]) -> Reference:
    """Follow a local file that has moved, so that its slot can still be rebuilt later."""
    twins = [
        file for file in offered if (file.identity, file.size) == (stored.identity, stored.size)
    ]
    if twins and stored not in twins and stored.is_local and not os.path.exists(stored.url):
        return twins[0]
    return stored


def _differs(stored: Reference, offered: Reference) -> bool:
    return stored.size != offered.size and UNKNOWN_SIZE not in (stored.size, offered.size)
