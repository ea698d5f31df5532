"""A group whose periods are computed on demand, by the function that would store them."""

import sys
import threading
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache

from aerozarr.core.grid import SparseMap
from aerozarr.engine.blocks import BlockFunction, Receipt, Update
from aerozarr.engine.derived import updates_from
from aerozarr.errors import GranuleError
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Group
from aerozarr.store.schema import State
from aerozarr.store.shards import checksum
from aerozarr.store.states import States, following

_CACHE_BYTES = 400_000_000


class Made(NamedTuple):
    values: SparseMap | None
    state: int
    completeness: float = 0


Block = dict[int, Made]  # By period.


@dataclass(frozen=True)
class LazyGroup:
    """How a group's periods are made: from the files of its `updates`, or from its `sources`.

    `periods` are those with any input, ascending, and `blank` has the states of the others. A
    file that fails is a warning, unless it is `strict`.
    """

    group: Group
    compute: BlockFunction
    periods: np.ndarray
    blank: States
    updates: Mapping[int, Update] = field(default_factory=dict)
    sources: Sequence["LazyGroup"] = ()
    periods_a_task: int = 1
    strict: bool = False

    @classmethod
    def of_files(
        cls,
        group: Group,
        compute: BlockFunction,
        updates: Iterable[Update],
        surveyed: range = range(0),
        **options: Any,
    ) -> "LazyGroup":
        by_period = {update.period: update for update in updates}
        axis, periods = group.axis, np.array(sorted(by_period), np.int64)
        states = np.zeros(axis.size, np.uint8)
        states[max(surveyed.start - axis.first, 0) : max(surveyed.stop - axis.first, 0)] = (
            State.NO_GRANULE
        )
        return cls(group, compute, periods, States(axis, states), by_period, **options)

    @classmethod
    def following(
        cls, group: Group, compute: BlockFunction, sources: Sequence["LazyGroup"]
    ) -> "LazyGroup":
        each = [group.axis.holding(one.group.axis, one.periods) for one in sources]
        blank = following(group.axis, [one.blank for one in sources])
        return cls(group, compute, np.unique(np.concatenate(each)), blank, sources=sources)

    def between(self, first: int, stop: int) -> np.ndarray:
        return self.periods[slice(*np.searchsorted(self.periods, [first, stop]))]

    def part(self, first: int, stop: int, *, alone: bool = False) -> "LazyGroup":
        """What some periods need; `alone`, without the inputs of its sources."""
        periods, stretch = self.between(first, stop), TimeAxis(self.group.axis.step, first, stop)
        updates = {p: self.updates[p] for p in periods.tolist()} if self.updates else {}
        sources = []
        for source in self.sources:
            blank = source.blank.during(stretch)
            if alone:
                sources.append(LazyGroup(source.group, source.compute, periods[:0], blank))
            else:
                sources.append(source.part(blank.axis.first, blank.axis.stop))
        compute = self.compute.part(list(updates.values()))
        blank = self.blank.over(first, stop)
        return replace(
            self, compute=compute, periods=periods, blank=blank, updates=updates, sources=sources
        )

    def make(self, blocks: Sequence[Block] | None = None) -> Block:
        """All its periods, given a block for each source, or making those too."""
        if blocks is None:
            blocks = [source.make() for source in self.sources]
        given = {one.group.name: block for one, block in zip(self.sources, blocks, strict=True)}
        groups = {one.group.name: one.group for one in (self, *self.sources)}
        updates, states = list(self.updates.values()), None
        if self.sources:
            axes = {name: groups[name].axis for name in given}
            members = {name: np.array(sorted(block), np.int64) for name, block in given.items()}
            updates = updates_from(self.group.name, self.group.axis, self.periods, members, axes)
            states = following(self.blank.axis, list(map(_states_with, self.sources, blocks)))
        made = {}
        for receipt, values in self.compute(updates, _GivenMaps(groups, given)):
            self._report(receipt)
            place = receipt.period - self.blank.axis.first
            if states is None:
                lacks = receipt.entry is not None and receipt.entry.lacking
                made[receipt.period] = Made(values, State.PARTIAL if lacks else State.COMPLETE)
            else:
                share = 0 if states.completeness is None else states.completeness[place]
                made[receipt.period] = Made(values, states.processed[place], share)
        return made

    def _report(self, receipt: Receipt) -> None:
        failures = [f"{url}: {reason}" for url, reason in receipt.failed.items()]
        if failures and self.strict:
            raise GranuleError(f"{failures[0]}; leave it out with exclude")
        for text in (*failures, *receipt.warnings):
            # From a worker, Dask's own `warn` reaches the user.
            getattr(sys.modules.get("distributed"), "warn", warnings.warn)(text)


def _states_with(group: LazyGroup, block: Block) -> States:
    states = group.blank.over(group.blank.axis.first, group.blank.axis.stop)
    for period, made in block.items():
        if 0 <= (place := period - states.axis.first) < states.axis.size:
            states.processed[place] = made.state
            if states.completeness is not None:
                states.completeness[place] = made.completeness
    return states


class _GivenMaps(NamedTuple):
    groups: Mapping[str, Group]
    blocks: Mapping[str, Block]

    def load(self, wanted: Iterable[tuple[str, int, Sequence[str]]]) -> None:
        pass

    def read(self, group: str, period: int, *names: str) -> SparseMap:
        made, arrays = self.blocks[group].get(period), self.groups[group].maps
        if not (made and made.values):
            nothing = {name: np.empty(0, arrays[name].dtype) for name in names}
            return SparseMap(np.empty(0, np.int32), nothing)
        return made.values.only(*names).where(made.values.values[names[0]] != arrays[names[0]].fill)

    def checksum(self, group: str, period: int) -> int:
        return checksum(self.groups[group], None)


class PeriodCache:
    """The latest periods that were made without Dask, so that variables and groups share reads."""

    def __init__(self) -> None:
        self._made: LRUCache[tuple[str, int], Made] = LRUCache(_CACHE_BYTES, _size)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()

    def block(self, lazy: LazyGroup, periods: Iterable[int]) -> Block:
        return {period: self._made_for(lazy, period) for period in periods}

    def _made_for(self, lazy: LazyGroup, period: int) -> Made:
        with self._lock:
            made = self._made.get((lazy.group.name, period))
        if made is None:
            part = lazy.part(period, period + 1)
            blocks = [self.block(source, source.periods.tolist()) for source in part.sources]
            made = part.make(blocks)[period]
            with self._lock, suppress(ValueError):  # It may be larger than the whole cache.
                self._made[lazy.group.name, period] = made
        return made


def _size(made: Made) -> int:
    arrays = (made.values.cells, *made.values.values.values()) if made.values else ()
    return 1000 + sum(array.nbytes for array in arrays)
