"""Passes over the inputs, a month to a task, whose results add up in any order."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, partial
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from aerozarr.cluster.connect import connect
from aerozarr.cluster.progress import progress
from aerozarr.core.grid import Grid
from aerozarr.core.landmap.regions import ICE, RegionMap, is_region, region_map
from aerozarr.core.settings import RunSettings
from aerozarr.engine import worker_checks as worker_checks
from aerozarr.engine.worker_checks import check_visible
from aerozarr.engine.writing import results
from aerozarr.errors import GranuleError
from aerozarr.index_aod.input_index import InputIndex, Source
from aerozarr.index_aod.science import eras
from aerozarr.index_aod.science.frame import Frame

Result = TypeVar("Result")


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
    """Runs functions of a Reader on workers, and gathers what they could not read.

    A `dry` one runs nothing. `also_reading` names places that tasks read besides the holdings.
    """

    def __init__(
        self,
        options: RunSettings,
        held: InputIndex,
        *,
        dry: bool = False,
        also_reading: Iterable[str] = (),
    ) -> None:
        self._options, self._held, self.dry = options, held, dry
        folders = {os.path.dirname(source.place.url) for source in held.files}
        self._places = folders | set(also_reading)

    def run(
        self,
        doing: str,
        place: Place,
        days: Iterable[int],
        task_for: Callable[[list[int]], Callable[[Reader], Result]],
    ) -> Iterator[Result]:
        """`task_for` gives, for the days of one month, a function that can be sent to a worker."""
        if self.dry or not (months := by_month(days)):
            return
        tasks = (partial(_read, place, task_for(month)) for month in months)
        in_memory = any(url.startswith("memory:") for url in self._places)
        with (
            connect(
                self._options, len(months), shared_memory=in_memory, needs=worker_checks.NEEDS
            ) as runner,
            progress(doing, len(months), "months") as advance,
        ):
            check_visible(runner, self._places)
            for batch in results(runner, _call, tasks):
                for result, failed, simulated in batch:
                    self._held.failed |= failed
                    self._held.simulated |= simulated
                    yield result
                advance(len(batch))


def _read(place: Place, work: Callable[[Reader], Result]) -> tuple[Result, Mapping[str, str], bool]:
    reader = Reader(place)
    return work(reader), reader.failed, reader.simulated


def _call(task: Callable[[], Any]) -> Any:
    return task()
