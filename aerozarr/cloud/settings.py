"""The settings of cloud post-processing, which `grid` shares, and of `aerozarr cloud`."""

from typing import Annotated, Any, Literal

from pydantic import Field

from aerozarr.core.options import Argument, Option, name_and_box
from aerozarr.core.settings import (
    ALGORITHM,
    GLOBE,
    GRANULES,
    QUALITY,
    Algorithm,
    Bbox,
    Box,
    Period,
    Quality,
    RunSettings,
    Settings,
    SourceSettings,
    out_option,
)
from aerozarr.errors import SettingsError

Scheme = Literal["none", "original", "improved", "adaptive"]
_PAPER = {"cpp_min_pixels": 4, "cpp_max_std": 0.2, "cpp_plume_aod": 0.6, "cpp_low_share": 0.4}


# The thresholds that each scheme has, with their defaults.
SCHEMES: dict[str, dict[str, float]] = {
    "none": {},
    "original": {"cpp_min_pixels": 4, "cpp_max_std": 0.1},
    "improved": _PAPER | {"cpp_band": 5.0},
    "adaptive": _PAPER | {"cpp_low_share": 0.8, "cpp_radius": 30.0, "cpp_plume_area": 750.0},
}


_PANEL = "Cloud post-processing"


def _threshold(name: str, text: str, metavar: str) -> Option:
    """Its help has the default of the last scheme that takes it, and the others that differ."""
    *others, (_, usual) = ((s, own[name]) for s, own in SCHEMES.items() if name in own)
    differing = "".join(f"; {scheme}: {value:g}" for scheme, value in others if value != usual)
    return Option(text, metavar, _PANEL, default=f"{usual:g}{differing}")


class ThresholdSettings(Settings):
    """The thresholds of the schemes. One that is left out is the scheme's own."""

    cpp_min_pixels: Annotated[
        int | None,
        Field(ge=1, le=9),
        _threshold("cpp_min_pixels", "Fewest retrievals in 3 × 3", "N"),
    ] = None
    cpp_max_std: Annotated[
        float | None, Field(gt=0), _threshold("cpp_max_std", "Most std in 3 × 3", "AOD")
    ] = None
    cpp_plume_aod: Annotated[
        float | None, Field(gt=0), _threshold("cpp_plume_aod", "Where high AOD begins", "AOD")
    ] = None
    cpp_low_share: Annotated[
        float | None,
        Field(ge=0, le=1),
        _threshold("cpp_low_share", "A plume has less low AOD", "SHARE"),
    ] = None
    cpp_band: Annotated[
        float | None,
        Field(ge=0.1, le=180),
        _threshold("cpp_band", "improved: width of a band", "DEGREES"),
    ] = None
    cpp_radius: Annotated[
        float | None,
        Field(ge=10, le=500),
        _threshold("cpp_radius", "adaptive: how far to look", "KM"),
    ] = None
    cpp_plume_area: Annotated[
        float | None,
        Field(ge=0, le=1e6),
        _threshold("cpp_plume_area", "adaptive: least area of high AOD", "KM2"),
    ] = None


class CloudSettings(ThresholdSettings):
    """A scheme of cloud post-processing, and its thresholds."""

    cpp: Annotated[Scheme, Option("The scheme", "SCHEME", _PANEL)] = "none"

    def thresholds(self) -> dict[str, Any]:
        """The scheme's thresholds, given or default. One that it does not have is refused."""
        values = ((name, getattr(self, name)) for name in ThresholdSettings.model_fields)
        given = {name: value for name, value in values if value is not None}
        for name in sorted(given.keys() - SCHEMES[self.cpp].keys()):
            schemes = " or ".join(scheme for scheme, names in SCHEMES.items() if name in names)
            raise SettingsError(f"{name} has no effect with cpp {self.cpp}; it is for {schemes}")
        return SCHEMES[self.cpp] | given


_Out = Annotated[Any, out_option("The folder for the tables and figures")]


class CompareSettings(ThresholdSettings, Period, SourceSettings, RunSettings):
    """Compare the schemes on granules: maps, share kept, mean AOD and a sweep of thresholds."""

    inputs: Annotated[Any, GRANULES] = None
    out: _Out = None
    bbox: Annotated[Bbox, Option("Count and draw only here", "W S E N", default="the globe")] = (
        GLOBE
    )
    quality: Annotated[Quality, QUALITY] = "recommended"
    algorithm: Annotated[Algorithm | None, ALGORITHM] = None
    maps: Annotated[int, Option("Draw this many granules, most high AOD first", "N")] = 12


class DifferenceSettings(Period, RunSettings):
    """Compare two cubes: difference maps, and means by season, region, land and ocean."""

    first: Annotated[
        Any, Argument("The cube to measure from", "CUBE", required=True, path="file")
    ] = None
    second: Annotated[
        Any, Argument("One with another --cpp", "OTHER", required=True, path="file")
    ] = None
    out: _Out = None
    group: Annotated[str, Option("A sensor, or their merge", "NAME")] = "merged"
    region: Annotated[
        dict[str, Box],
        Option("One more region", "NAME=W,S,E,N", repeatable=True, parse=name_and_box),
    ] = Field(default_factory=dict)
