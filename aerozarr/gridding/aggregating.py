"""Daily statistics from the slots, and monthly ones from the daily means."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from aerozarr.core import times
from aerozarr.core.settings import takes
from aerozarr.core.variables import VARIABLES
from aerozarr.engine.blocks import BlockFunction, Computed, Maps, Receipt, Update
from aerozarr.engine.derived import Derived, following_write
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.result import Result
from aerozarr.engine.runner import run
from aerozarr.errors import CubeError
from aerozarr.gridding.science.temporal import summarize
from aerozarr.gridding.settings import AggregateSettings
from aerozarr.store import schema
from aerozarr.store.axis import MONTH, TimeAxis
from aerozarr.store.cube import Cube, Group
from aerozarr.store.objects import Store
from aerozarr.store.packing import joined, pack_sparse
from aerozarr.store.schema import ADDED_VARIABLES, DERIVED_FROM, Fields, State
from aerozarr.store.series import Series
from aerozarr.store.specs import GroupSpec

LEVELS = {"daily": (times.DAY, "slots"), "monthly": (MONTH, "days")}
_FOLLOWING = ("simulated", "input_products", ADDED_VARIABLES)  # A later run can change these.


@dataclass(repr=False)
class AggregateSummary(Result):
    """The outcome of `az.aggregate`: how many days and months were computed, over all groups."""

    out: str
    days: int = 0
    months: int = 0

    def _lines(self) -> list[str]:
        if not (self.days or self.months):
            return [f"The daily and monthly groups of {self.out} are up to date."]
        return [
            f"Computed {self.days:,} daily and {self.months:,} monthly maps "
            f"of {self.out} in {self.seconds:.1f} s."
        ]


@takes(AggregateSettings)
def aggregate(cube: str | os.PathLike[str], **settings: Any) -> AggregateSummary:
    """Bring a stored cube's daily and monthly groups up to date, redoing only what has changed.

    Days are UTC days. Groups that are daily from the start, such as ingested ones, get monthly
    statistics of their aod, aerosol_index and co.
    """
    return run(aggregate_job, settings, cube=cube)


@job(AggregateSettings)
def aggregate_job(options: AggregateSettings, session: Session) -> Plan[AggregateSummary]:
    if not isinstance(options.cube, str | os.PathLike):
        raise CubeError(
            "aggregate updates a stored cube, so it takes a path or a URL. A tree from az.grid has "
            "its days and months already, as in tree['daily/merged']; az.build stores a cube"
        )
    Cube.open(store := Store.at(options.cube))
    session.open(store)
    summary, counts = AggregateSummary(str(store)), []
    for level in LEVELS:
        groups = derived_groups(session.cube, level)
        step = following_write(session.cube, groups, Aggregation(), summary, "Aggregating")
        counts.append(sum(map(len, step.batches)))
        yield step
    summary.days, summary.months = counts
    summary.simulated = "simulated" in session.cube.attrs
    summary.warnings += _left_out(session.cube)
    return summary


def derived_groups(cube: Cube, level: str) -> list[Derived]:
    """The daily groups that the slots make, or the monthly ones that any days make."""
    (step, members), groups = LEVELS[level], []
    days = [name for name in cube.names if name.startswith("daily/")]
    for source in map(cube.group, cube.slot_groups if level == "daily" else days):
        fields: Fields = {}
        for name in _variables(source):
            fields |= schema.aggregate_fields(members, name)
        if not fields:
            continue
        title = f"{source.attrs.get('title', source.name).removesuffix(', daily')}, {level}"
        inherited = {key: value for key, value in source.attrs.items() if key != DERIVED_FROM}
        spec = GroupSpec(
            f"{level}/{source.name.rpartition('/')[2]}",
            source.grid,
            fields,
            {key: source.attrs[key] for key in _FOLLOWING if key in source.attrs},
            initial=inherited | {"title": title},
            axis=TimeAxis(step, 0, 0),
            has_completeness=True,
        )
        groups.append(Derived(spec, [source.name]))
    return groups


def _variables(group: Group) -> list[str]:
    return [name for name in VARIABLES if name in group.maps]


class Aggregation(BlockFunction):
    def __call__(self, updates: Sequence[Update], maps: Maps) -> Iterator[Computed]:
        for update in updates:
            ((source, members),) = update.detail.items()
            fields, parts = Fields(), []
            for name in _variables(maps.groups[update.group]):
                fields |= (own := schema.aggregate_fields("", name))
                maps.load((source, member, [name]) for member in members)
                values = [maps.read(source, member, name) for member in members]
                if any(one.cells.size for one in values):
                    parts.append(pack_sparse(summarize(values, name), own, scaled=True))
            yield Receipt(update.group, update.period), joined(parts, fields)


def _left_out(cube: Cube) -> Iterator[str]:
    series = Series.load(cube.store, map(cube.group, [*cube.sensors, *cube.daily_groups]))
    dirty = {name: len(states.where(State.DIRTY)) for name, states in series.items()}
    if slots := sum(dirty[name] for name in cube.sensors):
        yield f"{slots:,} dirty slots were left out; `aerozarr grid` repairs them"
    for name in filter(dirty.get, cube.daily_groups):
        yield (
            f"{dirty[name]:,} dirty days of {name} were left out; "
            "the command that wrote them repairs them"
        )
