"""The process that keeps the local workers: `python -m aerozarr.cluster.local_workers MODULE...`.

It imports everything once, reads 'ADDRESS COUNT' from its input and forks that many workers, and
another for each that is killed. All end when the input closes, as it does if the job is killed.
Its output closes only when all are dead. Being a program of its own, it never reruns a user's
script, and has no threads that would make forking unsafe.
"""

import asyncio
import gc
import logging
import multiprocessing
import os
import sys
import threading
import time
import warnings
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import wait
from typing import Any

_FORKS = sys.platform == "linux"
_CANNOT_START = 70
_WORKER_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.admin.system-monitor.interval": "10s",
}


def main(modules: list[str]) -> None:
    os.dup(1)  # Left open here and in each fork.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.disable()
    warnings.simplefilter("ignore")
    for module in ("aerozarr.cluster.parcels", *modules):
        with suppress(Exception):  # The first task reports it.
            import_module(module)
    gc.freeze()
    gc.enable()
    if order := os.read(0, 1024).decode().split():
        _keep(order[0], int(order[1]))
    os._exit(0)


def _keep(address: str, count: int) -> None:
    context: Any = multiprocessing.get_context("fork" if _FORKS else "spawn")
    job_ended: Any = os.dup(0)
    if sys.platform == "win32":  # It can wait on a pipe of its own making only.
        job_ended, writer = context.Pipe()
        threading.Thread(target=lambda: (os.read(0, 1), writer.close()), daemon=True).start()
    workers: list[Any] = []
    while not any(worker.exitcode == _CANNOT_START for worker in workers):
        workers = [worker for worker in workers if worker.is_alive()]
        while len(workers) < count:
            workers.append(context.Process(target=_work, args=(address, job_ended)))
            workers[-1].start()
        if job_ended in wait([job_ended, *(worker.sentinel for worker in workers)]):
            break
        time.sleep(0.05)
    for worker in workers:
        worker.kill()
    for worker in workers:
        worker.join()


def _work(address: str, job_ended: Any) -> None:
    import dask
    import distributed

    def end_with_the_job() -> None:
        wait([job_ended if _FORKS else multiprocessing.parent_process().sentinel])  # type: ignore[union-attr]
        os._exit(0)

    async def serve() -> None:
        # No memory limit: there are no results to spill, and a paused worker would hang the job.
        options = {"nthreads": 1, "memory_limit": 0, "dashboard_address": "127.0.0.1:0"}
        async with distributed.Worker(address, host="127.0.0.1", **options) as worker:  # type: ignore[arg-type]
            await worker.finished()

    threading.Thread(target=end_with_the_job, daemon=True).start()
    logging.disable()
    dask.config.set(_WORKER_CONFIG)
    try:
        asyncio.run(serve())
    except Exception:
        os._exit(_CANNOT_START)
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1:])
