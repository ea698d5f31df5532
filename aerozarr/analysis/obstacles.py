"""Why AERONET and a cube do not meet: the period, the box or the sites."""

import pandas as pd

from aerozarr.analysis import ground
from aerozarr.core import times
from aerozarr.store.views import CubeView

_SITES_NAMED = 3


def explain(
    cube: CubeView, offered: pd.DataFrame, candidates: list[pd.DataFrame], pairs: pd.DataFrame
) -> list[str]:
    """For each kind of AERONET file that gave no pair, the first thing in its way."""
    if not any(view.periods.size for view in cube.groups.values()):
        return ["The cube has no data in the period asked for."]
    if offered.empty:
        return [
            "AERONET has no rows for the cube's period and box. Level 2.0 appears months after "
            "the measurement; `--aeronet web:1.5` asks for level 1.5."
        ]
    if not cube.level() and cube.only_daily:  # Single measurements were averaged by day.
        offered = offered.replace({"averaging": {"points": "daily"}})
    return [
        _obstacle(cube, kind, series, [t for t in candidates if (t["averaging"] == kind).any()])
        for kind, series in offered.groupby("averaging")
        if not (pairs["averaging"] == kind).any()
    ]


def _obstacle(cube: CubeView, kind: str, offered: pd.DataFrame, tried: list[pd.DataFrame]) -> str:
    views = list(cube.level(ground.FOLDERS[kind]).values())
    what = "AERONET's measurements" if kind == "points" else f"AERONET's {kind} averages"
    if not views and kind == "points":
        return f"{what} go with slots, and the cube has none."
    if not views:
        return f"{what} go with {kind} groups, which the cube lacks; run `aerozarr aggregate`."
    if not offered["values"].any():
        return f"{what} give no AOD at 550 nm: the wavelengths are missing, or not above zero."
    if tried:
        return (
            f"{what} share periods with the cube, but it then has no retrieval in the cell of any "
            f"site: {_sites(pd.concat(tried))}."
        )
    days, grid = ground.days_with_data(views), views[0].grid
    if not days.size:
        return f"The cube has no data for {what} to match in the period asked for."
    inside = offered[ground.cells_of(grid, offered) >= 0]
    if inside.empty:
        box = " ".join(f"{edge:g}" for edge in grid.bbox)
        return f"No site of {what} lies in the cube's box, {box} (W S E N): {_sites(offered)}."
    first, last = (times.iso(day * times.DAY)[:10] for day in days[[0, -1]])
    held = f"on {first}" if days.size == 1 else f"on {days.size:,} days from {first} to {last}"
    return (
        f"None of {what} in the box falls in a period with data. They run from "
        f"{inside['first'].min():%Y-%m-%d %H:%M} to {inside['last'].max():%Y-%m-%d %H:%M} UTC, "
        f"and the cube has data {held}."
    )


def _sites(places: pd.DataFrame) -> str:
    sites = places.drop_duplicates("site")
    named = (
        f"{one.site} (latitude {one.lat:.2f}, longitude {one.lon:.2f})"
        for one in sites[:_SITES_NAMED].itertuples()
    )
    others = len(sites) - _SITES_NAMED
    return ", ".join(named) + (f" and {others:,} more" if others > 0 else "")
