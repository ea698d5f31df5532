"""The demo: simulate the paper's six sensors, grid them, draw the result and validate it."""

import logging
import os
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from aerozarr.analysis.reporting.result import Validation
from aerozarr.analysis.validation import validate
from aerozarr.commands.settings import DemoSettings
from aerozarr.core.files import delivering
from aerozarr.engine.job import Session, job
from aerozarr.engine.result import Result
from aerozarr.errors import CubeError, InputError
from aerozarr.gridding.aggregating import aggregate
from aerozarr.gridding.job import build
from aerozarr.gridding.summary import BuildSummary
from aerozarr.output import plotting
from aerozarr.simulate.aeronet import scattered_sites, simulate_aeronet
from aerozarr.simulate.archive import simulate
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.status import status

log = logging.getLogger(__name__)

# From noon over the Americas to morning over East Asia, so that all three disks see daylight.
DAY, FIRST_HOUR, HOURS = "2020-09-12", 18, 6
COARSEN = 3
# Sun photometers by box: thinly everywhere, and more under the plume and the two hazes.
_SITES = {
    (100, -45, -45, 55): 150,
    (-160, 28, -118, 45): 70,
    (-70, -18, -48, -3): 40,
    (115, 25, 135, 40): 40,
}
_PACIFIC = (90, -60, 355, 72)
_MIN_PAIRS = 50
_SIGNATURE = "aerozarr demo, from simulated data"
_SENSOR_TITLES = {
    "modis_terra": "MODIS Terra",
    "modis_aqua": "MODIS Aqua",
    "viirs_snpp": "VIIRS SNPP",
    "ahi_h08": "AHI Himawari-8",
    "abi_g17": "ABI GOES-17",
    "abi_g16": "ABI GOES-16",
}


@dataclass(repr=False)
class Demo(Result):
    """What the demo made. As text, it says what to try next."""

    granules: Path
    cube: Path
    picture: Path
    gridded: BuildSummary
    validated: Validation

    @property
    def exit_status(self) -> int:
        return self.gridded.exit_status

    def _data(self) -> dict[str, Any]:
        paths = {name: str(getattr(self, name)) for name in ("granules", "cube", "picture")}
        return paths | {"grid": self.gridded.to_dict(), "validate": self.validated.to_dict()}

    def __repr__(self) -> str:
        cube, granules, region = (
            shlex.quote(str(path))
            for path in (self.cube, self.granules, self.cube.with_name("plume.zarr"))
        )
        return f"""{self.gridded}

The merged map is {self.picture}

Against simulated AERONET sites:
{self.validated}

Try next:
  aerozarr status {cube}
  aerozarr plot {cube} --kind sensors
  aerozarr grid {granules} --out {region} --bbox 170 15 -110 55 --step 1h
  aerozarr products      # the real files that `aerozarr grid` reads in the same way

Or in Python:
  import xarray as xr
  merged = xr.open_zarr({str(self.cube)!r}, group="merged")
  merged.aod.sel(time="{DAY} 21:00").plot()"""


@job(DemoSettings)
def demo_job(options: DemoSettings, _: Session) -> Demo:
    return run_demo(options.out)


def run_demo(out: str | os.PathLike[str]) -> Demo:
    """Make the granules, the cube, the map and the report in a folder. Gridding done is kept."""
    folder = Path(out).expanduser()
    granules, cube, picture = (folder / n for n in ("simulated-granules", "cube.zarr", "map.png"))
    if "://" in os.fspath(out) or (folder.exists() and not folder.is_dir()):
        raise InputError(f"{out} is not a local folder; choose another with --out")
    report = folder / "validation"
    owners = {cube: _is_demo_cube, picture: _is_demo_picture, report: _is_demo_report}
    for path, is_ours in owners.items():
        if os.path.lexists(path) and not (granules.is_dir() and is_ours(path)):
            raise InputError(f"{path} is not the demo's; choose another folder with --out")

    log.info("Simulating %d hours of six sensors in %s", HOURS, granules)
    files = simulate(granules, f"{DAY} {FIRST_HOUR}:00", HOURS, coarsen=COARSEN)
    log.info("Gridding and merging %d granules (the first run also compiles)", len(files))
    gridded = build(files, cube, cluster="threads")
    log.info("Averaging the day, and drawing it")
    aggregate(cube, cluster="threads")
    figure = _figure(cube)
    with delivering(picture) as draft:
        signed = {"Software": _SIGNATURE}
        figure.savefig(draft, format="png", dpi=120, bbox_inches="tight", metadata=signed)
    log.info("Validating against simulated AERONET sites")
    places = (at for box, count in _SITES.items() for at in scattered_sites(count, box).values())
    sites = {f"Simulated_{number:03}": at for number, at in enumerate(places, 1)}
    ground = simulate_aeronet(folder / "simulated-aeronet", f"{DAY} {FIRST_HOUR}:00", HOURS, sites)
    validated = validate(cube, ground, report, min_pairs=_MIN_PAIRS, cluster="threads")
    return Demo(granules, cube, picture, gridded, validated, simulated=True)


def _is_demo_cube(path: Path) -> bool:
    """A cube is marked as simulated with its first data, so an interrupted one may not be yet."""
    try:
        cube = Cube.open_or_new(Store.at(path))
    except CubeError:
        return False
    if not cube.exists or "simulated" in cube.attrs:
        return True
    return bool(cube.sensors) and not any(s.granules for s in status(path).sensors.values())


def _is_demo_picture(path: Path) -> bool:
    try:
        with Image.open(path) as image:
            return image.info.get("Software") == _SIGNATURE
    except OSError:
        return False


def _is_demo_report(path: Path) -> bool:
    """Its first file names the demo's sites. An interrupted one may have no file yet."""
    pairs = path / "pairs.csv"
    if pairs.is_file():
        return b"\nSimulated_" in pairs.read_bytes()[:1000]
    return path.is_dir() and not any(path.glob("[!.]*"))


def _figure(cube: Path) -> Figure:
    """The merged mean above each sensor's own, centered on the Pacific."""
    figure = Figure(figsize=(10.6, 8.1), layout="constrained")
    names: list[Any] = list(_SENSOR_TITLES)
    axes = figure.subplot_mosaic([["merged"] * 3, names[:3], names[3:]], height_ratios=[3.1, 1, 1])
    for name, ax in axes.items():
        group, is_merged = f"daily/{name}", name == "merged"
        plotting.map(
            cube, group=group, time=DAY, bbox=_PACIFIC, vmax=1.5, colorbar=is_merged, ax=ax
        )
        if not is_merged:
            ax.set(xticks=[], yticks=[])
            ax.set_title(_SENSOR_TITLES[name], fontsize="medium")
    period = f"{DAY}, {FIRST_HOUR}:00 to {FIRST_HOUR + HOURS}:00 UTC"
    axes["merged"].set_title(f"Six sensors merged: mean of {period} (grey: no retrieval)")
    return figure
