"""A group's variables of time alone, such as `processed`, held whole by the coordinator."""

from collections.abc import Iterable

import numpy as np

from aerozarr.store.cube import Group
from aerozarr.store.objects import Store
from aerozarr.store.schema import State


class Series:
    """One value a period, addressed by the period's number since 1970."""

    def __init__(self, group: Group, name: str, chunks: Iterable[bytes | None] = ()) -> None:
        self.axis = group.axis
        self._array = group.series[name]
        self.values = np.zeros(group.axis.size, self._array.dtype)
        length = self._array.chunk[0]
        for number, chunk in enumerate(chunks):
            part = self.values[number * length : (number + 1) * length]
            if chunk is not None:
                part[:] = self._array.decode(chunk)[: len(part)]
        self._stored = self.values.copy()

    @classmethod
    def load(
        cls, store: Store, groups: Iterable[Group], name: str = "processed"
    ) -> dict[str, "Series"]:
        """Read one variable of several groups."""

        def read(group: Group) -> tuple[str, Series]:
            keys = group.series[name].keys(group.axis.size)
            return group.name, cls(group, name, map(store.get, keys))

        return dict(store.each(read, groups))

    def at(self, period: int) -> int:
        """The value of a period; 0 for one that the axis does not reach."""
        inside = self.axis.first <= period < self.axis.stop
        return int(self.values[period - self.axis.first]) if inside else 0

    def over(self, first: int, stop: int) -> np.ndarray:
        """A view of those periods from `first` to `stop` − 1 that the axis reaches."""
        return self.values[max(first - self.axis.first, 0) : max(stop - self.axis.first, 0)]

    def set(self, period: int, value: float) -> None:
        self.over(period, period + 1)[:] = value

    def where(self, *values: int) -> list[int]:
        """The periods that have one of some values."""
        periods: list[int] = (
            np.flatnonzero(np.isin(self.values, values)) + self.axis.first
        ).tolist()
        return periods

    def may_hold_data(self, first: int, stop: int) -> bool:
        return bool((self.over(first, stop) > State.NO_GRANULE).any())

    def changes(self) -> dict[str, bytes | None]:
        """The objects to write; they count as stored from here on."""
        differing = np.flatnonzero(self.values != self._stored)
        if not differing.size:
            return {}
        self._stored = self.values.copy()
        return self._array.objects(self.values, since=int(differing[0]))


def changes(several: Iterable[Series]) -> dict[str, bytes | None]:
    return {key: data for one in several for key, data in one.changes().items()}
