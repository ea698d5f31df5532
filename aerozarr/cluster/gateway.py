"""A cluster from Dask Gateway, which lasts as long as the job."""

import logging
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from aerozarr.cluster.dask_runner import WAIT_FOR_WORKERS_SECONDS, DaskRunner, client_of, quiet
from aerozarr.cluster.runners import Runner
from aerozarr.core.settings import RunSettings
from aerozarr.errors import ClusterError, cause_of, needs_extra, redact

log = logging.getLogger(__name__)

DEFAULT_WORKERS = 10
_RESCALE_SECONDS = 3.0


@contextmanager
def gateway_cluster(settings: RunSettings, tasks: int, needs: tuple[str, ...]) -> Iterator[Runner]:
    """The gateway's address and login come from Dask's configuration, as for any client."""
    with _exit_on_sigterm(), quiet(), ExitStack() as stack:
        stack.callback(_close, gateway := _gateway())
        with _explained(gateway, "did not start a cluster"):
            name = gateway.submit(**settings.cluster_options)
            stack.callback(_stop, gateway, name)
            log.info("Starting the Dask Gateway cluster %s", name)
            cluster = _once_running(gateway, name)
            adapt = partial(gateway.adapt_cluster, name)
            scaler = _Scaler(adapt, settings.workers or DEFAULT_WORKERS, tasks)
        if cluster.dashboard_link:
            log.info("Its dashboard is at %s", cluster.dashboard_link)
        client = client_of(cluster.scheduler_address, security=cluster.security)
        yield DaskRunner(stack.enter_context(client), remote=True, needs=needs, keeper=scaler.keep)


class _Scaler:
    """Moves the floor of Gateway's adaptive scaling with the work that is left.

    The scheduler sees only a window of the tasks, so by itself it would ask for too few workers.
    """

    def __init__(self, adapt: Callable[..., None], most: int, tasks: int) -> None:
        self._adapt, self._most, self._expected = adapt, most, tasks
        self._floor, self._asked = 0, 0.0
        self._ask_for(tasks)

    def _ask_for(self, tasks: int) -> None:
        if (floor := min(tasks, self._most)) == self._floor:
            return
        self._asked = time.monotonic()
        with warnings.catch_warnings(record=True) as limits:
            warnings.simplefilter("always")
            self._adapt(minimum=floor, maximum=self._most)
        if not self._floor:
            for limit in limits:
                log.warning("%s", limit.message)
        self._floor = floor

    def keep(self, threads: int, left: int | None) -> None:
        if left:  # Any more tasks are of a later job, whose size is not known.
            self._expected = self._most
        if threads and time.monotonic() - self._asked > _RESCALE_SECONDS:
            try:
                self._ask_for(left or self._expected)
            except Exception as error:  # The workers that are there carry on.
                log.warning("could not rescale the cluster: %s", cause_of(error))


def _gateway() -> Any:
    try:
        from dask_gateway import Gateway
    except ImportError:
        raise ClusterError(needs_extra("Dask Gateway", "gateway")) from None
    import dask

    if not dask.config.get("gateway.address", None):
        raise ClusterError("no Dask Gateway is configured; set DASK_GATEWAY__ADDRESS to its URL")
    try:
        return Gateway()
    except (ValueError, TypeError, ImportError) as error:
        raise ClusterError(f"Dask Gateway is not set up rightly: {cause_of(error)}") from None


def _close(gateway: Any) -> None:
    gateway.close()
    gateway.close = lambda: None  # Its finalizer would close it again, and print a traceback.


def _once_running(gateway: Any, name: str) -> Any:
    began = time.monotonic()
    while (report := gateway.get_cluster(name)).status.name == "PENDING":
        if (waited := time.monotonic() - began) > WAIT_FOR_WORKERS_SECONDS:
            raise TimeoutError(f"the scheduler of {name} is still pending")
        time.sleep(min(0.1 + waited / 20, 2))
    if report.status.name != "RUNNING":
        raise RuntimeError(f"the scheduler of {name} failed; its log is on the gateway")
    return report


@contextmanager
def _explained(gateway: Any, what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # The client raises its own errors, aiohttp's and ValueError.
        place = redact(gateway.address)
        raise ClusterError(f"Dask Gateway at {place} {what}: {cause_of(error)}") from None


def _stop(gateway: Any, name: str) -> None:
    try:
        with _explained(gateway, f"did not stop the cluster {name}, which may still be running"):
            gateway.stop_cluster(name)
    except ClusterError as error:
        log.warning("%s", error)


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """In a script with no handler of its own, SIGTERM would leave the cluster running."""
    in_charge = threading.current_thread() is threading.main_thread()
    if not in_charge or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
