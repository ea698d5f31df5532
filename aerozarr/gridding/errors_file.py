"""The products' errors, from the `statistics.csv` of a validation or from a table like it."""

import numpy as np
import pandas as pd

from aerozarr.errors import InputError
from aerozarr.gridding.science.weighted_merge import Error
from aerozarr.products import plugins, tables
from aerozarr.products.tables import Table
from aerozarr.store.schema import MERGED

ANY = "*"
# An RMSE from 30 independent pairs is good to 13%, and its weight to 26%.
FEWEST_PAIRS = 30
_MAX_BYTES = 100_000_000
_LARGEST_RMSE = 2
_SMALLEST_SPREAD = 0.001
_KEYS = ("sensor", "product", "algorithm", "averaging")


def read_errors(path: str) -> dict[str, Error]:
    """Errors by "sensor product algorithm", with `*` for what the table does not say.

    Only the rows for slots and all sites count, and only those with enough pairs.
    """
    lines = tables.read_lines(path, _MAX_BYTES, "errors")
    table = Table.find(path, lines, lambda keys: {"sensor", "bias", "rmse"} <= set(keys))
    if table is None:
        raise InputError(f"{path} needs the columns sensor, bias and rmse, as in statistics.csv")
    table.load(
        text=[key for key in (*_KEYS, "site", "n") if key in table.keys],
        numbers=["bias", "rmse"],
    )
    names = pd.DataFrame({key: _names(table, key) for key in _KEYS})
    table.refuse(names["sensor"] == ANY, "sensor", "names no sensor")
    wanted = (names["sensor"] != MERGED) & names["averaging"].isin(["points", ANY])
    if "site" in table.keys:
        wanted &= table.text("site").str.lower().isin(["all", ""])
    if "n" in table.keys:
        wanted &= ~(table.counts("n") < FEWEST_PAIRS)
    if not wanted.any():
        raise InputError(
            f"{path} has no row for a sensor's slots at all sites with {FEWEST_PAIRS} pairs or more"
        )
    bias, rmse = table.numbers("bias"), table.numbers("rmse")
    table.refuse(wanted & np.isnan(bias), "bias", "is not a number")
    in_range = (rmse > 0) & (rmse <= _LARGEST_RMSE)
    table.refuse(wanted & ~in_range, "rmse", f"is not an AOD above 0 and up to {_LARGEST_RMSE}")
    has_spread = rmse**2 - bias**2 >= _SMALLEST_SPREAD**2
    table.refuse(wanted & ~has_spread, "rmse", "must exceed the size of the bias that it includes")
    keys = names["sensor"] + " " + names["product"] + " " + names["algorithm"]
    errors: dict[str, Error] = {}
    for row in np.flatnonzero(wanted):
        error = Error(float(bias[row]), float(rmse[row]))
        if errors.setdefault(keys[row], error) != error:
            table.refuse(keys.index == row, "sensor", "already has other errors in a row above")
    return dict(sorted(errors.items()))


def _names(table: Table, key: str) -> pd.Series:
    """A column in our own spelling. A misspelt name would silently get the default errors."""
    if key not in table.keys:
        return pd.Series([ANY] * len(table), dtype=str)
    known = {tables.column_key(name): name for name in _known(key)} | {"": ANY}
    names = table.text(key).map(tables.column_key).map(known)
    table.refuse(names.isna(), key, f"is none of {', '.join(dict.fromkeys(_known(key)))}")
    return names


def _known(key: str) -> list[str]:
    products = plugins.products().values()
    return {
        "sensor": [*(product.sensor for product in products), MERGED],
        "product": [product.name for product in products],
        "algorithm": [name for product in products for name in product.retrievals],
        "averaging": ["points", "daily", "monthly"],
    }[key]
