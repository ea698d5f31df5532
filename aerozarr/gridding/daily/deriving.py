"""A daily group whose days are computed from other daily maps, in files or in any cube."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from aerozarr.core.times import spell_days
from aerozarr.engine.blocks import BlockFunction, Computed, Maps, Receipt, Update
from aerozarr.engine.job import Plan, Session, Write, by_shard
from aerozarr.engine.staleness import Fingerprint, digest, is_stale
from aerozarr.gridding.daily.file_index import period_of
from aerozarr.gridding.daily.inputs import DaySource
from aerozarr.gridding.daily.summary import DailySummary, write_days
from aerozarr.gridding.settings import DailySettings
from aerozarr.sources.reference import Problem, folders_of
from aerozarr.store import ledger
from aerozarr.store.cube import Cube
from aerozarr.store.ledger import FAILED, USED, Entry, Record
from aerozarr.store.objects import Store
from aerozarr.store.packing import pack_dense
from aerozarr.store.reader import CubeReader
from aerozarr.store.schema import Fields, State
from aerozarr.store.series import Series
from aerozarr.store.shards import checksum
from aerozarr.store.specs import GroupSpec


class DayInputs(NamedTuple):
    """All that a day's values depend on. A day is made again when this changes."""

    sources: Sequence[DaySource] = ()
    note: str = ""

    @property
    def digest(self) -> str:
        return digest([*sorted({source.fingerprint for source in self.sources}), self.note])


class Made(NamedTuple):
    """A day's whole maps, NaN where missing. With no values, the day keeps what is stored."""

    day: int
    values: Mapping[str, np.ndarray] | None
    problems: Sequence[Problem] = ()
    simulated: bool = False


class DayMaker(Protocol):
    """A method's own part in deriving days. It must pickle."""

    def part(self, days: list[int]) -> "DayMaker":
        """One that carries only what some days need."""

    def made(self, days: list[int]) -> Iterable[Made]: ...


def stale_days(
    cube: Cube, path: str, wanted: Mapping[int, DayInputs], revision: int, *, redo: bool
) -> list[Update]:
    states = Series.load(cube.store, [cube.group(path)])[path] if path in cube.names else None
    held = [day for day in wanted if states and states.may_hold_data(day, day + 1)]
    entries, updates = ledger.read_days(cube.store, path, held), []
    for day in sorted(wanted):
        entry, state = entries.get(day, Entry()), states.at(day) if states else State.NOT_RUN
        stored = (
            Fingerprint(entry.revision, inputs=entry.basis) if state == State.COMPLETE else None
        )
        if is_stale(stored, Fingerprint(revision, inputs=wanted[day].digest), redo=redo):
            updates.append(
                Update(path, day, checksum=entry.checksum, was_dirty=state == State.DIRTY)
            )
    return updates


def derive(
    session: Session,
    options: DailySettings,
    spec: GroupSpec,
    function: "Derivation",
    doing: str,
    days_a_task: int = 32,
) -> Plan[DailySummary]:
    """Bring some days of a group up to date, creating or extending it."""
    cube, wanted, path = session.open(Store.at(options.out)), function.wanted, spec.path
    updates = stale_days(cube, path, wanted, function.revision, redo=options.redo)
    summary = DailySummary(str(cube.store), days_up_to_date=len(wanted) - len(updates))
    if not wanted:
        return summary
    summary.groups[path] = f"{spell_days(wanted)}, in cells of {spec.grid.cell_size}"
    sources = {source for update in updates for source in wanted[update.period].sources}
    products = {source.product.name for source in sources}
    if path in cube.names:
        products.update(cube.attrs_of(path).get("input_products", ()))
        dirty = set(CubeReader(cube).group(path).dirty.tolist()) - wanted.keys()
        cleared = set(filter(period_of(options).__contains__, dirty)) if options.redo else set()
        updates += [Update(path, day, was_dirty=True) for day in cleared]
        updates.sort(key=lambda update: update.period)
        if dirty := dirty - cleared:
            summary.warnings.append(
                f"{path} is dirty on {spell_days(dirty)}, as a run was cut short or an input was "
                "withdrawn; give the inputs again, or clear those days with --redo"
            )
    days = range(updates[0].period, updates[-1].period + 1) if updates else range(0)
    spec = replace(spec, attrs={"input_products": sorted(products), **spec.attrs})
    outputs = [spec.covering(cube, days, origin=options.origin)]
    batches = by_shard(cube, outputs, updates, days_a_task)
    reads = folders_of(source.place for source in sources)
    step = Write(doing, "days", outputs, batches, function, summary, reads=reads)
    yield from write_days(session, step, summary)
    return summary


@dataclass(frozen=True)
class Derivation(BlockFunction):
    wanted: Mapping[int, DayInputs]
    maker: DayMaker
    fields: Fields
    revision: int = 1

    def part(self, updates: Sequence[Update]) -> "Derivation":
        days = [update.period for update in updates if update.period in self.wanted]
        wanted = {day: self.wanted[day] for day in days}
        return replace(self, wanted=wanted, maker=self.maker.part(days))

    def __call__(self, updates: Sequence[Update], maps: Maps) -> Iterator[Computed]:
        """A day that is not wanted is cleared."""
        periods = [update.period for update in updates if update.period in self.wanted]
        days = iter(self.maker.made(periods) if periods else ())
        for update in updates:
            made = next(days) if update.period in self.wanted else Made(update.period, None)
            group, inputs = maps.groups[update.group], self.wanted.get(update.period, DayInputs())
            shapes = {np.shape(values) for values in (made.values or {}).values()}
            if made.day != update.period or shapes - {group.grid.shape}:
                raise ValueError(f"day {update.period} was wanted, not {made.day} in {shapes}")
            entry = Entry(_records(inputs, made), self.revision, update.checksum)
            packed, kept = None, False
            if made.values is not None:
                packed, entry.basis = pack_dense(made.values, self.fields), inputs.digest
            elif made.problems:
                kept = maps.checksum(update.group, update.period) == update.checksum
            if not kept:
                entry.checksum = checksum(group, packed)
            facts: dict[str, Any] = {"simulated": made.simulated, "failed": dict(made.problems)}
            yield Receipt(update.group, update.period, entry, not kept, **facts), packed


def _records(inputs: DayInputs, made: Made) -> list[Record]:
    records = {source.url: source.file.to_record() | {"state": USED} for source in inputs.sources}
    if made.values is None:
        records = {url: records[url] for url, _ in made.problems if url in records}
    for url, reason in made.problems:
        records[url] = records.get(url, {"url": url, "start": 0}) | {
            "state": FAILED,
            "reason": reason,
        }
    return list(records.values())
