"""A test for a step in the monthly means at each change of instrument: section 5.1."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from aerozarr.index_aod.science import eras, steps

MONTHS_A_SIDE = 36
FEWEST_DAYS = 20
_GAP = "gap years"
_NAMES = {"omaeroe": "OMI (OMAEROe)", "omto3d": "OMI (OMTO3d)", "omaeruvd": "OMI (OMAERUVd)"}
_COLUMNS = ["change", "date", "region", "months_before", "months_after", "step", "error", "p"]


class _Era(NamedTuple):
    name: str
    days: range


def _eras(omi_products: Sequence[str]) -> list[_Era]:
    starts = {
        0: "TOMS Nimbus-7",
        eras.GAPS[0].start: _GAP,
        eras.GAPS[0].stop: "TOMS Earth Probe",
        eras.GAPS[1].start: _GAP,
        eras.FIRST_OMI_DAY: "OMI",
    }
    for number, entry in enumerate(omi_products):
        month, product = entry.split()
        first = eras.day_number(*map(int, month.split("-"))) if number else eras.FIRST_OMI_DAY
        starts[first] = _NAMES.get(product, product)
    ends = pairwise([*starts, eras.day_number(9999)])
    return [_Era(name, range(*span)) for name, span in zip(starts.values(), ends, strict=True)]


def _changes(omi_products: Sequence[str]) -> Iterator[tuple[_Era, _Era]]:
    """Every seam, and the two instruments on either side of each gap."""
    spans = _eras(omi_products)
    for number, (before, after) in enumerate(pairwise(spans)):
        yield before, after
        if before.name == _GAP:
            yield spans[number - 1], after


def step_tests(means: pd.DataFrame, omi_products: Sequence[str]) -> pd.DataFrame:
    """A row for each region and each change that the record has months on both sides of.

    `omi_products` has entries like "2015-01 omto3d", for each month in which another took over.
    """
    rows = []
    for region, own in means[(means["days"] >= FEWEST_DAYS) & means["aod"].notna()].groupby(
        "region"
    ):
        months = own["month"].to_numpy("datetime64[M]")
        edges = (months, months + np.timedelta64(1, "M"))
        first, stop = (edge.astype("datetime64[D]").astype(int) for edge in edges)
        for before, after in _changes(omi_products):
            early, late = (
                np.flatnonzero((first >= era.days.start) & (stop <= era.days.stop))
                for era in (before, after)
            )
            early, late = early[-MONTHS_A_SIDE:], late[:MONTHS_A_SIDE]
            if early.size and late.size:
                used = np.concatenate([early, late])
                values = own["aod"].to_numpy()[used]
                found = steps.step(months[used].astype(int), values, used >= late[0])
                date = pd.Timestamp(eras.date_of(after.days.start))
                change = f"{before.name} to {after.name}"
                rows.append((change, date, region, early.size, late.size, *found))
    return pd.DataFrame(rows, columns=_COLUMNS)
