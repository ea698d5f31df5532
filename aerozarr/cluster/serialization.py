"""Tasks as they travel: bytes that a scheduler passes on unread, and that unpickling carries out.

A scheduler thus needs no aerozarr, and a worker compares versions before it reads the task. Other
releases rely on the name and the arguments of `perform`.
"""

import pickle
import socket
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any

from distributed.protocol.pickle import dumps

from aerozarr.cluster.allocator import reusing_freed_memory
from aerozarr.cluster.runners import Failure
from aerozarr.errors import AerozarrError, ClusterError, cause_of, redact
from aerozarr.version import __version__

SAME_SOFTWARE = "run the job and its workers from one image or environment"


class _Performance(tuple[Any, ...]):
    def __reduce__(self) -> tuple[Any, ...]:
        return perform, tuple(self)


def wrap(function: Callable[[Any], Any], task: Any, needs: tuple[str, ...]) -> bytes:
    """Bytes for which `pickle.loads` gives `function(task)`, or a Failure."""
    return pickle.dumps(_Performance((__version__, needs, dumps((function, task)))))


def perform(version: str, needs: tuple[str, ...], call: bytes) -> Any:
    if version != __version__:
        return _unfit(f"has aerozarr {__version__}, and this job has {version}")
    for module in needs:
        try:
            import_module(module)
        except Exception as error:  # A broken binary library can raise anything.
            return _unfit(f"cannot import {module} ({cause_of(error)})")
    try:
        function, task = pickle.loads(call)
        with reusing_freed_memory():
            return function(task)
    except Exception as error:  # Dask would log it, with any secret that its causes hold.
        return Failure(_portable(error))


perform.__module__ = "aerozarr.cluster.parcels"  # Where workers of every release have it.


def _unfit(difference: str) -> Failure:
    worker = socket.gethostname()
    return Failure(ClusterError(f"a worker on {worker} {difference}; {SAME_SOFTWARE}"))


def _portable(error: Exception) -> Exception:
    """An error that survives pickling, with the worker's traceback if it is a surprise."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {cause_of(error)}")
    if not isinstance(error, AerozarrError):
        copy.add_note(redact("On the worker:\n" + "".join(traceback.format_exception(error))))
    return copy
