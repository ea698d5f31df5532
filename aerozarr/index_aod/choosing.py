"""The choice among each region's candidates, and the errors of what was chosen: section 3.5."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.landmap.regions import RegionMap
from aerozarr.engine.job import Plan
from aerozarr.index_aod import pairs
from aerozarr.index_aod.model import IndexModel, read_model
from aerozarr.index_aod.pairs import Pairing, Terms
from aerozarr.index_aod.passes import Passes, Place
from aerozarr.index_aod.science import regression
from aerozarr.index_aod.science.chain import Lines, Source
from aerozarr.index_aod.science.regression import THRESHOLDS
from aerozarr.index_aod.science.seasons import AVERAGES, CODES, DECIMALS

FEWEST_PIXELS = 5
FEWEST_CHECKS = 100
_STEEPEST = 4  # What a model's file allows. A line beyond it comes of an index that hardly varies.

Entry = dict[str, Any]  # A region, or one of its candidates, as in the model's file.


class Candidates(NamedTuple):
    pairs: int
    fewest_pairs: int
    pixels: int  # Those with enough pairs.
    candidates: list[Entry]


def candidates(codes: np.ndarray, by_cell: np.ndarray, fewest_pairs: int) -> dict[int, Candidates]:
    """Up to eight candidates for each region that has cells."""
    found = {}
    for code in np.unique(codes).tolist():
        own = by_cell[:, codes == code]
        lines = [
            {
                "alpha": round(one.alpha, DECIMALS),
                "beta": round(one.beta, DECIMALS),
                "average": average,
                "r": one.threshold,
                "pixels": one.pixels,
            }
            for average, sums in zip(AVERAGES, own, strict=False)
            for one in regression.candidates(sums, fewest_pairs, FEWEST_PIXELS)
            if max(abs(one.alpha), abs(one.beta)) <= _STEEPEST
        ]
        counts = own[0, :, 0]
        pixels = int((counts >= fewest_pairs).sum())
        found[code] = Candidates(int(counts.sum()), fewest_pairs, pixels, lines)
    return found


def choose(
    passes: Passes,
    place: Place,
    pairing: Pairing,
    by_region: dict[int, Candidates],
    terms: Terms,
    regions: RegionMap,
) -> Plan[dict[int, Entry]]:
    """The candidate with the least mean absolute error, or else the region's line of Table B1."""
    alpha, beta = np.full((2, len(AVERAGES), len(THRESHOLDS), CODES), np.nan)
    for code, found in by_region.items():
        for one in found.candidates:
            alpha[*_slot(one), code], beta[*_slot(one), code] = one["alpha"], one["beta"]
    trials = [
        (terms.of_index[at[0]], Lines(alpha[at], beta[at], terms.aod_terms(at[0], alpha[at])))
        for at in np.ndindex(alpha.shape[:2])
    ]
    totals = np.zeros((len(trials), 2, CODES))
    yield passes.step(
        "Choosing",
        place,
        pairing.days,
        lambda days: partial(pairs.absolute_errors, pairing.part(days), trials),
        totals.__iadd__,
    )
    totals = totals.swapaxes(0, 1).reshape(2, *alpha.shape)
    errors, published, chosen = pairs.mean_of(totals), read_model().regions, {}
    for code, name in regions.names.items():
        found = by_region.get(code, Candidates(0, 0, 0, []))
        reason = _too_little(found, int(totals[0, ..., code].max()))
        if not reason:
            tried = [
                one | {"error": round(float(errors[*_slot(one), code]), 5)}
                for one in found.candidates
            ]
            line = min(tried, key=lambda one: one["error"]) | {"candidates": tried}
        elif code in published:
            line = published[code].model_dump(exclude_unset=True)
            line["fallback"] = f"Table B1, for too little data: {reason}"
        else:
            continue
        kind = AVERAGES.index(line["average"])
        chosen[code] = line | {"name": name, "pairs": found.pairs}
        aod_terms = terms.aod_terms(kind, np.full(CODES, line["alpha"]))
        for key, table in (("aod_terms", aod_terms), ("index_terms", terms.of_index[kind])):
            if not np.isnan(table[code]).all():
                chosen[code][key] = table[code].tolist()
    return chosen


def _slot(candidate: Entry) -> tuple[int, int]:
    return AVERAGES.index(candidate["average"]), THRESHOLDS.index(candidate["r"])


def _too_little(found: Candidates, checks: int) -> str:
    if not found.pairs:
        return "no pairs of index and AOD"
    if found.pixels < FEWEST_PIXELS:
        return f"fewer than {FEWEST_PIXELS} pixels have {found.fewest_pairs} pairs"
    if not found.candidates:
        return f"fewer than {FEWEST_PIXELS} pixels reach r = {THRESHOLDS[0]}"
    return f"{checks} pairs in the choice years" if checks < FEWEST_CHECKS else ""


def add_uncertainty(
    passes: Passes, place: Place, pairing: Pairing, chosen: dict[int, Entry], model: IndexModel
) -> Plan[None]:
    """Give each region the RMS error of the whole chain, by how a cell gets its value.

    A climatology and the gap years know nothing of the day. Theirs is the error of the chain's own
    monthly mean over the region, which also stands for a kind of cell that was seldom checked.
    """
    terms, lines = model.terms("index_terms"), model.lines()
    squares, moments = np.zeros((2, CODES, len(Source))), np.zeros((12, 3, 2, CODES))

    def add(more: tuple[int, np.ndarray, np.ndarray]) -> None:
        squares[:] += more[1]
        moments[more[0]] += more[2]

    yield passes.step(
        "Measuring the errors",
        place,
        pairing.days,
        lambda days: partial(pairs.residuals, pairing.part(days, margin=1), terms, lines),
        add,
    )
    ours, clear, clear_squared = pairs.mean_of(moments.transpose(2, 1, 0, 3))
    of_months = clear_squared - 2 * ours * clear + ours**2
    counts = np.where(np.isnan(of_months), 0, moments[:, 1, 0])
    of_source = np.sqrt(pairs.mean_of(squares))
    for code, region in chosen.items():
        if (checks := counts[:, code].sum()) < FEWEST_CHECKS:
            continue
        blind = np.sqrt(max(np.nansum(of_months[:, code] * counts[:, code]), 0) / checks)
        region["uncertainty"] = {
            source.name.lower(): round(
                float(
                    of_source[code, source] if squares[0, code, source] >= FEWEST_CHECKS else blind
                ),
                DECIMALS,
            )
            for source in Source
            if source not in (Source.NONE, Source.SNOW)
        }
