"""What a cube holds and lacks, from a few small objects however long it is."""

import os
import time
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from aerozarr.core import display, times
from aerozarr.store import ledger
from aerozarr.store.cube import FORMAT_KEY, Cube
from aerozarr.store.lease import read_claims
from aerozarr.store.objects import Store
from aerozarr.store.schema import MERGED, SIMULATED, WITH_DATA, State
from aerozarr.store.series import Series

_HOLES_LISTED = 10


@dataclass
class GroupStatus:
    """Periods are counted by state. A hole is a stretch not run, between two that are.

    `first` and `last` are the starts of the first and last period with a granule, and
    `age_seconds` the time since the end of the last. A gap has no granule, for whatever reason.
    """

    periods: dict[str, int]
    first: str | None
    last: str | None
    age_seconds: int | None
    hole_count: int
    longest_holes: list[tuple[str, str]]
    longest_gap: tuple[str, str] | None


@dataclass
class SensorStatus(GroupStatus):
    """`problems` lists the latest of the failed and deferred granules."""

    product: str
    algorithm: str
    collections: list[str]
    granules: int
    failed: int
    deferred: int
    problems: list[dict[str, str]]


@dataclass(repr=False)
class Status:
    """The outcome of `az.status`.

    `sensors` has the groups with a ledger: the sensors, and ingested or derived ones such as
    `daily/toms_ep`. `groups` has `merged` and the aggregates.
    """

    cube: str
    format: int
    simulated: bool
    settings: dict[str, Any]
    writer: str | None
    sensors: dict[str, SensorStatus]
    groups: dict[str, GroupStatus]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def older_than(self, max_age: int) -> list[str]:
        """The sensors whose newest slot ended more than some seconds ago, or that have none."""
        ages = {name: sensor.age_seconds for name, sensor in self.sensors.items()}
        return [name for name, age in ages.items() if age is None or age > max_age]

    def __repr__(self) -> str:
        settings = ", ".join(f"{name} {value}" for name, value in self.settings.items())
        lines = [f"{self.cube}{' (simulated data)' if self.simulated else ''}"]
        lines += [settings] if settings else []
        if self.writer:
            lines.append(f"Being written by {self.writer}.")
        for name, sensor in self.sensors.items():
            collections = f", collection {', '.join(sensor.collections)}" * bool(sensor.collections)
            algorithm = f", {sensor.algorithm}" * bool(sensor.algorithm)
            periods, files = ("days", "files") if "/" in name else ("slots", "granules")
            lines += ["", f"{name}: {sensor.product}{collections}{algorithm}"]
            lines += [*_describe(sensor, periods), *_describe_granules(sensor, files)]
        lines += [""] if self.groups else []
        lines += [f"{name}: {_counts(group)}" for name, group in self.groups.items()]
        if any(group.periods["dirty"] for name, group in self.groups.items() if name != MERGED):
            lines.append("Dirty days and months are out of date; `aerozarr aggregate` redoes them.")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        rows = [_row(name, group) for name, group in (self.sensors | self.groups).items()]
        problems = [p for sensor in self.sensors.values() for p in sensor.problems[-10:]]
        return display.card(
            display.paragraph(self.cube, bold=True),
            display.note(SIMULATED) * self.simulated,
            display.paragraph(", ".join(f"{k} {value}" for k, value in self.settings.items())),
            display.note(f"Being written by {self.writer}.") * bool(self.writer),
            display.table(rows, ["group", "data (UTC)", "periods", "holes", "granules"]),
            *(display.note("{state}: {url}: {reason}".format(**p), grave=True) for p in problems),
            display.folded("In full", *display.from_text(repr(self))),
        )


def _row(name: str, group: GroupStatus) -> list[str]:
    span = f"{_spell(group.first)} to {_spell(group.last)}" if group.first and group.last else ""
    files = f"{group.granules:,} of {group.product}" if isinstance(group, SensorStatus) else ""
    return [name, span, _counts(group), f"{group.hole_count:,}", files]


def _spell(iso: str) -> str:
    return times.spell(times.parse_span(iso)[0])


def _counts(group: GroupStatus) -> str:
    counts = sorted(group.periods.items(), key=lambda item: item[0] == "not_run")
    return ", ".join(f"{count:,} {state.replace('_', ' ')}" for state, count in counts if count)


def _describe(group: GroupStatus, periods: str) -> list[str]:
    lines = [f"  {periods:<9} {_counts(group)}"]
    if group.first and group.last and group.age_seconds is not None:
        age = times.spell_age(group.age_seconds)
        lines.append(f"  data      {_spell(group.first)} to {_spell(group.last)} UTC, {age} old")
    if group.hole_count:
        start, end = map(_spell, group.longest_holes[0])
        lines.append(f"  holes     {group.hole_count:,}, the longest from {start} to {end}")
    if group.longest_gap and group.longest_gap not in group.longest_holes:
        start, end = map(_spell, group.longest_gap)
        lines.append(f"  gaps      the longest with no granule is from {start} to {end}")
    return lines


def _describe_granules(sensor: SensorStatus, files: str) -> list[str]:
    counts = f"{sensor.granules:,} used, {sensor.failed:,} failed, {sensor.deferred:,} deferred"
    problems = (f"  {p['state']:<9} {p['url']}: {p['reason']}" for p in sensor.problems[-10:])
    return [f"  {files:<9} {counts}", *problems]


def status(cube: str | os.PathLike[str]) -> Status:
    """Report a cube's coverage, holes, failures and freshness."""
    store = Store.at(cube)
    opened = Cube.open(store)
    states = Series.load(store, map(opened.group, opened.names))
    with_ledger = [*opened.sensors, *opened.daily_groups]
    sensors = {
        name: SensorStatus(
            **vars(_group_status(states.pop(name), summary.newest)),
            product=_product(opened.attrs_of(name)),
            algorithm=opened.attrs_of(name).get("algorithm", ""),
            collections=summary.collections,
            granules=summary.total(ledger.USED),
            failed=summary.total(ledger.FAILED),
            deferred=summary.total(ledger.DEFERRED),
            problems=summary.problems,
        )
        for name, summary in ledger.Summary.read(store, with_ledger).items()
    }
    attrs = opened.attrs_of(MERGED) if opened.slot_groups else {}
    shown = ("resolution", "bbox", "step", "method", "quality")
    writers = [c.describe() for c in read_claims(store) if not (c.is_over or c.holder_is_gone)]
    return Status(
        cube=str(store),
        format=opened.attrs[FORMAT_KEY],
        simulated="simulated" in opened.attrs,
        settings={name: attrs[name] for name in shown if name in attrs},
        writer=writers[0] if writers else None,
        sensors=sensors,
        groups={name: _group_status(states[name]) for name in sorted(states, key=MERGED.__ne__)},
    )


def _product(attrs: dict[str, Any]) -> str:
    made_from = ", ".join(attrs.get("input_products", ()))
    return str(attrs.get("product") or f"derived{' from ' * bool(made_from)}{made_from}")


def _group_status(states: Series, newest: int | None = None) -> GroupStatus:
    """`newest` is the start of the last period with a granule, where the ledger knows better."""
    values, axis = states.values, states.axis

    def start(position: int) -> int:
        return int(axis.start_of(axis.first + position))

    filled = np.flatnonzero(np.isin(values, WITH_DATA))
    if newest is not None:
        filled = filled[axis.start_of(axis.first + filled) <= newest]

    def longest_between(positions: np.ndarray) -> tuple[int, list[tuple[str, str]]]:
        lengths = np.diff(positions) - 1
        count = int(np.count_nonzero(lengths))
        longest = np.argsort(-lengths, kind="stable")[: min(count, _HOLES_LISTED)]
        ends = ((start(positions[k] + 1), start(positions[k + 1])) for k in longest)
        return count, [(times.iso(first), times.iso(stop)) for first, stop in ends]

    hole_count, holes = longest_between(np.flatnonzero(values != State.NOT_RUN))
    _, gaps = longest_between(filled)
    counts = np.bincount(values, minlength=len(State))
    return GroupStatus(
        periods={state.name.lower(): int(counts[state]) for state in State},
        first=times.iso(start(filled[0])) if filled.size else None,
        last=times.iso(start(filled[-1])) if filled.size else None,
        age_seconds=max(int(time.time()) - start(filled[-1] + 1), 0) if filled.size else None,
        hole_count=hole_count,
        longest_holes=holes,
        longest_gap=next(iter(gaps), None),
    )
