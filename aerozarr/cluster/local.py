"""A Dask cluster on this machine: the scheduler in this process, and a worker process a core."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from aerozarr.cluster.runners import Runner
from aerozarr.errors import ClusterError

BYTES_PER_WORKER = 2**30
_ONE_THREAD_EACH = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
_SCHEDULER_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.worker-ttl": None,  # A local worker that dies closes its socket.
    "distributed.worker.profile.enabled": False,
}


def cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    from dask.system import cpu_count

    return cpu_count()


@contextmanager
def local_cluster(count: int, needs: tuple[str, ...], *, fit_memory: bool) -> Iterator[Runner]:
    """`count` workers, or with `fit_memory` as many of them as the machine or container holds."""
    with ExitStack() as outer, ExitStack() as inner:
        supervisor = _start_supervisor(needs)  # First, so that it imports while we do.
        inner.callback(_stop, supervisor)
        import dask
        import distributed

        from aerozarr.cluster.dask_runner import DaskRunner, client_of, quiet

        if fit_memory:
            count = max(min(count, distributed.system.memory_limit() // BYTES_PER_WORKER), 1)
        outer.enter_context(quiet())
        with dask.config.set(_SCHEDULER_CONFIG):
            cluster = distributed.LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                protocol="tcp://",
                silence_logs=False,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            )
        outer.enter_context(cluster)
        assert supervisor.stdin
        with suppress(BrokenPipeError):
            supervisor.stdin.write(f"{cluster.scheduler_address} {count}\n".encode())

        def keeper(threads: int, _: int | None) -> None:
            if not threads and supervisor.poll() is not None:
                raise ClusterError("the local workers cannot start; try --cluster threads")

        client = outer.enter_context(client_of(cluster.scheduler_address))
        yield DaskRunner(client, remote=False, needs=needs, most=2 * count, keeper=keeper)


def _start_supervisor(needs: tuple[str, ...]) -> subprocess.Popen[bytes]:
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "aerozarr.cluster.local_workers", *needs],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, **_ONE_THREAD_EACH, "PYTHONPATH": path},
        start_new_session=True,  # Ctrl-C is for this process, which then ends the workers.
    )


def _stop(supervisor: subprocess.Popen[bytes]) -> None:
    """Return when the supervisor and every worker are dead."""
    try:
        supervisor.communicate(timeout=0.5)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        with suppress(ProcessLookupError):
            if sys.platform == "win32":
                supervisor.kill()
            else:
                os.killpg(supervisor.pid, signal.SIGKILL)
        supervisor.communicate()
