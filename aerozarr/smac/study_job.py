"""The SMAC study, from its pipeline to its report."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from aerozarr.analysis.ground import Aeronet
from aerozarr.core.files import delivering, report_folder
from aerozarr.core.settings import takes
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.runner import run
from aerozarr.output.page import write_csv
from aerozarr.smac import studying
from aerozarr.smac.reporting.result import Study
from aerozarr.smac.reporting.sections import page
from aerozarr.smac.settings import StudySettings
from aerozarr.smac.tables import COLUMNS
from aerozarr.store.reader import AnyCube


@takes(StudySettings)
def study(
    cube: AnyCube | Sequence[AnyCube] | None = None,
    aeronet: Aeronet | None = None,
    out: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Study:
    """Measure what the choice of AOD does to surface reflectance. This is `aerozarr smac study`.

    It is section 4 of Jääskeläinen et al. (2017) and section 6 of their 2016 paper, for the daily
    AOD groups of one cube or several, AERONET (what `az.read_aeronet` takes or returns) and a
    constant. The folder `out` gets report.html, the tables as CSV, and maps.nc. `vis` or `nir` must
    give coefficients.
    """
    return run(study_job, settings, cube=cube, aeronet=aeronet, out=out)


@job(StudySettings)
def study_job(options: StudySettings, _: Session) -> Plan[Study]:
    cube = options.cube
    cubes: Any = cube if isinstance(cube, list | tuple) else [] if cube is None else [cube]
    folder = None if options.out is None else report_folder(options.out)
    found = yield from studying.measure(cubes, options.aeronet, options)
    if folder:
        _write(found, folder)
    return found


def _write(found: Study, folder: Path) -> None:
    for name in COLUMNS:
        write_csv(getattr(found, name), folder / f"{name}.csv")
    if found.maps is None:
        (folder / "maps.nc").unlink(missing_ok=True)  # An earlier run's would pass for this one's.
    else:
        with delivering(folder / "maps.nc") as draft:
            found.maps.to_netcdf(draft, encoding={name: {"zlib": True} for name in found.maps})
    found.report = folder / "report.html"
    page(found).write(found.report)
