"""Daily maps from Level 3 files or from the cubes that they were ingested into, alike."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from aerozarr.core import times
from aerozarr.core.times import spell_days
from aerozarr.errors import CubeError, InputError
from aerozarr.gridding.daily import file_index
from aerozarr.gridding.daily.fields import fields_of
from aerozarr.gridding.settings import DailyInputSettings
from aerozarr.gridding.structure import REVISION
from aerozarr.products.level3.catalog import DailyProduct, product_of
from aerozarr.products.level3.daily_map import DailyMap
from aerozarr.products.level3.reading import read_day
from aerozarr.sources.choosing import by_granule
from aerozarr.sources.discovery import Inputs
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Problem, Reference, is_on_the_web, name_of
from aerozarr.store import ledger
from aerozarr.store.cube import METADATA, Cube
from aerozarr.store.objects import Store
from aerozarr.store.packing import as_stored
from aerozarr.store.reader import CubeReader, StoredReader


@dataclass(frozen=True)
class DaySource:
    """One product's day: a file, or what a cube made of that file. It is small, and pickles."""

    file: Reference
    access: Access = field(compare=False, repr=False)
    stored: StoredReader | None = field(default=None, compare=False, repr=False)
    revision: int = REVISION

    @property
    def product(self) -> DailyProduct:
        return product_of(self.file.identity)

    @property
    def name(self) -> str:
        return self.product.group

    @property
    def day(self) -> int:
        return self.file.identity.start // times.DAY

    @property
    def url(self) -> str:
        return self.file.public

    @property
    def place(self) -> Reference:
        """The file that `read` needs to see."""
        if not self.stored:
            return self.file
        return Reference(f"{self.stored.store.url}/{METADATA}", self.file.identity)

    @property
    def fingerprint(self) -> str:
        """It changes when the values may have, and not when the file moves or is ingested."""
        return f"{self.name} {self.day} {name_of(self.url)} {self.file.size} {self.revision}"

    def read(self, *variables: str) -> DailyMap:
        """Some variables, or all, rounded as a cube stores them. Raises GranuleError."""
        product = self.product
        names, fields = variables or product.variables, fields_of(product)
        if self.stored:
            values = self.stored.whole(self.day, names)
            return DailyMap(product, self.day, values, "simulated" in self.stored.group.attrs)
        with Fetcher(self.access) as fetcher, fetcher.local(self.file) as path:
            one = read_day(path, self.file.identity, names)
        return one._replace(values={n: as_stored(one.values[n], fields[n]) for n in names})


@dataclass
class DailyIndex:
    """What some inputs offer, by group name and by day."""

    days: dict[str, dict[int, DaySource]] = field(default_factory=dict)
    failed: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)

    def holding(self, variable: str) -> dict[str, dict[int, DaySource]]:
        """The products that have a variable."""
        first = {name: next(iter(days.values())) for name, days in self.days.items()}
        return {n: self.days[n] for n, one in first.items() if variable in one.product.variables}

    def describe(self) -> str:
        """What there is, for a message that says what is missing."""
        parts = [f"{name}: {spell_days(days)}" for name, days in self.days.items()]
        parts += [f"{count:,} {why}" for why, count in self.skipped.items() if count]
        parts += [f"{url}: {reason}" for url, reason in self.failed[:5]]
        return "; ".join(parts) or "the inputs hold no daily map"


def find_days(inputs: Inputs, options: DailyInputSettings, *, margin: int = 0) -> DailyIndex:
    """List the days in the period, and `margin` more on each side. No map is read.

    Where several inputs have a product's day, the best version is taken, and a cube's among equals.
    """
    start, end = options.start, options.end
    options = options.model_copy(
        update={
            "start": start and max(start - margin * times.DAY, 0),
            "end": end and end + margin * times.DAY,
        }
    )
    given = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    cubes = {os.fspath(one): _cube_at(os.fspath(one)) for one in given}
    access, found = Access.prepare(options), DailyIndex()
    listed = file_index.search([text for text, cube in cubes.items() if not cube], options, access)
    stored = {
        source.file: source
        for cube in filter(None, cubes.values())
        for source in _stored_days(cube, options, access, found)
    }
    listed.granules += stored.keys() - set(listed.granules)
    index = file_index.index_granules(listed, options)
    best = [
        by_granule(files, (file.public for file in files if file in stored))[0][0]
        for days in index.slots.values()
        for _, files in sorted(days.items())
    ]
    access = access.covering(file for file in best if file not in stored)
    for file in best:
        source = replace(stored.get(file) or DaySource(file, access), access=access)
        found.days.setdefault(source.name, {})[source.day] = source
    found.failed, found.skipped = index.failed, file_index.left_out(index, listed)
    found.warnings += [*listed.warnings, *index.mixed_collections({})]
    return found


def _cube_at(text: str) -> Cube | None:
    if "://" not in text.removeprefix("file://"):
        path = os.path.expanduser(text.removeprefix("file://"))
        return Cube.open(Store.at(text)) if os.path.isfile(os.path.join(path, METADATA)) else None
    name = name_of(text.rstrip("/"))
    if "*" in text or "::" in text or text.lower().startswith(("earthdata:", "noaa:")):
        return None
    if name.endswith(".zarr"):
        return Cube.open(Store.at(text))
    if "." in name or is_on_the_web(text):
        return None
    try:
        return Cube.open(Store.at(text))
    except CubeError:
        return None  # A folder of files, or a place that listing it will complain of.


def _stored_days(
    cube: Cube, options: DailyInputSettings, access: Access, found: DailyIndex
) -> Iterator[DaySource]:
    if not (names := file_index.ingested(cube)):
        raise InputError(f"{cube.store} has no group of Level 3 files; see `aerozarr ingest`")
    period = file_index.period_of(options)
    for name, view in CubeReader(cube).groups(names).items():
        assert isinstance(view.reader, StoredReader)
        days = filter(period.__contains__, view.periods.tolist())
        for entry in ledger.read_days(cube.store, name, days).values():
            for file in map(Reference.from_record, entry.used):
                yield DaySource(file, access, view.reader, entry.revision)
        if dirty := list(filter(period.__contains__, view.dirty.tolist())):
            found.warnings.append(
                f"{name} of {cube.store} is dirty on {spell_days(dirty)}, which is left out; "
                "`aerozarr ingest` repairs it"
            )
