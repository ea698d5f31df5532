"""`daily/near_uv`: each day's aerosol type, from an aerosol index and AIRS's carbon monoxide."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.settings import takes, unknown_name
from aerozarr.core.times import spell_days
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.runner import run
from aerozarr.errors import GranuleError, InputError, NoGranulesError, SettingsError
from aerozarr.gridding.daily.deriving import DayInputs, Derivation, Made, derive
from aerozarr.gridding.daily.inputs import DailyIndex, DaySource, find_days
from aerozarr.gridding.daily.summary import DailySummary
from aerozarr.near_uv.classifying import TYPE_FIELD, type_cells
from aerozarr.near_uv.science import types
from aerozarr.near_uv.settings import TypeSettings
from aerozarr.products.level3.catalog import DAILY_PRODUCTS, DailyProduct
from aerozarr.sources.discovery import Inputs
from aerozarr.sources.reference import Problem
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.schema import field_of
from aerozarr.store.specs import GroupSpec

PATH = "daily/near_uv"
# The paper's own index first, then by nearness to AIRS in time of day.
_PREFERRED = ("omaeruvd", "omaeroe", "omto3d", "toms_ep", "toms_n7", "gome2a", "gome2b", "gome2c")

Days = dict[int, DaySource]


@takes(TypeSettings)
def type_files(inputs: Inputs, out: str | os.PathLike[str], **settings: Any) -> DailySummary:
    """Type each day that has both an aerosol index and AIRS's CO, into `daily/near_uv` of a cube.

    This is `aerozarr near-uv type`. The inputs are Level 3 files, or cubes that they were ingested
    into. `index` chooses among the products with an index; the other settings are `az.ingest`'s.
    """
    return run(type_job, settings, inputs=inputs, out=out)


@job(TypeSettings)
def type_job(options: TypeSettings, session: Session) -> Plan[DailySummary]:
    picture, cube = _picture(options), Cube.open_or_new(Store.at(options.out))
    stored = cube.attrs_of(PATH) if PATH in cube.names else {}
    wanted = _index_name(options.index or stored.get("index_product"))
    found = find_days(options.inputs, options)
    indices, co = _choose(found, wanted)
    pairs = {day: (indices[day], co[day]) for day in sorted(indices.keys() & co.keys())}
    product = next(iter(indices.values())).product
    spec, inputs = _group(product), {day: DayInputs(pair) for day, pair in pairs.items()}
    function = Derivation(inputs, _Typing(pairs), spec.fields)
    summary = yield from derive(session, options, spec, function, "Typing")
    summary.failed = dict(found.failed) | summary.failed
    summary.warnings[:0] = found.warnings
    summary.skipped |= found.skipped
    others = sorted(found.holding("aerosol_index").keys() - {product.group})
    summary.notes["index"] = product.name + f" (--index can choose {', '.join(others)})" * bool(
        others
    )
    if product.group != _PREFERRED[0]:
        summary.notes["caution"] = (
            "the thresholds were set for OMAERUV's index; this one may differ"
        )
    for alone, lacking in ((indices.keys() - pairs, "CO"), (co.keys() - pairs, "aerosol index")):
        if alone:
            summary.warnings.append(f"not typed, for want of {lacking}: {spell_days(alone)}")
    if picture and not options.dry_run:
        summary.notes["map"] = _draw(options, picture)
    return summary


def _picture(options: TypeSettings) -> Path | None:
    """Where the map goes. It is checked before any work is done."""
    if options.map_day and not options.map:
        raise SettingsError("--map-day has no effect without --map")
    if not options.map:
        return None
    from aerozarr.near_uv.type_figure import TypeMapSettings
    from aerozarr.output.plots import saving

    TypeMapSettings.parse({"day": options.map_day})
    return saving.destination(options.map, moving=False)


def _draw(options: TypeSettings, path: Path) -> str:
    from aerozarr.near_uv.type_figure import type_map
    from aerozarr.output.plots import saving

    figure = type_map(options.out, options.map_day)
    saving.save(figure.axes, path)
    return f"{path}, of {figure.get_suptitle()}"


def _index_name(given: str | None) -> str | None:
    """A group's name, from that or from its product's."""
    products = [product for product in DAILY_PRODUCTS.values() if product.group in _PREFERRED]
    known = {name.lower(): one.group for one in products for name in (one.name, one.group)}
    if given and given.lower() not in known:
        raise SettingsError(unknown_name("index", given, _PREFERRED))
    return known[given.lower()] if given else None


def _choose(found: DailyIndex, wanted: str | None) -> tuple[Days, Days]:
    """The index that shares the most days with CO, unless one is named; and CO."""
    co = found.days.get("airs", {})
    offered = [name for name in _PREFERRED if name in found.days and wanted in (None, name)]
    if not found.days:
        error = InputError if found.failed else NoGranulesError
        raise error(f"no daily files to type ({found.describe()})")
    if not co:
        raise InputError(
            f"the inputs have no CO; add AIRS3STD or AIRX3STD of version 6 ({found.describe()})"
        )
    if not offered:
        which = f" from {wanted}, which --index or the cube asks for" if wanted else ""
        raise InputError(f"the inputs have no aerosol index{which} ({found.describe()})")
    indices = max((found.days[name] for name in offered), key=lambda days: len(days.keys() & co))
    if not indices.keys() & co:
        raise InputError(f"the aerosol index and CO have no day in common ({found.describe()})")
    return indices, co


def _group(product: DailyProduct) -> GroupSpec:
    fields = {"aerosol_type": TYPE_FIELD} | {n: field_of(n) for n in ("aerosol_index", "co")}
    attrs = {
        "title": "Aerosol type in the near UV",
        "index_threshold": types.INDEX_THRESHOLD,
        **{f"background_co_{side}": n * types.CO_UNIT for side, n in types.BACKGROUND_CO.items()},
        **{f"high_co_{side}": n * types.CO_UNIT for side, n in types.HIGH_CO.items()},
    } | ({} if product.index_floor is None else {"index_floor": product.index_floor})
    return GroupSpec(PATH, product.grid, fields, attrs, {"index_product": product.name})


class _Typing(NamedTuple):
    pairs: Mapping[int, tuple[DaySource, DaySource]]

    def part(self, days: list[int]) -> "_Typing":
        return _Typing({day: self.pairs[day] for day in days})

    def made(self, days: list[int]) -> Iterator[Made]:
        return _type_days([self.pairs[day] for day in days])


def _type_days(pairs: list[tuple[DaySource, DaySource]]) -> Iterator[Made]:
    for pair in pairs:
        maps, problems = [], []
        for source in pair:
            names = [
                n for n in ("aerosol_index", "low_index", "co") if n in source.product.variables
            ]
            try:
                maps.append(source.read(*names))
            except GranuleError as error:
                problems.append(Problem(source.url, str(error)))
        if not problems and _has_no_index(maps[0].values):
            reason = "it holds no aerosol index; choose another product with --index"
            problems.append(Problem(pair[0].url, reason))
        if problems:
            yield Made(pair[0].day, None, problems)
            continue
        ours, airs = maps
        rows = ((ours.lat + 90) // airs.grid.resolution).astype(int)
        columns = ((ours.lon + 180) // airs.grid.lon_resolution).astype(int)
        index, co = ours.values["aerosol_index"], airs.values["co"][np.ix_(rows, columns)]
        kinds = type_cells(index, ours.values.get("low_index", np.zeros(1)), co, ours.lat[:, None])
        values = {"aerosol_type": kinds, "aerosol_index": index, "co": co}
        yield Made(ours.day, values, simulated=ours.simulated or airs.simulated)


def _has_no_index(values: Mapping[str, np.ndarray]) -> bool:
    return bool(np.isnan(values["aerosol_index"]).all() and not np.any(values.get("low_index", 0)))
