"""The settings of `aerozarr plot` and `aerozarr export`."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator

from aerozarr.core import times
from aerozarr.core.options import Option
from aerozarr.core.settings import (
    WHICH,
    Bbox,
    CubeArgument,
    Names,
    PathText,
    Period,
    Settings,
    out_option,
)

_POINT = Option(
    "LAT,LON or NAME=LAT,LON or a CSV file of sites",
    "PLACE",
    WHICH,
    repeatable=True,
    path="if it exists",
)
_TIME = Option("One slot, day or month, UTC", "TIME", WHICH)
_BBOX = Option("A region; west beyond east crosses the date line", "W S E N", WHICH)


class Choice(Period):
    """Which part of a group. `time` is one period; `start` and `end` are a span of them."""

    time: Annotated[Annotated[tuple[int, int], BeforeValidator(times.parse_span)] | None, _TIME] = (
        None
    )
    bbox: Annotated[Bbox | None, _BBOX] = None

    @property
    def spans(self) -> bool:
        return self.start is not None or self.end is not None

    @model_validator(mode="after")
    def _has_one_kind_of_time(self) -> "Choice":
        if self.time and self.spans:
            raise ValueError("give either time, or start and end")
        return self


class ExportSettings(Choice):
    """Write part of a cube as CF netCDF, GeoTIFF, CSV at points, or NASA's XAERDT Level 3."""

    cube: CubeArgument = None
    out: Annotated[
        Any,
        out_option("A .nc, .csv or .tif ({time} in it for several); a folder for xaerdt", "FILE"),
    ] = None
    format: Annotated[
        Literal["netcdf", "geotiff", "csv", "xaerdt"] | None,
        Option("The format", "NAME", default="by the name"),
    ] = None
    group: Annotated[
        str | None, Option("Such as daily/merged", "NAME", WHICH, default="merged")
    ] = None
    variable: Annotated[
        Names,
        Option(
            "A variable", "NAME", WHICH, repeatable=True, default="all, or for GeoTIFF the main one"
        ),
    ] = ()
    point: Annotated[Any, _POINT] = None
    all_qa: Annotated[
        Any, Option("For xaerdt: the same granules gridded with --quality all", "CUBE", path="file")
    ] = None


class PlotSettings(Settings):
    """Draw a map, sensors side by side, a series, the coverage or an animation.

    A map from --start to --end is their mean. A series is at --point, or the area mean of --bbox.
    """

    cube: CubeArgument = None
    out: Annotated[
        PathText | None,
        Option(
            "A .png, .pdf, .svg, .jpg or .gif", "FILE", path="file", default="aerozarr-KIND.png"
        ),
    ] = None
    kind: Annotated[
        str | None, Option("map (default), sensors, series, coverage or animation", "KIND")
    ] = None
    group: Annotated[
        Names, Option("Such as daily/merged", "NAME", WHICH, repeatable=True, default="merged")
    ] = ()
    variable: Annotated[
        str | None, Option("A variable", "NAME", WHICH, default="aod, or what the group is about")
    ] = None
    # The function that draws checks these.
    time: Annotated[Any, replace(_TIME, default="for a map, the latest")] = None
    start: Annotated[Any, Period.options()["start"]] = None
    end: Annotated[Any, Period.options()["end"]] = None
    bbox: Annotated[Bbox | None, _BBOX] = None
    point: Annotated[Any, _POINT] = None
    vmin: Annotated[Any, Option("The bottom of the color scale", "VALUE")] = None
    vmax: Annotated[Any, Option("The top of the color scale", "VALUE")] = None
