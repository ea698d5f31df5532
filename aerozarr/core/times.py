"""Instants and durations as people write them. Inside, both are whole seconds, UTC, from 1970."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone

DAY = 86_400

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"d": DAY, "h": 3600, "min": 60, "s": 1}
_DURATION = re.compile(
    r"(\d+(?:\.\d+)?)? ?(?:(d)(?:ays?)?|(h)(?:ours?|rs?)?|(min)(?:utes?|s)?|(s)(?:ec(?:ond)?s?)?)"
)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?|\d{6}(?:[.,]\d+)?|\d{4}|\d\d(?!-)"
_ZONE = r"Z|(?:UTC|GMT)?([+-]\d\d?(?::?[0-5]\d)?)?"
# A dash straight after the day could begin a time as well as a zone, so it is refused.
_YEAR_FIRST = re.compile(
    rf"(\d{{4}})(?:[-/.](\d\d?)(?:[-/.](\d\d?)(?!-)(?:[T_ ]+({_CLOCK}))? *(?:{_ZONE}))?)?"
)
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b.*")


def seconds(instant: datetime) -> int:
    """Count seconds from 1970; an instant with no zone is UTC."""
    aware = instant if instant.tzinfo else instant.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(seconds=1)


def instant(time: float) -> datetime:
    """The UTC datetime of a count of seconds from 1970."""
    return _EPOCH + timedelta(seconds=float(time))


def iso(time: float) -> str:
    """Spell an instant for storage, as 2019-09-06T18:00:00Z."""
    return instant(time).strftime("%Y-%m-%dT%H:%M:%SZ")


def spell(time: float) -> str:
    """Spell an instant for people, as 2019-09-06 18:00."""
    return iso(time).replace("T", " ").removesuffix("Z").removesuffix(":00")


def parse_span(value: object) -> tuple[int, int]:
    """Read a year, month or day as its [start, end), and an instant as that instant twice."""
    if isinstance(value, datetime):
        return seconds(value), seconds(value)
    text = str(value).strip().upper()
    if _YEAR_LAST.fullmatch(text):
        raise ValueError(f"{value!r} could be day first or month first; write YYYY-MM-DD")
    try:
        return _parse_span(text)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{value!r} is not a date; write 2019-09-06 or 2019-09-06T18:30 (UTC unless it says)"
        ) from None


def _parse_span(text: str) -> tuple[int, int]:
    """`datetime.fromisoformat` alone would take a date's zone for its time, and 18.30 for 18:00."""
    match = _YEAR_FIRST.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3", text))
    if not match:
        raise ValueError(text)
    year, month, day, clock, offset = match.groups()
    first = datetime(int(year), int(month or 1), int(day or 1), tzinfo=_zone(offset))
    if clock:
        clock = re.sub(r"^(\d):", r"0\1:", clock)
        moment = datetime.fromisoformat(f"{first.date()}T{clock}")
        return parse_span(moment.replace(tzinfo=first.tzinfo))
    if day:
        after = first + timedelta(days=1)
    elif month:
        after = (first + timedelta(days=31)).replace(day=1)
    else:
        after = first.replace(year=first.year + 1)
    return seconds(first), seconds(after)


def _zone(offset: str | None) -> timezone:
    if not offset:
        return UTC
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    ahead = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(ahead if offset[0] == "+" else -ahead)


def parse_duration(value: object) -> int:
    """Read '30min', '1h', '3 days' or a timedelta as seconds."""
    if isinstance(value, timedelta):
        total = value.total_seconds()
    elif match := _DURATION.fullmatch(str(value).strip().lower()):
        count, *units = match.groups()
        total = round(float(count or 1) * _UNITS[next(filter(None, units))], 6)
    else:
        raise ValueError(f"{value!r} is not a duration; write it as 30min, 1h or 3d")
    if total < 1 or total != int(total):
        raise ValueError(f"{value!r} is not a positive, whole number of seconds")
    return int(total)


def spell_duration(duration: int) -> str:
    """Spell seconds in the largest unit that divides them, as `parse_duration` reads it."""
    unit, size = next(item for item in _UNITS.items() if duration % item[1] == 0)
    return f"{duration // size}{unit}"


def spell_age(age: float) -> str:
    """Spell a span of seconds roughly, as '3 min' or '2 days'."""
    for unit, size in (("years", 365 * DAY), ("days", DAY), ("h", 3600), ("min", 60)):
        if age >= 2 * size:
            return f"{age / size:.0f} {unit}"
    return f"{max(age, 0):.0f} s"


def spell_day(day: int) -> str:
    return iso(day * DAY)[:10]


def spell_days(days: Iterable[int]) -> str:
    """One day's date, or the count of several with the first and the last."""
    first, *more = sorted(days)
    if not more:
        return spell_day(first)
    return f"{len(more) + 1:,} days from {spell_day(first)} to {spell_day(more[-1])}"
