"""The main job: granules in, cube out."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from aerozarr.core import times
from aerozarr.core.display import counted
from aerozarr.core.settings import GLOBE, takes
from aerozarr.core.variables import VARIABLES
from aerozarr.engine.blocks import Update
from aerozarr.engine.job import LIBRARIES, Plan, Session, Write, by_shard, job
from aerozarr.engine.runner import run
from aerozarr.gridding import merging, structure
from aerozarr.gridding.block import Gridding
from aerozarr.gridding.granule_index import GranuleIndex, index_granules, search
from aerozarr.gridding.plan import Changes, find_changes
from aerozarr.gridding.settings import BuildSettings, GridSettings
from aerozarr.gridding.summary import BuildSummary, Tally
from aerozarr.sources.access import Access
from aerozarr.sources.discovery import Inputs
from aerozarr.sources.reference import Found, folders_of
from aerozarr.store import ledger
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.origin import earlier_origins, undo_half_swap
from aerozarr.store.schema import ADDED_VARIABLES
from aerozarr.store.specs import GroupSpec
from aerozarr.store.zarr_backend import backend_at


@takes(BuildSettings)
def build(inputs: Inputs, out: str | os.PathLike[str], **settings: Any) -> BuildSummary:
    """Grid Level 2 granules into the cube at `out`, creating or updating it.

    This is `aerozarr grid`. An existing cube supplies the settings that are left out. Granules that
    fail are listed in the summary, not raised. For merge, errors and remove_bias, see `az.merge`.
    """
    return run(grid_job, settings, inputs=inputs, out=out)


@dataclass(frozen=True)
class Target:
    """What some granules make of one cube. `outputs` has `merged` first."""

    index: GranuleIndex
    outputs: list[GroupSpec]
    merge: merging.Merging

    @classmethod
    def of(cls, found: Found, options: GridSettings, cube: Cube) -> "Target":
        """Everything that can be refused is refused here, before any writing."""
        merge, index = merging.resolve(options, cube), index_granules(found, options, cube)
        has_other_purpose = options.exclude or index.surveyed or index.failed
        if not index.slots and not (cube.sensors and has_other_purpose):
            raise index.nothing_found()
        merged = structure.merged_spec(index.values, structure.variables_of(options, cube))
        merged = merged.covering(cube, index.extent, index.surveyed, options.origin)
        sensors = structure.sensor_specs(cube, merged, index.products, index.algorithms)
        earlier_origins(cube, [merged])
        given = {name for spec in sensors for name in spec.attrs.get(ADDED_VARIABLES, ())}
        index.warnings = index.warnings + [
            f"no sensor here gives {name}, which comes from the algorithms "
            f"{' and '.join(VARIABLES[name].read_from)}"
            for name in options.variables
            if name not in given
        ]
        return cls(index, [merged, *sensors], merge)

    def changes(self, cube: Cube, *, redo: bool = False) -> Changes:
        variables = {spec.path: spec.attrs.get(ADDED_VARIABLES, ()) for spec in self.outputs}
        return find_changes(self.index, cube, cube.slot_groups, variables, redo=redo)

    def describe_merge(self, cube: Cube) -> list[str]:
        """Once the groups are laid out. It gives warnings."""
        structure.flag_plugins(cube)
        return merging.lay_out(cube, self.merge)


@job(BuildSettings)
def grid_job(options: BuildSettings, session: Session) -> Plan[BuildSummary]:
    store, access = Store.at(options.out), Access.prepare(options)
    if not options.dry_run:
        undo_half_swap(store)
    before = backend_at(store).snapshot()
    found = search(options.inputs, options, before, access)  # It can be slow, and needs no lease.
    target = Target.of(found, options, before)
    if (cube := session.open(store)).documents != before.documents:  # Another writer got between.
        target = Target.of(found, options, cube)
    index, changes = target.index, target.changes(cube, redo=options.redo)
    summary = _begin_summary(index, cube, changes)
    tally = Tally(summary)
    if options.dry_run:
        for update in changes.updates:
            tally.count_slot(versions[0] for versions in update.granules)
        summary.warnings += index.mixed_collections({})
        return summary
    batches = by_shard(cube, target.outputs, [*changes.updates, *changes.merges()])
    yield Write(
        "Gridding",
        "sensor slots",
        target.outputs,
        sorted(batches, key=partial(_day_then_largest, index.values.step_seconds)),
        Gridding(index.values, access.covering(changes.files)),
        summary,
        collect=tally.add,
        reads=folders_of(changes.files),
        needs=(*LIBRARIES, Gridding.__module__),
        surveyed=dict.fromkeys(index.searched, index.surveyed),
        amend=lambda cube: summary.warnings.extend(target.describe_merge(cube)),
        check_workers=partial(structure.check_plugins, products=index.products.values()),
    )
    summary.simulated = "simulated" in session.cube.attrs
    summary.warnings += _cautions(summary, index, session.cube)
    return summary


def _day_then_largest(step: int, batch: list[Update]) -> tuple[int, int]:
    """A run that ends on small tasks keeps all its workers busy."""
    size = sum(abs(versions[0].size) for update in batch for versions in update.granules)
    return batch[0].period * step // times.DAY, -size


def _cautions(summary: BuildSummary, index: GranuleIndex, cube: Cube) -> Iterator[str]:
    if summary.granules and not summary.pixels and summary.bbox != GLOBE:
        yield "no retrieval falls in the box; its order is west south east north"
    ledgers = ledger.Summary.read(cube.store, cube.sensors)
    yield from index.mixed_collections({name: one.collections for name, one in ledgers.items()})
    for sensor, one in ledgers.items():
        for name in filter(one.without, cube.group(sensor).added_variables):
            yield (
                f"{sensor} has no {name} for {counted(one.without(name), 'granule')} gridded "
                "before it was added, so days and months lack it there; give them again"
            )


def _begin_summary(index: GranuleIndex, cube: Cube, changes: Changes) -> BuildSummary:
    values = index.values
    slots = index.surveyed or index.extent
    start, end = (times.iso(slot * values.step_seconds) for slot in (slots.start, slots.stop))
    warnings = [*index.warnings, *index.exclusion_warnings()]
    if not index.slots and not changes.updates:
        warnings.append(str(index.nothing_found()))
    return BuildSummary(
        out=str(cube.store),
        sensors=sorted({*index.slots, *(update.group for update in changes.updates)}),
        start=start if slots else None,
        end=end if slots else None,
        bbox=structure.grid_of(values).bbox,
        resolution=values.resolution,
        step=values.step,
        slots_up_to_date=changes.up_to_date,
        duplicates=changes.duplicates,
        excluded=len({*(file.key for file in index.excluded), *changes.dropped}),
        removed=len(changes.removed),
        outside_period=index.outside_period,
        other_product=index.other_product,
        skipped=index.skipped,
        failed=dict(index.failed),
        warnings=warnings,
    )
