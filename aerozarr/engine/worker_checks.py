"""Whether a cluster's workers can do a job, found out before anything is written."""

import os
import socket
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from typing import NamedTuple

from aerozarr.cluster.runners import Runner
from aerozarr.errors import ClusterError, CubeError, LeaseError
from aerozarr.store.lease import WriteToken

_PLACES_TRIED = 50


class _Sights(NamedTuple):
    token: WriteToken | None
    places: list[str]
    cache_marker: str | None


def check_workers(
    runner: Runner, token: WriteToken | None, places: Iterable[str], cache: str | None
) -> None:
    """Raise unless each worker has our software, and sees the cube, the inputs and the cache."""
    present = _present(places)
    sample = present[:: len(present) // _PLACES_TRIED + 1]
    with ExitStack() as stack:
        marker = None
        if cache:
            os.makedirs(cache := os.path.abspath(os.path.expanduser(cache)), exist_ok=True)
            marker = stack.enter_context(tempfile.NamedTemporaryFile(prefix=".", dir=cache)).name
        problems = runner.on_each_worker(_look_around, _Sights(token, sample, marker))
    for problem in filter(None, problems):
        if token:
            token.check()  # A lease that is really lost is no fault of the worker.
        raise ClusterError(problem)


def _present(places: Iterable[str]) -> list[str]:
    return sorted(filter(os.path.exists, places))


def _look_around(sights: _Sights) -> str | None:
    worker = f"a worker on {socket.gethostname()}"
    if sights.token and (problem := _cannot_write(sights.token)):
        return f"{worker} {problem}"
    for place in sights.places:  # To a worker that cannot see a cube, its chunks would be empty.
        if not os.path.exists(place):
            if sights.token:
                return f"{worker} cannot see the input folder {place}; name the inputs by URL"
            return f"a worker cannot see {place}; use a shared store, or threads"
    if sights.cache_marker and not os.path.exists(sights.cache_marker):
        cache = os.path.dirname(sights.cache_marker)
        return f"{worker} cannot see the cache {cache}; leave it out, or use a shared volume"
    return None


def _cannot_write(token: WriteToken) -> str | None:
    try:
        token.check()
    except LeaseError:
        if token.store.is_folder:
            return (
                f"cannot see the folder {token.store}; "
                "write to object storage, or to a volume that every worker mounts at that path"
            )
        return f"finds no lease in force at {token.store}; check its endpoint and its clock"
    except CubeError as error:
        return str(error)
    return None
