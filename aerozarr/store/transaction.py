"""What the engine asks of a backend, whichever way that keeps a cube sound."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from aerozarr.store.cube import Cube
from aerozarr.store.lease import WriteToken
from aerozarr.store.ledger import Entry, Record
from aerozarr.store.specs import GroupSpec
from aerozarr.store.states import States


class Change(NamedTuple):
    """A period that is about to be written, with the ledger's records of the files for it."""

    group: str
    period: int
    files: Sequence[Record] = ()


class Written(NamedTuple):
    """A period whose shards are stored. One that follows other groups has no `entry`."""

    group: str
    period: int
    entry: Entry | None
    changed: bool  # Whether what is derived from it may now differ.
    sound: bool = True  # False if the stored values are not those that the entry describes.
    simulated: bool = False


class Transaction(Protocol):
    """Leave to change one cube. `cube` has its structure, and `token` lets workers write."""

    cube: Cube
    token: WriteToken

    def enlist(self, *, remote: bool) -> None:
        """Note that other processes will write: children of this one, or some that outlive it."""

    def lay_out(
        self, specs: Sequence[GroupSpec], outdated: Sequence[str], amend: Callable[[Cube], None]
    ) -> None:
        """Store a new structure. No value of an `outdated` group is valid under it."""

    def states(self, group: str) -> States: ...

    def begin(self, changes: Sequence[Change]) -> None:
        """Announce periods before any of their shards is written."""

    def commit(self, written: Sequence[Written]) -> None:
        """Make periods valid, and mark as stale all that follows those which changed."""

    def settle(self, groups: Iterable[str], surveyed: Mapping[str, range]) -> None:
        """End a step that wrote some groups. `surveyed` periods were looked for."""


class Backend(Protocol):
    """A way to keep a cube at one place."""

    def snapshot(self) -> Cube:
        """The cube as it is now; an empty one where there is none. Writes nothing."""

    def transaction(self, term: float) -> AbstractContextManager[Transaction]:
        """Become the writer. If this process dies, it blocks others for `term` seconds at most."""

    def held_still(self, term: float) -> AbstractContextManager[None]:
        """Keep the cube as it is while it is read."""
