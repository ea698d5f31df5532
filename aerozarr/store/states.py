"""How complete a period is that follows other groups: the merge, a day or a month."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aerozarr.store.axis import TimeAxis
from aerozarr.store.schema import WITH_DATA, State


class States(NamedTuple):
    """`processed` for the periods of an axis, and `completeness` where the group has it."""

    axis: TimeAxis
    processed: np.ndarray
    completeness: np.ndarray | None = None

    def over(self, first: int, stop: int) -> "States":
        """A copy of some periods. Those that the axis does not reach were not run."""
        low, high = (min(max(end, first), stop) for end in (self.axis.first, self.axis.stop))

        def padded(values: np.ndarray) -> np.ndarray:
            out = np.zeros(stop - first, values.dtype)
            out[low - first : high - first] = values[low - self.axis.first :][: high - low]
            return out

        shares = None if self.completeness is None else padded(self.completeness)
        return States(TimeAxis(self.axis.step, first, stop), padded(self.processed), shares)

    def during(self, axis: TimeAxis) -> "States":
        """A copy of the periods that make up those of a coarser axis."""
        ends = self.axis.period_at(axis.start_of(np.array([axis.first, axis.stop])))
        return self.over(*ends.tolist())

    def periods(self, *states: int) -> np.ndarray:
        return np.flatnonzero(np.isin(self.processed, states)) + self.axis.first


def following(axis: TimeAxis, sources: Sequence[States]) -> States:
    """The states of an axis's periods, if they are up to date with groups that share a step."""
    members = [source.during(axis) for source in sources]
    states = _combined(np.stack([one.processed for one in members]))
    if members[0].axis.step == axis.step:
        return States(axis, states)
    edges = members[0].axis.period_at(axis.edges()) - members[0].axis.first

    def share(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, edges[:-1], dtype=np.float64) / np.diff(edges)

    done = np.isin(states, (State.NO_GRANULE, State.COMPLETE))
    whole, has_data = share(done) == 1, share(np.isin(states, WITH_DATA)) > 0
    processed = np.select(
        [has_data & whole, has_data, whole],
        [State.COMPLETE, State.PARTIAL, State.NO_GRANULE],
        State.NOT_RUN,
    )
    known = members[0].completeness
    completeness = share(done if known is None else known)
    return States(axis, processed.astype(np.uint8), completeness.astype(np.float32))


def _combined(states: np.ndarray) -> np.ndarray:
    """Of several groups on the first axis: the highest, but partial if any one is."""
    highest = states.max(axis=0)
    partial = (highest == State.COMPLETE) & (states == State.PARTIAL).any(axis=0)
    return np.where(partial, State.PARTIAL, highest).astype(np.uint8)
