"""The one rule for what has to be made again."""

import hashlib
from collections.abc import Iterable
from typing import Any, NamedTuple


class Fingerprint(NamedTuple):
    """All that a result depends on: the code's revision, the settings, and the inputs.

    A result that is made from files stores its own. One that follows other groups of a cube
    stores no inputs: the commit that changes one of them marks it dirty, which voids the rest.
    """

    revision: int = 0
    settings: Any = None
    inputs: Any = None


def is_stale(stored: Fingerprint | None, wanted: Fingerprint, *, redo: bool = False) -> bool:
    """`stored` is None for a result that is absent, dirty or made without some input."""
    return redo or stored != wanted


def digest(parts: Iterable[str], length: int = 16) -> str:
    """A short stand-in for inputs or settings that are too long to store."""
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:length]
