"""A job, and the two kinds of step that it is made of.

A job says what to do and the runner does it. Its plan is a generator: each step that it yields is
finished before it goes on, so a step can rest on the last, and what it returns is its result.
"""

from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from aerozarr.cluster.runners import Runner
from aerozarr.core.settings import Settings
from aerozarr.engine.blocks import BlockFunction, Receipt, Update
from aerozarr.engine.result import Result
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.specs import GroupSpec
from aerozarr.store.transaction import Transaction

# What a worker must be able to import. They are named one by one, so that a missing one is too.
LIBRARIES = ("numba", "h5py", "pyhdf.SD", "deflate")
KILLED_ITS_WORKERS = "it killed every worker that tried it"
AnySettings = TypeVar("AnySettings", bound=Settings)
AnyResult = TypeVar("AnyResult", bound=Result)
Value = TypeVar("Value")


def _nothing(*_: Any) -> None:
    pass


@dataclass
class Step:
    """Independent tasks, each a function of no arguments that can be sent to a worker.

    `collect` gets each task with what it returned, in any order. `reads` are the paths and URLs
    that they need to see. `on_crash` gets one that killed every worker that tried it; without it,
    that ends the job. `before` runs once the workers are known to be fit.
    """

    doing: str
    unit: str
    tasks: Iterable[Callable[[], Any]]
    count: int
    collect: Callable[[Any, Any], None] = _nothing
    reads: Iterable[str] = ()
    needs: tuple[str, ...] = LIBRARIES
    on_crash: Callable[[Any], None] | None = None
    before: Callable[[], None] = _nothing
    breadth: int | None = None  # The most workers that are worth starting, if not one a task.


@dataclass
class Write:
    """Some periods of a cube's groups, made by a block function and committed as they finish.

    Each of `batches` is one task, and shares no shard with another: see `by_shard`. `result` gets
    the tasks' problems, and `collect` each update with its receipt. `surveyed` has the periods of
    each group for which the inputs are all there is. No stored value of an `outdated` group holds
    any longer. `amend` changes the structure in ways that `outputs` cannot say.
    """

    doing: str
    unit: str
    outputs: Sequence[GroupSpec]
    batches: Sequence[Sequence[Update]]
    compute: BlockFunction
    result: Result
    collect: Callable[[Update, Receipt], None] = _nothing
    reads: Iterable[str] = ()
    needs: tuple[str, ...] = LIBRARIES
    surveyed: Mapping[str, range] = field(default_factory=dict)
    outdated: Sequence[str] = ()
    amend: Callable[[Cube], None] = _nothing
    check_workers: Callable[[Runner], None] = _nothing


class Session(Protocol):
    """What a job may ask of the runner. In a dry run, it does no step."""

    dry_run: bool

    def open(self, store: Store, *, unfinished: bool = False) -> Cube:
        """Become a cube's only writer until the job ends. A dry run just looks."""

    @property
    def transaction(self) -> Transaction: ...

    @property
    def cube(self) -> Cube:
        """The cube that was opened, as the steps so far have left it."""


Plan = Generator[Step | Write, None, Value]


@dataclass(frozen=True)
class Job(Generic[AnySettings, AnyResult]):
    """`plan` may be a plain function, if there is no step."""

    settings: type[AnySettings]
    plan: Callable[[AnySettings, Session], Plan[AnyResult] | AnyResult]


def job(
    settings: type[AnySettings],
) -> Callable[[Callable[[AnySettings, Session], Any]], Job[AnySettings, Any]]:
    """Make a Job of its plan."""
    return partial(Job, settings)


def by_shard(
    cube: Cube, outputs: Sequence[GroupSpec], updates: Iterable[Update], periods: int = 1
) -> list[list[Update]]:
    """Updates in batches of about some periods, which share no shard. Slots go all in one."""
    spans = {spec.path: spec.chunking(cube).span for spec in outputs}
    lengths = {path: -(-periods // span) * span for path, span in spans.items()}
    batches: dict[tuple[str, int], list[Update]] = defaultdict(list)
    for update in updates:
        own = update.group if "/" in update.group else ""
        batches[own, update.period // lengths[update.group]].append(update)
    return [batches[key] for key in sorted(batches)]
