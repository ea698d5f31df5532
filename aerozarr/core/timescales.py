"""TAI93, the clock of NASA's Earth Observing System."""

import numpy as np


def _seconds(*days: str) -> np.ndarray:
    return np.array(days, "datetime64[s]").astype(np.int64)


_EPOCH = int(_seconds("1993-01-01")[0])
# The days that began just after a leap second (IERS Bulletin C).
_LEAPS = _seconds(
    "1993-07-01",
    "1994-07-01",
    "1996-01-01",
    "1997-07-01",
    "1999-01-01",
    "2006-01-01",
    "2009-01-01",
    "2012-07-01",
    "2015-07-01",
    "2017-01-01",
)


def tai93_to_utc(tai93: np.ndarray) -> np.ndarray:
    """UTC seconds from 1970 = TAI93 + the 1993 epoch − the leap seconds since then."""
    elapsed = tai93 + _EPOCH
    return elapsed - np.searchsorted(_LEAPS + np.arange(len(_LEAPS)), elapsed, side="right")


def utc_to_tai93(utc: np.ndarray) -> np.ndarray:
    """The inverse of `tai93_to_utc`."""
    return utc - _EPOCH + np.searchsorted(_LEAPS, utc, side="right")


def as_datetimes(seconds: np.ndarray) -> np.ndarray:
    """UTC seconds from 1970 as datetime64, to the millisecond. NaN becomes NaT."""
    return np.rint(seconds * 1000).astype("datetime64[ms]").astype("datetime64[ns]")


def as_seconds(datetimes: np.ndarray) -> np.ndarray:
    """The inverse of `as_datetimes`."""
    return np.asarray((datetimes - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
