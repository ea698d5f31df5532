"""A copy of a cube, with an earlier origin or laid out for series."""

import os
from contextlib import ExitStack
from typing import Any

from aerozarr.cluster.progress import progress
from aerozarr.core.settings import RunSettings, Start, takes
from aerozarr.engine.writing import results, writing
from aerozarr.errors import CubeError, LeaseError
from aerozarr.store.copying import CubeCopy, copy_block
from aerozarr.store.cube import UNFINISHED_COPY, Cube
from aerozarr.store.layout import Layout
from aerozarr.store.lease import Lease, read_claims
from aerozarr.store.objects import Store


class CopySettings(RunSettings):
    origin: Start | None = None
    layout: Layout | None = None


@takes(CopySettings)
def copy_cube(cube: str | os.PathLike[str], out: str | os.PathLike[str], **settings: Any) -> str:
    """Copy a cube, ledger and all, and return where the copy is.

    `origin` makes room for earlier dates. `layout="series"` chunks the copy for reading long series
    at points, and `layout="maps"` for reading maps; otherwise shards go undecoded.
    """
    options, source, target = CopySettings.parse(settings), Store.at(cube), Store.at(out)
    Cube.open(source)
    if f"{target.url}/".startswith(f"{source.url}/"):
        raise CubeError(f"{target} is within the cube itself; choose another place")
    existing = Cube.open_or_new(target)
    if existing.exists and existing.attrs.get(UNFINISHED_COPY) != str(source):
        raise CubeError(f"{target} already holds a cube; choose another place")
    with ExitStack() as stack:
        _hold_still(source, options, stack)
        session = stack.enter_context(writing(target, options, resuming_copy=True))
        for name in session.cube.names:  # What an interrupted copy left.
            target.put_many(dict.fromkeys(target.keys(name)))
        old, new = Cube.open(source), Cube(target)
        origins = {} if options.origin is None else dict.fromkeys(old.names, options.origin)
        job = CubeCopy(old, new, origins, options.layout)
        new.attrs[UNFINISHED_COPY] = str(source)
        tasks = list(job.blocks(session.lease.token))
        in_memory = source.url.startswith("memory://")
        busy = len(tasks) if options.layout or "://" in source.url + target.url else 0
        with (
            session.workers(busy, shared_memory=in_memory) as runner,
            progress("Copying", len(tasks), "blocks") as advance,
        ):
            job.begin()
            for batch in results(runner, copy_block, tasks):
                advance(len(batch))
        session.lease.token.check()
        job.finish()
        del new.attrs[UNFINISHED_COPY]
        new.publish()
    return str(target)


def _hold_still(source: Store, options: RunSettings, stack: ExitStack) -> None:
    """Keep writers off the source. One that we may not write can only be checked for them."""
    try:
        stack.enter_context(Lease(source, options.lease))
    except LeaseError:
        raise
    except CubeError:
        for claim in read_claims(source):
            if not claim.is_over:
                raise LeaseError(f"{source} is being written by {claim.describe()}") from None
