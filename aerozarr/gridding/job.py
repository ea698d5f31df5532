"""The main job: granules in, cube out."""

import os
import time
from collections.abc import Iterator
from typing import Any

from aerozarr.cluster.progress import progress
from aerozarr.core import times
from aerozarr.core.settings import GLOBE, BuildSettings, takes
from aerozarr.engine import worker_checks as worker_checks
from aerozarr.engine.writing import Session, writing
from aerozarr.errors import CubeError
from aerozarr.gridding import merging
from aerozarr.gridding import structure as recipes
from aerozarr.gridding.block import BlockTask, grid_block
from aerozarr.gridding.granule_index import GranuleIndex, index_granules, search
from aerozarr.gridding.plan import Plan, make_plan
from aerozarr.gridding.running import run_tasks
from aerozarr.gridding.summary import BuildSummary, Tally
from aerozarr.sources.discovery import Inputs
from aerozarr.sources.fetching import Access
from aerozarr.sources.reference import Found
from aerozarr.store import origin
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube
from aerozarr.store.objects import LocalStore, Store
from aerozarr.store.schema import MERGED
from aerozarr.store.transaction import Books


@takes(BuildSettings)
def build(inputs: Inputs, out: str | os.PathLike[str], **settings: Any) -> BuildSummary:
    """Grid Level 2 granules into the cube at `out`, creating or updating it.

    This is `aerozarr grid`. An existing cube supplies the settings that are left out. Granules that
    fail are listed in the summary, not raised. For merge, errors and remove_bias, see `az.merge`.
    """
    began = time.monotonic()
    options, store = BuildSettings.parse(settings), Store.at(out)
    if not options.dry_run:
        origin.undo_half_swap(store)
    cube, access = Cube.open_or_new(store), Access.prepare(options)
    found = search(inputs, options, cube, access)
    index = _survey(found, options, cube)
    if options.dry_run:
        summary = _rehearse(index, cube, options)
    else:
        with writing(store, options) as session:
            if session.cube.documents != cube.documents:  # Another writer got in between.
                index = _survey(found, options, session.cube)
            summary = _write(session, index, options, access)
    summary.seconds = round(time.monotonic() - began, 3)
    return summary


def _survey(found: Found, options: BuildSettings, cube: Cube) -> GranuleIndex:
    """Everything that can be refused is refused here, before any writing."""
    merging.resolve(options, cube)
    index = index_granules(found, options, cube)
    has_other_purpose = options.exclude or index.surveyed or index.failed
    if not index.slots and not (cube.sensors and has_other_purpose):
        raise index.nothing_found()
    axis = _axis(index, cube)
    if _starts_earlier(axis, cube) and not isinstance(cube.store, LocalStore):
        raise CubeError(
            f"{cube.store} starts at {times.spell(cube.group(MERGED).axis.origin)} and cannot grow "
            f"backwards on object storage; {origin.copy_advice(cube.store, axis.origin)}"
        )
    return index


def _axis(index: GranuleIndex, cube: Cube) -> TimeAxis:
    return index.axis(cube, can_move=isinstance(cube.store, LocalStore))


def _starts_earlier(axis: TimeAxis, cube: Cube) -> bool:
    return bool(cube.slot_groups) and axis.first < cube.group(MERGED).axis.first


def _rehearse(index: GranuleIndex, cube: Cube, options: BuildSettings) -> BuildSummary:
    plan = make_plan(index, cube, redo=options.redo)
    summary = _begin_summary(index, cube, plan)
    summary.dry_run = True
    tally = Tally(summary)
    for work in plan.work:
        tally.count_slot(versions[0] for versions in work.granules)
    summary.warnings += index.mixed_collections({})
    return summary


def _write(
    session: Session, index: GranuleIndex, options: BuildSettings, access: Access
) -> BuildSummary:
    cube, axis = session.cube, _axis(index, session.cube)
    plan, merge = make_plan(index, cube, redo=options.redo), merging.resolve(options, cube)
    summary = _begin_summary(index, cube, plan)
    files = [file for work in plan.work for versions in work.granules for file in versions]
    access = access.covering(files)
    span = recipes.chunking(index.recipe, cube).span
    in_memory = any(file.url.startswith("memory://") for file in files)
    folders = {os.path.dirname(file.url) for file in files if file.is_local}
    del files
    blocks = len(plan.blocks(span))
    with session.workers(blocks, shared_memory=in_memory, folders=folders) as runner:
        worker_checks.check_plugins(runner, index.products.values())
        if _starts_earlier(axis, cube):
            cube = origin.move_origin(
                cube, session.lease, dict.fromkeys(cube.slot_groups, axis.origin)
            )
        recipes.lay_out(cube, index.recipe, axis, index.products, index.algorithms)
        summary.warnings += merging.lay_out(cube, merge)
        session.lease.token.check()
        cube.publish()
        books = Books(cube, session.lease.token)
        tasks = _tasks(plan, cube, books, index, session, access)
        shown = progress("Gridding", len(plan.work), "sensor slots")
        run_tasks(runner, grid_block, tasks, books, Tally(summary), shown)
    books.mark_no_granule(index.searched, index.surveyed)
    summary.simulated = "simulated" in cube.attrs
    if summary.granules and not summary.pixels and summary.bbox != GLOBE:
        summary.warnings.append("no retrieval falls in the box; its order is west south east north")
    stored = {sensor: ledger.collections for sensor, ledger in books.summaries.items()}
    summary.warnings += index.mixed_collections(stored)
    return summary


def _tasks(
    plan: Plan, cube: Cube, books: Books, index: GranuleIndex, session: Session, access: Access
) -> Iterator[BlockTask]:
    groups = {name: cube.group(name) for name in cube.slot_groups}
    span = groups[MERGED].span
    blocks = plan.blocks(span)

    def day_then_largest(block: int) -> tuple[int, int]:
        """A run that ends on small tasks keeps all its workers busy."""
        files = (versions[0] for work in blocks[block][0] for versions in work.granules)
        day = block * span * index.recipe.step_seconds // times.DAY
        return day, -sum(abs(file.size) for file in files)

    for block in sorted(blocks, key=day_then_largest):
        work, merges = blocks[block]
        occupied = books.occupied(block * span, (block + 1) * span)
        needed = {name: groups[name] for name in {MERGED, *occupied, *(w.sensor for w in work)}}
        token = session.lease.token
        yield BlockTask(block, work, merges, needed, occupied, index.recipe, token, access)


def _begin_summary(index: GranuleIndex, cube: Cube, plan: Plan) -> BuildSummary:
    recipe = index.recipe
    slots = index.surveyed or index.extent
    start, end = (times.iso(slot * recipe.step_seconds) for slot in (slots.start, slots.stop))
    warnings = [*index.warnings, *index.exclusion_warnings()]
    if not index.slots and not plan.work:
        warnings.append(str(index.nothing_found()))
    return BuildSummary(
        out=str(cube.store),
        sensors=sorted({*index.slots, *(work.sensor for work in plan.work)}),
        start=start if slots else None,
        end=end if slots else None,
        bbox=recipes.grid_of(recipe).bbox,
        resolution=recipe.resolution,
        step=recipe.step,
        slots_up_to_date=plan.up_to_date,
        duplicates=plan.duplicates,
        excluded=len({*(file.key for file in index.excluded), *plan.dropped}),
        removed=len(plan.removed),
        outside_period=index.outside_period,
        other_product=index.other_product,
        skipped=index.skipped,
        failed=dict(index.failed),
        warnings=warnings,
    )
