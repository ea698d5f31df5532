"""The coordinator's loop: tasks are begun in the books, run, and committed as they return."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Protocol

from aerozarr.cluster.runners import Crash, Runner
from aerozarr.errors import ClusterError
from aerozarr.gridding.block import SlotReceipt
from aerozarr.gridding.plan import SlotWork
from aerozarr.store.transaction import AnyTask, Books

_MOST_CRASHES = 3


class Counter(Protocol):
    def add(self, work: SlotWork, receipt: SlotReceipt) -> None: ...

    def add_crash(self, works: Iterable[SlotWork]) -> None: ...


def run_tasks(
    runner: Runner,
    function: Callable[[AnyTask], list[SlotReceipt]],
    tasks: Iterator[AnyTask],
    books: Books,
    tally: Counter,
    progress: AbstractContextManager[Callable[[int], None]],
) -> None:
    crashes = 0
    with progress as advance:
        for batch in runner.run(function, books.begun(tasks, runner.window)):
            finished = [(task, result) for task, result in batch if not isinstance(result, Crash)]
            books.commit(finished)
            for task, receipts in finished:
                for work, receipt in zip(task.work, receipts, strict=True):
                    tally.add(work, receipt)
                advance(len(receipts))
            for task in (task for task, result in batch if isinstance(result, Crash)):
                crashes += 1
                tally.add_crash(task.work)
            if crashes > _MOST_CRASHES:
                raise ClusterError("tasks keep killing their workers, which may lack memory")
