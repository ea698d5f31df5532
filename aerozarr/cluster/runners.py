"""Ways to run a stream of independent tasks, none of which takes more than a few at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_WAKE_SECONDS = 0.25


class Crash:
    """Stands for the result of a task that killed every worker that tried it."""


class Failure(NamedTuple):
    """Stands for the result of a task that raised. Other releases unpickle it from this module."""

    error: BaseException


class Runner(ABC):
    remote = False  # Whether its workers can outlive this process.

    @property
    @abstractmethod
    def window(self) -> int:
        """The most tasks in flight."""

    @abstractmethod
    def run(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task]
    ) -> Iterator[list[tuple[Task, Answer | Crash]]]:
        """Yield tasks with their results, in batches, as they finish.

        An error in a task is raised here, after the results that came with it are yielded.
        """

    def on_each_worker(self, function: Callable[[Task], Answer], task: Task) -> list[Answer]:
        """Run one task on every worker that is there now, and on one at least."""
        return [function(task)]


class InProcess(Runner):
    """One task after another, in the calling thread."""

    window = 1

    def run(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task]
    ) -> Iterator[list[tuple[Task, Answer | Crash]]]:
        for task in tasks:
            yield [(task, function(task))]


class Pool(Runner):
    """Keeps a window of futures in flight."""

    @abstractmethod
    def _submit(self, function: Callable[[Task], Answer], tasks: list[Task]) -> list[Any]:
        """Start tasks, and give their futures."""

    @abstractmethod
    def _outcomes(self, futures: list[Any]) -> list[Any]:
        """What became of finished futures: for each a result, a Crash or a Failure."""

    @abstractmethod
    def _cancel(self, futures: list[Any]) -> None: ...

    def _tend(self, in_flight: int) -> None:
        """Called often while tasks are in flight. Raises if they will never finish."""

    def run(
        self, function: Callable[[Task], Answer], tasks: Iterable[Task]
    ) -> Iterator[list[tuple[Task, Answer | Crash]]]:
        return self._stream(partial(self._submit, function), tasks)

    def _stream(
        self, submit: Callable[[list[Task]], list[Any]], tasks: Iterable[Task]
    ) -> Iterator[list[tuple[Task, Any]]]:
        waiting, flying = iter(tasks), dict[Any, Task]()
        finished: SimpleQueue[Any] = SimpleQueue()
        try:
            while True:
                if batch := list(islice(waiting, max(self.window - len(flying), 0))):
                    for future, task in zip(submit(batch), batch, strict=True):
                        flying[future] = task
                        future.add_done_callback(finished.put)
                if not flying:
                    return
                self._tend(len(flying))
                if futures := _drain(finished):
                    done = list(zip(map(flying.pop, futures), self._outcomes(futures), strict=True))
                    yield [pair for pair in done if not isinstance(pair[1], Failure)]
                    for _, outcome in done:
                        if isinstance(outcome, Failure):
                            raise outcome.error
        finally:
            if flying:
                self._cancel(list(flying))


def _drain(queue: SimpleQueue[Any]) -> list[Any]:
    """All that is in a queue, after a short wait for the first."""
    try:
        return [queue.get(timeout=_WAKE_SECONDS), *(queue.get() for _ in range(queue.qsize()))]
    except Empty:
        return []


class Threads(Pool):
    def __init__(self, executor: ThreadPoolExecutor, count: int) -> None:
        self._executor, self._count = executor, count

    @property
    def window(self) -> int:
        return 2 * self._count

    def _submit(self, function: Callable[[Task], Answer], tasks: list[Task]) -> list[Any]:
        return [self._executor.submit(function, task) for task in tasks]

    def _outcomes(self, futures: list[Future[Any]]) -> list[Any]:
        return [Failure(error) if (error := f.exception()) else f.result() for f in futures]

    def _cancel(self, futures: list[Future[Any]]) -> None:
        for future in futures:
            future.cancel()
