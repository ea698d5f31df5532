"""Building the look-up table: a task for each model, kept on disk until all are there."""

import json
import logging
import os
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

from aerozarr.cluster.connect import connect
from aerozarr.cluster.progress import progress
from aerozarr.core.files import delivering, local_file
from aerozarr.core.settings import RunSettings, takes
from aerozarr.engine.writing import results
from aerozarr.errors import AerozarrError, InputError, SettingsError, needs_extra
from aerozarr.near_uv import table_file as near_uv_table
from aerozarr.near_uv import table_parts
from aerozarr.near_uv.science import models
from aerozarr.near_uv.table_parts import Nodes, Part
from aerozarr.version import __version__

log = logging.getLogger(__name__)

NODES = Nodes()


class TableSettings(RunSettings):
    """Everything that `az.near_uv.build_table` and `aerozarr near-uv table` take."""

    redo: bool = False


@takes(TableSettings, but=["lease"])
def build_table(out: str | os.PathLike[str], **settings: Any) -> Path:
    """Compute the look-up table with sasktran2, and write it as netCDF to `out`.

    Finished parts wait in the folder `<out>.parts`, so that a run that is stopped loses only
    those in hand. A table that is already at `out` is kept, unless `redo` is set.
    """
    options, path = TableSettings.parse(settings), local_file(out)
    if path.is_dir():
        raise SettingsError(f"out: {out} is a folder; name a file, such as near-uv-table.nc")
    if not find_spec("sasktran2"):
        raise AerozarrError(needs_extra("building a table", "near-uv"))
    digest = table_parts.digest(NODES)
    if path.exists() and not options.redo:
        with suppress(InputError):
            if near_uv_table.open_table(path).attrs["digest"] == digest:
                log.info("%s is up to date", path)
                return path
        raise SettingsError(f"out: {path} exists, and is not this table; --redo replaces it")

    folder = path.with_name(f"{path.name}.parts") / digest
    folder.mkdir(parents=True, exist_ok=True)
    _solve_missing(folder, options)
    with delivering(path) as draft:
        near_uv_table.write(_assemble(folder), draft)
    shutil.rmtree(folder)
    with suppress(OSError):
        folder.parent.rmdir()
    return path


def _solve_missing(folder: Path, options: RunSettings) -> None:
    parts = table_parts.parts(NODES)
    missing = [part for part in parts if not (folder / f"{part.name}.nc").exists()]
    if len(missing) < len(parts):
        log.info("Resuming with %d of %d parts done", len(parts) - len(missing), len(parts))
    with (
        connect(options, len(missing), needs=("sasktran2", table_parts.__name__)) as runner,
        progress("Solving", len(missing), "parts") as advance,
    ):
        for batch in results(runner, _solve, missing):
            for part, solved in batch:
                with delivering(folder / f"{part.name}.nc") as draft:
                    solved.to_netcdf(draft)
            advance(len(batch))


def _solve(part: Part) -> tuple[Part, xr.Dataset]:
    return part, table_parts.solve(part)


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
