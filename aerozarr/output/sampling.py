"""A selection's values at points, and its means over the window."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from aerozarr.core.geometry.cutouts import Box
from aerozarr.errors import InputError
from aerozarr.output.selection import Selection

_TILE = (720, 1440)


def locate(selection: Selection, sites: pd.DataFrame) -> pd.DataFrame:
    """The sites that lie on the grid, with their `row` and `column`. There must be one."""
    row, column = selection.window.locate(sites["lat"].to_numpy(), sites["lon"].to_numpy())
    if (row < 0).all():
        lat, lon = sites[["lat", "lon"]].iloc[0]
        others = ", like all the other points," * (len(sites) > 1)
        raise InputError(
            f"latitude {lat:g}, longitude {lon:g}{others} lies outside {selection.name}, "
            f"{selection.extent}"
        )
    return sites.assign(row=row, column=column)[row >= 0]


def at_sites(
    selection: Selection,
    sites: pd.DataFrame,
    names: list[str],
    read: Callable[[Selection, str], np.ndarray] = Selection.read,
) -> Iterator[tuple[Selection, dict[str, np.ndarray]]]:
    """Runs of periods, each with its variables on (time, site).

    Sites that are near each other are read together, so that a chunk is decoded once.
    """
    row, column = sites["row"].to_numpy(), sites["column"].to_numpy()
    tiles = pd.Series(row).groupby([row // _TILE[0], column // _TILE[1]]).indices.values()
    frames = [[slice(at[t].min(), at[t].max() + 1) for at in (row, column)] for t in tiles]
    windows = [selection.window.take(*frame) for frame in frames]
    order = np.argsort(np.concatenate(list(tiles)))
    # A site's row of a table takes about as much memory as 50 cells.
    for batch in selection.batches(max(50 * len(sites), *(window.size for window in windows))):
        values = {}
        for name in names:
            parts = [
                read(batch.on(window), name)[:, row[t] - r.start, column[t] - c.start]
                for t, (r, c), window in zip(tiles, frames, windows, strict=True)
            ]
            values[name] = np.concatenate(parts, axis=1)[:, order]
        yield batch, values


def area_means(selection: Selection, name: str, box: Box | None) -> pd.DataFrame:
    """Σ aᵢxᵢ / Σ aᵢ in each period, over the cells with a value; aᵢ is a cell's area in the box.

    For a flag there is a column for each class, with its share of the area that has a class.
    """
    selection.check_size()
    areas, classes = selection.window.areas(box).ravel(), selection.classes(name)
    parts = []
    for batch in selection.batches():
        values = batch.values(name).reshape(len(batch.places), -1)
        covered = np.isfinite(values) @ areas
        terms = {meaning: values == value for value, meaning in classes.items()}
        sums = {key: x @ areas for key, x in (terms or {name: np.nan_to_num(values)}).items()}
        parts.append(pd.DataFrame(sums).div(np.where(covered > 0, covered, np.nan), axis=0))
    return pd.concat(parts, ignore_index=True)


def over_time(selection: Selection, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's plain mean over the periods in which it has a value, and their number."""
    selection.check_size()
    total, count = np.zeros(selection.window.shape), np.zeros(selection.window.shape, np.int32)
    for batch in selection.batches():
        values = batch.values(name)
        total += np.nansum(values, axis=0)
        count += np.isfinite(values).sum(axis=0, dtype=np.int32)
    return total / np.where(count, count, np.nan), count
