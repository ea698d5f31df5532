"""Years of daily aerosol index and AOD, with planted coefficients, seasons, clouds and gaps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.core.grid import Grid
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import is_region
from aerozarr.core.settings import Box
from aerozarr.errors import SettingsError
from aerozarr.gridding.settings import GridSettings
from aerozarr.index_aod.science import eras, screening
from aerozarr.index_aod.science.regression import cos_zenith
from aerozarr.index_aod.science.seasons import CODES, month_of

EAST_AFRICA: Box = (28.75, -4.0, 37.5, 5.0)
MOST_VALUES = 60_000_000
LABEL = {"simulated": "Simulated data, not observations."}
_DIMS = ("time", "lat", "lon")
_DRIFT = 1.0  # What Earth Probe's index gains from 2002 on.


def index_years(
    start: Any = "2005",
    end: Any = "2011",
    bbox: Box = EAST_AFRICA,
    *,
    clouds: float = 0.3,
    seed: int = 0,
) -> xr.DataTree:
    """Simulate the inputs of `az.index_aod`, as a tree shaped like an ingested cube.

    `daily` has omaeroe and modis_aqua_l3 from 2005 on, and toms_n7 and toms_ep before. `truth` has
    the AOD of every day and cell, and each region's alpha, beta, index_terms and aod_terms. The
    AOD follows the paper's own model, with a scatter of 0.04. `clouds` is the share of the sky
    that hides it. OMI takes the rims of clouds for aerosol, loses a stripe between its orbits, and
    misses one day in forty.
    """
    given = GridSettings.parse({"start": start, "end": end, "bbox": bbox})
    assert given.start is not None
    assert given.end is not None
    days = np.arange(given.start // times.DAY, -(-given.end // times.DAY))
    grid = Grid.covering(screening.RESOLUTION, given.bbox)
    if not 0 <= clouds < 1:
        raise SettingsError(f"clouds: {clouds} is not a share from 0 to below 1")
    if days.size * grid.size > MOST_VALUES:
        raise SettingsError(
            f"{days.size:,} days of {grid.size:,} cells are past the limit of {MOST_VALUES:,} "
            "values; use a smaller box or fewer days"
        )
    rng, codes = np.random.default_rng(seed), region_map().on(grid)
    planted = _planted(rng)
    alpha, beta = (planted[name].values.astype(np.float32)[codes] for name in ("alpha", "beta"))
    months = [month_of(day) for day in days.tolist()]
    index_terms, aod_terms = (
        planted[name].values.astype(np.float32)[codes].transpose(2, 0, 1)
        for name in ("index_terms", "aod_terms")
    )
    cosines = np.array([cos_zenith(day, grid.lat[:, None]) for day in days.tolist()], np.float32)
    dust = _weather(rng, days.size, grid, degrees=2.5, persistence=0.75)
    plain_index = 1.7 + 0.7 * dust + 0.05 * dust**2
    aod = alpha * plain_index * cosines + beta + aod_terms[months]
    aod = np.maximum(aod + 0.04 * _weather(rng, days.size, grid, 1.0, 0.3), 0.01)
    index = plain_index + index_terms[months] + _noise(rng, aod.shape, 0.05)
    cover = _weather(rng, days.size, grid, degrees=1.5, persistence=0.2)
    cover -= np.quantile(cover.ravel()[::7], 1 - clouds) if clouds else np.inf

    regions = np.unique(codes[is_region(codes)])
    truth = _group(days, grid, aod=aod).merge(planted.sel(region=regions))
    truth["region_of_cell"] = (_DIMS[1:], codes)
    groups = dict(_instruments(rng, days, grid, index, aod, cover))
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=LABEL), "truth": truth} | groups)


def _planted(rng: np.random.Generator) -> xr.Dataset:
    """AOD's season follows the index's by a month or so, and is not in proportion to it."""
    turn = 2 * np.pi * (np.arange(12) - rng.uniform(0, 12, (CODES, 1))) / 12
    return xr.Dataset(
        {
            "alpha": ("region", rng.uniform(0.10, 0.22, CODES).round(3)),
            "beta": ("region", rng.uniform(0.10, 0.24, CODES).round(3)),
            "index_terms": (("region", "month"), rng.uniform(0.1, 0.4, (CODES, 1)) * np.cos(turn)),
            "aod_terms": (
                ("region", "month"),
                rng.uniform(0.04, 0.10, (CODES, 1)) * np.cos(turn - 0.5),
            ),
        },
        {"region": np.arange(CODES), "month": np.arange(1, 13)},
    )


def _noise(rng: np.random.Generator, shape: tuple[int, ...], spread: float) -> np.ndarray:
    return (rng.random(shape, np.float32) - 0.5) * np.float32(spread * 12**0.5)


def _weather(
    rng: np.random.Generator, days: int, grid: Grid, degrees: float, persistence: float
) -> np.ndarray:
    """A field of variance 1, smooth over some degrees, that keeps a share of the day before."""

    def blur(centers: np.ndarray) -> np.ndarray:
        knots = np.arange(centers[0] - degrees, centers[-1] + 2 * degrees, degrees)
        weights = np.exp(-(((centers[:, None] - knots) / degrees) ** 2) / 2)
        return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True), np.float32)

    down, across = blur(grid.lat), blur(grid.lon)
    knots = rng.standard_normal((days, down.shape[1], across.shape[1]), np.float32)
    for day in range(1, days):
        knots[day] = persistence * knots[day - 1] + (1 - persistence**2) ** 0.5 * knots[day]
    return np.asarray(down @ knots @ across.T)


def _instruments(
    rng: np.random.Generator,
    days: np.ndarray,
    grid: Grid,
    index: np.ndarray,
    aod: np.ndarray,
    cover: np.ndarray,
) -> Iterator[tuple[str, xr.Dataset]]:
    """Cloud lies where `cover` is above 0, and its rim just below."""
    between_orbits = (grid.lon + 9 * days[:, None, None]) % 25 < 2
    hidden, working = (cover > 0) | between_orbits, rng.random(days.size) > 1 / 40
    index = np.where(hidden, np.float32("nan"), index)
    if (omi := working & (days >= eras.FIRST_OMI_DAY)).any():
        seen = aod[omi] + _noise(rng, aod[omi].shape, 0.015)
        seen[cover[omi] > -0.25] *= 1.7
        seen[hidden[omi]] = np.nan
        yield "daily/omaeroe", _group(days[omi], grid, aerosol_index=index[omi], aod=seen)
        coarse = Grid.covering(1, grid.bbox)
        modis = _averaged(np.where(cover[omi] > -0.25, np.nan, aod[omi]), grid, coarse)
        modis += _noise(rng, modis.shape, 0.015)
        yield "daily/modis_aqua_l3", _group(days[omi], coarse, aod=modis)
    coarse = screening.toms_grid(grid)
    for name, chosen in (
        ("toms_n7", days < eras.GAPS[0].start),
        ("toms_ep", (days >= eras.GAPS[0].stop) & (days < eras.FIRST_OMI_DAY)),
    ):
        if (chosen := chosen & working).any():
            toms = _averaged(index[chosen], grid, coarse)
            toms[days[chosen] >= eras.GAPS[1].start] += _DRIFT
            toms = toms.clip(0).round(1)
            yield f"daily/{name}", _group(days[chosen], coarse, aerosol_index=toms)


def _averaged(values: np.ndarray, fine: Grid, coarse: Grid) -> np.ndarray:
    west, south, _, _ = coarse.bbox
    rows = (fine.lat - south) // coarse.resolution
    columns = (fine.lon - west) % 360 // coarse.lon_resolution
    down = np.float32(np.arange(coarse.rows)[:, None] == rows)
    across = np.float32(columns[:, None] == np.arange(coarse.columns))
    present = ~np.isnan(values)
    total, count = (down @ part @ across for part in (np.where(present, values, 0), present))
    with np.errstate(invalid="ignore"):
        return np.asarray(total / count)


def _group(days: np.ndarray, grid: Grid, **maps: np.ndarray) -> xr.Dataset:
    time = days.astype("datetime64[D]").astype("datetime64[ns]")
    return xr.Dataset(
        {name: (_DIMS, values.astype(np.float32).round(3), LABEL) for name, values in maps.items()},
        {"time": time, "lat": grid.lat, "lon": grid.lon},
        LABEL
        | {"step": "1d", "resolution": grid.resolution, "lon_resolution": grid.lon_resolution},
    )
