"""Room for maps that stand side by side."""

import xarray as xr

from aerozarr.output.maps import stretch


def panel_size(maps: xr.Dataset, longest: float) -> tuple[float, float]:
    """The width and height, in inches, that `draw_map` fills when its longer side is `longest`."""
    south, north = float(maps.lat[0]), float(maps.lat[-1])
    width, height = maps.sizes["lon"] / stretch(south, north), maps.sizes["lat"]
    return longest * width / max(width, height), longest * height / max(width, height)
