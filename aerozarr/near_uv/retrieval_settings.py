"""The settings of a near-UV retrieval."""

from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from aerozarr.core.settings import Names, PathText, Period, RunSettings, SourceSettings
from aerozarr.near_uv.science.retrieval import PLAUSIBLE_CO
from aerozarr.near_uv.science.rules import Channels, Rules

_DEFAULT = Rules()


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] <= pair[1] <= 1:
        raise ValueError("give two rising reflectivities from 0 to 1, such as 0.07 0.15")
    return pair


def _number_if_one(value: object) -> object:
    one = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    with suppress(TypeError, ValueError):
        return float(one)  # type: ignore[arg-type]
    return value


def _a_column(value: object) -> object:
    if isinstance(value, float) and not PLAUSIBLE_CO[0] <= value <= PLAUSIBLE_CO[1]:
        raise ValueError(f"{value:g} is no column in molecules/cm²; the background is near 1.5e18")
    return value


Height = Annotated[float, Field(ge=0, le=10)]
Limits = Annotated[tuple[float, float], AfterValidator(_rising)]
Column = Annotated[float | Names, BeforeValidator(_number_if_one), AfterValidator(_a_column)]


class RetrieveSettings(SourceSettings):
    """Everything that `az.near_uv.retrieve` takes."""

    co: Column = ()
    heights: Any = None  # A path, or a Dataset.
    height: Height | None = None
    dust_height: Height = _DEFAULT.dust_height
    channels: Channels = _DEFAULT.channels
    cloud_sulfate: Limits = _DEFAULT.cloud_sulfate
    cloud_absorbing: Limits = _DEFAULT.cloud_absorbing
    glint_angle: Annotated[float, Field(ge=0, le=90)] = _DEFAULT.glint_angle
    table: PathText | None = None

    @model_validator(mode="after")
    def _one_height(self) -> Self:
        if self.height is not None and (self.heights is not None or self.given("dust_height")):
            raise ValueError("height fixes every layer, so heights and dust_height have no effect")
        return self

    @property
    def rules(self) -> Rules:
        return Rules._make(getattr(self, name) for name in Rules._fields)


class RetrieveFilesSettings(RetrieveSettings, Period, RunSettings):
    """Everything that `az.near_uv.retrieve_files` and `aerozarr near-uv retrieve` take."""

    redo: bool = False
