"""Merging a cube again from its stored sensors, with no granule read.

Every merged period turns dirty before the new settings are published, and clean only once it is
remade. So a kill at any moment leaves no clean value that disagrees with the cube's attributes,
and the next `merge` or `grid` finishes the work.
"""

import os
import time
from dataclasses import dataclass, field
from typing import Any

from aerozarr.cluster.progress import progress
from aerozarr.core.display import Displayed
from aerozarr.core.settings import CubeSettings, RemergeSettings, SourceSettings, takes
from aerozarr.engine.writing import Session, results, writing
from aerozarr.errors import CubeError
from aerozarr.gridding import merging as merges
from aerozarr.gridding import structure as recipes
from aerozarr.gridding.block import BlockTask, grid_block
from aerozarr.gridding.merging import Merging
from aerozarr.gridding.plan import Plan
from aerozarr.sources.fetching import Access
from aerozarr.store import series
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.schema import MERGED, State
from aerozarr.store.series import Series
from aerozarr.store.transaction import Books


@dataclass(repr=False)
class MergeSummary(Displayed):
    """The outcome of `az.merge`: how the cube is now merged, and how many slots were remade."""

    out: str
    merge: str
    slots: int = 0
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def __repr__(self) -> str:
        headline = f"The merge of {self.out} is already {self.merge}."
        if self.slots:
            headline = (
                f"Merged {self.slots:,} {'slot' if self.slots == 1 else 'slots'} of {self.out} "
                f"again in {self.seconds:.1f} s: {self.merge}."
            )
        return "\n".join([headline, *(f"warning: {text}" for text in self.warnings)])


@takes(RemergeSettings)
def merge(cube: str | os.PathLike[str], **settings: Any) -> MergeSummary:
    """Merge a cube's stored sensors again, in another way. This is `aerozarr merge`.

    The settings are merge ("mean" or "weighted"), errors (a statistics.csv, or "default") and
    remove_bias, which the cube supplies where they are left out.
    """
    began, options, store = time.monotonic(), RemergeSettings.parse(settings), Store.at(cube)
    if not Cube.open(store).sensors:
        raise CubeError(f"{store} has no sensors to merge")
    with writing(store, options) as session:
        stored = Merging.of(session.cube)
        wanted = stored.changed_by(options)
        summary = MergeSummary(str(store), str(wanted))
        states = Series.load(store, map(session.cube.group, merges.merged_groups(session.cube)))
        if wanted != stored:
            for state in states.values():
                state.values[state.values > State.NO_GRANULE] = State.DIRTY
        plan = Plan(merges=states[MERGED].where(State.DIRTY))
        summary.slots = len(plan.merges)
        summary.warnings = _remake(session, wanted, states, plan)
        after = Series.load(store, map(session.cube.group, states))
    if after.pop(MERGED).where(State.DIRTY):
        summary.warnings.append("some sensors' slots are dirty; `aerozarr grid` repairs them")
    if any(state.where(State.DIRTY) for state in after.values()):
        summary.warnings.append("the daily and monthly merges are stale; run `aerozarr aggregate`")
    summary.seconds = round(time.monotonic() - began, 3)
    return summary


def _remake(session: Session, wanted: Merging, states: dict[str, Series], plan: Plan) -> list[str]:
    cube, token = session.cube, session.lease.token
    span = cube.group(MERGED).span
    blocks = plan.blocks(span)
    with session.workers(len(blocks)) as runner, progress("Merging", len(blocks), "blocks") as step:
        token.write(series.changes(states.values()))
        warnings = merges.lay_out(cube, wanted)
        token.check()
        cube.publish()
        books, groups = Books(cube, token), {name: cube.group(name) for name in cube.slot_groups}
        recipe, access = recipes.resolve(CubeSettings(), cube), Access.prepare(SourceSettings())

        def task(block: int) -> BlockTask:
            occupied = books.occupied(block * span, (block + 1) * span)
            needed = {name: groups[name] for name in occupied}
            return BlockTask(block, *blocks[block], needed, occupied, recipe, token, access)

        for done in results(runner, _merge_block, map(task, blocks)):
            books.commit([(task(block), []) for block in done])
            step(len(done))
    return warnings


def _merge_block(task: BlockTask) -> int:
    grid_block(task)
    return task.block
