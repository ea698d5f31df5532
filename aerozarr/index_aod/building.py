"""`index-aod build`: section 4 of the paper, into the group `daily/index_aod` of a cube."""

import os
from collections.abc import Iterable
from typing import Any

from aerozarr.core.settings import takes
from aerozarr.core.times import spell_days
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.runner import run
from aerozarr.errors import CubeError
from aerozarr.gridding.daily.deriving import DayInputs, Derivation, derive, stale_days
from aerozarr.gridding.daily.inputs import DaySource
from aerozarr.gridding.daily.summary import DailySummary
from aerozarr.index_aod import terms
from aerozarr.index_aod.days import days_behind
from aerozarr.index_aod.fitted import Fit
from aerozarr.index_aod.input_index import InputIndex, Inputs
from aerozarr.index_aod.passes import Passes
from aerozarr.index_aod.planning import AnyModel, RecordPlan, as_model, days_offered
from aerozarr.index_aod.record import FIELDS, PATH, Record
from aerozarr.index_aod.science import eras
from aerozarr.index_aod.science.seasons import month_of
from aerozarr.index_aod.settings import IndexBuildSettings
from aerozarr.store.cube import Cube
from aerozarr.store.specs import GroupSpec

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
    return run(build_job, settings, inputs=inputs, out=out, model=model)


@job(IndexBuildSettings)
def build_job(options: IndexBuildSettings, session: Session) -> Plan[DailySummary]:
    record = Record.at(options.out)
    options = record.inherited_by(options)
    model = as_model(record.model() if options.model is None else options.model)
    held = InputIndex.find(options.inputs, options)
    offered = days_offered(held)
    record.recall(held, options)
    plan = RecordPlan(held, model, options, offered, record.begun)
    _refuse_a_mix(plan, record)
    passes = Passes(held, dry=options.dry_run)
    yield from plan.estimate_terms(passes, record.attrs.get("seasonal_terms_json", ""))
    days = _days_to_keep_current(plan, record, redo=options.redo)
    months = _stale_toms_months(record, _inputs_of(plan, days), redo=options.redo)
    yield from plan.make_climatology(passes, months)
    attrs = plan.attrs(record.attrs.get("omi_products", ""))
    attrs |= record.memory(held, model) | _files(options.model, options)
    attrs["seasonal_terms_json"] = terms.to_text(plan.estimates)
    spec = GroupSpec(PATH, plan.grid, FIELDS, attrs, plan.fixed())
    function = Derivation(_inputs_of(plan, days), plan.reconstruction(), FIELDS, REVISION)
    summary = yield from derive(session, options, spec, function, "Building", _DAYS_A_TASK)
    summary.days_up_to_date += len(plan.days) - len(days)
    summary.notes |= {name.replace("_", " "): text for name, text in plan.notes().items()}
    summary.failed = held.failed | summary.failed
    summary.skipped |= held.skipped
    summary.warnings[:0] = held.warnings
    return summary


def _refuse_a_mix(plan: RecordPlan, record: Record) -> None:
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


def _days_to_keep_current(plan: RecordPlan, record: Record, *, redo: bool) -> list[int]:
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


def _inputs_of(plan: RecordPlan, days: Iterable[int]) -> dict[int, DayInputs]:
    fingerprints = {day: source.fingerprint for day, source in plan.index.items()}
    tables = {
        name: terms.digest([str(one.terms.tolist())] if one.known else [])
        for name, one in plan.estimates.items()
    }
    climatologies = {
        month: terms.digest(
            [
                tables["omi"],
                *(fingerprints[day] for day in own),
                *(url for day in own if (url := plan.index[day].url) in plan.held.failed),
            ]
        )
        for month, own in plan.climatology_days.items()
    }
    inputs = {}
    for day in days:
        behind = [one for one in days_behind(day) if one in fingerprints]
        parts = [tables["aod"], tables[eras.chain_of(day)], *(fingerprints[one] for one in behind)]
        if eras.chain_of(day) == "toms":
            parts.append(climatologies.get(month_of(day), ""))
        files = [source for one in behind if isinstance(source := plan.index[one], DaySource)]
        inputs[day] = DayInputs(files, terms.digest(parts))
    return inputs


def _stale_toms_months(record: Record, wanted: dict[int, DayInputs], *, redo: bool) -> set[int]:
    """The climatology costs as much as OMI's record, so only the months with work get one."""
    toms = {day: inputs for day, inputs in wanted.items() if eras.chain_of(day) == "toms"}
    stale = stale_days(Cube.open_or_new(record.store), PATH, toms, REVISION, redo=redo)
    return {month_of(update.period) for update in stale}


def _files(model: AnyModel | None, options: IndexBuildSettings) -> dict[str, str]:
    """Where a later run finds the user's regions, and the report the fit's correlations."""
    paths = {"model_file": model.out if isinstance(model, Fit) else model}
    return {
        name: os.path.abspath(os.path.expanduser(path))
        for name, path in (paths | {"regions_file": options.regions}).items()
        if isinstance(path, str | os.PathLike) and os.path.isfile(os.path.expanduser(path))
    }
