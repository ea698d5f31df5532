"""One sensor's slot from its granules. The writing job and the lazy view both come here."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from aerozarr.core.grid import SparseMap
from aerozarr.core.settings import CubeSettings
from aerozarr.errors import GranuleError
from aerozarr.gridding.clearing import cleared
from aerozarr.gridding.science.binning import QUANTITIES, Binner
from aerozarr.gridding.science.merge import merge_sensors
from aerozarr.gridding.science.weighted_merge import Error, merge_weighted
from aerozarr.gridding.structure import grid_of
from aerozarr.products.granule import Granule
from aerozarr.products.reading import read_granule
from aerozarr.sources.fetching import Fetcher
from aerozarr.sources.reference import Problem, Reference
from aerozarr.store import schema
from aerozarr.store.cube import Group

# The files that stand for one granule, best first.
Versions = tuple[Reference, ...]

_PIXELS_AT_ONCE = 1 << 16


def by_granule(files: Iterable[Reference], preferred: Iterable[str] = ()) -> tuple[Versions, ...]:
    """Group files by granule, in order of time. Among equals, a `preferred` URL comes first."""
    first = set(preferred)
    granules = defaultdict(list)
    for file in sorted(files, key=lambda file: (file.public not in first, file.public)):
        granules[file.identity.start].append(file)
    return tuple(
        tuple(sorted(granules[start], key=lambda file: file.identity.rank, reverse=True))
        for start in sorted(granules)
    )


@dataclass
class Gridded:
    """A slot's values, packed as stored, and the files that did and did not go into them."""

    packed: SparseMap | None = None
    used: list[Reference] = field(default_factory=list)
    failed: dict[Reference, str] = field(default_factory=dict)
    warnings: list[Problem] = field(default_factory=list)
    pixels: int = 0
    rejected: int = 0
    simulated: bool = False

    @property
    def lacking(self) -> dict[Reference, str]:
        """The failures that no equally good copy made up for."""
        ranks = {file.identity.start: file.identity.rank for file in self.used}
        failures = self.failed.items()
        return {f: why for f, why in failures if ranks.get(f.identity.start) != f.identity.rank}


class SlotReader(NamedTuple):
    """Reads and grids granules under one recipe."""

    recipe: CubeSettings
    algorithms: Mapping[str, str]
    fetcher: Fetcher

    def read(self, file: Reference) -> Granule:
        algorithm = self.algorithms[file.identity.sensor]
        with self.fetcher.local(file) as path:
            return read_granule(
                path, file.identity, algorithm, self.recipe.quality, skip_empty=True
            )

    def grid(self, slot: int, granules: Iterable[Versions]) -> Gridded:
        """Bin the best readable version of each granule, in order of time so that sums repeat."""
        result, grid = Gridded(), grid_of(self.recipe)
        binner = Binner(grid, self.recipe.method, self.recipe.angle_stats)
        for versions in granules:
            for file in versions:
                try:
                    granule, rejected = cleared(self.read(file), self.recipe, grid, slot)
                    batches = _batches(granule)
                except GranuleError as error:
                    result.failed[file] = str(error)
                    continue
                for index, values in batches:
                    binner.add(granule.where, index, values)
                result.used.append(file)
                result.rejected += rejected
                result.simulated |= granule.simulated
                result.warnings += [Problem(file.public, text) for text in granule.warnings]
                break
        statistics = binner.result()
        if statistics.cells.size:
            result.packed = schema.pack(statistics, schema.sensor_fields(self.recipe.angle_stats))
            result.pixels = int(result.packed.values["aod_count"].sum())
        return result


def _batches(granule: Granule) -> list[tuple[np.ndarray, np.ndarray]]:
    """The values in pieces that fit the processor's cache. All are checked before any is binned."""
    batches = []
    for start in range(0, len(granule.index), _PIXELS_AT_ONCE):
        part = slice(start, start + _PIXELS_AT_ONCE)
        values = np.empty((len(QUANTITIES), len(granule.index[part])), np.float32)
        values[0], values[1:] = granule.aod[part], granule.angles(granule.index[part])
        batches.append((granule.index[part], values))
    return batches


def merge_slot(merged: Group, sensors: Mapping[str, SparseMap | None]) -> SparseMap | None:
    """Merge the sensors' values as stored, so that the order of their arrival cannot matter."""
    bits = schema.sensor_bits(merged.attrs)
    present = {1 << bits[s]: m for s, m in sensors.items() if m and m.cells.size}
    if not present:
        return None
    attrs = merged.attrs
    if attrs.get("merge") != "weighted":
        return schema.pack(merge_sensors(merged.grid, present), schema.merged_fields(), scaled=True)
    stored = zip(attrs["merge_sensors"], attrs["merge_bias"], attrs["merge_rmse"], strict=True)
    errors = {
        1 << bits[sensor]: Error(bias * schema.PER_AOD, rmse * schema.PER_AOD)
        for sensor, bias, rmse in stored
    }
    values = merge_weighted(merged.grid, present, errors, bool(attrs["merge_remove_bias"]))
    return schema.pack(values, schema.merged_fields(weighted=True), scaled=True)
