"""The settings of `smac correct` and `smac study`."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from aerozarr.analysis.settings import REPORT_FOLDER, AeronetSettings, Channels
from aerozarr.core.options import Argument, Option
from aerozarr.core.settings import (
    Names,
    PathText,
    Period,
    RegionsFile,
    RunSettings,
    out_option,
)

# The name of a variable in the scene, or one number for all of it.
Given = str | float | None


def _listed(value: Any) -> Any:
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _fallback(value: object) -> float | None:
    try:
        aod = float(str(value))
    except ValueError:
        aod = -1.0
    if aod < 0 or aod > 5:
        raise ValueError(f"{value!r} is neither nan nor an AOD from 0 to 5")
    return aod if aod >= 0 else None


def _clock(text: str) -> str:
    match = re.fullmatch(r"(\d\d?):([0-5]\d)", text.strip())
    if not match or int(match[1]) > 23:
        raise ValueError(f"{text!r} is not a time of day; write it as 13:45")
    return f"{int(match[1]):02}:{match[2]}"


_SCENE = "In the scene: a variable's name or one value (default: found by name)"
_WHAT, _OPEN = "What is compared", "Left open by the papers"
_BAND = "a file, a URL, or a name such as 'NOAA-18 VIS continental'"
_Cache = Annotated[PathText | None, Option("Keep fetched coefficients here", "DIR", path="file")]


def _in_scene(text: str) -> Option:
    return Option(text, "NAME", _SCENE)


class CorrectSettings(RunSettings):
    """Write a scene's surface reflectance, with AOD from a cube."""

    scene: Annotated[
        Any,
        Argument(
            "A netCDF file or Zarr store: a swath or a grid", "SCENE", required=True, path="file"
        ),
    ] = None
    cube: Annotated[
        Any, Option("The cube in which to look up AOD", "CUBE", required=True, path="file")
    ] = None
    coefficients: Annotated[
        tuple[Any, ...],
        BeforeValidator(_listed),
        Option(
            f"For each reflectance, {_BAND}",
            "BAND",
            required=True,
            repeatable=True,
            path="if it exists",
        ),
    ] = ()
    out: Annotated[Any, out_option("The result, ending in .nc or .zarr", "FILE")] = None
    group: Annotated[
        str | None, Option("The cube's group", "NAME", default="daily/index_aod, or else merged")
    ] = None
    missing_aod: Annotated[
        float | None,
        BeforeValidator(_fallback),
        Option("Where the cube has none: nan (default), or an AOD such as 0.1", "AOD"),
    ] = None
    reflectance: Annotated[
        Names,
        Option("TOA reflectance, already divided by cos(sza)", "NAME", _SCENE, repeatable=True),
    ] = ()
    sza: Annotated[Given, _in_scene("Solar zenith, degrees")] = None
    saa: Annotated[Given, _in_scene("Solar azimuth, seen from the pixel")] = None
    vza: Annotated[Given, _in_scene("View zenith")] = None
    vaa: Annotated[Given, _in_scene("View azimuth, seen from the pixel")] = None
    pressure: Annotated[
        Given, _in_scene("Surface pressure, hPa (else from elevation, or 1013)")
    ] = None
    elevation: Annotated[Given, _in_scene("Elevation, m")] = None
    ozone: Annotated[Given, _in_scene("Ozone, cm atm (else 0.35)")] = None
    water_vapor: Annotated[Given, _in_scene("Water vapor, g/cm² (else 2.5)")] = None
    lat: Annotated[Given, _in_scene("Latitude")] = None
    lon: Annotated[Given, _in_scene("Longitude")] = None
    time: Annotated[
        Annotated[str, BeforeValidator(str)] | None,
        _in_scene("Time, UTC, such as 2006-06-01T13:45"),
    ] = None
    cache: _Cache = None


class StudySettings(AeronetSettings, Period, RunSettings):
    """Measure what the choice of AOD does to surface reflectance."""

    cube: Annotated[
        Any,
        Argument(
            "Cubes with daily AOD; none for AERONET alone",
            "[CUBE]...",
            repeatable=True,
            path="file",
        ),
    ] = None
    out: Annotated[Any, REPORT_FOLDER] = None
    aeronet: Annotated[
        Any,
        Option(
            "AERONET files, folders, archives or URLs", "INPUT...", repeatable=True, path="glob"
        ),
    ] = None
    vis: Annotated[Any, Option(f"Visible coefficients: {_BAND}", "BAND", path="if it exists")] = (
        None
    )
    nir: Annotated[
        Any, Option("Near-infrared coefficients. Give either or both", "BAND", path="if it exists")
    ] = None
    group: Annotated[Names, Option("A group", "NAME", _WHAT, repeatable=True, default="all")] = ()
    reference: Annotated[
        str | None, Option("The group to hold others against", "NAME", _WHAT, default="MODIS")
    ] = None
    constant: Annotated[float, Field(ge=0, le=1), Option("The constant AOD", "AOD", _WHAT)] = 0.1
    wavelengths: Annotated[
        Channels | None, Option("AERONET's channels", "NM NM", _WHAT, default="440 675")
    ] = None
    regions: RegionsFile = None
    region: Annotated[
        tuple[int, ...],
        BeforeValidator(_listed),
        Option("A region to draw", "N", _WHAT, repeatable=True, default="the papers'"),
    ] = ()
    window: Annotated[
        Names, Option("W1 to W6, SITE or NAME=SITE,SITE", "NAME", _WHAT, repeatable=True)
    ] = ("W1", "W2", "W3", "W4", "W5")
    map_year: Annotated[
        int | None,
        Field(ge=1970, le=2100),
        Option("The year of the maps", "YEAR", _WHAT, default="the fullest"),
    ] = None
    solar_time: Annotated[
        str, AfterValidator(_clock), Option("When the sun is taken", "HH:MM", _OPEN)
    ] = "13:45"
    common: Annotated[
        Literal["pair", "all"], Option("Keep the days and cells that are common to", "WHICH", _OPEN)
    ] = "pair"
    high_aod: Annotated[Literal["drop", "clip", "keep"], Option("AOD above 1", "WHAT", _OPEN)] = (
        "drop"
    )
    min_window_samples: Annotated[
        int, Field(ge=1), Option("The values that a window needs", "N", _OPEN)
    ] = 10
    min_region_samples: Annotated[
        int, Field(ge=1), Option("The values that a region needs", "N", _OPEN)
    ] = 8000
    cache: _Cache = None

    @classmethod
    def from_command(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A flag takes one value, so the rest of `--aeronet a b c` arrives among the cubes."""
        if "aeronet" not in values:
            return values
        cubes = [text for text in values.get("cube", ()) if _is_a_cube(text)]
        files = [text for text in values.get("cube", ()) if text not in cubes]
        return values | {"cube": cubes, "aeronet": [*values["aeronet"], *files]}

    @property
    def solar_hour(self) -> float:
        hours, minutes = map(int, self.solar_time.split(":"))
        return hours + minutes / 60


def _is_a_cube(text: str) -> bool:
    path = Path(text.partition("?")[0])
    is_folder = not path.suffix if "://" in text else (path.expanduser() / "zarr.json").exists()
    return is_folder or path.suffix == ".zarr"
