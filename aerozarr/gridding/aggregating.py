"""Daily statistics from the slots, and monthly ones from the daily means."""

import os
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from aerozarr.cluster.progress import progress
from aerozarr.cluster.runners import Runner
from aerozarr.core import times
from aerozarr.core.display import Displayed
from aerozarr.core.grid import SparseMap
from aerozarr.core.settings import RunSettings, takes
from aerozarr.engine.writing import results, writing
from aerozarr.gridding.science.temporal import summarize
from aerozarr.store import layout, schema, series
from aerozarr.store.axis import MONTH
from aerozarr.store.cube import Cube, Group
from aerozarr.store.lease import WriteToken
from aerozarr.store.objects import Store
from aerozarr.store.schema import WITH_DATA, State
from aerozarr.store.series import Series
from aerozarr.store.shards import Shards

_LEVELS = {"daily": (times.DAY, "slots"), "monthly": (MONTH, "days")}
_FOLLOWING = ("simulated", "input_products")  # Attributes that a later run can change.


@dataclass(repr=False)
class AggregateSummary(Displayed):
    """The outcome of `az.aggregate`: how many days and months were computed, over all groups."""

    out: str
    days: int = 0
    months: int = 0
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def __repr__(self) -> str:
        headline = f"The daily and monthly groups of {self.out} are up to date."
        if self.days or self.months:
            headline = (
                f"Computed {self.days:,} daily and {self.months:,} monthly maps "
                f"of {self.out} in {self.seconds:.1f} s."
            )
        return "\n".join([headline, *(f"warning: {text}" for text in self.warnings)])


class _Task(NamedTuple):
    """One shard of an aggregate: each of its periods to redo, with the members that hold data."""

    source: Group
    target: Group
    block: int
    members: dict[int, list[int]]
    token: WriteToken


@takes(RunSettings)
def aggregate(cube: str | os.PathLike[str], **settings: Any) -> AggregateSummary:
    """Bring a cube's daily and monthly groups up to date, redoing only what has changed.

    Days are UTC days. Groups that are daily from the start, such as ingested ones, get monthly
    statistics of their aod, aerosol_index and co.
    """
    began, options, store = time.monotonic(), RunSettings.parse(settings), Store.at(cube)
    Cube.open(store)
    summary = AggregateSummary(str(store))
    with writing(store, options) as session:
        token, sources = session.lease.token, _sources(session.cube)
        _lay_out(session.cube, sources)
        groups = {name: session.cube.group(name) for name in session.cube.names}
        states = Series.load(store, groups.values())
        shares = Series.load(
            store, (g for g in groups.values() if "completeness" in g.series), "completeness"
        )
        levels = [
            [_Level(groups[name], groups[_above(name)], states, shares) for name in names]
            for names in sources
        ]
        days = [period for daily in levels[0] for period in daily.stale()]
        with session.workers(
            max(len(days), sum(len(monthly.stale()) for monthly in levels[1]))
        ) as runner:
            token.check()
            session.cube.publish()
            for daily, monthly in zip(*levels, strict=False):
                monthly.expect_changes(daily)
            token.write(series.changes(states.values()))
            summary.days, summary.months = (_update(level, runner, token) for level in levels)
        if dirty := sum(len(states[name].where(State.DIRTY)) for name in session.cube.sensors):
            summary.warnings.append(
                f"{dirty:,} dirty slots were left out; `aerozarr grid` repairs them"
            )
        for name in session.cube.daily_groups:
            if dirty := len(states[name].where(State.DIRTY)):
                summary.warnings.append(
                    f"{dirty:,} dirty days of {name} were left out; "
                    "the command that wrote them repairs them"
                )
    summary.seconds = round(time.monotonic() - began, 3)
    return summary


def _quantities(group: Group) -> list[str]:
    return [name for name in schema.QUANTITIES if name in group.maps]


def _sources(cube: Cube) -> tuple[list[str], list[str]]:
    """The groups that days are made from, and those that months are: the same first, then more."""
    own = [name for name in cube.daily_groups if _quantities(cube.group(name))]
    return cube.slot_groups, [*map(_above, cube.slot_groups), *own]


def _above(name: str) -> str:
    return name.replace("daily/", "monthly/") if "/" in name else f"daily/{name}"


def _lay_out(cube: Cube, sources: tuple[list[str], list[str]]) -> None:
    for (level, (step, members)), names in zip(_LEVELS.items(), sources, strict=True):
        for source in map(cube.group, names):
            path, axis = _above(source.name), source.axis.coarsened(step)
            title = source.attrs["title"].removesuffix(", daily")
            attrs = {**source.attrs, "title": f"{title}, {level}"}
            if path in cube.names:
                cube.extend([path], axis.stop)
                cube.attrs_of(path).update({k: attrs[k] for k in _FOLLOWING if k in attrs})
                continue
            shapes = layout.chunking(source.grid, step, slots=False)
            of_time = {"processed": schema.PROCESSED, "completeness": schema.COMPLETENESS}
            fields: schema.Fields = {}
            for quantity in _quantities(source):
                fields |= schema.aggregate_fields(members, quantity)
            arrays = layout.group_documents(source.grid, axis, fields, shapes, of_time)
            cube.add_group(path, source.grid, axis, arrays, attrs)


class _Level:
    """One aggregate group, and the group of its members."""

    def __init__(
        self, source: Group, target: Group, states: dict[str, Series], shares: dict[str, Series]
    ) -> None:
        self.source, self.target = source, target
        self._member_states, self._member_shares = states[source.name], shares.get(source.name)
        self.states, self.shares = states[target.name], shares[target.name]
        # Where each period's members begin and end, by their number from 1970.
        self._edges = source.axis.period_at(target.axis.edges())

    def _sum(self, values: np.ndarray) -> np.ndarray:
        """Add up the members of each period."""
        ends = np.clip(self._edges - self.source.axis.first, 0, self.source.axis.size)
        return np.diff(np.concatenate([[0], np.cumsum(values, dtype=np.float64)])[ends])

    def stale(self) -> list[int]:
        """The periods that are dirty, and those that have gained their first data or lost all."""
        has_data = self._sum(np.isin(self._member_states.values, WITH_DATA)) > 0
        states = self.states.values
        wanted = (states == State.DIRTY) | (has_data != np.isin(states, WITH_DATA))
        return [int(position) + self.target.axis.first for position in np.flatnonzero(wanted)]

    def expect_changes(self, members: "_Level") -> None:
        """Mark the periods whose members are about to be redone."""
        starts = members.target.axis.start_of(np.array(members.stale(), int))
        for period in np.unique(self.target.axis.period_at(starts)).tolist():
            self.states.set(period, State.DIRTY)

    def tasks(self, token: WriteToken) -> list[_Task]:
        blocks: dict[int, dict[int, list[int]]] = {}
        for period in self.stale():
            first, stop = self._edges[period - self.target.axis.first :][:2].tolist()
            members = [m for m in range(first, stop) if self._member_states.at(m) in WITH_DATA]
            blocks.setdefault(period // self.target.span, {})[period] = members
        return [
            _Task(self.source, self.target, block, members, token)
            for block, members in blocks.items()
        ]

    def settle(self, periods: list[int] | None = None) -> None:
        """Say how complete some periods are, or all."""
        members, sizes = self._member_states.values, np.diff(self._edges)
        done = np.isin(members, (State.NO_GRANULE, State.COMPLETE))
        share = self._sum(self._member_shares.values if self._member_shares else done) / sizes
        whole = self._sum(done) == sizes
        has_data = self._sum(np.isin(members, WITH_DATA)) > 0
        states = np.select(
            [has_data & whole, has_data, whole],
            [State.COMPLETE, State.PARTIAL, State.NO_GRANULE],
            State.NOT_RUN,
        )
        chosen = (
            np.array(periods, int) - self.target.axis.first if periods is not None else slice(None)
        )
        self.states.values[chosen], self.shares.values[chosen] = states[chosen], share[chosen]


def _update(levels: list[_Level], runner: Runner, token: WriteToken) -> int:
    """Redo the stale periods of one level, marked dirty meanwhile, and return their number."""
    by_name = {level.target.name: level for level in levels}
    tasks = [task for level in levels for task in level.tasks(token)]
    total = sum(len(task.members) for task in tasks)

    def save() -> None:
        shares = series.changes(level.shares for level in levels)
        token.write(shares, series.changes(level.states for level in levels))

    for task in tasks:
        for period in task.members:
            by_name[task.target.name].states.set(period, State.DIRTY)
    save()
    with progress("Aggregating", total, "maps") as advance:
        for batch in results(runner, _aggregate_block, tasks):
            for name in {name for name, _ in batch}:
                by_name[name].settle([p for n, periods in batch if n == name for p in periods])
            save()
            advance(sum(len(periods) for _, periods in batch))
    for level in levels:
        level.settle()
    save()
    return total


def _aggregate_block(task: _Task) -> tuple[str, list[int]]:
    store = task.token.store
    for quantity in _quantities(task.source):
        own = {name: task.target.maps[name] for name in schema.aggregate_fields("", quantity)}
        shards = Shards(task.target._replace(maps=own), task.block)
        if task.target.span > 1:
            shards.load(store)
        members = task.members.items()
        shards.replace({p: _statistics(store, task.source, m, quantity) for p, m in members})
        task.token.write(shards.changes())
    return task.target.name, list(task.members)


def _statistics(store: Store, source: Group, members: list[int], name: str) -> SparseMap | None:
    blocks = sorted({member // source.span for member in members})
    loaded = dict(store.each(lambda b: (b, Shards(source, b).load(store, [name])), blocks))
    maps = [loaded[member // source.span].read(member, name) for member in members]
    if not any(one.cells.size for one in maps):
        return None
    return schema.pack(summarize(maps, name), schema.aggregate_fields("", name), scaled=True)
