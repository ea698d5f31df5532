"""What a worker does for `report`: one month of a record, beside OMI and MODIS, as small tables."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from aerozarr.core.grid import Grid
from aerozarr.index_aod.input_index import Source
from aerozarr.index_aod.passes import Reader
from aerozarr.index_aod.science import chain, regression, screening
from aerozarr.index_aod.science.frame import Frame
from aerozarr.index_aod.science.seasons import CODES

ALL_LAND = 0  # In the place of a region's number.
SERIES = ("aod", "omi", "modis")
DIFFERENCES = ("aod_minus_omi", "aod_minus_modis")
BINS = 50  # From 0 to 1.
_RATIOS = ("omi_per_index", "aod_per_index")
_AVERAGED = (*SERIES, *DIFFERENCES, *_RATIOS, "solar_zenith")
_MAPPED = ("aod", *DIFFERENCES)


class Order(NamedTuple):
    """`sources` has the days of the record ("aod"), and of "omi", "modis" and "index"."""

    days: list[int]
    sources: Mapping[str, Mapping[int, Source]]
    windows: Mapping[str, Grid]
    with_maps: bool


class Month(NamedTuple):
    first_day: int
    means: pd.DataFrame  # A row for all land, and for each region.
    zonal: pd.DataFrame  # A row for each degree of latitude.
    histograms: np.ndarray  # By series, region code and bin.
    windows: pd.DataFrame  # A row for each window and day.
    maps: dict[str, np.ndarray]


def survey(order: Order, reader: Reader) -> Month:
    frame = reader.frame
    sums = {name: np.zeros((3, frame.cells.size)) for name in _AVERAGED}
    histograms = np.zeros((len(SERIES), CODES, BINS), np.int64)
    kinds = np.zeros((CODES, len(chain.Source)))
    paired = np.zeros((CODES, regression.SUMS), np.int64)
    area = np.cos(np.radians(frame.grid.lat))[frame.rows]
    inside = {name: _inside(frame, grid) for name, grid in order.windows.items()}
    windows = []
    for day in order.days:
        if not (found := reader.maps(order.sources["aod"][day], "aod", "source")):
            continue
        aod, source = (frame.take(one, found[0]) for one in found[1])
        np.add.at(kinds, (frame.codes, np.nan_to_num(source).astype(np.intp)), area)
        for name, values in _quantities(order, reader, day, aod, paired):
            present = ~np.isnan(values)
            zeroed = np.where(present, values, 0)
            sums[name] += (present, zeroed, zeroed**2)
            if name in SERIES:
                _count(histograms[SERIES.index(name)], frame.codes, values)
        for name, cells in inside.items():
            if (present := aod[cells][~np.isnan(aod[cells])]).size:
                windows.append((name, day, present.mean()))
    for table in (histograms.swapaxes(0, 1), kinds, paired):
        table[ALL_LAND] = table.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = _means(frame, sums, area, kinds).assign(r_index_omi=regression.lines(paired)["r"])
        mapped = _MAPPED if order.with_maps else ()
        return Month(
            order.days[0],
            means[kinds.any(axis=1)].assign(days=len(order.days)).reset_index(names="region"),
            _zonal(frame, sums),
            histograms.astype(np.int32),
            pd.DataFrame(windows, columns=["window", "day", "aod"]),
            {name: frame.spread(sums[name][1] / sums[name][0]) for name in mapped},
        )


def _quantities(
    order: Order, reader: Reader, day: int, aod: np.ndarray, paired: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Those of the day's quantities that its inputs give. Adds OMI's pairs to `paired`."""
    yield "aod", aod
    yield "solar_zenith", np.degrees(np.arccos(reader.frame.cosines(day)))
    others = {}
    for name in ("omi", "modis"):
        if source := order.sources[name].get(day):
            others[name] = reader.vector(source, "aod")
            yield name, others[name]
            yield f"aod_minus_{name}", aod - others[name]
    if source := order.sources["index"].get(day):
        index = reader.vector(source, "aerosol_index")
        index[~screening.in_range(index)] = np.nan
        yield "aod_per_index", aod / index
        if "omi" in others:
            yield "omi_per_index", others["omi"] / index
            regression.add_pairs(paired, reader.frame.codes, index, others["omi"])


def _inside(frame: Frame, window: Grid) -> np.ndarray:
    marked = screening.resample(np.ones(window.shape), window, frame.grid)
    return np.flatnonzero(marked.ravel()[frame.cells] == 1)


def _count(counts: np.ndarray, codes: np.ndarray, aod: np.ndarray) -> None:
    shown = (aod >= 0) & (aod < 1)
    bins = screening.thousandths(aod[shown]).astype(np.intp) * BINS // screening.PER_UNIT
    np.add.at(counts.ravel(), codes[shown] * BINS + bins.clip(max=BINS - 1), 1)


def _means(
    frame: Frame, sums: Mapping[str, np.ndarray], area: np.ndarray, kinds: np.ndarray
) -> pd.DataFrame:
    columns = {}
    for name, by_cell in sums.items():
        totals = np.stack([np.bincount(frame.codes, one * area, CODES) for one in by_cell], axis=1)
        totals[ALL_LAND] = totals.sum(axis=0)
        mean, square = totals[:, 1:].T / totals[:, 0]
        columns[name] = mean
        if name in SERIES:
            columns[f"{name}_std"] = np.sqrt(np.maximum(square - mean**2, 0))
    for kind in chain.Source:
        if kind != chain.Source.SNOW:
            columns[f"{kind.name.lower()}_percent"] = 100 * kinds[:, kind] / kinds.sum(axis=1)
    return pd.DataFrame(columns)


def _zonal(frame: Frame, sums: Mapping[str, np.ndarray]) -> pd.DataFrame:
    bands, band_of_row = np.unique(np.floor(frame.grid.lat), return_inverse=True)
    band = band_of_row[frame.rows]
    columns = {"lat": bands + 0.5}
    for name in _MAPPED:
        count, total = (np.bincount(band, one, bands.size) for one in sums[name][:2])
        columns[name] = total / count
    return pd.DataFrame(columns)
