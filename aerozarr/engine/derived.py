"""Groups that follow other groups of the same cube, such as the merge, the days and the months."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aerozarr.engine.blocks import BlockFunction, Update
from aerozarr.engine.job import Write, by_shard
from aerozarr.engine.result import Result
from aerozarr.engine.staleness import Fingerprint, is_stale
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube
from aerozarr.store.schema import DERIVED_FROM, WITH_DATA, State
from aerozarr.store.series import Series
from aerozarr.store.specs import GroupSpec, as_attributes
from aerozarr.store.states import States, following


class Derived(NamedTuple):
    """A group, and those that it follows. Its steps are theirs, or longer.

    With a `revision`, the group records that and its `settings`, and a change of either makes
    all of it stale. `outdated` says as much for one that keeps such a record in its own way.
    """

    spec: GroupSpec
    sources: Sequence[str]
    revision: int = 0
    settings: Mapping[str, Any] = {}
    outdated: bool = False


def following_write(
    cube: Cube, groups: Sequence[Derived], compute: BlockFunction, result: Result, doing: str
) -> Write:
    """The step that brings some groups up to date.

    The `detail` of each update has, for each source, its periods that go in and hold data.
    """
    specs = [placed(cube, one) for one in groups]
    names = {name for one in groups for name in (one.spec.path, *one.sources)} & set(cube.names)
    series = Series.load(cube.store, map(cube.group, sorted(names)))
    states = {name: States(one.axis, one.values) for name, one in series.items()}
    updates, outdated = list[Update](), []
    for one, spec in zip(groups, specs, strict=True):
        axis, sources = spec.axis, {name: states[name] for name in one.sources}
        blank = States(axis, np.zeros(axis.size, np.uint8))
        own = states.get(spec.path, blank).over(axis.first, axis.stop).processed
        void = own == State.DIRTY
        if spec.path in states and _is_outdated(cube, one):
            outdated.append(spec.path)
            void |= own > State.NO_GRANULE
        implied = following(axis, list(sources.values())).processed
        stale = void | (np.isin(implied, WITH_DATA) != np.isin(own, WITH_DATA))
        members = {name: source.periods(*WITH_DATA) for name, source in sources.items()}
        axes = {name: source.axis for name, source in sources.items()}
        updates += updates_from(spec.path, axis, np.flatnonzero(stale) + axis.first, members, axes)
    batches = by_shard(cube, specs, updates)
    return Write(doing, "maps", specs, batches, compute, result, outdated=outdated)


def updates_from(
    group: str,
    axis: TimeAxis,
    periods: np.ndarray,
    members: Mapping[str, np.ndarray],
    axes: Mapping[str, TimeAxis],
) -> list[Update]:
    """For some periods of a group, given the ascending periods in which each source has data."""
    bounds = axis.start_of(periods[:, None] + [0, 1])
    ends = {
        n: np.searchsorted(own, axes[n].period_at(bounds)).tolist() for n, own in members.items()
    }
    return [
        Update(
            group,
            period,
            {name: own[slice(*ends[name][k])].tolist() for name, own in members.items()},
            was_dirty=True,
        )
        for k, period in enumerate(periods.tolist())
    ]


def placed(cube: Cube, derived: Derived) -> GroupSpec:
    spec = derived.spec
    if derived.revision:
        record = {DERIVED_FROM: list(derived.sources), "revision": derived.revision}
        spec = replace(spec, attrs={**spec.attrs, **record, **derived.settings})
    axis = cube.group(derived.sources[0]).axis.coarsened(spec.axis.step)
    return spec.covering(cube, range(axis.first, axis.stop))


def _is_outdated(cube: Cube, derived: Derived) -> bool:
    if not derived.revision:
        return derived.outdated
    attrs, settings = cube.attrs_of(derived.spec.path), as_attributes(derived.settings)
    stored = {name: attrs.get(name) for name in settings}
    return is_stale(
        Fingerprint(attrs.get("revision", 0), stored, attrs.get(DERIVED_FROM)),
        Fingerprint(derived.revision, settings, list(derived.sources)),
    )
