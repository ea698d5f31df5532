"""What every job that writes a cube does first and last."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from aerozarr.cluster.connect import connect
from aerozarr.cluster.runners import Crash, InProcess, Result, Runner, Task, Threads
from aerozarr.core.settings import RunSettings
from aerozarr.engine import worker_checks as worker_checks
from aerozarr.errors import ClusterError
from aerozarr.store.cube import Cube
from aerozarr.store.lease import Lease
from aerozarr.store.objects import Store


class Session(NamedTuple):
    """A cube that this process alone may write."""

    cube: Cube
    lease: Lease
    settings: RunSettings

    @contextmanager
    def workers(
        self, tasks: int, *, shared_memory: bool = False, folders: Iterable[str] = ()
    ) -> Iterator[Runner]:
        """Workers for a number of tasks, made known to the lease before any of them writes.

        `folders` are those on this machine that the tasks read.
        """
        in_memory = shared_memory or self.cube.store.url.startswith("memory://")
        with connect(
            self.settings, tasks, shared_memory=in_memory, needs=worker_checks.NEEDS
        ) as runner:
            if runner.remote:
                cache = getattr(self.settings, "cache", None)
                worker_checks.check_workers(runner, self.lease.token, folders, cache)
            if not isinstance(runner, InProcess | Threads):
                self.lease.enlist(remote=runner.remote)
            yield runner


@contextmanager
def writing(
    store: Store, settings: RunSettings, *, resuming_copy: bool = False
) -> Iterator[Session]:
    """Take the lease, and read the cube afresh under it."""
    with Lease(store, settings.lease) as lease:
        cube = Cube.open_or_new(store)
        if not resuming_copy:
            cube.finished()
        cube.recover()
        yield Session(cube, lease, settings)


def results(
    runner: Runner, function: Callable[[Task], Result], tasks: Iterable[Task]
) -> Iterator[list[Result]]:
    """Run tasks for which a crash has no remedy."""
    for batch in runner.run(function, tasks):
        finished = [result for _, result in batch if not isinstance(result, Crash)]
        yield finished
        if len(finished) < len(batch):
            raise ClusterError("a task killed every worker that tried it; they may lack memory")
