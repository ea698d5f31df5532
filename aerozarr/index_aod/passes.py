"""Passes over the inputs, a month to a task, whose results add up in any order."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.grid import Grid
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import ICE, RegionMap, is_region
from aerozarr.engine import worker_checks as worker_checks
from aerozarr.engine.job import Step, Value
from aerozarr.errors import GranuleError
from aerozarr.index_aod.input_index import InputIndex, Source
from aerozarr.index_aod.science import eras
from aerozarr.index_aod.science.frame import Frame
from aerozarr.sources.reference import folders_of


class Place(NamedTuple):
    """A Frame in a form that travels: the shipped regions are on every worker already."""

    grid: Grid
    own_codes: bytes | None

    @classmethod
    def of(cls, grid: Grid, regions: RegionMap) -> "Place":
        return cls(grid, None if regions is region_map() else regions.on(grid).tobytes())

    @property
    def frame(self) -> Frame:
        return _frame(self)


@lru_cache(maxsize=4)
def _frame(place: Place) -> Frame:
    if place.own_codes is None:
        codes = region_map().on(place.grid)
    else:
        codes = np.frombuffer(place.own_codes, np.uint8).reshape(place.grid.shape)
    return Frame(place.grid, np.where(is_region(codes), codes, 0), codes == ICE)


class Reader:
    """Reads days onto a frame. One that cannot be read is noted, and counts as empty."""

    def __init__(self, place: Place) -> None:
        self.frame = place.frame
        self.failed: dict[str, str] = {}
        self.simulated = False
        self._last: tuple[Source | None, Any] = (None, None)

    def maps(self, source: Source | None, *names: str) -> tuple[Grid, list[np.ndarray]] | None:
        """Whole maps. The last source's are kept, so that its file is opened once."""
        if source is None or source.url in self.failed:
            return None
        if self._last[0] is not source or not self._last[1].values.keys() >= set(names):
            try:
                self._last = source, source.read(*names)
            except GranuleError as error:
                self.failed[source.url] = str(error)
                return None
        day = self._last[1]
        self.simulated |= bool(day.simulated)
        return day.grid, [day.values[name] for name in names]

    def vector(self, source: Source | None, name: str) -> np.ndarray:
        found = self.maps(source, name)
        return self.frame.take(found[1][0], found[0]) if found else self.nothing()

    def homogenized(self, source: Source | None) -> np.ndarray:
        found = self.maps(source, "aerosol_index")
        return self.frame.homogenized(found[1][0], found[0]) if found else self.nothing()

    def nothing(self) -> np.ndarray:
        return np.full(self.frame.cells.size, np.nan)


def by_month(days: Iterable[int]) -> list[list[int]]:
    months = groupby(sorted(days), lambda day: eras.date_of(day).replace(day=1))
    return [list(own) for _, own in months]


class Passes:
    """Steps that run functions of a Reader on workers, and gather what those could not read.

    A `dry` one runs nothing. `also_reading` names places that tasks read besides the inputs.
    """

    def __init__(
        self, held: InputIndex, *, dry: bool = False, also_reading: Iterable[str] = ()
    ) -> None:
        self._held, self.dry = held, dry
        self._places = folders_of(source.place for source in held.files) | set(also_reading)

    def step(
        self,
        doing: str,
        place: Place,
        days: Iterable[int],
        task_for: Callable[[list[int]], Callable[[Reader], Value]],
        add: Callable[[Value], object],
    ) -> Step:
        """`task_for` gives, for the days of one month, a function that can be sent to a worker."""

        def collect(_: object, answer: tuple[Value, Mapping[str, str], bool]) -> None:
            self._held.failed |= answer[1]
            self._held.simulated |= answer[2]
            add(answer[0])

        months = by_month(days)
        tasks = (partial(_read, place, task_for(month)) for month in months)
        return Step(doing, "months", tasks, len(months), collect, self._places)


def _read(place: Place, work: Callable[[Reader], Value]) -> tuple[Value, Mapping[str, str], bool]:
    reader = Reader(place)
    return work(reader), reader.failed, reader.simulated
