"""One sensor's slot from its granules. And the merge of a slot's sensors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.grid import SparseMap
from aerozarr.core.variables import ANGLES
from aerozarr.errors import GranuleError
from aerozarr.gridding.clearing import cleared
from aerozarr.gridding.science.binning import Binner
from aerozarr.gridding.science.merge import merge_sensors
from aerozarr.gridding.science.weighted_merge import Error, merge_weighted
from aerozarr.gridding.settings import CubeSettings
from aerozarr.gridding.structure import grid_of
from aerozarr.products.granule import Granule
from aerozarr.products.reading import read_granule
from aerozarr.sources.choosing import Versions
from aerozarr.sources.fetching import Fetcher
from aerozarr.sources.reference import Problem, Reference
from aerozarr.store import schema
from aerozarr.store.cube import Group
from aerozarr.store.packing import joined, pack_sparse

_PIXELS_AT_ONCE = 1 << 16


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
    """Reads and grids one sensor's granules. `variables` are those beside AOD."""

    settings: CubeSettings
    algorithm: str
    variables: Sequence[str]
    fetcher: Fetcher

    def read(self, file: Reference) -> Granule:
        with self.fetcher.local(file) as path:
            return read_granule(
                path,
                file.identity,
                self.algorithm,
                self.settings.quality,
                variables=self.variables,
                skip_empty=True,
            )

    def grid(self, slot: int, granules: Iterable[Versions]) -> Gridded:
        """Bin the best readable version of each granule, in order of time so that sums repeat."""
        result, grid, settings = Gridded(), grid_of(self.settings), self.settings
        names = ("aod", *ANGLES)  # The angles are those of the pixels that give the AOD.
        binners = {"aod": Binner(grid, settings.method, names, all_spreads=settings.angle_stats)}
        binners |= {name: Binner(grid, settings.method, [name]) for name in self.variables}
        for versions in granules:
            for file in versions:
                try:
                    granule, rejected = cleared(self.read(file), settings, grid, slot)
                    batches = _batches(granule)
                except GranuleError as error:
                    result.failed[file] = str(error)
                    continue
                for name, index, values in batches:
                    binners[name].add(granule.where, index, values)
                result.used.append(file)
                result.rejected += rejected
                result.simulated |= granule.simulated
                result.warnings += [Problem(file.public, text) for text in granule.warnings]
                break
        own = {"aod": schema.sensor_fields(settings.angle_stats)}
        own |= {name: schema.binned_fields(name) for name in self.variables}
        parts = [pack_sparse(binner.result(), own[name]) for name, binner in binners.items()]
        result.packed = joined(parts, {k: v for fields in own.values() for k, v in fields.items()})
        result.pixels = int(parts[0].values["aod_count"].sum())
        return result


def _batches(granule: Granule) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """The values in pieces that fit the processor's cache. All are checked before any is binned."""
    batches = []
    for start in range(0, len(granule.index), _PIXELS_AT_ONCE):
        index = granule.index[part := slice(start, start + _PIXELS_AT_ONCE)]
        values = np.empty((1 + len(ANGLES), len(index)), np.float32)
        values[0], values[1:] = granule.aod[part], granule.angles(index)
        batches.append(("aod", index, values))
        for name in granule.values.keys() - {"aod"}:
            has = ~np.isnan(own := granule.values[name][part])
            batches.append((name, index[has], own[has][None]))
    return batches


def merge_slot(merged: Group, variables: Mapping[str, Mapping[str, SparseMap]]) -> SparseMap | None:
    """Merge each variable's sensors as stored, so that the order of their arrival cannot matter."""
    bits, attrs = schema.sensor_bits(merged.attrs), merged.attrs
    weighted = attrs.get("merge") == "weighted"
    fields, parts = schema.merged_fields(weighted=weighted), []
    for name, sensors in variables.items():
        present = {1 << bits[sensor]: one for sensor, one in sensors.items() if one.cells.size}
        own = fields if name == "aod" else schema.voted_fields(name)
        fields = fields | own
        if not present:
            continue
        if name == "aod" and weighted:
            remove_bias = bool(attrs["merge_remove_bias"])
            values = merge_weighted(merged.grid, present, _errors(attrs, bits), remove_bias)
        else:
            values = merge_sensors(merged.grid, present, name)
        counted = {**values.values, f"{name}_count": values.values["sensor_count"]}
        parts.append(pack_sparse(SparseMap(values.cells, counted), own, scaled=True))
    return joined(parts, fields)


def _errors(attrs: Mapping[str, Any], bits: Mapping[str, int]) -> dict[int, Error]:
    stored = zip(attrs["merge_sensors"], attrs["merge_bias"], attrs["merge_rmse"], strict=True)
    return {
        1 << bits[sensor]: Error(bias * schema.PER_AOD, rmse * schema.PER_AOD)
        for sensor, bias, rmse in stored
    }
