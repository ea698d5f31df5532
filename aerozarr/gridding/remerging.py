"""Merging a cube again from its stored sensors, with no granule read.

Every merged period turns dirty before the new settings are published, and clean only once it is
remade. So a kill at any moment leaves no clean value that disagrees with the cube's attributes,
and the next `merge` or `grid` finishes the work.
"""

import os
from dataclasses import dataclass, replace
from typing import Any

from aerozarr.core.settings import SourceSettings, takes
from aerozarr.engine.derived import Derived, following_write
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.result import Result
from aerozarr.engine.runner import run
from aerozarr.engine.staleness import Fingerprint, is_stale
from aerozarr.errors import CubeError
from aerozarr.gridding import merging as merges
from aerozarr.gridding import structure
from aerozarr.gridding.block import Gridding
from aerozarr.gridding.merging import Merging
from aerozarr.gridding.settings import CubeSettings, GridSettings, RemergeSettings
from aerozarr.sources.fetching import Access
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.schema import MERGED, State
from aerozarr.store.series import Series


@dataclass(repr=False)
class MergeSummary(Result):
    """The outcome of `az.merge`: how the cube is now merged, and how many slots were remade."""

    out: str
    merge: str
    slots: int = 0

    def _lines(self) -> list[str]:
        headline = f"The merge of {self.out} is already {self.merge}."
        if self.slots:
            headline = (
                f"Merged {self.slots:,} {'slot' if self.slots == 1 else 'slots'} of {self.out} "
                f"again in {self.seconds:.1f} s: {self.merge}."
            )
        return [headline]


@takes(RemergeSettings)
def merge(cube: str | os.PathLike[str], **settings: Any) -> MergeSummary:
    """Merge a cube's stored sensors again, in another way. This is `aerozarr merge`.

    The settings are merge ("mean" or "weighted"), errors (a statistics.csv, or "default") and
    remove_bias, which the cube supplies where they are left out.
    """
    return run(merge_job, settings, cube=cube)


@job(RemergeSettings)
def merge_job(options: RemergeSettings, session: Session) -> Plan[MergeSummary]:
    store = Store.at(options.cube)
    if not Cube.open(store).sensors:
        raise CubeError(f"{store} has no sensors to merge")
    cube = session.open(store)
    stored, values = Merging.of(cube), structure.resolve(CubeSettings(), cube)
    wanted = stored.changed_by(options)
    summary = MergeSummary(str(store), str(wanted))
    spec = structure.merged_spec(values, structure.variables_of(GridSettings(), cube))
    outdated = is_stale(Fingerprint(settings=stored), Fingerprint(settings=wanted))
    merged = Derived(spec, cube.sensors, outdated=outdated)
    compute = Gridding(values, Access.prepare(SourceSettings()))
    step = following_write(cube, [merged], compute, summary, "Merging")
    summary.slots = sum(map(len, step.batches))
    yield replace(step, amend=lambda cube: summary.warnings.extend(merges.lay_out(cube, wanted)))
    after = Series.load(store, map(session.cube.group, merges.merged_groups(session.cube)))
    if after.pop(MERGED).where(State.DIRTY):
        summary.warnings.append("some sensors' slots are dirty; `aerozarr grid` repairs them")
    if any(state.where(State.DIRTY) for state in after.values()):
        summary.warnings.append("the daily and monthly merges are stale; run `aerozarr aggregate`")
    return summary
