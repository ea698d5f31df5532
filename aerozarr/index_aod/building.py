"""`index-aod build`: section 4 of the paper, into the group `daily/index_aod` of a cube."""

import os
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from aerozarr.cluster.connect import one_cluster
from aerozarr.core.settings import takes
from aerozarr.errors import CubeError
from aerozarr.gridding.daily.deriving import Basis, Made, derive
from aerozarr.gridding.daily.inputs import DaySource
from aerozarr.gridding.daily.summary import DailySummary, spell_days
from aerozarr.index_aod import terms
from aerozarr.index_aod.days import Reconstruction, days_behind
from aerozarr.index_aod.fitted import Fit
from aerozarr.index_aod.input_index import InputIndex, Inputs
from aerozarr.index_aod.passes import Passes
from aerozarr.index_aod.planning import AnyModel, Plan, as_model, days_offered
from aerozarr.index_aod.record import FIELDS, NAME, PATH, Record
from aerozarr.index_aod.science import eras
from aerozarr.index_aod.science.seasons import month_of
from aerozarr.index_aod.settings import IndexBuildSettings
from aerozarr.store.daily import DailyGroup

REVISION = 1  # Raise it when a correction changes values.
_DAYS_A_TASK = 32


@takes(IndexBuildSettings)
def build(
    inputs: Inputs,
    out: str | os.PathLike[str],
    *,
    model: AnyModel | None = None,
    **settings: Any,
) -> DailySummary:
    """Write daily AOD from the aerosol index into a cube. This is `aerozarr index-aod build`.

    `inputs` hold the index of TOMS or OMI: files, folders, globs, URLs, ingested cubes, or a tree.
    `model` is a file or a result of `fit`; by default the record's own, or else Table B1.
    """
    began, record = time.monotonic(), Record.at(out)
    options = IndexBuildSettings.parse(record.settings(settings))
    chosen = as_model(record.model() if model is None else model)
    held = InputIndex.find(inputs, options)
    offered = days_offered(held)
    record.recall(held, options)
    plan = Plan(held, chosen, options, offered, record.begun)
    _refuse_a_mix(plan, record)
    with one_cluster():
        run = Passes(options, held, dry=options.dry_run)
        plan.estimate_terms(run, record.attrs.get("seasonal_terms_json", ""))
        days = _days_to_keep_current(plan, record, redo=options.redo)
        group = DailyGroup(NAME, plan.grid, FIELDS, {}, plan.fixed())
        plan.make_climatology(run, _stale_toms_months(out, group, _bases(plan, days), options))
        attrs = plan.attrs(record.attrs.get("omi_products", ""))
        attrs |= record.memory(held, chosen) | _files(model, options)
        attrs["seasonal_terms_json"] = terms.to_text(plan.estimates)
        summary = derive(
            out,
            DailyGroup(NAME, plan.grid, FIELDS, attrs, plan.fixed()),
            _bases(plan, days),
            partial(_prepare, plan.recipe()),
            options,
            revision=REVISION,
            days_per_task=_DAYS_A_TASK,
            doing="Building",
        )
    summary.days_up_to_date += len(plan.days) - len(days)
    summary.notes |= {name.replace("_", " "): text for name, text in plan.notes().items()}
    summary.failed = held.failed | summary.failed
    summary.skipped |= held.skipped
    summary.warnings[:0] = held.warnings
    summary.seconds = round(time.monotonic() - began, 3)
    return summary


def _refuse_a_mix(plan: Plan, record: Record) -> None:
    """Before any long pass, and in words where the attributes have only digests."""
    words = {
        "model_digest": f"another model ({record.attrs.get('model')})",
        "region_digest": f"other regions ({record.attrs.get('regions')})",
        "smooth": f"smooth {'on' if record.attrs.get('smooth') else 'off'}",
    }
    pairs = {name: (record.attrs.get(name), new) for name, new in plan.fixed().items()}
    pairs["bbox"] = record.attrs.get("bbox"), list(plan.grid.bbox)
    for name, (old, new) in pairs.items():
        if record.attrs and old != new:
            raise CubeError(
                f"{PATH} of {record.store} was built with {words.get(name, f'{name} {old}')}; "
                "leave that setting out to extend it, or write to another cube"
            )


def _days_to_keep_current(plan: Plan, record: Record, *, redo: bool) -> list[int]:
    """All, unless earlier inputs are gone: a stored day is not made again from less."""
    if not (gone := record.index_days - plan.index.keys()):
        return plan.days
    plan.held.warnings.append(
        f"the index of {spell_days(gone)} is no longer among the inputs, so the record keeps its "
        f"seasonal terms and its finished days{' that rest on them' * redo}"
    )
    kept, lacks_omi = set(record.complete), eras.chain_of(max(gone)) == "omi"
    if redo:
        kept = {
            day
            for day in kept
            if not gone.isdisjoint(days_behind(day)) or (lacks_omi and eras.chain_of(day) == "toms")
        }
    return [day for day in plan.days if day not in kept]


def _bases(plan: Plan, days: Iterable[int]) -> dict[int, Basis]:
    stamps = {day: source.stamp for day, source in plan.index.items()}
    tables = {
        name: terms.digest([str(one.terms.tolist())] if one.known else [])
        for name, one in plan.estimates.items()
    }
    climatologies = {
        month: terms.digest(
            [
                tables["omi"],
                *(stamps[day] for day in own),
                *(url for day in own if (url := plan.index[day].url) in plan.held.failed),
            ]
        )
        for month, own in plan.climatology_days.items()
    }
    bases = {}
    for day in days:
        behind = [one for one in days_behind(day) if one in stamps]
        parts = [tables["aod"], tables[eras.chain_of(day)], *(stamps[one] for one in behind)]
        if eras.chain_of(day) == "toms":
            parts.append(climatologies.get(month_of(day), ""))
        files = [source for one in behind if isinstance(source := plan.index[one], DaySource)]
        bases[day] = Basis(files, terms.digest(parts))
    return bases


def _stale_toms_months(
    out: str | os.PathLike[str],
    group: DailyGroup,
    bases: dict[int, Basis],
    options: IndexBuildSettings,
) -> set[int]:
    """The climatology costs as much as OMI's record, so only the months with work get one."""
    by_month: dict[int, dict[int, Basis]] = {}
    for day, basis in bases.items():
        if eras.chain_of(day) == "toms":
            by_month.setdefault(month_of(day), {})[day] = basis
    trial = options.model_copy(update={"dry_run": True})
    return {
        month
        for month, own in by_month.items()
        if derive(out, group, own, lambda _: list, trial, revision=REVISION).days
    }


def _prepare(recipe: Reconstruction, days: list[int]) -> Callable[[], Iterable[Made]]:
    if {month_of(day) for day in days if eras.chain_of(day) == "toms"} - recipe.climatology.keys():
        raise CubeError("another run changed the record while this one was planning; run again")
    return partial(recipe.part(days).made, days)


def _files(model: AnyModel | None, options: IndexBuildSettings) -> dict[str, str]:
    """Where a later run finds the user's regions, and the report the fit's correlations."""
    paths = {"model_file": model.out if isinstance(model, Fit) else model}
    return {
        name: os.path.abspath(os.path.expanduser(path))
        for name, path in (paths | {"regions_file": options.regions}).items()
        if isinstance(path, str | os.PathLike) and os.path.isfile(os.path.expanduser(path))
    }
