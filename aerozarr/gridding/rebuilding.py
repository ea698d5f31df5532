"""One period from its files, without ever losing what is stored.

A task may be run twice, even after dying halfway, so it trusts no stored value that it has not
checked against the ledger's checksum.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from aerozarr.engine.blocks import Computed, Maps, Receipt, Update
from aerozarr.errors import GranuleError
from aerozarr.gridding.plan import Stored
from aerozarr.gridding.slot import Gridded
from aerozarr.gridding.structure import REVISION
from aerozarr.sources.choosing import Versions
from aerozarr.sources.reference import Problem, Reference
from aerozarr.store.ledger import DEFERRED, FAILED, USED, Entry, Record
from aerozarr.store.shards import checksum


class Reader(Protocol):
    """Makes one group's slots from their files."""

    def read(self, file: Reference) -> object: ...

    def grid(self, slot: int, granules: Iterable[Versions]) -> Gridded: ...


def upcoming(updates: Iterable[Update]) -> list[Reference]:
    """The files that are sure to be read, in order, for a Fetcher to get ahead."""
    fresh = (update for update in updates if update.granules and not update.detail.retry)
    return [versions[0] for update in fresh for versions in update.granules]


def rebuild(update: Update, reader: Reader, maps: Maps) -> Computed:
    """Make a period again, unless nothing new can be read or that would lose a stored granule."""
    before: Stored = update.detail
    group = maps.groups[update.group]

    def is_intact() -> bool:
        return maps.checksum(update.group, update.period) == update.checksum

    def keeping(records: list[Record]) -> Entry:
        records = [*_used(before.stored), *records]
        return Entry(records, before.revision, update.checksum, variables=before.variables)

    if before.retry:
        failed = _failures_if_nothing_is_new(update, reader)
        if failed is not None and is_intact():
            return _receipt(update, keeping(_failed(failed)), rebuilt=False), None
    result = reader.grid(update.period, update.granules)
    if lost := _lost(update, result):
        sound, entry = is_intact(), keeping(_waiting(before, result, lost[0]))
        outcome = "keeps its stored values" if sound else "is left dirty"
        advice = f"its slot {outcome} until the file is back, or is dropped with --exclude"
        failed_too = {url: f"{why}; {advice}" for url, why in lost if before.forced or not sound}
        return _receipt(update, entry, failed_too, rebuilt=False, sound=sound), None
    lacking = result.lacking
    records = [*_used(result.used), *_failed(lacking)]
    entry = Entry(
        records, REVISION, checksum(group, result.packed), variables=group.added_variables
    )
    bad_copies = {
        file.public: why
        for file, why in result.failed.items()
        if file not in lacking and file.public in before.named
    }
    receipt = _receipt(
        update,
        entry,
        bad_copies,
        [f"{url}: {text}" for url, text in result.warnings],
        simulated=result.simulated,
        counts={"pixels": result.pixels, "rejected": result.rejected},
    )
    return receipt, result.packed


def _receipt(
    update: Update,
    entry: Entry,
    failed: Mapping[str, str] = {},
    warnings: Sequence[str] = (),
    **facts: Any,
) -> Receipt:
    """Only this run's own inputs can fail it; a file left from an earlier one just warns."""
    problems: dict[str, dict[str, str]] = {FAILED: {}, DEFERRED: {}}
    warnings = list(warnings)
    for record in entry.lacking:
        url, reason = record["url"], record["reason"]
        if url in update.detail.named or update.was_dirty:
            problems[record["state"]][url] = reason
        else:
            warnings.append(f"the cube still lacks {url} (--exclude forgets it): {reason}")
    return Receipt(
        update.group,
        update.period,
        entry,
        failed={**problems[FAILED], **failed},
        deferred=problems[DEFERRED],
        warnings=warnings,
        **facts,
    )


def _waiting(before: Stored, result: Gridded, lost: Problem) -> list[Record]:
    """What is new to a slot that keeps its values waits for the lost granules to come back."""
    ranks = {file.identity.start: file.identity.rank for file in before.stored}
    reason = f"the slot's earlier granule {lost.url} cannot be read again: {lost.reason}"

    def is_new(file: Reference) -> bool:
        return file.identity.rank > ranks.get(file.identity.start, ())

    read = filter(is_new, result.used)
    return [
        *(file.to_record() | {"state": DEFERRED, "reason": reason} for file in read),
        *_failed({file: cause for file, cause in result.failed.items() if is_new(file)}),
    ]


def _failures_if_nothing_is_new(update: Update, reader: Reader) -> dict[Reference, str] | None:
    """Try the files that would improve the slot; None as soon as one can be read."""
    stored, failed = {file.key for file in update.detail.stored}, {}
    for versions in update.granules:
        for file in versions:
            if file.key in stored:
                break
            try:
                reader.read(file)
            except GranuleError as error:
                failed[file] = str(error)
            else:
                return None
    return failed


def _lost(update: Update, result: Gridded) -> list[Problem]:
    """The stored granules that are still wanted but were not read again, in as good a version."""
    reasons = {file.key: reason for file, reason in result.failed.items()}
    read = {file.identity.start: file.identity.rank for file in result.used}
    return [
        Problem(file.public, reasons[file.key])
        for file in update.detail.stored
        if file.key in reasons and read.get(file.identity.start, ()) < file.identity.rank
    ]


def _used(files: Iterable[Reference]) -> list[Record]:
    return [file.to_record() | {"state": USED} for file in files]


def _failed(reasons: Mapping[Reference, str]) -> list[Record]:
    return [file.to_record() | {"state": FAILED, "reason": why} for file, why in reasons.items()]
