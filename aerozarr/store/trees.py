"""Selecting by time from a whole tree, whose groups have slots, days and months."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_PERIODS = {"daily": "D", "monthly": "M"}


def selectable(tree: xr.DataTree) -> xr.DataTree:
    """Let `sel` and `isel` go on where xarray's own fail because the time axes differ.

    Only this one tree learns that: a subclass would no longer be identical to other trees.
    """
    vars(tree).update(sel=partial(_sel, tree), isel=partial(_isel, tree))
    return tree


def _sel(
    tree: xr.DataTree, indexers: Mapping[Any, Any] | None = None, *rest: Any, **more: Any
) -> xr.DataTree:
    """An instant selects the day and the month that hold it."""
    try:
        return selectable(xr.DataTree.sel(tree, indexers, *rest, **more))
    except KeyError:
        asked = {**(indexers or {}), **more}
        if "time" not in asked or rest or asked.get("method"):
            raise
    time, groups = asked.pop("time"), {}
    for path, data in xr.DataTree.sel(tree, **asked).to_dict().items():
        try:
            groups[path] = _at(data, time, _period_of(path), asked.get("drop", False))
        except KeyError:
            raise KeyError(
                f"{path[1:]} has no period at {time!r}; select with a slice, which may be empty, "
                "or from one group, as in tree['merged'].sel(time=...)"
            ) from None
    return selectable(xr.DataTree.from_dict(groups))


def _at(data: xr.Dataset, time: Any, period: str | None, drop: bool) -> xr.Dataset:
    if "time" not in data.dims:
        return data
    try:
        return data.sel(time=time, drop=drop)
    except KeyError:
        if not period:
            raise
    instants = pd.to_datetime(np.ravel(time), format="mixed", errors="coerce")
    starts = instants.to_period(period).start_time.unique()
    return data.sel(time=starts if np.ndim(time) else starts[0], drop=drop)


def _isel(tree: xr.DataTree, *arguments: Any, **more: Any) -> xr.DataTree:
    """A position past the last day or month is one among the slots, and selects only those."""
    try:
        return selectable(xr.DataTree.isel(tree, *arguments, **more))
    except IndexError:
        slots = tree.drop_nodes(_PERIODS, errors="ignore")
        if not slots.children:
            raise
    return selectable(slots.isel(*arguments, **more))


def _period_of(path: str) -> str | None:
    return _PERIODS.get(path.split("/")[1])
