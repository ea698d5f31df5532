"""The granules of one run, sorted into sensors and slots."""

import time
from collections import defaultdict
from dataclasses import dataclass, field

from aerozarr.core.settings import unknown_name
from aerozarr.errors import InputError, NoGranulesError, SettingsError
from aerozarr.gridding import structure
from aerozarr.gridding.settings import CubeSettings, GridSettings
from aerozarr.products import plugins
from aerozarr.products.catalog import Product
from aerozarr.sources.choosing import Exclusion
from aerozarr.sources.discovery import Inputs, discover
from aerozarr.sources.fetching import Access
from aerozarr.sources.reference import Found, Problem, Query, Reference
from aerozarr.store.cube import Cube

_NO_END = 2**62


@dataclass
class GranuleIndex:
    """What the inputs offer. Slots are numbered from 1970."""

    settings: GridSettings
    values: CubeSettings
    exclusion: Exclusion
    products: dict[str, Product] = field(default_factory=dict)
    algorithms: dict[str, str] = field(default_factory=dict)
    slots: dict[str, dict[int, list[Reference]]] = field(default_factory=dict)
    searched: set[str] = field(default_factory=set)
    failed: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    granules: int = 0
    skipped: int = 0
    outside_period: int = 0
    other_product: int = 0
    excluded: list[Reference] = field(default_factory=list)

    @property
    def period(self) -> range:
        """The slots that the start and end settings allow."""
        start, end, step = self.settings.start, self.settings.end, self.values.step_seconds
        return range((start or 0) // step, _NO_END if end is None else -(-end // step))

    @property
    def extent(self) -> range:
        """From the first slot with a granule to the last."""
        ends = [end(slots) for slots in self.slots.values() for end in (min, max)]
        return range(min(ends), max(ends) + 1) if ends else range(0)

    @property
    def surveyed(self) -> range:
        """The slots for which the inputs are taken to be all there is: a stated period's past."""
        start, end, extent = self.settings.start, self.settings.end, self.extent
        if (start is None or end is None) and (not extent or start == end):
            return range(0)
        first = extent.start if start is None else self.period.start
        stop = extent.stop if end is None else self.period.stop
        return range(first, min(stop, int(time.time()) // self.values.step_seconds + 1))

    def mixed_collections(self, stored: dict[str, list[str]]) -> list[str]:
        """A warning for each sensor whose granules, here or stored, are of several collections."""
        warnings = []
        for sensor, slots in self.slots.items():
            offered = {file.identity.collection for files in slots.values() for file in files}
            collections = sorted({*offered, *stored.get(sensor, ())} - {""}, key=float)
            if len(collections) > 1:
                warnings.append(
                    f"{sensor} mixes collections {', '.join(collections)}, "
                    "which can put false steps in a series"
                )
        return warnings

    def exclusion_warnings(self) -> list[str]:
        warnings = [
            f"--exclude {text} matches no granule" for text in sorted(self.exclusion.unmatched)
        ]
        for file in self.excluded:
            granule = file.identity
            others = self.slots.get(granule.sensor, {}).get(
                granule.start // self.values.step_seconds, ()
            )
            warnings += [
                f"{other.public} is the same granule as the excluded {file.public}, and stays"
                for other in others
                if other.identity.start == granule.start
            ]
        return warnings

    def nothing_found(self) -> InputError:
        counts = (
            (self.outside_period, "outside the period"),
            (len(self.excluded), "excluded"),
            (self.other_product, "of a product not chosen"),
            (self.skipped, "not granules"),
        )
        reasons = [f"{count:,} {words}" for count, words in counts if count]
        reasons += self.warnings
        reasons += [f"{url}: {reason}" for url, reason in self.failed[:5]]
        when = self.settings.in_words
        return (InputError if self.failed else NoGranulesError)(
            f"no granules to grid{when}" + (f" ({'; '.join(reasons)})" if reasons else "")
        )


def search(inputs: Inputs, settings: GridSettings, cube: Cube, access: Access) -> Found:
    """Look through the inputs for whole slots of the period, in the cube's box."""
    values = structure.resolve(settings, cube)
    step, period = values.step_seconds, GranuleIndex(settings, values, Exclusion(())).period
    chosen = _chosen_names(settings)
    held = [(cube.attrs_of(sensor)["product"], sensor) for sensor in cube.sensors]
    start = None if settings.start is None else period.start * step
    end = None if settings.end is None else period.stop * step
    return discover(inputs, Query(start, end, structure.grid_of(values).bbox, chosen, held), access)


def index_granules(found: Found, settings: GridSettings, cube: Cube) -> GranuleIndex:
    """Sort what was found, and refuse what cannot go into this cube."""
    exclusion = Exclusion(settings.exclude)
    index = GranuleIndex(settings, structure.resolve(settings, cube), exclusion)
    index.skipped, index.warnings = found.skipped, found.warnings
    index.failed = [problem for problem in found.failed if not exclusion.drops(problem.url)]
    step, period = index.values.step_seconds, index.period
    offered: dict[str, dict[str, list[Reference]]] = defaultdict(lambda: defaultdict(list))
    for granule in found.granules:
        slots = granule.identity.slots(step)
        if slots.start >= period.stop or slots.stop <= period.start:
            index.outside_period += 1
        elif exclusion.patterns and exclusion.drops(granule.public):
            index.excluded.append(granule)
        else:
            offered[granule.identity.sensor][granule.identity.product].append(granule)
    for sensor, by_product in sorted(offered.items()):
        name = _choose_product(sensor, set(by_product), settings, cube)
        index.other_product += sum(len(g) for other, g in by_product.items() if other != name)
        if name in by_product:
            index.granules += len(by_product[name])
            index.products[sensor] = plugins.product(name, sensor)
            index.slots[sensor] = _by_slot(by_product[name], step, period)
    structure.plugin_bits(cube, index.products)
    index.algorithms = structure.algorithms(settings, index.products, cube)
    if not index.failed:  # A file that cannot be told could belong to any slot.
        index.searched = set(index.slots) | (found.searched & set(cube.sensors))
    return index


def _by_slot(granules: list[Reference], step: int, period: range) -> dict[int, list[Reference]]:
    slots = defaultdict(list)
    for granule in granules:
        for slot in granule.identity.slots(step):
            if slot in period:
                slots[slot].append(granule)
    return dict(slots)


def _chosen_names(settings: GridSettings) -> set[str]:
    if not settings.product:
        return set()
    known = {name.upper(): name for name, _ in plugins.products()}
    for name in settings.product:
        if name.upper() not in known:
            raise SettingsError(unknown_name("product", name, known.values()))
    return {known[name.upper()] for name in settings.product}


def _choose_product(sensor: str, offered: set[str], settings: GridSettings, cube: Cube) -> str:
    chosen = {name for name in _chosen_names(settings) if (name, sensor) in plugins.products()}
    return one_product(sensor, offered, chosen, cube, "grid")


def one_product(
    sensor: str, offered: set[str], chosen: set[str], cube: Cube | None, verb: str
) -> str:
    """`--product` decides for the sensors that it names, and the cube for those that it holds."""
    names = sorted(chosen & offered or chosen or offered)
    stored = cube.attrs_of(sensor)["product"] if cube and sensor in cube.names else None
    if cube and stored and stored not in names:
        raise InputError(
            f"{cube.store} holds {sensor} from product {stored}, and takes one product for each "
            f"sensor; {verb} {' and '.join(names)} into another cube"
        )
    if len(names) > 1 and not stored:
        raise InputError(
            f"the inputs hold {' and '.join(names)}, which are both {sensor}; a cube takes one "
            f"product for each sensor, so choose with --product {names[0]} or --product {names[1]}"
        )
    return stored or names[0]
