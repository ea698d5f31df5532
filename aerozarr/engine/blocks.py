"""The function that computes a group's periods, and the task that stores what it gives.

A task owns whole shards, takes URLs, and returns small receipts. It may be run twice, even after
dying halfway. The lazy graphs call the same functions.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import groupby
from typing import Any, NamedTuple, Protocol

from aerozarr.core.grid import SparseMap
from aerozarr.sources.choosing import Versions
from aerozarr.store.cube import Group
from aerozarr.store.lease import WriteToken
from aerozarr.store.ledger import Entry
from aerozarr.store.objects import Store
from aerozarr.store.shards import Shards

_WRITES_AT_ONCE = 4
_NOTHING: Mapping[str, Any] = {}


class Update(NamedTuple):
    """One period of a group that has to be made."""

    group: str
    period: int
    detail: Any = None  # Whatever else its block function needs to know.
    granules: tuple[Versions, ...] = ()  # Its files, where any later run can make it from them.
    checksum: int | None = None  # Of what is stored now.
    was_dirty: bool = False


class Receipt(NamedTuple):
    """What became of an Update. One of a group that has a ledger brings its `entry`."""

    group: str
    period: int
    entry: Entry | None = None
    rebuilt: bool = True  # Or else the stored values are kept.
    sound: bool = True  # False if the stored values are not those that the entry describes.
    simulated: bool = False
    failed: Mapping[str, str] = _NOTHING
    deferred: Mapping[str, str] = _NOTHING
    warnings: Sequence[str] = ()
    counts: Mapping[str, int] = _NOTHING


Computed = tuple[Receipt, SparseMap | None]  # With the values, packed as they are stored.


class Maps(Protocol):
    """What a block function may read: the groups that it writes, and those that they follow."""

    @property
    def groups(self) -> Mapping[str, Group]: ...

    def load(self, wanted: Iterable[tuple[str, int, Sequence[str]]]) -> None:
        """Fetch some (group, period, arrays) side by side, in place of those groups' others."""

    def read(self, group: str, period: int, *names: str) -> SparseMap:
        """Some arrays as they are stored, on the cells where the first has a value."""

    def checksum(self, group: str, period: int) -> int: ...


class BlockFunction(ABC):
    """It must pickle, and give the same values however periods are shared out."""

    @abstractmethod
    def __call__(self, updates: Sequence[Update], maps: Maps) -> Iterator[Computed]:
        """One result for each update, in their order."""

    def part(self, updates: Sequence[Update]) -> "BlockFunction":
        """One that carries only what some updates need."""
        return self


class BlockTask(NamedTuple):
    updates: Sequence[Update]
    compute: BlockFunction
    groups: Mapping[str, Group]
    occupied: frozenset[tuple[str, int]]  # The (group, block) that may hold data already.
    token: WriteToken

    def __call__(self) -> list[Receipt]:
        return write_block(self)


def write_block(task: BlockTask) -> list[Receipt]:
    stored = _StoredMaps(task.token.store, task.groups, task.occupied)
    receipts, results = [], task.compute(task.updates, stored)
    with ThreadPoolExecutor(_WRITES_AT_ONCE) as writer, closing(results):  # type: ignore[type-var]
        writes = []
        for (group, block), updates in groupby(task.updates, stored.block_of):
            maps = {}
            for _, (receipt, values) in zip(updates, results, strict=False):
                receipts.append(receipt)
                if receipt.rebuilt:
                    maps[receipt.period] = values
            if maps:
                writes.append(writer.submit(task.token.write, stored.replace(group, block, maps)))
        for write in writes:
            write.result()
    return receipts


class _StoredMaps:
    def __init__(
        self, store: Store, groups: Mapping[str, Group], occupied: frozenset[tuple[str, int]]
    ) -> None:
        self.groups, self._store, self._occupied = groups, store, occupied
        self._open: dict[tuple[str, int], Shards] = {}

    def block_of(self, update: Update) -> tuple[str, int]:
        return update.group, update.period // self.groups[update.group].span

    def load(self, wanted: Iterable[tuple[str, int, Sequence[str]]]) -> None:
        blocks = {(g, period // self.groups[g].span): names for g, period, names in wanted}
        self._keep_only(blocks)
        self._store.each(lambda block: self._shards(*block, blocks[block]), sorted(blocks))

    def read(self, group: str, period: int, *names: str) -> SparseMap:
        return self._shards(group, period // self.groups[group].span, names).read(period, *names)

    def checksum(self, group: str, period: int) -> int:
        return self._shards(group, period // self.groups[group].span, ()).checksum(period)

    def replace(
        self, group: str, block: int, maps: Mapping[int, SparseMap | None]
    ) -> dict[str, bytes | None]:
        """The objects to write so that a block has new values in some periods."""
        self._keep_only([(group, block)])
        is_whole = len(maps) == self.groups[group].span
        shards = self._shards(group, block, None if is_whole else ())
        shards.replace(maps)
        return shards.changes()

    def _shards(self, group: str, block: int, names: Sequence[str] | None) -> Shards:
        """With some arrays fetched: all if `names` is empty, and none if it is None."""
        shards = self._open.setdefault((group, block), Shards(self.groups[group], block))
        if names is not None and (group, block) in self._occupied:
            shards.load(self._store, names)
        return shards

    def _keep_only(self, blocks: Collection[tuple[str, int]]) -> None:
        groups = {group for group, _ in blocks}
        self._open = {b: s for b, s in self._open.items() if b in blocks or b[0] not in groups}
