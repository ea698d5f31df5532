"""The ledger: which granules each sensor's slot was made from, and which it lacks.

It lies inside the folder of the group's `processed` array, where Zarr never looks for members.
There is one segment for each UTC day, and one summary of them all.
"""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from aerozarr.core import times
from aerozarr.errors import CubeError
from aerozarr.store.objects import Store

USED, FAILED, DEFERRED, PENDING = "used", "failed", "deferred", "pending"
_PROBLEMS_LISTED = 100
_COLLECTION = "collection "
_NEWEST = "newest"
_VARIABLE = "variable "
_ONLY_IF_SET = ("basis", "variables")

# One granule: `url`, `state`, a `reason` unless it was used, and what its source knows of it.
Record = dict[str, Any]
File = tuple[Any, ...]


@dataclass
class Entry:
    """One sensor's slot. `checksum` is that of the stored values, None before there are any.

    A derived day has a `basis`: a digest of all that its values were made from. `variables` are
    those beside AOD that the slot was made with.
    """

    granules: list[Record] = field(default_factory=list)
    revision: int = 0
    checksum: int | None = None
    basis: str = ""
    variables: Sequence[str] = ()

    @property
    def used(self) -> list[Record]:
        return [record for record in self.granules if record["state"] == USED]

    @property
    def lacking(self) -> list[Record]:
        return [record for record in self.granules if record["state"] != USED]


Segment = dict[int, Entry]  # By the slot's start.


def _key(sensor: str, name: str) -> str:
    return f"{sensor}/processed/ledger/{name}.json"


def _day_name(day: int) -> str:
    return times.iso(day * times.DAY)[:10]


def _decode(key: str, data: bytes | None) -> Any:
    try:
        return json.loads(data) if data is not None else {}
    except ValueError:
        raise CubeError(f"the ledger's {key} is damaged") from None


def _encode(document: Any) -> bytes | None:
    return (
        json.dumps(document, separators=(",", ":"), sort_keys=True).encode() if document else None
    )


def read_segments(
    store: Store, wanted: Iterable[tuple[str, int]]
) -> dict[tuple[str, int], Segment]:
    """The segments of some (sensor, day since 1970); empty where there is none."""
    keys = {(sensor, day): _key(sensor, _day_name(day)) for sensor, day in wanted}
    return {
        which: {times.parse_span(t)[0]: Entry(**entry) for t, entry in _decode(key, data).items()}
        for (which, key), data in zip(keys.items(), store.get_many(keys.values()), strict=True)
    }


def read_days(store: Store, group: str, days: Iterable[int]) -> dict[int, Entry]:
    """The entries that a daily group has for some days since 1970."""
    segments = read_segments(store, ((group, day) for day in days))
    return {day: entry for (_, day), segment in segments.items() for entry in segment.values()}


def file_of(record: Record) -> File:
    """What tells a daily file from others, wherever it lies."""
    return record["product"], record["start"], record["produced"], record["size"]


def days_by_file(store: Store, group: str, days: Iterable[int]) -> dict[File, list[int]]:
    """Which of some days of a group were made from each file."""
    found: dict[File, list[int]] = {}
    for day, entry in read_days(store, group, days).items():
        for record in entry.used:
            found.setdefault(file_of(record), []).append(day)
    return found


def segment_object(sensor: str, day: int, segment: Segment) -> dict[str, bytes | None]:
    entries = {
        times.iso(start): {
            key: value for key, value in vars(entry).items() if value or key not in _ONLY_IF_SET
        }
        for start, entry in segment.items()
        if entry.granules or entry.basis
    }
    return {_key(sensor, _day_name(day)): _encode(entries)}


@dataclass
class Summary:
    """A sensor's granules by day, counted by state and by collection, and its latest problems."""

    days: dict[str, dict[str, int]] = field(default_factory=dict)
    problems: list[Record] = field(default_factory=list)

    @classmethod
    def read(cls, store: Store, sensors: Iterable[str]) -> dict[str, "Summary"]:
        keys = {sensor: _key(sensor, "summary") for sensor in sensors}
        stored = zip(keys.items(), store.get_many(keys.values()), strict=True)
        return {sensor: cls(**_decode(key, data)) for (sensor, key), data in stored}

    def total(self, state: str) -> int:
        return sum(counts.get(state, 0) for counts in self.days.values())

    def without(self, variable: str) -> int:
        """The granules that went into slots which were made before a variable was added."""
        return self.total(USED) - self.total(_VARIABLE + variable)

    @property
    def collections(self) -> list[str]:
        keys = {key for counts in self.days.values() for key in counts}
        return sorted(key.removeprefix(_COLLECTION) for key in keys if key.startswith(_COLLECTION))

    @property
    def newest(self) -> int:
        """The start of the last slot that a granule went into; −1 if there is none."""
        return max((counts.get(_NEWEST, -1) for counts in self.days.values()), default=-1)

    def update(self, day: int, segment: Segment) -> None:
        name = _day_name(day)
        counts = Counter(record["state"] for e in segment.values() for record in e.granules)
        used = (record["collection"] for entry in segment.values() for record in entry.used)
        counts.update(_COLLECTION + collection for collection in used if collection)
        counts.update(_VARIABLE + n for e in segment.values() for n in e.variables for _ in e.used)
        if starts := [start for start, entry in segment.items() if entry.used or entry.basis]:
            counts[_NEWEST] = max(starts)
        self.days[name] = dict(counts)
        if not self.days[name]:
            del self.days[name]
        problems = [problem for problem in self.problems if not problem["slot"].startswith(name)]
        problems += [
            {"slot": times.iso(start), **{key: record[key] for key in ("url", "state", "reason")}}
            for start, entry in segment.items()
            for record in entry.lacking
            if record["state"] != PENDING
        ]
        self.problems = sorted(problems, key=lambda p: (p["slot"], p["url"]))[-_PROBLEMS_LISTED:]

    def object(self, sensor: str) -> dict[str, bytes | None]:
        return {_key(sensor, "summary"): _encode(vars(self))}
