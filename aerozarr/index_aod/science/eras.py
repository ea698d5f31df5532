"""Which instrument speaks for a day, and which days stand in for one in a gap: section 4.2."""

from calendar import monthrange
from datetime import date, timedelta

_EPOCH = date(1970, 1, 1)
_YEARS_A_SIDE = 3


def day_number(year: int, month: int = 1, day: int = 1) -> int:
    """Days from 1970."""
    return (date(year, month, day) - _EPOCH).days


def date_of(day: int) -> date:
    return _EPOCH + timedelta(days=day)


FIRST_OMI_DAY = day_number(2005)
GAPS = (
    range(day_number(1993, 5, 7), day_number(1996, 7, 22)),  # No instrument.
    range(day_number(2002), FIRST_OMI_DAY),  # Earth Probe's calibration had drifted.
)


def chain_of(day: int) -> str:
    return "omi" if day >= FIRST_OMI_DAY else "toms"


def in_gap(day: int) -> bool:
    return any(day in gap for gap in GAPS)


def donors(day: int) -> list[int]:
    """The day itself; or in a gap, the same date in the three years before it and three after.

    28 February stands for the 29th in a year that has none.
    """
    gap = next((gap for gap in GAPS if day in gap), None)
    if gap is None:
        return [day]
    own = date_of(day)
    same = [
        day_number(year, own.month, min(own.day, monthrange(year, own.month)[1]))
        for year in range(own.year - 8, own.year + 9)
    ]
    before, after = [d for d in same if d < gap.start], [d for d in same if d >= gap.stop]
    return before[-_YEARS_A_SIDE:] + after[:_YEARS_A_SIDE]
