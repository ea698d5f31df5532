"""Tasks on a Dask cluster."""

import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import distributed
from distributed.versions import VersionMismatchWarning

from aerozarr.cluster import serialization
from aerozarr.cluster.runners import Answer, Crash, Failure, Pool, Task
from aerozarr.core import times
from aerozarr.errors import ClusterError, cause_of, redact

log = logging.getLogger(__name__)

ANSWER_SECONDS = 60.0
WAIT_FOR_WORKERS_SECONDS = 600.0  # Long enough for Kubernetes to add a node and pull an image.
_LOOK_SECONDS = 0.5
_TELL_SECONDS = 5.0
# An adaptive cluster grows only while it holds over five seconds of work for each thread.
_BACKLOG_SECONDS = 10
_TASKS_PER_THREAD = (2, 8)

Keeper = Callable[[int, int | None], None]


class DaskRunner(Pool):
    """Every task first checks its worker's aerozarr, and that the modules in `needs` import.

    `most` caps the tasks in flight. `keeper` is told now and then how many threads there are, and
    how many tasks are left, or None while more are to come.
    """

    def __init__(
        self,
        client: distributed.Client,
        *,
        remote: bool,
        needs: tuple[str, ...] = (),
        most: int | None = None,
        keeper: Keeper | None = None,
    ) -> None:
        self.remote = remote
        self._client, self._needs, self._most, self._keeper = client, needs, most, keeper
        self._place = redact(client.scheduler.address) if client.scheduler else "its address"
        self._looked = self._last_staffed = time.monotonic()
        self._finished, self._pace, self._told = 0, 0.0, False
        self._look()

    @property
    def window(self) -> int:
        return self._window

    def on_each_worker(self, function: Callable[[Task], Answer], task: Task) -> list[Answer]:
        def submit(workers: list[str | None]) -> list[Any]:
            with self._talking():
                return [
                    self._client.submit(
                        pickle.loads,
                        serialization.wrap(function, task, self._needs),
                        key=_key(function, task),
                        workers=worker and [worker],
                        allow_other_workers=bool(worker),  # It may leave meanwhile.
                    )
                    for worker in workers
                ]

        self._look()
        batches = self._stream(submit, list[str | None](self._workers) or [None])
        keeper, self._keeper = self._keeper, None  # These tasks say nothing of the work left.
        try:
            results = [result for batch in batches for _, result in batch]
        finally:
            self._keeper = keeper
        if any(isinstance(result, Crash) for result in results):
            raise ClusterError("the workers die on loading aerozarr; see their logs and memory")
        return results

    def _submit(self, function: Callable[[Task], Answer], tasks: list[Task]) -> list[Any]:
        wrapped = [serialization.wrap(function, task, self._needs) for task in tasks]
        with self._talking(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.map(
                pickle.loads, wrapped, key=[_key(function, task) for task in tasks]
            )

    def _outcomes(self, futures: list[Any]) -> list[Any]:
        self._finished += len(futures)
        sound = [future for future in futures if future.status != "error"]
        with self._talking():
            try:
                gathered = self._answer(self._client.gather, sound, asynchronous=True)
            except (TimeoutError, distributed.KilledWorker):  # A worker left with a result.
                gathered = [self._await(future) for future in sound]
            results = dict(zip(sound, gathered, strict=True))
            return [results[f] if f in results else self._await(f) for f in futures]

    def _await(self, future: distributed.Future) -> Any:
        while True:
            try:
                return future.result(timeout=_TELL_SECONDS)
            except TimeoutError:
                self._tend(1)
            except distributed.KilledWorker:
                return Crash()
            except (ImportError, AttributeError) as error:
                text = f"a worker cannot import aerozarr ({cause_of(error)})"
                return Failure(ClusterError(f"{text}; {serialization.SAME_SOFTWARE}"))

    def _cancel(self, futures: list[Any]) -> None:
        for future in futures:  # Unlike `cancel`, this waits for no answer.
            with suppress(Exception):
                future.release()

    def _tend(self, in_flight: int) -> None:
        now = time.monotonic()
        if now - self._looked < _LOOK_SECONDS:
            return
        if now - self._looked > _BACKLOG_SECONDS + ANSWER_SECONDS:  # Nothing was asked of it.
            self._last_staffed = now
        self._pace += (self._finished / (now - self._looked) - self._pace) / 4
        self._finished, left = 0, in_flight if in_flight < self._window else None
        self._look()
        if self._keeper:
            self._keeper(sum(self._workers.values()), left)
        if self._workers:
            self._last_staffed, self._told = now, False
        elif now - self._last_staffed > WAIT_FOR_WORKERS_SECONDS:
            wait = times.spell_age(WAIT_FOR_WORKERS_SECONDS)
            raise ClusterError(f"the scheduler at {self._place} has had no workers for {wait}")
        elif now - self._last_staffed > _TELL_SECONDS and not self._told:
            self._told = True
            log.info("Waiting up to %s for workers", times.spell_age(WAIT_FOR_WORKERS_SECONDS))

    def _look(self) -> None:
        with self._talking():
            self._workers: dict[str, int] = self._answer(self._client.nthreads, asynchronous=True)
        self._looked, threads = time.monotonic(), max(sum(self._workers.values()), 1)
        fewest, most = (threads * count for count in _TASKS_PER_THREAD)
        backlog = min(max(round(self._pace * _BACKLOG_SECONDS), fewest), most)
        self._window = min(backlog, self._most or backlog) if self.remote else self._most or fewest

    def _answer(self, ask: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Call a method of the client, which by itself waits for ever on a frozen scheduler."""

        async def asking() -> Any:
            return await ask(*arguments, **options)

        return self._client.sync(asking, callback_timeout=ANSWER_SECONDS)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        lost = f"lost the scheduler at {self._place}; the same command resumes the job"
        if self._client.status != "running":
            raise ClusterError(lost)
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise ClusterError(lost) from None
            raise


def _key(function: Callable[..., Any], task: Any) -> str:
    """For the dashboard. A task that is itself a function goes by its own name."""
    named = getattr(task, "func", type(task)) if callable(task) else function
    return f"{getattr(named, '__name__', 'task').strip('_<>')}-{uuid.uuid4().hex}"


@contextmanager
def client_of(address: str, **options: Any) -> Iterator[distributed.Client]:
    """A client of our own, which leaves the user's default client and their log alone."""
    with quiet(), ExitStack() as stack:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", VersionMismatchWarning)
                client = distributed.Client(address, set_as_default=False, **options)
        except (OSError, ValueError, TypeError, ImportError, RuntimeError) as error:
            cause = cause_of(error.__cause__ or error).rpartition(">: ")[2]
            raise ClusterError(f"no Dask scheduler answers at {redact(address)}: {cause}") from None
        stack.callback(_close, client)
        for warning in caught:
            if warning.category is VersionMismatchWarning:
                log.warning("%s", warning.message)
        yield client


def _close(client: distributed.Client) -> None:
    with suppress(Exception):  # The scheduler may be gone.
        client.close(timeout=3)


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back Dask's own log, since whatever matters in it is raised as an error."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "dask_gateway")]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        yield
    finally:
        for logger, state in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = state
