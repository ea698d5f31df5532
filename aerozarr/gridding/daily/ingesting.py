"""Level 3 files into daily groups, each on its product's own grid."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.grid import SparseMap
from aerozarr.core.settings import takes
from aerozarr.core.times import spell_days
from aerozarr.engine.blocks import BlockFunction, Computed, Maps, Update
from aerozarr.engine.job import LIBRARIES, Plan, Session, Write, by_shard, job
from aerozarr.engine.runner import run
from aerozarr.errors import GranuleError, InputError, NoGranulesError
from aerozarr.gridding.daily import file_index
from aerozarr.gridding.daily.fields import fields_of, group_of
from aerozarr.gridding.daily.summary import DailySummary, write_days
from aerozarr.gridding.granule_index import GranuleIndex
from aerozarr.gridding.plan import Changes, find_changes
from aerozarr.gridding.rebuilding import rebuild, upcoming
from aerozarr.gridding.settings import DailySettings
from aerozarr.gridding.slot import Gridded
from aerozarr.products.level3.catalog import DAILY_PRODUCTS, DailyProduct, product_of
from aerozarr.products.level3.daily_map import DailyMap
from aerozarr.products.level3.reading import read_day
from aerozarr.sources.choosing import Versions
from aerozarr.sources.discovery import Inputs
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Found, Problem, Reference, folders_of
from aerozarr.store import ledger
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.packing import pack_dense

_DAYS_A_TASK = 32


@takes(DailySettings)
def ingest(inputs: Inputs, out: str | os.PathLike[str], **settings: Any) -> DailySummary:
    """Put daily Level 3 files into the cube at `out`, as `daily/<name>` on their own grids.

    This is `aerozarr ingest`. Files that fail are listed in the summary, not raised.
    """
    return run(ingest_job, settings, inputs=inputs, out=out)


@job(DailySettings)
def ingest_job(options: DailySettings, session: Session) -> Plan[DailySummary]:
    store, access = Store.at(options.out), Access.prepare(options)
    found = file_index.search(options.inputs, options, access)
    cube = session.open(store)
    index, held = file_index.index_granules(found, options, cube), file_index.ingested(cube)
    if not index.slots and not (held and (options.exclude or index.surveyed)):
        raise _nothing_found(index, found)
    changes = find_changes(index, cube, held, redo=options.redo)
    products = {path: DAILY_PRODUCTS[cube.attrs_of(path)["product"], path] for path in held}
    for path, days in index.slots.items():
        products[path] = product_of(next(iter(days.values()))[0].identity)
    surveyed = dict.fromkeys(index.searched & products.keys(), index.surveyed)
    outputs = []
    for path in sorted({*index.slots, *surveyed, *(one.group for one in changes.updates)}):
        own = [update.period for update in changes.updates if update.group == path]
        wanted = range(own[0], own[-1] + 1) if own else range(0)
        spec = group_of(products[path])
        outputs.append(spec.covering(cube, wanted, surveyed.get(path, range(0)), options.origin))
    summary = _begin_summary(cube, index, found, changes)
    summary.groups = {path: _describe(products[path], days) for path, days in index.slots.items()}
    step = Write(
        "Ingesting",
        "days",
        outputs,
        by_shard(cube, outputs, changes.updates, _DAYS_A_TASK),
        _Ingestion(access if options.dry_run else access.covering(changes.files)),
        summary,
        reads=folders_of(changes.files),
        needs=(*LIBRARIES, __name__),
        surveyed=surveyed,
    )
    yield from write_days(session, step, summary)
    return summary


def _begin_summary(cube: Cube, index: GranuleIndex, found: Found, changes: Changes) -> DailySummary:
    stored = ledger.Summary.read(cube.store, file_index.ingested(cube))
    summary = DailySummary(
        str(cube.store),
        days_up_to_date=changes.up_to_date,
        skipped=file_index.left_out(index, found),
        failed=dict(index.failed),
        warnings=[
            *found.warnings,
            *index.exclusion_warnings(),
            *index.mixed_collections({name: one.collections for name, one in stored.items()}),
        ],
    )
    if changes.duplicates:
        summary.skipped["duplicated"] = changes.duplicates
    if changes.removed:
        summary.notes["removed"] = f"{len(changes.removed):,} of the stored files"
    if not index.slots and not changes.updates:
        summary.warnings.append(str(_nothing_found(index, found)))
    return summary


def _nothing_found(index: GranuleIndex, found: Found) -> InputError:
    reasons = [f"{n:,} {why}" for why, n in file_index.left_out(index, found).items()]
    reasons += [*found.warnings[:5], *(": ".join(one) for one in index.failed[:5])]
    return (InputError if index.failed else NoGranulesError)(
        "no daily files to ingest" + (f" ({'; '.join(reasons)})" if reasons else "")
    )


@dataclass(frozen=True)
class _Ingestion(BlockFunction):
    access: Access

    def __call__(self, updates: Sequence[Update], maps: Maps) -> Iterator[Computed]:
        with Fetcher(self.access, upcoming(updates)) as fetcher:
            for update in updates:
                yield rebuild(update, _DayReader(fetcher), maps)


def _describe(product: DailyProduct, days: Iterable[int]) -> str:
    return f"{product.name}, {spell_days(days)}, in cells of {product.grid.cell_size}"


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
            result.packed = pack_dense(day.values, fields_of(day.product))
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
