"""A cube's sensors as files of NASA's XAERDT Level 3, one for each half hour."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import netCDF4
import numpy as np

from aerozarr.core import times
from aerozarr.core.geometry.sun import solar_zenith
from aerozarr.core.grid import SparseMap
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import WATER
from aerozarr.errors import CubeError, InputError
from aerozarr.gridding import xaerdt_layout as layout
from aerozarr.gridding.science.merge import merge_sensors
from aerozarr.gridding.xaerdt_layout import FAMILIES, GRID, SENSORS
from aerozarr.output.choosing import Groups
from aerozarr.output.exporting.describing import MADE_BY, file_attrs, for_netcdf
from aerozarr.output.exporting.netcdf import creating, put
from aerozarr.output.selection import Selection
from aerozarr.output.settings import Choice
from aerozarr.store.citations import LAND_COVER, Citations
from aerozarr.store.reader import AnySource
from aerozarr.store.schema import MERGED, PER_AOD, SIMULATED, is_sensor

_GROUPS = [sensor.lower() for sensor in SENSORS]
_MERGED = {"Mean": "aod", "STD": "aod_std", "TotalPixels": "pixel_count"}
_MERGED |= {"NumberOfSensors": "sensor_count"}


def lead(groups: Groups) -> str:
    """The group whose slots become files, in a cube that fits the layout."""
    if MERGED not in groups.attrs or not groups.attrs.keys() & set(_GROUPS):
        raise CubeError(f"{groups.label} has none of XAERDT's sensors: {', '.join(_GROUPS)}")
    resolution, step = (groups.attrs[MERGED].get(key) for key in ("resolution", "step"))
    if (resolution, step) != (GRID.resolution, layout.STEP):
        raise CubeError(
            f"XAERDT Level 3 has cells of {GRID.resolution}° and steps of {layout.STEP}, and "
            f"{groups.label} has {resolution}° and {step}; grid with the defaults, or use netCDF"
        )
    return MERGED


class Writer:
    """A cube has one quality, and so fills one of the two families of AOD fields."""

    def __init__(self, groups: Groups, choice: Choice, all_qa: AnySource | None) -> None:
        cubes = [groups] if all_qa is None else [groups, Groups(all_qa)]
        attrs = [cube.attrs[lead(cube)] for cube in cubes]
        qualities = [one["quality"] for one in attrs]
        if all_qa is not None and qualities != list(FAMILIES):
            raise CubeError("with all_qa, the cube has quality recommended and all_qa quality all")
        self.families = [f"{FAMILIES[quality]}_*" for quality in qualities]
        self._sensors = {
            FAMILIES[quality]: {
                sensor: cube.whole(sensor.lower()).inside(choice.bbox)
                for sensor in SENSORS
                if sensor.lower() in cube.attrs
            }
            for quality, cube in zip(qualities, cubes, strict=True)
        }
        used = (cube.citations[name] for cube in cubes for name in _GROUPS if name in cube.attrs)
        self._attrs = Citations.of_all([*used, Citations(frozenset([LAND_COVER]))]).attrs
        self._attrs |= {"simulated": SIMULATED} if any("simulated" in one for one in attrs) else {}
        self.warnings = list(dict.fromkeys(text for cube in cubes for text in _differences(cube)))
        if all_qa is None:
            self.warnings.append(
                f"only the fields {self.families[0]} have values, as a cube has one quality; "
                "all_qa takes a second cube for both"
            )

    def write(
        self, slots: Selection, _names: list[str], folder: Path, advance: Callable[[int], None]
    ) -> list[Path]:
        earlier = _earlier_files(folder, slots)
        paths = []
        for place in slots.places:
            start, end = slots.bounds[place].tolist()
            name = layout.slot_name(start)
            paths.append(folder / f"{name}{times.instant(time.time()):%Y%j%H%M%S}.nc")
            with creating(paths[-1]) as file:
                self._describe(file, slots.at(place), paths[-1].name)
                self._fill(file, start, end)
            for old in set(earlier.get(name, ())) - {paths[-1]}:
                old.unlink()
            advance(1)
        return paths

    def _describe(self, file: netCDF4.Dataset, slot: Selection, name: str) -> None:
        start, end = slot.bounds[slot.places[0]].tolist()
        attrs = {
            k: v for k, v in file_attrs(slot).items() if not k.startswith(("merge", "quality"))
        }
        own = {
            "title": f"AOD gridded by aerozarr, in the layout of {layout.PRODUCT}",
            "comment": "This is not NASA's product, though it has the same layout.",
            "ShortName": layout.PRODUCT,
            "GranuleID": name,
            "ProcessingLevel": "Level 3",
        }
        file.setncatts(for_netcdf(attrs | own | self._attrs | layout.range_attrs(start, end)))
        layout.lay_out(file, start)

    def _fill(self, file: netCDF4.Dataset, start: int, end: int) -> None:
        put(file["Land_Sea_Mask"], 0, region_map().codes != WATER)
        put(
            file["Solar_Zenith_Angle"],
            0,
            solar_zenith(start, *np.meshgrid(GRID.lat, GRID.lon, indexing="ij")),
        )
        for family, sensors in self._sensors.items():
            maps = {}
            for sensor, whole in sensors.items():
                if not (slot := whole.between(start, end)).places.size:
                    continue
                values = {name: _on_globe(slot, name) for name in layout.STATISTICS.values()}
                for statistic, name in layout.STATISTICS.items():
                    put(file[f"{family}_{sensor}_{statistic}"], 0, values[name])
                for angle, name in layout.ANGLES.items():  # Those of all quality come last.
                    put(file[f"{angle}_{sensor}"], 0, _on_globe(slot, name))
                filled, place = np.isfinite(values["aod"]), SENSORS.index(sensor)
                put(file[f"{family}_LEOGEO_SensorWeighting"], place, filled)
                aod = np.rint(values["aod"][filled] * PER_AOD).astype(np.int16)
                counts = values["aod_count"][filled].astype(np.uint32)
                cells = np.flatnonzero(filled).astype(np.int32)
                maps[1 << place] = SparseMap(cells, {"aod": aod, "aod_count": counts})
            _put_merged(file, family, maps)


def _put_merged(file: netCDF4.Dataset, family: str, maps: dict[int, SparseMap]) -> None:
    """NASA's merge is the plain mean of these sensors, whatever the cube's own is."""
    merged = merge_sensors(GRID, maps)
    for statistic, name in _MERGED.items():
        is_aod = name.startswith("aod")
        values = np.full(GRID.size, np.nan if is_aod else 0.0)
        values[merged.cells] = np.rint(merged.values[name]) / (PER_AOD if is_aod else 1)
        put(file[f"{family}_LEOGEO_{statistic}"], 0, values.reshape(GRID.shape))


def _on_globe(slot: Selection, name: str) -> np.ndarray:
    part, window = slot.read(name)[0], slot.window
    if part.shape == GRID.shape and window.lon[0] == GRID.lon[0]:
        return part
    rows = np.floor((window.lat + 90) / GRID.resolution).astype(int)
    columns = np.floor((window.lon + 180) / GRID.resolution).astype(int) % GRID.columns
    globe = np.full(GRID.shape, 0 if name == "aod_count" else np.nan)
    globe[np.ix_(rows, columns)] = part
    return globe


def _differences(cube: Groups) -> Iterator[str]:
    merged = cube.attrs[MERGED]
    if others := [n for n, attrs in cube.attrs.items() if is_sensor(n, attrs) and n not in _GROUPS]:
        yield f"left out {', '.join(others)}, for which the layout has no place"
    if merged["method"] != "center":
        yield f"the cube's method is {merged['method']}, and NASA's is center"
    if merged.get("merge", "mean") != "mean":
        yield "LEOGEO is the plain mean of the sensors, and not the cube's weighted merge"


def _earlier_files(folder: Path, slots: Selection) -> dict[str, list[Path]]:
    """Our own files for these slots, which a script would count twice. Others' are in the way."""
    wanted = {layout.slot_name(start) for start in slots.bounds[slots.places, 0]}
    found: dict[str, list[Path]] = {}
    for path in folder.glob(f"{layout.PRODUCT}.A*.nc"):
        if (name := path.name[: len(layout.slot_name(0))]) not in wanted:
            continue
        try:
            with netCDF4.Dataset(path) as file:
                ours = MADE_BY in str(getattr(file, "history", ""))
        except OSError:
            ours = False
        if not ours:
            raise InputError(f"{path} is in the way and is not aerozarr's; use another folder")
        found.setdefault(name, []).append(path)
    return found
