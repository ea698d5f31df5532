"""Time axes. A period is known by its number since 1970, never by its place in an array."""

from typing import NamedTuple

import numpy as np

from aerozarr.core import times
from aerozarr.errors import SettingsError

MONTH = 0
MAX_PERIODS = 10_000_000


class TimeAxis(NamedTuple):
    """Periods `first` to `stop` − 1, each of `step` seconds, or a calendar month if it is MONTH."""

    step: int
    first: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.first

    @property
    def origin(self) -> int:
        return int(self.start_of(self.first))

    def start_of(self, periods: np.ndarray | int) -> np.ndarray:
        """When periods begin, in seconds from 1970."""
        numbers = np.asarray(periods, np.int64)
        if self.step != MONTH:
            return numbers * self.step
        return numbers.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)

    def period_at(self, time: np.ndarray | int) -> np.ndarray:
        """The periods that hold some instants."""
        seconds = np.asarray(time, np.int64)
        if self.step != MONTH:
            return seconds // self.step
        return seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)

    def edges(self) -> np.ndarray:
        """The start of every period and the end of the last."""
        return self.start_of(np.arange(self.first, self.stop + 1))

    def coarsened(self, step: int) -> "TimeAxis":
        """The days or months that this axis touches."""
        ends = self.start_of(np.array([self.first, self.stop])) - [0, 1]
        first, last = TimeAxis(step, 0, 0).period_at(ends).tolist()
        return TimeAxis(step, first, last + 1)

    def holding(self, other: "TimeAxis", periods: np.ndarray) -> np.ndarray:
        """The periods of this axis that hold those of one that is no coarser."""
        return self.period_at(other.start_of(periods))

    def spanning(self, first: int, stop: int, align: int) -> "TimeAxis":
        """This axis grown to hold some periods, its origin on a multiple of `align`."""
        if self.size:
            first, stop = min(first, self.first), max(stop, self.stop)
        axis = TimeAxis(self.step, first - first % align, stop)
        if axis.size > MAX_PERIODS:
            raise SettingsError(
                f"{axis.size:,} slots from {times.spell(axis.origin)} on are past the limit of "
                f"{MAX_PERIODS:,}; use a longer step or a shorter period"
            )
        return axis


NO_DAYS = TimeAxis(times.DAY, 0, 0)
