"""A worker's task: every sensor and the merge, for one shard's span of time.

It takes URLs, owns whole shards, and returns a small receipt. It may be run twice, even after
dying halfway, so it trusts no stored value that it has not checked against the ledger's checksum.
"""

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from typing import NamedTuple, Protocol

from aerozarr.core.grid import SparseMap
from aerozarr.core.settings import CubeSettings
from aerozarr.errors import GranuleError
from aerozarr.gridding.plan import SlotWork
from aerozarr.gridding.slot import Gridded, SlotReader, Versions, merge_slot
from aerozarr.gridding.structure import REVISION
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Problem, Reference
from aerozarr.store import shards as sharding
from aerozarr.store.cube import Group
from aerozarr.store.lease import WriteToken
from aerozarr.store.ledger import DEFERRED, FAILED, USED, Entry, Record
from aerozarr.store.schema import MERGED
from aerozarr.store.shards import Shards

_TO_MERGE = ("aod", "aod_count")
_WRITES_AT_ONCE = 4


class BlockTask(NamedTuple):
    block: int
    work: list[SlotWork]  # By sensor, then by slot.
    merges: list[int]
    groups: Mapping[str, Group]
    occupied: frozenset[str]  # The groups that may already hold data in this block.
    recipe: CubeSettings
    token: WriteToken
    access: Access


class SlotReceipt(NamedTuple):
    """What became of a SlotWork."""

    sensor: str
    slot: int
    entry: Entry
    rebuilt: bool
    sound: bool = True  # False if the stored values are not those that the entry describes.
    lost: tuple[Problem, ...] = ()  # Granules in the stored values that cannot be read again.
    passed_over: tuple[Problem, ...] = ()  # Bad copies of granules that were read elsewhere.
    warnings: tuple[Problem, ...] = ()
    pixels: int = 0
    rejected: int = 0
    simulated: bool = False


class Reader(Protocol):
    """Makes one group's slots from their files."""

    def read(self, file: Reference) -> object: ...

    def grid(self, slot: int, granules: Iterable[Versions]) -> Gridded: ...


def grid_block(task: BlockTask) -> list[SlotReceipt]:
    store = task.token.store
    algorithms = {name: group.attrs.get("algorithm", "") for name, group in task.groups.items()}
    shards = {name: Shards(group, task.block) for name, group in task.groups.items()}
    changing = {MERGED, *(work.sensor for work in task.work)}
    upcoming = [versions[0] for work in task.work if not work.retry for versions in work.granules]
    receipts: list[SlotReceipt] = []
    fresh: dict[tuple[str, int], SparseMap | None] = {}
    with Fetcher(task.access, upcoming) as fetcher, ThreadPoolExecutor(_WRITES_AT_ONCE) as writer:
        store.each(
            lambda name: shards[name].load(store, None if name in changing else _TO_MERGE),
            sorted(task.occupied),
        )
        reader, writes = SlotReader(task.recipe, algorithms, fetcher), []
        for sensor, works in groupby(task.work, lambda work: work.sensor):
            maps = {}
            for work in works:
                receipt, packed = do_slot(work, reader, task.groups[sensor], shards[sensor])
                receipts.append(receipt)
                if receipt.rebuilt:
                    maps[work.slot] = packed
                    fresh[sensor, work.slot] = packed and packed.only(*_TO_MERGE)
            shards[sensor].replace(maps)
            writes.append(writer.submit(task.token.write, shards[sensor].changes()))
        shards[MERGED].replace({slot: _merge(task, slot, fresh, shards) for slot in task.merges})
        task.token.write(shards[MERGED].changes())
        for write in writes:
            write.result()
    return receipts


def _merge(
    task: BlockTask,
    slot: int,
    fresh: dict[tuple[str, int], SparseMap | None],
    shards: Mapping[str, Shards],
) -> SparseMap | None:
    sensors = {
        name: fresh.pop((name, slot)) if (name, slot) in fresh else part.read(slot, *_TO_MERGE)
        for name, part in shards.items()
        if name != MERGED
    }
    return merge_slot(task.groups[MERGED], sensors)


def do_slot(
    work: SlotWork, reader: Reader, group: Group, shards: Shards
) -> tuple[SlotReceipt, SparseMap | None]:
    """Rebuild a slot, unless nothing new can be read or doing so would lose a stored granule."""
    if work.retry:
        failed = _failures_if_nothing_is_new(work, reader)
        if failed is not None and shards.checksum(work.slot) == work.checksum:
            entry = Entry([*_used(work.stored), *_failed(failed)], work.revision, work.checksum)
            return SlotReceipt(work.sensor, work.slot, entry, rebuilt=False), None
    result = reader.grid(work.slot, work.granules)
    if lost := _lost(work, result):
        return _kept(work, result, lost, shards.checksum(work.slot) == work.checksum), None
    lacking = result.lacking
    receipt = SlotReceipt(
        work.sensor,
        work.slot,
        Entry(
            [*_used(result.used), *_failed(lacking)],
            REVISION,
            sharding.checksum(group, result.packed),
        ),
        rebuilt=True,
        passed_over=tuple(
            Problem(f.public, why) for f, why in result.failed.items() if f not in lacking
        ),
        warnings=tuple(result.warnings),
        pixels=result.pixels,
        rejected=result.rejected,
        simulated=result.simulated,
    )
    return receipt, result.packed


def _failures_if_nothing_is_new(work: SlotWork, reader: Reader) -> dict[Reference, str] | None:
    """Try the files that would improve the slot; None as soon as one can be read."""
    stored, failed = {file.key for file in work.stored}, {}
    for versions in work.granules:
        for file in versions:
            if file.key in stored:
                break
            try:
                reader.read(file)
            except GranuleError as error:
                failed[file] = str(error)
            else:
                return None
    return failed


def _lost(work: SlotWork, result: Gridded) -> list[Problem]:
    """The stored granules that are still wanted but were not read again, in as good a version."""
    reasons = {file.key: reason for file, reason in result.failed.items()}
    read = {file.identity.start: file.identity.rank for file in result.used}
    return [
        Problem(file.public, reasons[file.key])
        for file in work.stored
        if file.key in reasons and read.get(file.identity.start, ()) < file.identity.rank
    ]


def _kept(work: SlotWork, result: Gridded, lost: list[Problem], sound: bool) -> SlotReceipt:
    """The slot keeps its values, and what is new waits for the lost granules to come back."""
    ranks = {file.identity.start: file.identity.rank for file in work.stored}
    reason = f"the slot's earlier granule {lost[0].url} cannot be read again: {lost[0].reason}"

    def is_new(file: Reference) -> bool:
        return file.identity.rank > ranks.get(file.identity.start, ())

    records = [
        *_used(work.stored),
        *(
            file.to_record() | {"state": DEFERRED, "reason": reason}
            for file in result.used
            if is_new(file)
        ),
        *_failed({file: cause for file, cause in result.failed.items() if is_new(file)}),
    ]
    entry = Entry(records, work.revision, work.checksum)
    return SlotReceipt(work.sensor, work.slot, entry, rebuilt=False, sound=sound, lost=tuple(lost))


def _used(files: Iterable[Reference]) -> list[Record]:
    return [file.to_record() | {"state": USED} for file in files]


def _failed(reasons: Mapping[Reference, str]) -> list[Record]:
    return [file.to_record() | {"state": FAILED, "reason": why} for file, why in reasons.items()]
