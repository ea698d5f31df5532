"""Whether a cluster's workers can do a job, found out before anything is written."""

import os
import socket
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from typing import NamedTuple

from aerozarr.cluster.runners import Runner
from aerozarr.errors import ClusterError, CubeError, LeaseError, PluginError
from aerozarr.products import plugins
from aerozarr.products.catalog import Product
from aerozarr.store.lease import WriteToken
from aerozarr.store.objects import LocalStore

# The libraries come first, so that a missing one is named.
NEEDS = ("numba", "h5py", "pyhdf.SD", "deflate", "aerozarr.gridding.block")
_FOLDERS_TRIED = 50


class _Sights(NamedTuple):
    token: WriteToken
    folders: list[str]
    cache_marker: str | None


def check_workers(
    runner: Runner, token: WriteToken, folders: Iterable[str], cache: str | None
) -> None:
    """Raise unless each worker has our software, and sees the cube, the inputs and the cache."""
    present = sorted(filter(os.path.isdir, folders))
    sample = present[:: len(present) // _FOLDERS_TRIED + 1]
    with ExitStack() as stack:
        marker = None
        if cache:
            os.makedirs(cache := os.path.abspath(os.path.expanduser(cache)), exist_ok=True)
            marker = stack.enter_context(tempfile.NamedTemporaryFile(prefix=".", dir=cache)).name
        problems = runner.on_each_worker(_look_around, _Sights(token, sample, marker))
    for problem in filter(None, problems):
        token.check()  # A lease that is really lost is no fault of the worker.
        raise ClusterError(problem)


def _look_around(sights: _Sights) -> str | None:
    worker, store = f"a worker on {socket.gethostname()}", sights.token.store
    try:
        sights.token.check()
    except LeaseError:
        if isinstance(store, LocalStore):
            return (
                f"{worker} cannot see the folder {store}; "
                "write to object storage, or to a volume that every worker mounts at that path"
            )
        return f"{worker} finds no lease in force at {store}; check its endpoint and its clock"
    except CubeError as error:
        return f"{worker} {error}"
    for folder in sights.folders:
        if not os.path.isdir(folder):
            return f"{worker} cannot see the input folder {folder}; name the inputs by URL"
    if sights.cache_marker and not os.path.exists(sights.cache_marker):
        cache = os.path.dirname(sights.cache_marker)
        return f"{worker} cannot see the cache {cache}; leave it out, or use a shared volume"
    return None


def check_visible(runner: Runner, sources: set[str]) -> None:
    """To a worker that cannot see a folder, its chunks would all be empty."""
    if runner.remote:
        for path in filter(None, runner.on_each_worker(_first_unseen, _present(sources))):
            raise ClusterError(f"a worker cannot see {path}; use a shared store, or threads")


def _present(sources: set[str]) -> list[str]:
    return sorted(filter(os.path.exists, sources))


def _first_unseen(paths: list[str]) -> str | None:
    return next((path for path in paths if not os.path.exists(path)), None)


def check_plugins(runner: Runner, products: Iterable[Product]) -> None:
    """Raise unless each worker has the plug-ins that read some products."""
    if wanted := [(one.name, one.sensor) for one in products if one.decoder == "plugin"]:
        for problem in filter(None, runner.on_each_worker(_lacking_plugin, wanted)):
            raise ClusterError(problem)


def _lacking_plugin(wanted: list[tuple[str, str]]) -> str | None:
    try:
        for name, sensor in wanted:
            plugins.plugin(name, sensor)
    except PluginError as error:
        return f"on a worker on {socket.gethostname()}, {error}"
    return None
