"""`az.export`: choose the part and the format, write it, and say what was written."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from aerozarr.cluster.progress import progress
from aerozarr.core.display import counted
from aerozarr.core.files import local_file
from aerozarr.core.settings import takes
from aerozarr.engine.job import Session, job
from aerozarr.engine.result import Result
from aerozarr.engine.runner import run
from aerozarr.errors import SettingsError
from aerozarr.output.choosing import Groups
from aerozarr.output.exporting import geotiff, netcdf, points
from aerozarr.output.selection import Selection
from aerozarr.output.settings import ExportSettings
from aerozarr.store.reader import AnySource

_SUFFIXES = {
    ".nc": "netcdf",
    ".nc4": "netcdf",
    ".tif": "geotiff",
    ".tiff": "geotiff",
    ".csv": "csv",
}
# A method's own product layout lives with that method. Its module has `lead` and `Writer`.
_PRODUCT_LAYOUTS = {"xaerdt": "aerozarr.gridding.xaerdt"}
_NOT_FOR = {
    "netcdf": ("point", "all_qa"),
    "geotiff": ("point", "all_qa"),
    "csv": ("bbox", "all_qa"),
    "xaerdt": ("point", "group", "variable"),
}


@dataclass(repr=False)
class ExportSummary(Result):
    """The outcome of `az.export`. `periods` counts the slots, days or months that were written."""

    files: list[str]
    format: str
    group: str
    variables: list[str]
    periods: int
    period: str

    def _lines(self) -> list[str]:
        first, count = self.files[0], len(self.files)
        where = " and ".join(self.files) if count < 3 else f"{count:,} files from {first} on"
        return [
            f"Wrote {where} in {self.seconds:.1f} s." + " The data are simulated." * self.simulated,
            f"  group     {self.group}",
            f"  period    {self.period} ({counted(self.periods, 'period')} with data)",
            f"  variables {', '.join(self.variables)}",
        ]


@takes(ExportSettings)
def export(cube: AnySource, out: str | os.PathLike[str], **settings: Any) -> ExportSummary:
    """Write part of a cube as CF netCDF, Cloud Optimized GeoTIFF, CSV, or XAERDT Level 3.

    This is `aerozarr export`. The settings are format ("netcdf", "geotiff", "csv" or "xaerdt"; by
    default as `out` ends), group, variable, time or start and end, bbox, point (for CSV: a pair
    (lat, lon), several, a mapping of names, a table or a file) and all_qa (for XAERDT).
    Only periods with data are written, and a file appears only once it is whole.
    """
    return run(export_job, settings, cube=cube, out=out)


@job(ExportSettings)
def export_job(options: ExportSettings, _: Session) -> ExportSummary:
    path = local_file(options.out)
    kind = _format(options, path)
    groups = Groups(options.cube)
    product = import_module(_PRODUCT_LAYOUTS[kind]) if kind in _PRODUCT_LAYOUTS else None
    selection = groups.choose(product.lead(groups) if product else options.group, options)
    names = list(dict.fromkeys(map(selection.variable, options.variable)))
    warnings, dirty = list[str](), selection.dirty.size
    write: Callable[[Selection, list[str], Path, Callable[[int], None]], list[Path]]
    if kind == "geotiff":
        names = names or selection.variables[:1]
        selection, write = geotiff.periods(selection, names[0], path, options), geotiff.write
    elif kind == "csv":
        writer = points.Writer(selection, options.point)
        write, warnings = writer.write, writer.warnings
    elif product:
        layout = product.Writer(groups, options, options.all_qa)
        write, warnings, names = layout.write, layout.warnings, layout.families
    else:
        write = netcdf.write
    names, count = names or selection.variables, len(selection.places)
    with progress("Exporting", count, f"{selection.unit}s") as advance:
        files = write(selection, names, path, advance)
    if dirty:
        warnings.append(
            f"left out {counted(dirty, f'dirty {selection.unit}')}; see `aerozarr status`"
        )
    return ExportSummary(
        [str(file) for file in files],
        kind,
        "the sensors and their merge" if product else selection.name,
        names,
        count,
        selection.period,
        simulated=selection.simulated,
        warnings=warnings,
    )


def _format(options: ExportSettings, path: Path) -> str:
    named = _SUFFIXES.get(path.suffix.lower())
    if not (kind := options.format or named):
        raise SettingsError(f"out: end {path} in .nc, .tif or .csv, or give the format")
    if named not in (None, kind):
        needs = "a folder" if kind == "xaerdt" else "another ending"
        raise SettingsError(f"out: {path} is named as {named}, and {kind} needs {needs}")
    for name in filter(options.given, _NOT_FOR[kind]):
        raise SettingsError(f"{name} has no effect on the format {kind}")
    if kind == "csv" and options.point is None:
        raise SettingsError("a CSV file holds points; give one, as in --point 38.99,-76.84")
    if kind != "geotiff" and "{time}" in str(path):
        raise SettingsError(f"out: {{time}} is for GeoTIFF; {kind} needs a plain name")
    if kind != "xaerdt" and path.is_dir():
        raise SettingsError(f"out: {path} is a folder; name a file")
    return kind
