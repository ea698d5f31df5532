"""Level 3 files into daily groups, each on its product's own grid."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.grid import SparseMap
from aerozarr.core.settings import takes
from aerozarr.errors import GranuleError, InputError, NoGranulesError
from aerozarr.gridding.block import SlotReceipt, do_slot
from aerozarr.gridding.daily import file_index as offers
from aerozarr.gridding.daily.fields import fields_of, group_of
from aerozarr.gridding.daily.settings import DailySettings
from aerozarr.gridding.daily.summary import DailySummary, spell_days
from aerozarr.gridding.daily.writing import DayJob, DayPlan, Maker, write_days
from aerozarr.gridding.granule_index import GranuleIndex
from aerozarr.gridding.plan import SlotWork, make_plan
from aerozarr.gridding.slot import Gridded, Versions
from aerozarr.products.level3.catalog import DAILY_PRODUCTS, DailyProduct, product_of
from aerozarr.products.level3.daily_map import DailyMap
from aerozarr.products.level3.reading import read_day
from aerozarr.sources.discovery import Inputs
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Found, Problem, Reference
from aerozarr.store import daily, ledger
from aerozarr.store.cube import Cube, Group
from aerozarr.store.objects import Store
from aerozarr.store.shards import Shards


@takes(DailySettings)
def ingest(inputs: Inputs, out: str | os.PathLike[str], **settings: Any) -> DailySummary:
    """Put daily Level 3 files into the cube at `out`, as `daily/<name>` on their own grids.

    This is `aerozarr ingest`. Files that fail are listed in the summary, not raised.
    """
    options, store = DailySettings.parse(settings), Store.at(out)
    access = Access.prepare(options)
    return write_days(
        store, options, _Ingestion(offers.search(inputs, options, access), options, access)
    )


@dataclass
class _Ingestion(DayJob):
    found: Found
    options: DailySettings
    access: Access
    doing = "Ingesting"
    days_per_task = 32

    def plan(self, cube: Cube) -> DayPlan:
        index, held = (
            offers.index_granules(self.found, self.options, cube),
            offers.ingested(cube),
        )
        has_other_purpose = self.options.exclude or index.surveyed
        if not index.slots and not (held and has_other_purpose):
            raise self._nothing_found(index)
        plan = make_plan(index, cube, redo=self.options.redo, held=held)
        products = {path: DAILY_PRODUCTS[cube.attrs_of(path)["product"], path] for path in held}
        for path, days in index.slots.items():
            products[path] = product_of(next(iter(days.values()))[0].identity)
        searched = index.searched & products.keys()
        touched = sorted({*index.slots, *searched, *(work.sensor for work in plan.work)})
        stored = ledger.Summary.read(cube.store, held)
        summary = DailySummary(
            str(cube.store),
            {path: _describe(products[path], days) for path, days in index.slots.items()},
            days_up_to_date=plan.up_to_date,
            skipped=offers.left_out(index, self.found),
            failed=dict(index.failed),
            warnings=[
                *self.found.warnings,
                *index.exclusion_warnings(),
                *index.mixed_collections({n: one.collections for n, one in stored.items()}),
            ],
        )
        if plan.duplicates:
            summary.skipped["duplicated"] = plan.duplicates
        if plan.removed:
            summary.notes["removed"] = f"{len(plan.removed):,} of the stored files"
        if not index.slots and not plan.work:
            summary.warnings.append(str(self._nothing_found(index)))
        files = [file for work in plan.work for versions in work.granules for file in versions]
        if not self.options.dry_run:
            self.access = self.access.covering(files)
        groups = [group_of(products[path]) for path in touched]
        surveyed = dict.fromkeys(searched, index.surveyed)
        return DayPlan(groups, plan.work, files, summary, surveyed)

    def maker(self, work: list[SlotWork]) -> Maker:
        return _Maker(work, self.access)

    def _nothing_found(self, index: GranuleIndex) -> InputError:
        reasons = [f"{n:,} {why}" for why, n in offers.left_out(index, self.found).items()]
        reasons += [*self.found.warnings[:5], *(": ".join(one) for one in index.failed[:5])]
        return (InputError if index.failed else NoGranulesError)(
            "no daily files to ingest" + (f" ({'; '.join(reasons)})" if reasons else "")
        )


def _describe(product: DailyProduct, days: Iterable[int]) -> str:
    return f"{product.name}, {spell_days(days)}, in cells of {product.grid.cell_size}"


@dataclass
class _Maker:
    work: list[SlotWork]
    access: Access

    def __call__(
        self, group: Group, shards_of: Callable[[int], Shards]
    ) -> Iterator[tuple[SlotReceipt, SparseMap | None]]:
        upcoming = [versions[0] for w in self.work if not w.retry for versions in w.granules]
        with Fetcher(self.access, upcoming) as fetcher:
            for work in self.work:
                yield do_slot(work, _DayReader(fetcher), group, shards_of(work.slot))


class _DayReader(NamedTuple):
    fetcher: Fetcher

    def read(self, file: Reference) -> DailyMap:
        with self.fetcher.local(file) as path:
            return read_day(path, file.identity)

    def grid(self, slot: int, granules: Iterable[Versions]) -> Gridded:
        """A day is the best of its files that can be read."""
        result = Gridded()
        for file in (file for versions in granules for file in versions):
            try:
                day = self.read(file)
            except GranuleError as error:
                result.failed[file] = str(error)
                continue
            result.packed = daily.pack(day.values, fields_of(day.product))
            result.used, result.simulated = [file], day.simulated
            texts = [*day.warnings, *_unstorable(day, result.packed)]
            result.warnings = [Problem(file.public, text) for text in texts]
            break
        return result


def _unstorable(day: DailyMap, packed: SparseMap | None) -> Iterator[str]:
    for name, field in fields_of(day.product).items():
        kept = np.count_nonzero(packed.values[name] != field.fill) if packed else 0
        if field.scale and (lost := np.count_nonzero(~np.isnan(day.values[name])) - kept):
            yield f"{lost:,} values of {name} are beyond what a cube stores, and are left out"
