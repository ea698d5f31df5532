"""Analyses as bounded tasks, so that several can share one cluster."""

from collections.abc import Iterator
from typing import Any, Protocol

from aerozarr.cluster.connect import connect
from aerozarr.cluster.progress import progress
from aerozarr.core.settings import RunSettings
from aerozarr.engine.worker_checks import check_visible
from aerozarr.engine.writing import results
from aerozarr.store.reader import CubeView

# About a second of work: enough that a small cube needs no cluster, and little to hold in memory.
MAPS_A_TASK = 400


class Task(Protocol):
    def __call__(self) -> Any: ...


class Job(Protocol):
    """Cuts its work into tasks, and adds up their results in any order."""

    cube: CubeView

    def __len__(self) -> int: ...

    def tasks(self) -> Iterator[Task]: ...

    def add(self, result: Any) -> None: ...


def run(options: RunSettings, *jobs: Job) -> None:
    sources = {source for job in jobs for source in job.cube.sources}
    in_memory = any("memory://" in source for source in sources)
    tasks = ((number, task) for number, job in enumerate(jobs) for task in job.tasks())
    with (
        connect(options, max(map(len, jobs)), shared_memory=in_memory) as runner,
        progress("Analysing", sum(map(len, jobs)), "tasks") as advance,
    ):
        check_visible(runner, sources)
        for batch in results(runner, _analyse, tasks):
            for number, result in batch:
                jobs[number].add(result)
            advance(len(batch))


def _analyse(numbered: tuple[int, Task]) -> tuple[int, Any]:
    return numbered[0], numbered[1]()
