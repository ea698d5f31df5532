"""The Level 3 files of one run, sorted into groups and days."""

from collections import defaultdict

from aerozarr.core import times
from aerozarr.core.settings import unknown_name
from aerozarr.errors import SettingsError
from aerozarr.gridding.granule_index import GranuleIndex, one_product
from aerozarr.gridding.settings import CubeSettings, DailyInputSettings, GridSettings
from aerozarr.products.level3.catalog import DAILY_PRODUCTS, SHORT_NAMES
from aerozarr.sources.choosing import Exclusion
from aerozarr.sources.discovery import Inputs, discover
from aerozarr.sources.fetching import Access
from aerozarr.sources.reference import Found, Query, Reference
from aerozarr.store.cube import Cube


def ingested(cube: Cube) -> list[str]:
    """The cube's groups that come from Level 3 files."""
    known = {product.sensor for product in DAILY_PRODUCTS.values()}
    return [name for name in cube.daily_groups if name in known]


def period_of(options: DailyInputSettings) -> range:
    """The days that the start and end settings allow."""
    return _empty_inventory(options).period


def _empty_inventory(options: DailyInputSettings) -> GranuleIndex:
    """A day is a slot of 24 hours."""
    settings = GridSettings.model_construct(start=options.start, end=options.end)
    return GranuleIndex(settings, CubeSettings(step="1d"), Exclusion(options.exclude))


def search(inputs: Inputs, options: DailyInputSettings, access: Access) -> Found:
    _chosen_names(options)
    period = period_of(options)
    start = None if options.start is None else period.start * times.DAY
    end = None if options.end is None else period.stop * times.DAY
    return discover(inputs, Query(start, end, daily=True), access)


def index_granules(
    found: Found, options: DailyInputSettings, cube: Cube | None = None
) -> GranuleIndex:
    """Sort what was found, with one product for each group: the cube's own, if it has one."""
    index, chosen = _empty_inventory(options), _chosen_names(options)
    exclusion, period = index.exclusion, index.period
    index.failed = [problem for problem in found.failed if not exclusion.drops(problem.url)]
    offered: dict[str, list[Reference]] = defaultdict(list)
    for file in found.granules:
        if file.identity.start // times.DAY not in period:
            index.outside_period += 1
        elif exclusion.drops(file.public):
            index.excluded.append(file)
        else:
            offered[file.identity.sensor].append(file)
    for path, files in sorted(offered.items()):
        own = {name for name in chosen if (name, path) in DAILY_PRODUCTS}
        name = one_product(path, {file.identity.product for file in files}, own, cube, "ingest")
        for file in files:
            if file.identity.product == name:
                days = index.slots.setdefault(path, {})
                days.setdefault(file.identity.start // times.DAY, []).append(file)
            else:
                index.other_product += 1
    if not index.failed:  # A file that cannot be told could be any day's.
        index.searched = set(index.slots) | found.searched
    return index


def left_out(index: GranuleIndex, found: Found) -> dict[str, int]:
    counts = {
        "outside the period": index.outside_period,
        "excluded": len(index.excluded),
        "of a product not chosen": index.other_product,
        "not daily Level 3": found.skipped,
    }
    return {why: count for why, count in counts.items() if count}


def _chosen_names(options: DailyInputSettings) -> set[str]:
    known = {name.upper(): name for name, _ in DAILY_PRODUCTS}
    known |= {short.upper(): product.name for short, product in SHORT_NAMES.items()}
    for name in options.product:
        if name.upper() not in known:
            raise SettingsError(unknown_name("Level 3 product", name, known.values()))
    return {known[name.upper()] for name in options.product}
