"""The settings of `smac correct` and `smac study`."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from aerozarr.core.settings import AeronetSettings, Model, Names, PathText, Period, RunSettings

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


class CorrectSettings(Model):
    """Everything that `az.smac.correct` and `aerozarr smac correct` take."""

    coefficients: Annotated[tuple[Any, ...], BeforeValidator(_listed)] = ()
    reflectance: Names = ()
    group: str | None = None
    missing_aod: Annotated[float | None, BeforeValidator(_fallback)] = None
    sza: Given = None
    saa: Given = None
    vza: Given = None
    vaa: Given = None
    pressure: Given = None
    elevation: Given = None
    ozone: Given = None
    water_vapor: Given = None
    lat: Given = None
    lon: Given = None
    time: Annotated[str, BeforeValidator(str)] | None = None
    cache: PathText | None = None


class StudySettings(AeronetSettings, Period, RunSettings):
    """Everything that `az.smac.study` and `aerozarr smac study` take."""

    vis: Any = None
    nir: Any = None
    group: Names = ()
    reference: str | None = None
    constant: Annotated[float, Field(ge=0, le=1)] = 0.1
    regions: PathText | None = None
    region: Annotated[tuple[int, ...], BeforeValidator(_listed)] = ()
    window: Names = ("W1", "W2", "W3", "W4", "W5")
    solar_time: Annotated[str, AfterValidator(_clock)] = "13:45"
    common: Literal["pair", "all"] = "pair"
    high_aod: Literal["drop", "clip", "keep"] = "drop"
    min_window_samples: Annotated[int, Field(ge=1)] = 10
    min_region_samples: Annotated[int, Field(ge=1)] = 8000
    map_year: Annotated[int, Field(ge=1970, le=2100)] | None = None
    cache: PathText | None = None

    @property
    def solar_hour(self) -> float:
        hours, minutes = map(int, self.solar_time.split(":"))
        return hours + minutes / 60
