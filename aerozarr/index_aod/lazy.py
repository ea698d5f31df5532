"""The record as a lazy xarray Dataset on Dask, from the same block function as `build`."""

import warnings
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from aerozarr.cluster.connect import one_cluster
from aerozarr.core.settings import takes
from aerozarr.errors import GranuleError, SettingsError
from aerozarr.index_aod.days import Reconstruction
from aerozarr.index_aod.input_index import InputIndex, Inputs
from aerozarr.index_aod.passes import Passes
from aerozarr.index_aod.planning import AnyModel, Plan, as_model, days_offered
from aerozarr.index_aod.record import FIELDS
from aerozarr.index_aod.science import eras
from aerozarr.index_aod.science.seasons import month_of
from aerozarr.index_aod.settings import RecordSettings
from aerozarr.store import daily, schema

_VALUES_A_CHUNK = 8_000_000
_DTYPES = {name: "float32" if field.scale else field.dtype for name, field in FIELDS.items()}


@takes(RecordSettings, but=["lease"])
def reconstruct(
    inputs: Inputs, *, model: AnyModel | None = None, chunks: int | None = None, **settings: Any
) -> xr.Dataset:
    """What `build` would write, as a Dataset of Dask arrays with `chunks` days in each.

    The seasonal terms and the climatology are worked out now, and each day when it is computed.
    Days that nothing reaches are left off the time axis.
    """
    options = RecordSettings.parse(settings)
    if chunks is not None and not (isinstance(chunks, int) and chunks > 0):
        raise SettingsError(f"chunks: {chunks!r} is not a number of days")
    held = InputIndex.find(inputs, options)
    plan = Plan(held, as_model(model), options, days_offered(held))
    with one_cluster():
        plan.estimate_terms(run := Passes(options, held))
        plan.make_climatology(run, {month_of(d) for d in plan.days if eras.chain_of(d) == "toms"})
    for line in [*held.warnings, *map(": ".join, held.failed.items())]:
        warnings.warn(line, stacklevel=2)
    recipe, grid = plan.recipe(), plan.grid
    size = chunks or min(max(_VALUES_A_CHUNK // grid.size, 1), 366)
    pieces: dict[str, list[da.Array]] = {name: [] for name in FIELDS}
    for first in range(0, len(plan.days), size):
        days = plan.days[first : first + size]
        block = dask.delayed(_Block(recipe.part(days), days), traverse=False)()
        for name, arrays in pieces.items():
            arrays.append(da.from_delayed(block[name], (len(days), *grid.shape), _DTYPES[name]))
    coordinates = {
        "time": np.array(plan.days, "datetime64[D]").astype("datetime64[ns]"),
        "lat": ("lat", grid.lat, schema.COORDINATE_ATTRS["lat"]),
        "lon": ("lon", grid.lon, schema.COORDINATE_ATTRS["lon"]),
    }
    variables = {
        name: (("time", "lat", "lon"), da.concatenate(arrays), dict(FIELDS[name].attrs))
        for name, arrays in pieces.items()
    }
    attrs = plan.attrs() | plan.fixed() | {"step": "1d", "resolution": grid.resolution}
    return xr.Dataset(variables, coordinates, attrs)


class _Block:
    def __init__(self, recipe: Reconstruction, days: list[int]) -> None:
        self._recipe, self._days = recipe, days

    def __call__(self) -> dict[str, np.ndarray]:
        shape = (len(self._days), *self._recipe.grid.shape)
        block = {name: np.empty(shape, dtype) for name, dtype in _DTYPES.items()}
        for place, made in enumerate(self._recipe.made(self._days)):
            if made.problems or made.values is None:
                raise GranuleError(f"{': '.join(made.problems[0])}; leave it out with exclude")
            for name, field in FIELDS.items():
                block[name][place] = daily.as_stored(made.values[name], field)
        return block
