"""Among files that were found: those to leave out, and the best of each granule."""

import fnmatch
import os
from collections import defaultdict
from collections.abc import Iterable

from aerozarr.sources.reference import Reference

# The files that stand for one granule, best first.
Versions = tuple[Reference, ...]


def by_granule(files: Iterable[Reference], preferred: Iterable[str] = ()) -> tuple[Versions, ...]:
    """Group files by granule, in order of time. Among equals, a `preferred` URL comes first."""
    first = set(preferred)
    granules = defaultdict(list)
    for file in sorted(files, key=lambda file: (file.public not in first, file.public)):
        granules[file.identity.start].append(file)
    return tuple(
        tuple(sorted(granules[start], key=lambda file: file.identity.rank, reverse=True))
        for start in sorted(granules)
    )


class Exclusion:
    """Patterns for a file's name or any part of it; or, with a slash, for its whole URL."""

    def __init__(self, patterns: tuple[str, ...]) -> None:
        self.patterns = tuple(filter(None, patterns))
        self.unmatched = set(self.patterns)

    def drops(self, url: str) -> bool:
        hits = [pattern for pattern in self.patterns if self._matches(pattern, url)]
        self.unmatched.difference_update(hits)
        return bool(hits)

    @staticmethod
    def _matches(pattern: str, url: str) -> bool:
        if "/" in pattern:
            forms = (pattern, f"*/{pattern}", os.path.abspath(pattern))
            return url in forms or any(fnmatch.fnmatchcase(url, form) for form in forms)
        name = url.rpartition("/")[2]
        return pattern in name or fnmatch.fnmatchcase(name, pattern)
