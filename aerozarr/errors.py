"""Errors that a user can act on, and the scrubbing that keeps secrets out of their text."""

import re

_URL = re.compile(r"\b([a-z][a-z0-9+.-]*://)(?:[^/\s]*@)?([^\s?'\"]*)(?:\?[^\s'\"]*)?", re.I)
_BEARER = re.compile(r"\b(Bearer|Basic) [\w.~+/=-]{8,}")


class AerozarrError(Exception):
    """Base of every error whose message is written for the user."""


class SettingsError(AerozarrError, ValueError):
    """A setting is malformed, unknown or out of range."""


class InputError(AerozarrError):
    """The inputs as a whole cannot be used."""


class NoGranulesError(InputError):
    """The inputs are in order, but hold nothing for the period."""


class AccessError(AerozarrError):
    """An archive refuses us in a way that would repeat for every granule."""


class GranuleError(AerozarrError):
    """One granule cannot be fetched or read."""


class NotAGranuleError(GranuleError):
    """A sound file that is none of the products we read."""


class NotADayError(NotAGranuleError):
    """A Level 3 file that covers a week, a month or a year."""


class PluginError(AerozarrError):
    """A plug-in is missing, faulty, or at odds with another."""


class CubeError(AerozarrError):
    """A cube cannot be opened, or cannot be changed as asked."""


class LeaseError(CubeError):
    """Another writer holds the cube, or this one has lost it."""


class TooLargeError(AerozarrError, MemoryError):
    """More was asked for at once than fits in memory."""


class ClusterError(AerozarrError):
    """The Dask cluster is out of reach or unfit for the job."""


def redact(text: str) -> str:
    """Strip tokens, and the user, password and query of every URL, from a text."""
    return _BEARER.sub(r"\1 ***", _URL.sub(r"\1\2", text))


def needs_extra(what: str, extra: str) -> str:
    """Once aerozarr is installed, in whatever way, this command fetches only the extra."""
    return f'{what} needs `pip install "aerozarr[{extra}]"`'


def cause_of(error: BaseException) -> str:
    """Say in one safe line why something failed."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return redact(" ".join(str(text).split())) or type(error).__name__
