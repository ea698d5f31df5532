"""Building the look-up table: a task for each model, kept on disk until all are there."""

import json
import logging
import os
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

from aerozarr.core.files import delivering, local_file
from aerozarr.core.settings import takes
from aerozarr.engine.job import Plan, Session, Step, job
from aerozarr.engine.result import Notice
from aerozarr.engine.runner import run
from aerozarr.engine.staleness import Fingerprint, is_stale
from aerozarr.errors import AerozarrError, InputError, SettingsError, needs_extra
from aerozarr.near_uv import table_file as near_uv_table
from aerozarr.near_uv import table_parts
from aerozarr.near_uv.science import models
from aerozarr.near_uv.settings import TableSettings
from aerozarr.near_uv.table_parts import Nodes, Part
from aerozarr.version import __version__

log = logging.getLogger(__name__)

NODES = Nodes()


@takes(TableSettings)
def build_table(out: str | os.PathLike[str], **settings: Any) -> Path:
    """Compute the look-up table with sasktran2, and write it as netCDF to `out`.

    Finished parts wait in the folder `<out>.parts`, so that a run that is stopped loses only
    those in hand. A table that is already at `out` is kept, unless `redo` is set.
    """
    return Path(run(table_job, settings, out=out).out)


@job(TableSettings)
def table_job(options: TableSettings, _: Session) -> Plan[Notice]:
    path = local_file(out := options.out)
    if path.is_dir():
        raise SettingsError(f"out: {out} is a folder; name a file, such as near-uv-table.nc")
    if not find_spec("sasktran2"):
        raise AerozarrError(needs_extra("building a table", "near-uv"))
    digest = table_parts.digest(NODES)
    if path.exists() and not options.redo:
        with suppress(InputError):
            stored = near_uv_table.open_table(path).attrs["digest"]
            if not is_stale(Fingerprint(settings=stored), Fingerprint(settings=digest)):
                log.info("%s is up to date", path)
                return _notice(path)
        raise SettingsError(f"out: {path} exists, and is not this table; --redo replaces it")

    folder = path.with_name(f"{path.name}.parts") / digest
    folder.mkdir(parents=True, exist_ok=True)
    yield _solving(folder)
    with delivering(path) as draft:
        near_uv_table.write(_assemble(folder), draft)
    shutil.rmtree(folder)
    with suppress(OSError):
        folder.parent.rmdir()
    return _notice(path)


def _notice(path: Path) -> Notice:
    return Notice(f"The table is in {path} ({path.stat().st_size / 1e6:.1f} MB).", str(path))


def _solving(folder: Path) -> Step:
    parts = table_parts.parts(NODES)
    missing = [part for part in parts if not (folder / f"{part.name}.nc").exists()]
    if len(missing) < len(parts):
        log.info("Resuming with %d of %d parts done", len(parts) - len(missing), len(parts))

    def keep(task: "partial[xr.Dataset]", solved: xr.Dataset) -> None:
        with delivering(folder / f"{task.args[0].name}.nc") as draft:
            solved.to_netcdf(draft)

    tasks = [partial(table_parts.solve, part) for part in missing]
    return Step(
        "Solving", "parts", tasks, len(tasks), keep, needs=("sasktran2", table_parts.__name__)
    )


def _assemble(folder: Path) -> xr.Dataset:
    def load(part: Part) -> xr.Dataset:
        return xr.load_dataset(folder / f"{part.name}.nc")

    air, *others = table_parts.parts(NODES)
    by_type = [[load(part) for part in others if part.kind == kind] for kind in models.TYPES]
    table = xr.concat([xr.concat(some, "absorption") for some in by_type], "type").merge(load(air))
    table = table.assign_coords(
        {name: [float(node) for node in nodes] for name, nodes in NODES._asdict().items()}
    ).assign_coords(
        type=[kind.name.lower() for kind in models.TYPES],
        channel=list(models.CHANNELS),
        wavelength=list(models.WAVELENGTHS),
    )
    return table.assign_attrs(
        history=f"{datetime.now(UTC):%Y-%m-%d} aerozarr {__version__}: aerozarr near-uv table",
        recipe=json.dumps(table_parts.recipe(NODES)),
        digest=folder.name,
    )
