"""A record's monthly statistics, beside OMI and MODIS, in one pass."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from aerozarr.core import times
from aerozarr.core.display import counted
from aerozarr.core.grid import Grid
from aerozarr.engine.job import Plan
from aerozarr.index_aod import surveying
from aerozarr.index_aod.input_index import InputIndex, Maps
from aerozarr.index_aod.passes import Passes, Place, by_month
from aerozarr.index_aod.record import PATH
from aerozarr.index_aod.science import eras
from aerozarr.index_aod.science.seasons import CODES, month_of
from aerozarr.index_aod.surveying import BINS, SERIES, Month, Order
from aerozarr.store.reader import AnyCube, CubeReader, View

_SEASONS = ("DJF", "MAM", "JJA", "SON")
_PAPERS_MONTH = eras.day_number(2008, 7)


class _RecordDay(NamedTuple):
    view: View
    day: int

    @property
    def url(self) -> str:
        return f"{PATH} {eras.date_of(self.day)}"

    def read(self, *names: str) -> Maps:
        values = self.view.reader.whole(self.day, names)
        return Maps(self.view.grid, values, "simulated" in self.view.attrs)


def record_days(cube: AnyCube, days: np.ndarray) -> dict[int, Any]:
    view = CubeReader(cube).groups([PATH], only=("aod", "source"))[PATH]
    return {day: _RecordDay(view.part(np.array([day])), day) for day in days.tolist()}


class Survey(NamedTuple):
    means: pd.DataFrame
    zonal: pd.DataFrame
    histograms: pd.DataFrame
    windows: pd.DataFrame
    maps: xr.Dataset


def survey(
    passes: Passes,
    place: Place,
    record: Mapping[int, Any],
    held: InputIndex,
    windows: Mapping[str, Grid],
    month: int | None,
) -> Plan[Survey]:
    """`month` is an instant in the month to map: by default the paper's, or the best supplied."""
    sources = {"aod": record, "omi": held.days.get("omaeroe", {}), "modis": held.modis()}
    sources["index"] = held.index()
    compared = sources["omi"].keys() | sources["modis"].keys()
    mapped = max(
        by_month(record),
        key=lambda days: (
            month is not None and _month(days[0]) == _month(month // times.DAY),
            not compared.isdisjoint(days),
            _month(days[0]) == _month(_PAPERS_MONTH),
            len(days),
        ),
    )

    def task(days: list[int]) -> Any:
        own = {name: {d: some[d] for d in days if d in some} for name, some in sources.items()}
        return partial(surveying.survey, Order(days, own, windows, days == mapped))

    compared_months = {_month(day) for day in compared & record.keys() or record}
    histograms = np.zeros((len(_SEASONS), len(SERIES), CODES, BINS), np.int64)
    months: list[Month] = []

    def add(one: Month) -> None:
        if _month(one.first_day) in compared_months:
            histograms[(month_of(one.first_day) + 1) % 12 // 3] += one.histograms
        months.append(one._replace(histograms=np.empty(0)))

    yield passes.step("Assessing", place, record, task, add)
    months.sort(key=lambda one: one.first_day)
    maps = xr.Dataset(
        {name: (("lat", "lon"), values) for one in months for name, values in one.maps.items()},
        {"lat": place.grid.lat, "lon": place.grid.lon},
        {"month": f"{_month(mapped[0]):%B %Y} ({counted(len(mapped), 'day')})"},
    )
    return Survey(
        _by_month(months, (one.means for one in months)),
        _by_month(months, (one.zonal for one in months)),
        _histogram_table(histograms),
        pd.concat([one.windows for one in months], ignore_index=True),
        maps,
    )


def _month(day: int) -> pd.Timestamp:
    return pd.Timestamp(eras.date_of(day).replace(day=1))


def _by_month(months: list[Month], tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(tables, keys=[_month(one.first_day) for one in months], names=["month"])
    return joined.reset_index("month").reset_index(drop=True)


def _histogram_table(counts: np.ndarray) -> pd.DataFrame:
    levels = {"season": _SEASONS, "series": SERIES, "region": range(CODES), "low": range(BINS)}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    table = table.assign(low=table["low"] / BINS, high=(table["low"] + 1) / BINS)
    return table.assign(count=counts.ravel())[counts.any(axis=3).ravel().repeat(BINS)]
