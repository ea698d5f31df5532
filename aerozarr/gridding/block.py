"""The block function of gridding: some sensors' slots, and then their merge."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from aerozarr.core.grid import SparseMap
from aerozarr.engine.blocks import BlockFunction, Computed, Maps, Receipt, Update
from aerozarr.gridding.rebuilding import rebuild, upcoming
from aerozarr.gridding.settings import CubeSettings
from aerozarr.gridding.slot import SlotReader, merge_slot
from aerozarr.sources.access import Access
from aerozarr.sources.fetching import Fetcher
from aerozarr.store import schema
from aerozarr.store.cube import Group
from aerozarr.store.schema import MERGED


@dataclass(frozen=True)
class Gridding(BlockFunction):
    """The updates come by sensor, with those of `merged` last."""

    settings: CubeSettings
    access: Access

    def __call__(self, updates: Sequence[Update], maps: Maps) -> Iterator[Computed]:
        written = {update.group for update in updates}
        variables = ("aod", *maps.groups[MERGED].added_variables) if MERGED in written else ()
        fresh: dict[tuple[str, int], SparseMap | None] = {}
        with Fetcher(self.access, upcoming(updates)) as fetcher:
            maps.load(
                (name, updates[0].period, () if name in written else _to_merge(group, variables))
                for name, group in maps.groups.items()
            )
            for update in updates:
                group = maps.groups[update.group]
                if update.group == MERGED:
                    sensors = {v: _sensors(maps, fresh, update.period, v) for v in variables}
                    yield Receipt(MERGED, update.period), merge_slot(group, sensors)
                    continue
                algorithm = group.attrs["algorithm"]
                reader = SlotReader(self.settings, algorithm, group.added_variables, fetcher)
                receipt, packed = rebuild(update, reader, maps)
                if receipt.rebuilt:
                    kept = packed and packed.only(*_to_merge(group, variables))
                    fresh[update.group, update.period] = kept
                yield receipt, packed


def _to_merge(group: Group, variables: Iterable[str]) -> list[str]:
    return [n for name in variables if name in group.maps for n in (name, f"{name}_count")]


def _sensors(
    maps: Maps, fresh: Mapping[tuple[str, int], SparseMap | None], slot: int, variable: str
) -> dict[str, SparseMap]:
    """One variable of every sensor that has it. What was just made need not be decoded again."""
    found = {}
    for name, group in maps.groups.items():
        if name == MERGED or not (arrays := _to_merge(group, [variable])):
            continue
        if (name, slot) not in fresh:
            found[name] = maps.read(name, slot, *arrays)
        elif made := fresh[name, slot]:
            found[name] = made.only(*arrays).where(made.values[variable] != schema.MISSING)
    return found
