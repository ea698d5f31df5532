"""Analyses that cut their work into tasks, so that several can share one step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from aerozarr.engine.job import Step
from aerozarr.store.views import CubeView

# About a second of work: enough that a small cube needs no cluster, and little to hold in memory.
MAPS_A_TASK = 400


class Analysis(Protocol):
    """Adds up the results of its tasks in any order."""

    cube: CubeView

    def __len__(self) -> int: ...

    def tasks(self) -> Iterator[Callable[[], Any]]: ...

    def add(self, result: Any) -> None: ...


@dataclass(frozen=True)
class _Numbered:
    number: int
    func: Callable[[], Any]

    def __call__(self) -> Any:
        return self.func()


def analysing(*analyses: Analysis) -> Step:
    return Step(
        "Analysing",
        "tasks",
        (_Numbered(number, task) for number, one in enumerate(analyses) for task in one.tasks()),
        sum(map(len, analyses)),
        lambda task, result: analyses[task.number].add(result),
        reads={source for one in analyses for source in one.cube.sources},
        needs=(),
        breadth=max(map(len, analyses)),
    )
