"""What has to be done: the inputs held against the ledger, slot by slot."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from aerozarr.core import times
from aerozarr.engine.blocks import Update
from aerozarr.engine.staleness import Fingerprint, is_stale
from aerozarr.gridding.granule_index import GranuleIndex
from aerozarr.gridding.structure import REVISION
from aerozarr.sources.choosing import by_granule
from aerozarr.sources.reference import UNKNOWN_SIZE, Reference
from aerozarr.store import ledger
from aerozarr.store.cube import Cube
from aerozarr.store.ledger import Entry
from aerozarr.store.schema import MERGED, State
from aerozarr.store.series import Series

_SEGMENTS_AT_ONCE = 256


class Stored(NamedTuple):
    """What a period is made from now, and how this run means to go about it."""

    named: tuple[str, ...]  # The URLs, among those it should be made from, that this run names.
    stored: tuple[Reference, ...] = ()
    revision: int = REVISION
    variables: Sequence[str] = ()
    forced: bool = True  # Rebuild it even if nothing new can be read.
    retry: bool = False  # All that it lacks has failed before, so try that before anything else.


@dataclass
class Changes:
    """The periods to work on, by group, and the merged slots that a crash left dirty."""

    updates: list[Update] = field(default_factory=list)
    dirty_merges: list[int] = field(default_factory=list)
    up_to_date: int = 0
    duplicates: int = 0
    dropped: set[tuple[str, int]] = field(default_factory=set)  # Excluded from the ledger.
    removed: set[tuple[str, int]] = field(default_factory=set)  # And from the values.

    @property
    def files(self) -> Iterator[Reference]:
        return (file for one in self.updates for versions in one.granules for file in versions)

    def merges(self) -> list[Update]:
        dirty = set(self.dirty_merges)
        slots = sorted({*dirty, *(update.period for update in self.updates)})
        return [Update(MERGED, slot, was_dirty=slot in dirty) for slot in slots]


def find_changes(
    index: GranuleIndex,
    cube: Cube,
    held: Sequence[str],
    variables: Mapping[str, Sequence[str]] = {},
    *,
    redo: bool = False,
) -> Changes:
    """Look at the periods that the inputs touch, and at those that the cube knows to need work.

    `held` names the stored groups to look at, and `variables` has each group's beside AOD.
    """
    states = Series.load(cube.store, map(cube.group, held))
    found = Changes(dirty_merges=states.pop(MERGED).where(State.DIRTY) if MERGED in states else [])
    for group in sorted({*index.slots, *states}):
        offered, state = index.slots.get(group, {}), states.get(group)
        dirty = set(state.where(State.DIRTY) if state else ())
        slots, own = {*offered, *dirty}, tuple(variables.get(group, ()))
        if state:
            wanting = [State.PARTIAL, *([State.COMPLETE] if index.exclusion.patterns else [])]
            slots.update(filter(index.period.__contains__, state.where(*wanting)))
        for slot, entry in _entries(cube, group, state, sorted(slots), index):
            files = offered.get(slot, [])
            found.duplicates += len(files) - len({file.identity.start for file in files})
            named = tuple(file.public for file in files)
            update = Update(group, slot, Stored(named), was_dirty=slot in dirty)
            if entry is None:
                found.updates.append(update._replace(granules=by_granule(files)))
            elif needed := _if_stale(update, entry, files, own, index, found, redo=redo):
                found.updates.append(needed)
            elif files:
                found.up_to_date += 1
    return found


def _if_stale(
    update: Update,
    entry: Entry,
    offered: list[Reference],
    variables: tuple[str, ...],
    index: GranuleIndex,
    found: Changes,
    *,
    redo: bool,
) -> Update | None:
    recorded = tuple(map(Reference.from_record, entry.used))
    stored = tuple(_whereabouts(file, offered) for file in recorded)
    known = [*stored, *map(Reference.from_record, entry.lacking)]
    in_scope = index.exclusion.patterns and update.period in index.period
    dropped = {file for file in known if in_scope and index.exclusion.drops(file.url)}
    files = {file.key: file for file in (*known, *offered) if file not in dropped}
    granules = by_granule(files.values(), preferred=(file.public for file in stored))
    rewritten = {file.key for file in stored if _differs(file, files.get(file.key, file))}
    before = Fingerprint(entry.revision, tuple(entry.variables), [file.key for file in recorded])
    # New code or variables remake only the slots whose granules this run names.
    wanted = Fingerprint(REVISION, variables) if offered and stored else before
    wanted = wanted._replace(inputs=[versions[0].key for versions in granules])
    is_void = update.was_dirty or bool(entry.lacking or rewritten)
    if not is_stale(None if is_void else before, wanted, redo=redo and bool(offered)):
        return None
    found.dropped |= {file.key for file in dropped}
    found.removed |= {file.key for file in dropped.intersection(stored)}
    outdated = (redo and bool(offered)) or wanted[:2] != before[:2]
    forced = update.was_dirty or bool(rewritten) or outdated or not dropped.isdisjoint(stored)
    failed = (record for record in entry.lacking if record["state"] == ledger.FAILED)
    tried = {file.key for file in (*stored, *map(Reference.from_record, failed))}
    retry = bool(stored) and not forced and tried.issuperset(wanted.inputs)
    detail = Stored(update.detail.named, stored, entry.revision, entry.variables, forced, retry)
    return update._replace(detail=detail, granules=granules, checksum=entry.checksum)


def _differs(stored: Reference, offered: Reference) -> bool:
    return stored.size != offered.size and UNKNOWN_SIZE not in (stored.size, offered.size)


def _entries(
    cube: Cube, sensor: str, state: Series | None, slots: Sequence[int], index: GranuleIndex
) -> Iterator[tuple[int, Entry | None]]:
    """The ledger's entries, read a few segments at a time and only where there can be any."""
    step = index.values.step_seconds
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


def _whereabouts(stored: Reference, offered: list[Reference]) -> Reference:
    """Follow a local file that has moved, so that its slot can still be rebuilt later."""
    twins = [
        file for file in offered if (file.identity, file.size) == (stored.identity, stored.size)
    ]
    if twins and stored not in twins and stored.is_local and not os.path.exists(stored.url):
        return twins[0]
    return stored
