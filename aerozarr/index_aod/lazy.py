"""The record as a lazy xarray Dataset on Dask, from the same block function as `build`."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.core.settings import takes
from aerozarr.engine.blocks import Update
from aerozarr.engine.job import Plan
from aerozarr.engine.lazy import lazy_datasets
from aerozarr.engine.lazy_groups import LazyGroup
from aerozarr.engine.runner import carry_out
from aerozarr.errors import SettingsError
from aerozarr.gridding.daily.deriving import DayInputs, Derivation
from aerozarr.index_aod.input_index import InputIndex, Inputs
from aerozarr.index_aod.passes import Passes
from aerozarr.index_aod.planning import AnyModel, RecordPlan, as_model, days_offered
from aerozarr.index_aod.record import FIELDS, PATH
from aerozarr.index_aod.science import eras
from aerozarr.index_aod.science.seasons import month_of
from aerozarr.index_aod.settings import RecordSettings
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.specs import GroupSpec

_VALUES_A_CHUNK = 8_000_000


@takes(RecordSettings)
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
    plan = RecordPlan(held, as_model(model), options, days_offered(held))
    carry_out(lambda _: _preparing(plan), options)
    for line in [*held.warnings, *map(": ".join, held.failed.items())]:
        warnings.warn(line, stacklevel=2)
    cube, days = Cube(Store("memory://")), range(plan.days[0], plan.days[-1] + 1)
    GroupSpec(PATH, plan.grid, FIELDS).covering(cube, days).lay_out(cube)
    function = Derivation(dict.fromkeys(plan.days, DayInputs()), plan.reconstruction(), FIELDS)
    size = chunks or min(max(_VALUES_A_CHUNK // plan.grid.size, 1), 366)
    updates = (Update(PATH, day) for day in plan.days)
    lazy = LazyGroup.of_files(cube.group(PATH), function, updates, periods_a_task=size, strict=True)
    whole = lazy_datasets(cube, [lazy], {"time": size, "lat": -1, "lon": -1})[PATH]
    record = whole[list(FIELDS)].drop_encoding()
    if len(plan.days) < len(days):
        record = record.isel(time=np.array(plan.days) - days.start).chunk(time=size)
    record["time"].attrs.pop("bounds")
    record = record.assign(
        {n: record[n].astype("float32") for n, one in FIELDS.items() if one.scale}
    )
    record.attrs = plan.attrs() | plan.fixed() | {"step": "1d", "resolution": plan.grid.resolution}
    return record


def _preparing(plan: RecordPlan) -> Plan[None]:
    yield from plan.estimate_terms(passes := Passes(plan.held))
    months = {month_of(day) for day in plan.days if eras.chain_of(day) == "toms"}
    yield from plan.make_climatology(passes, months)
