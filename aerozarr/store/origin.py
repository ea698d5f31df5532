"""Room before a local cube's first slot: a copy is built beside it, and the two are swapped."""

import ctypes
import os
import shlex
import shutil
from collections.abc import Iterable, Mapping

from aerozarr.core import times
from aerozarr.errors import CubeError, cause_of
from aerozarr.store.copying import CubeCopy, copy_block, transfer
from aerozarr.store.cube import METADATA, Cube
from aerozarr.store.lease import Lease
from aerozarr.store.objects import LocalStore, Store
from aerozarr.store.specs import GroupSpec

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def earlier_origins(cube: Cube, specs: Iterable[GroupSpec]) -> dict[str, int]:
    """The stored groups that have to begin sooner, and when. Refused where they cannot."""
    origins = {}
    for spec in (spec for spec in specs if spec.path in cube.documents):
        stored = cube.group(spec.path).axis
        if spec.axis.first >= stored.first:
            continue
        if not cube.store.is_folder:
            which = f"{spec.path} of " * ("/" in spec.path)
            start = times.spell(stored.origin)
            raise CubeError(
                f"{which}{cube.store} starts {f'on {start[:10]}' if which else f'at {start}'} and "
                f"cannot grow backwards on object storage; {_advice(cube.store, spec.axis.origin)}"
            )
        origins[spec.path] = spec.axis.origin
    return origins


def _advice(store: Store, origin: int) -> str:
    command = f"aerozarr copy {shlex.quote(str(store))} --out NEW --origin {times.iso(origin)}"
    return f"make room with `{command}`, then write to NEW"


def move_origin(cube: Cube, lease: Lease, origins: Mapping[str, int]) -> Cube:
    """Give groups and those that follow them earlier origins. Hard links make this take no room."""
    origin = min(origins.values())
    origins = {
        one: time for name, time in origins.items() for one in (name, *cube.dependents_of([name]))
    }
    store, staging = cube.store, LocalStore(_beside(cube.store, "new"))
    shutil.rmtree(staging.url, ignore_errors=True)
    try:
        job = CubeCopy(cube, Cube(staging), origins, None)
        job.begin()
        for task in job.blocks(lease.token._replace(store=staging, leased=store)):
            copy_block(task)
        job.finish()
        with lease.renewing:
            lease.token.check()
            for key in _other_objects(cube):
                transfer(store, key, staging, key)
            _swap(store, staging)
    except OSError as error:
        raise CubeError(
            f"cannot move the start of {store} ({cause_of(error)}); {_advice(store, origin)}"
        ) from error
    finally:
        undo_half_swap(store)
        shutil.rmtree(staging.url, ignore_errors=True)
    return Cube.open(store)


def undo_half_swap(store: Store) -> None:
    """Bring back a cube that a kill left set aside, on a system that cannot swap in one step."""
    aside = _beside(store, "old")
    if store.is_folder and not os.path.exists(store.url) and os.path.isdir(aside):
        os.rename(aside, store.url)


def _beside(store: Store, role: str) -> str:
    folder, name = os.path.split(store.url)
    return os.path.join(folder, f".{name}.aerozarr-{role}")


def _other_objects(cube: Cube) -> list[str]:
    """The lease, and whatever a user keeps in the cube's folder."""
    ours = {METADATA, *(name.partition("/")[0] for name in cube.names)}
    keys = []
    for name in set(cube.store.names()) - ours:
        is_file = os.path.isfile(os.path.join(cube.store.url, name))
        keys += [name] if is_file else cube.store.keys(name)
    return keys


def _swap(store: Store, staging: Store) -> None:
    shutil.copymode(store.url, staging.url)
    exchange = getattr(ctypes.CDLL(None), "renameat2", None) if os.name == "posix" else None
    old, new = os.fsencode(store.url), os.fsencode(staging.url)
    if exchange and exchange(_AT_FDCWD, old, _AT_FDCWD, new, _RENAME_EXCHANGE) == 0:
        return
    aside = _beside(store, "old")
    shutil.rmtree(aside, ignore_errors=True)
    os.rename(store.url, aside)
    os.rename(staging.url, store.url)
    shutil.rmtree(aside, ignore_errors=True)
