"""A cube's AOD at given places and times."""

from collections.abc import Mapping

import numpy as np

from aerozarr.core.geometry.links import OUTSIDE, center_cells
from aerozarr.core.grid import Grid
from aerozarr.core.settings import unknown_name
from aerozarr.errors import SettingsError
from aerozarr.store.reader import View
from aerozarr.store.schema import MERGED, PER_AOD

_PREFERRED = ("daily/index_aod", MERGED, f"daily/{MERGED}")


def choose_group(groups: Mapping[str, View], asked: str | None) -> str:
    """The group by its path or, for a daily one, its last name; else the cube's main group."""
    if asked is not None:
        for name in (asked.strip("/"), f"daily/{asked}"):
            if name in groups:
                return name
        raise SettingsError(unknown_name("group with an AOD", asked, groups))
    main = [name for name in _PREFERRED if name in groups][:1]
    main = main or [name for name in groups if not name.startswith("monthly/")] or list(groups)
    if len(main) > 1:
        raise SettingsError(f"group: the cube has AOD in {', '.join(main)}; choose one")
    return main[0]


def cells_at(grid: Grid, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The cell of each of a row of places; OUTSIDE too where a place is NaN or a fill value."""
    cells = np.full(lat.shape, OUTSIDE, np.int32)
    placed = np.flatnonzero((np.abs(lat) <= 90) & (np.abs(lon) <= 360))
    cells[placed] = center_cells(grid, lat.astype(float), lon.astype(float), placed)
    return cells


def look_up(
    view: View, name: str, lat: np.ndarray, lon: np.ndarray, time: np.ndarray
) -> np.ndarray:
    """`aod` or `aod_uncertainty` in the cell and period that hold each pixel; or else NaN."""
    places = np.broadcast_arrays(lat, lon)
    cells = cells_at(view.grid, places[0].ravel(), places[1].ravel()).reshape(places[0].shape)
    periods = view.axis.period_at(time.astype("datetime64[s]").astype(np.int64))
    known = (cells != OUTSIDE) & np.isin(periods, view.periods)
    # Many pixels share a cell.
    keys, back = np.unique((periods * view.grid.size + cells)[known], return_inverse=True)
    values = np.full(known.shape, np.nan)
    if keys.size:
        values[known] = view.reader.points(name, *np.divmod(keys, view.grid.size))[back] / PER_AOD
    return values
