"""From the `cluster` setting to a Runner. Dask's scheduler is imported only where it is used."""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from aerozarr.cluster import local
from aerozarr.cluster.runners import InProcess, Runner, Threads
from aerozarr.core.settings import RunSettings
from aerozarr.errors import ClusterError

_HERE = ("local", "threads")


@dataclass
class _Kept:
    stack: ExitStack = field(default_factory=ExitStack)
    runner: Runner | None = None
    asked: tuple[Any, ...] = ()

    def close(self) -> None:
        self.runner = None
        self.stack.close()


_kept: ContextVar[_Kept | None] = ContextVar("kept", default=None)


@contextmanager
def one_cluster() -> Iterator[None]:
    """Let the jobs in a block, share a cluster for as long as they ask for the same."""
    if _kept.get():
        yield
        return
    token = _kept.set(kept := _Kept())
    try:
        yield
    finally:
        _kept.reset(token)
        kept.close()


@contextmanager
def connect(
    settings: RunSettings, tasks: int, *, shared_memory: bool = False, needs: tuple[str, ...] = ()
) -> Iterator[Runner]:
    """Get workers for a number of tasks, and let go of them however the block ends.

    `shared_memory` says that the job touches `memory://`, which no other process can see. `needs`
    names modules that the workers must be able to import.
    """
    if shared_memory and settings.cluster not in (None, *_HERE):
        raise ClusterError(
            "memory:// lies inside this process, where the cluster's workers cannot see it; "
            "use a shared store, or --cluster threads"
        )
    where = "threads" if shared_memory else settings.cluster or _ambient_cluster() or "local"
    count = tasks
    if where in _HERE and tasks > 1:
        count = min(settings.workers or local.cores(), tasks)
    if count == 0 or (count == 1 and where in _HERE):
        yield InProcess()
    elif where == "threads":
        with ThreadPoolExecutor(count) as executor:
            yield Threads(executor, count)
    else:
        with _dask_cluster(where, settings, count, needs) as runner:
            yield runner


def _ambient_cluster() -> Any:
    """The notebook's client, or else the scheduler that the environment names."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            client = distributed.default_client()
            if not client.asynchronous:
                return client
    return os.environ.get("DASK_SCHEDULER_ADDRESS", "").strip()


@contextmanager
def _dask_cluster(
    where: Any, settings: RunSettings, count: int, needs: tuple[str, ...]
) -> Iterator[Runner]:
    kept = _kept.get() or _Kept()
    try:
        if kept.runner and not kept.runner.remote and kept.runner.window < count:
            kept.close()  # It was started for far fewer tasks.
        asked = where, settings.workers, settings.cluster_options
        if asked != kept.asked:
            kept.close()
        if not kept.runner:
            kept.asked = asked
            kept.runner = kept.stack.enter_context(_start(where, settings, count, needs))
        yield kept.runner
    except BaseException:
        kept.close()  # Tasks may be running, and must be dead before the lease is given up.
        raise
    if kept is not _kept.get():
        kept.close()


@contextmanager
def _start(
    where: Any, settings: RunSettings, count: int, needs: tuple[str, ...]
) -> Iterator[Runner]:
    with ExitStack() as stack:
        if where == "local":
            cluster = local.local_cluster(count, needs, fit_memory=not settings.workers)
            yield stack.enter_context(cluster)
        elif where == "gateway":
            from aerozarr.cluster.gateway import gateway_cluster

            yield stack.enter_context(gateway_cluster(settings, count, needs))
        else:
            from aerozarr.cluster.dask_runner import DaskRunner, client_of

            client = stack.enter_context(client_of(where)) if isinstance(where, str) else where
            yield DaskRunner(client, remote=True, needs=needs, most=settings.workers)
