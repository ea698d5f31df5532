"""The near-UV retrieval on a Dataset, pixel by pixel, and so block by block if it is lazy."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.core import landmap, times
from aerozarr.core.settings import takes
from aerozarr.core.timescales import as_seconds
from aerozarr.errors import GranuleError, InputError
from aerozarr.gridding.daily.inputs import DaySource, find_days
from aerozarr.gridding.settings import DailyInputSettings
from aerozarr.near_uv import retrieval_layout as layout
from aerozarr.near_uv import table_file as near_uv_table
from aerozarr.near_uv.height_maps import open_heights
from aerozarr.near_uv.science import retrieval
from aerozarr.near_uv.science.clean_air import Conditions
from aerozarr.near_uv.science.height_climatology import height_at
from aerozarr.near_uv.science.rules import Rules
from aerozarr.near_uv.settings import RetrieveSettings
from aerozarr.products.near_uv_scene import open_scene, span_of, standardized
from aerozarr.store.schema import SIMULATED
from aerozarr.version import __version__

_SECONDS_PER_DEGREE = times.DAY / 360


@dataclass(frozen=True)
class Assumptions:
    """All that a retrieval takes besides its scene. It travels with each task."""

    rules: Rules
    table: str | None
    table_digest: str
    height: float | None
    constant_co: float | None
    airs: dict[int, DaySource] = field(repr=False)
    climatology: np.ndarray | None = field(repr=False)
    simulated: bool

    @classmethod
    def of(cls, options: RetrieveSettings) -> "Assumptions":
        table = options.table and os.path.abspath(os.path.expanduser(options.table))
        heights = None if options.heights is None else open_heights(options.heights)
        airs = _airs_days(options)
        return cls(
            options.rules,
            table,
            near_uv_table.prepared(table)[1],
            options.height,
            options.co if isinstance(options.co, float) else None,
            airs,
            None if heights is None else heights["layer_height"].to_numpy(),
            (heights is not None and "simulated" in heights.attrs) or _are_simulated(airs),
        )

    def during(self, start: int, end: int) -> "Assumptions":
        """With only the days of CO that a span of seconds can need, at any longitude."""
        days = range((start - times.DAY // 2) // times.DAY, (end + times.DAY // 2) // times.DAY + 1)
        return replace(self, airs={day: one for day, one in self.airs.items() if day in days})

    def attrs(self) -> dict[str, str]:
        """What a result records of them."""
        standard = f"smoke by latitude, and dust at {self.rules.dust_height:g} km"
        if self.height is not None:
            height = f"fixed at {self.height:g} km"
        elif self.climatology is not None:
            digest = hashlib.sha256(self.climatology.tobytes()).hexdigest()[:12]
            height = f"the input's, or else climatology {digest}, or else {standard}"
        else:
            height = f"the input's, or else {standard}"
        co = "AIRS" if self.airs else self.constant_co
        return {
            "table": self.table_digest,
            "height_assumption": height,
            "settings": json.dumps(self.rules._asdict() | {"co": co}),
        }


def _airs_days(options: RetrieveSettings) -> dict[int, DaySource]:
    if isinstance(options.co, float) or not options.co:
        return {}
    shared = {name: getattr(options, name, None) for name in ("start", "end", "cache", "access")}
    found = find_days(options.co, DailyInputSettings.model_construct(**shared), margin=1)
    if not (with_co := found.holding("co")):
        raise InputError(f"co: there is no column of CO from AIRS version 6 ({found.describe()})")
    return next(iter(with_co.values()))


def _are_simulated(airs: dict[int, DaySource]) -> bool:
    with suppress(GranuleError):  # The files that need this day will report it.
        return bool(airs) and airs[min(airs)].read("co").simulated
    return False


@takes(RetrieveSettings)
def retrieve(scene: xr.Dataset | str | os.PathLike[str], **settings: Any) -> xr.Dataset:
    """Retrieve AOD and single-scattering albedo from reflectance at 354 and 388 nm.

    `scene` is a Dataset, or the path of an OMAERUV or plain netCDF file. If it holds Dask arrays,
    so does the result, and nothing is computed. docs/near-uv.md lists variables and settings.
    """
    assumptions = Assumptions.of(RetrieveSettings.parse(settings))
    is_dataset = isinstance(scene, xr.Dataset)
    try:
        return retrieve_scene(
            standardized(scene) if isinstance(scene, xr.Dataset) else open_scene(scene), assumptions
        )
    except GranuleError as error:
        raise InputError(f"{'the scene' if is_dataset else scene}: {error}") from error


def retrieve_scene(scene: xr.Dataset, assumptions: Assumptions) -> xr.Dataset:
    """For a scene that is `standardized`."""
    time = scene.variables.get("time")
    if time is not None and not time.chunks and (span := span_of(time)):
        assumptions = assumptions.during(*span)
    _check_enough(scene, assumptions)
    like = scene["reflectance_388"].variable
    given = {str(name): _spread(variable, like) for name, variable in scene.variables.items()}
    heights = near_uv_table.prepared(assumptions.table)[0].heights
    results = xr.apply_ufunc(
        partial(_retrieve_block, assumptions, tuple(given)),
        *given.values(),
        output_core_dims=[output.dims for output in layout.OUTPUTS.values()],
        output_dtypes=[output.dtype for output in layout.OUTPUTS.values()],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {"height": len(heights)}, "allow_rechunk": True},
    )
    variables = {
        name: (result.dims, result.data, output.attrs)
        for (name, output), result in zip(layout.OUTPUTS.items(), results, strict=True)
    }
    for name in layout.COPIED.keys() & given.keys():
        # A coordinate that names a dimension keeps its one axis.
        source = scene.variables[name] if name in like.dims else given[name]
        variables[name] = (source.dims, source.data, source.attrs | layout.COPIED[name])
    attrs = layout.ATTRS | assumptions.attrs() | {"history": f"Made by aerozarr {__version__}"}
    if assumptions.simulated or "simulated" in scene.attrs:
        attrs["simulated"] = SIMULATED
    found = xr.Dataset(variables, {"height": ("height", heights, layout.HEIGHT)}, attrs)
    return found.set_coords([name for name in ("lat", "lon", "time") if name in given])


def _spread(variable: xr.Variable, like: xr.Variable) -> xr.Variable:
    return variable.to_base_variable().set_dims(dict(like.sizes)).transpose(*like.dims)


def _check_enough(scene: xr.Dataset, assumptions: Assumptions) -> None:
    if "height" in scene.dims:
        raise GranuleError("it has a dimension named height, which the result needs; rename it")
    if "time" not in scene.variables and (assumptions.airs or assumptions.climatology is not None):
        raise GranuleError("it has no time, by which to look up heights or CO")
    if assumptions.airs or assumptions.constant_co:
        return
    if "co" not in scene or not (scene["co"].chunks or (scene["co"] > 0).any()):
        raise GranuleError(
            "it has no CO to tell smoke from dust; give --co AIRS files of its day, "
            "or a column like 1.5e18"
        )


def _retrieve_block(
    assumptions: Assumptions, names: tuple[str, ...], *blocks: np.ndarray
) -> tuple[np.ndarray, ...]:
    shape = blocks[0].shape
    given = {name: _flat(block) for name, block in zip(names, blocks, strict=True)}
    table, _ = near_uv_table.prepared(assumptions.table)
    found = retrieval.retrieve(table, _pixels(given, assumptions), assumptions.rules)
    return tuple(found[name].reshape(shape + found[name].shape[1:]) for name in layout.OUTPUTS)


def _flat(block: np.ndarray) -> np.ndarray:
    """Fresh doubles, which the kernels are compiled for: finite or NaN. Times are seconds."""
    numbers = as_seconds(block) if block.dtype.kind == "M" else block
    return np.where(np.isfinite(numbers), numbers, np.nan).astype(np.float64, "C").ravel()


def _pixels(given: dict[str, np.ndarray], assumptions: Assumptions) -> retrieval.Pixels:
    missing = np.full(len(given["lat"]), np.nan)
    placed = (np.abs(given["lat"]) <= 90) & (np.abs(given["lon"]) <= 360)
    lat, lon = (np.where(placed, given[name], 0.0) for name in ("lat", "lon"))
    seconds, ocean = given.get("time", missing), given.get("ocean", missing)
    co = given.get("co", missing)
    lacking = ~retrieval.is_a_column(co)
    co = np.where(lacking, assumptions.constant_co or np.nan, co)
    if assumptions.airs:
        _fill_from_airs(co, lacking & placed, lat, lon, seconds, assumptions.airs)
    climatology = missing
    if assumptions.climatology is not None:
        month = np.nan_to_num(seconds).astype("M8[s]").astype("M8[M]").astype(int) % 12 + 1
        at_month = height_at(assumptions.climatology, month, lat, lon)
        climatology = np.where(np.isfinite(seconds), at_month, np.nan)
    height = given.get("layer_height", missing)
    return retrieval.Pixels(
        np.column_stack([given["reflectance_354"], given["reflectance_388"]]),
        Conditions(
            given["solar_zenith"],
            given["sensor_zenith"],
            given["relative_azimuth"],
            given["surface_pressure"],
            np.column_stack([given["surface_albedo_354"], given["surface_albedo_388"]]),
        ),
        co,
        lat,
        ocean=np.where(ocean >= 0, ocean > 0, landmap.surface_at(lat, lon) == landmap.WATER),
        snow_ice=given.get("snow_ice", missing) > 0,
        unusable=~placed | (given.get("row_anomaly", missing) > 0),
        given_height=height
        if assumptions.height is None
        else np.full_like(lat, assumptions.height),
        climatology_height=climatology,
    )


def _fill_from_airs(
    co: np.ndarray,
    wanted: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    seconds: np.ndarray,
    airs: dict[int, DaySource],
) -> None:
    """AIRS's daily map is of the local date: it begins and ends at the date line."""
    east = (lon + 180) % 360
    days = np.floor((seconds + (east - 180) * _SECONDS_PER_DEGREE) / times.DAY)
    for day in airs.keys() & set(np.unique(days[wanted])):
        source, these = airs[int(day)], wanted & (days == day)
        try:
            values = source.read("co").values["co"]
        except GranuleError as error:
            raise GranuleError(f"its CO, {source.url}: {error}") from error
        rows, columns = values.shape
        row = np.minimum((lat[these] + 90) * rows // 180, rows - 1).astype(int)
        co[these] = values[row, (east[these] * columns // 360).astype(int) % columns]
