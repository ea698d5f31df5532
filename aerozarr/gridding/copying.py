"""A copy of a cube, with an earlier origin or laid out for series."""

import os
from functools import partial
from typing import Any

from aerozarr.core.settings import takes
from aerozarr.engine.job import Plan, Session, Step, job
from aerozarr.engine.result import Notice
from aerozarr.engine.runner import run
from aerozarr.errors import CubeError
from aerozarr.gridding.settings import CopySettings
from aerozarr.store.copying import CubeCopy, copy_block
from aerozarr.store.cube import UNFINISHED_COPY, Cube
from aerozarr.store.objects import Store
from aerozarr.store.zarr_backend import backend_at


@takes(CopySettings)
def copy_cube(cube: str | os.PathLike[str], out: str | os.PathLike[str], **settings: Any) -> str:
    """Copy a cube, ledger and all, and return where the copy is.

    `origin` makes room for earlier dates. `layout="series"` chunks the copy for reading long series
    at points, and `layout="maps"` for reading maps; otherwise shards go undecoded.
    """
    copied: Notice = run(copy_job, settings, cube=cube, out=out)
    return copied.out


@job(CopySettings)
def copy_job(options: CopySettings, session: Session) -> Plan[Notice]:
    source, target = Store.at(options.cube), Store.at(options.out)
    Cube.open(source)
    if f"{target.url}/".startswith(f"{source.url}/"):
        raise CubeError(f"{target} is within the cube itself; choose another place")
    existing = Cube.open_or_new(target)
    if existing.exists and existing.attrs.get(UNFINISHED_COPY) != str(source):
        raise CubeError(f"{target} already holds a cube; choose another place")
    with backend_at(source).held_still(options.lease):
        for name in session.open(target, unfinished=True).names:  # What an interrupted copy left.
            target.put_many(dict.fromkeys(target.keys(name)))
        old, new, token = Cube.open(source), Cube(target), session.transaction.token
        origins = {} if options.origin is None else dict.fromkeys(old.names, options.origin)
        copy = CubeCopy(old, new, origins, options.layout)
        new.attrs[UNFINISHED_COPY] = str(source)
        tasks = [partial(copy_block, block) for block in copy.blocks(token)]
        yield Step(
            "Copying",
            "blocks",
            tasks,
            len(tasks),
            reads=[source.url],
            before=copy.begin,
            breadth=0 if source.is_folder and target.is_folder and not options.layout else None,
        )
        token.check()
        copy.finish()
        del new.attrs[UNFINISHED_COPY]
        new.publish()
    return Notice(f"Copied to {target}.", str(target))
