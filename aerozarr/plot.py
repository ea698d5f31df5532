"""The plots of `aerozarr plot`. Each draws on `ax`, or in a new figure, and returns the axes.

A cube is a path, a URL, the tree from `az.open_cube` or `az.grid`, or one group's Dataset. `group`
defaults to `merged`, and `variable` to what the group is about. `bbox` is (west, south, east,
north). Times are UTC.
"""

from aerozarr.output.plotting import animation, coverage, map, sensors, series

__all__ = ["animation", "coverage", "map", "sensors", "series"]
