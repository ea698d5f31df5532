"""Which CALIOP granule goes with which OMI orbit, and what is stored of each pair."""

import json
from bisect import bisect_left
from collections import Counter, defaultdict
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

import numpy as np

from aerozarr.core import times
from aerozarr.engine.staleness import Fingerprint
from aerozarr.errors import InputError, NoGranulesError
from aerozarr.near_uv.science.height_climatology import SHAPE, Tally
from aerozarr.products import caliop
from aerozarr.sources.choosing import Exclusion, by_granule
from aerozarr.sources.reference import Found, Reference, name_of
from aerozarr.store.objects import Store

FOLDER = "orbits"
# Raised whenever a correction changes an orbit's heights.
REVISION = 1
# The orbit in an OMI file's name starts between these many seconds before and after the lidar's
# day does. They add up to less than an orbit, so only one fits.
EARLIEST, LATEST = 58 * 60, 39 * 60


class Pair(NamedTuple):
    """One orbit's two files."""

    omi: Reference
    lidar: Reference

    @property
    def key(self) -> str:
        return f"{FOLDER}/{times.instant(self.omi.identity.start):%Y/%Y-%m-%dT%H%M}.json"

    @property
    def fingerprint(self) -> Fingerprint:
        return Fingerprint(REVISION, inputs=self.files)

    @property
    def files(self) -> list[list[str | int]]:
        """It changes when a file does, but not when it moves."""
        return [[name_of(file.url), file.size] for file in self]


@dataclass(frozen=True)
class Record:
    """What one orbit adds to the climatology, and what it was made from."""

    files: list[list[str | int]]
    collocated: int
    simulated: bool
    cells: list[int]
    points: list[int]
    meters: list[int]
    revision: int = REVISION

    @property
    def fingerprint(self) -> Fingerprint:
        return Fingerprint(self.revision, inputs=self.files)

    @property
    def tally(self) -> Tally:
        return Tally(*np.array([self.cells, self.points, self.meters], np.int64))

    def encode(self) -> bytes:
        return json.dumps(asdict(self), separators=(",", ":")).encode()

    @classmethod
    def decode(cls, content: bytes | None) -> "Record | None":
        """None for one that is damaged or of another revision."""
        try:
            record = cls(**json.loads(content or b""))
            np.unravel_index(record.tally.cells, SHAPE)
        except (ValueError, TypeError, OverflowError):
            return None
        return record if record.revision == REVISION else None


def stored_records(store: Store) -> dict[str, Record | None]:
    keys = [key for key in store.keys(FOLDER) if key.endswith(".json")]
    return dict(zip(keys, store.each(lambda key: Record.decode(store.get(key)), keys), strict=True))


@dataclass
class Pairing:
    """The orbits that the inputs offer, in order of time, and counts of the other files."""

    pairs: list[Pair] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    alone: list[Reference] = field(default_factory=list)  # Granules with no OMI orbit.


def pair_up(found: Found, period: range, exclusion: Exclusion) -> Pairing:
    """Match each of CALIOP's day granules that starts in the period with its OMI orbit."""
    result, orbits, granules = Pairing(), [], []
    result.skipped["other files"] = found.skipped
    for file in found.granules:
        if exclusion.drops(file.public):
            result.skipped["excluded"] += 1
        elif file.identity.sensor == "omi":
            orbits.append(file)
        elif file.identity.start not in period:
            result.skipped["outside the period"] += 1
        elif file.identity.sensor == caliop.NIGHT_SIDE:
            result.skipped["by night"] += 1
        else:
            granules.append(file)
    best = [versions[0] for versions in by_granule(orbits)]
    starts, partners = [file.identity.start for file in best], defaultdict(list)
    for file in sorted(granules, key=lambda file: (file.identity.start, file.public)):
        place = bisect_left(starts, file.identity.start - EARLIEST)
        if place < len(starts) and starts[place] <= file.identity.start + LATEST:
            partners[best[place]].append(file)
        else:
            result.alone.append(file)
    for orbit, files in partners.items():
        result.pairs.append(Pair(orbit, max(files, key=lambda f: (f.identity.rank, f.size))))
        result.skipped["duplicates"] += len(files) - 1
    result.skipped["duplicates"] += len(orbits) - len(best)
    if not result.pairs:
        raise _nothing_to_pair(found, result, best, granules)
    return result


def _nothing_to_pair(
    found: Found, result: Pairing, orbits: list[Reference], granules: list[Reference]
) -> InputError:
    def offered(files: list[Reference], what: str) -> str:
        starts = [file.identity.start for file in files]
        if not starts:
            return f"no {what}"
        ends = sorted({min(starts), max(starts)})
        return f"{what} from {' to '.join(map(times.spell, ends))}"

    reasons = [f"{count:,} {why}" for why, count in result.skipped.items() if count]
    reasons += [f"{url}: {reason}" for url, reason in found.failed[:5]]
    return (InputError if found.failed else NoGranulesError)(
        f"heights need both instruments on the same orbit, and the inputs hold "
        f"{offered(granules, 'CALIOP Level 1B by day')}, and {offered(orbits, 'OMAERUV Level 2')}"
        + (f" ({'; '.join(reasons)})" if reasons else "")
    )
