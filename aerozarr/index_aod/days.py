"""What a worker does for `build`: the maps of some days, from the inputs around them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from aerozarr.core.grid import Grid
from aerozarr.errors import CubeError
from aerozarr.gridding.daily.deriving import Made
from aerozarr.gridding.daily.inputs import DaySource
from aerozarr.index_aod.input_index import Source
from aerozarr.index_aod.passes import Place, Reader
from aerozarr.index_aod.science import chain, eras, filling, screening
from aerozarr.index_aod.science.chain import Index, Lines
from aerozarr.index_aod.science.screening import PER_UNIT
from aerozarr.index_aod.science.seasons import month_of
from aerozarr.sources.reference import Problem
from aerozarr.store.schema import MISSING


def neighbors_of(day: int) -> list[int]:
    """The mean of other years never fills a day that an instrument could have seen."""
    return [near for near in (day - 1, day + 1) if eras.in_gap(day) or not eras.in_gap(near)]


def days_behind(day: int) -> list[int]:
    """The days whose index bears on a day."""
    return [donor for near in (day, *neighbors_of(day)) for donor in eras.donors(near)]


class Reconstruction(NamedTuple):
    """All that decides a day's values. `part` is the little of it that some days need."""

    grid: Grid
    place: Place  # The grid, with a margin for the fills.
    sources: Mapping[int, Source]
    lines: Lines
    index_terms: Mapping[str, np.ndarray]  # By chain.
    uncertainty: np.ndarray
    smooth: bool
    simulated: bool
    climatology: Mapping[int, np.ndarray | None]  # By month, in stored units.

    def part(self, days: Iterable[int]) -> "Reconstruction":
        days = list(days)
        wanted = {behind for day in days for behind in days_behind(day)}
        months = {month_of(day) for day in days if eras.chain_of(day) == "toms"}
        if months - self.climatology.keys():
            raise CubeError("another run changed the record while this one was planning; run again")
        return self._replace(
            sources={day: self.sources[day] for day in wanted if day in self.sources},
            climatology={month: self.climatology[month] for month in months},
        )

    def made(self, days: list[int]) -> Iterator[Made]:
        """Whole maps for some ascending days."""
        reader = Reader(self.place)
        frame = reader.frame
        for day, aod, source in self._vectors(days, reader):
            urls = (self.sources[d].url for d in days_behind(day) if d in self.sources)
            problems = [Problem(u, reader.failed[u]) for u in set(urls) if u in reader.failed]
            if problems and not source.any():
                yield Made(day, None, problems)
                continue
            maps = {
                "aod": frame.spread(aod),
                "aod_uncertainty": frame.spread(self.uncertainty[frame.codes, source]),
                "source": frame.spread(source, chain.Source.NONE),
            }
            maps["aod"][frame.ice], maps["source"][frame.ice] = chain.SNOW_AOD, chain.Source.SNOW
            maps = {n: screening.resample(one, frame.grid, self.grid) for n, one in maps.items()}
            yield Made(day, maps, problems, self.simulated or reader.simulated)

    def month_totals(self, days: list[int], reader: Reader) -> tuple[int, np.ndarray]:
        """The month of some days, and each cell's count and sum of AOD as the record stores it."""
        totals = np.zeros((2, reader.frame.cells.size), np.int32)
        for _, aod, _ in self._vectors(days, reader):
            totals[0] += ~np.isnan(aod)
            totals[1] += np.nan_to_num(screening.thousandths(aod)).astype(np.int32)
        return month_of(days[0]), totals

    def _vectors(
        self, days: list[int], reader: Reader
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        near: dict[int, Index] = {}
        for day in days:
            near = {d: near.get(d) or self._index(d, reader) for d in (day, *neighbors_of(day))}
            own, *neighbors = near.values()
            name = eras.chain_of(day)
            stored = self.climatology[month_of(day)] if name == "toms" else None
            aod, source = chain.day_of_aod(
                reader.frame,
                day,
                own,
                neighbors,
                self.lines,
                chain.WINDOWS[name],
                None if stored is None else np.where(stored == MISSING, np.nan, stored / PER_UNIT),
                smooth=self.smooth,
                in_gap=eras.in_gap(day),
            )
            yield day, aod, source

    def _index(self, day: int, reader: Reader) -> Index:
        sources = [self.sources[donor] for donor in eras.donors(day) if donor in self.sources]
        vectors = [_homogenized(source, reader) for source in sources] or [reader.nothing()]
        values = filling.mean_of_present(vectors) if len(vectors) > 1 else vectors[0]
        return Index(values, self.index_terms[eras.chain_of(day)][:, month_of(day)])


def _homogenized(source: Source, reader: Reader) -> np.ndarray:
    found = reader.maps(source, "aerosol_index")
    if found and isinstance(source, DaySource) and np.isnan(found[1][0]).all():
        reader.failed[source.url] = "it holds no aerosol index"
    return reader.homogenized(source)
