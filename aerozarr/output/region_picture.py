"""A picture of a region map: `python -m aerozarr.output.region_picture FILE.png [MAP.nc]`."""

import sys

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy.ndimage import binary_dilation, distance_transform_edt, find_objects

from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import WATER, RegionMap, centers, is_region

_COLORS = np.array([colormaps["Set3"](n)[:3] for n in range(12)])


def draw_regions(regions: RegionMap) -> Figure:
    """Each region in a color unlike its neighbors', with its number at its widest part."""
    figure = Figure((12, 5.1), layout="constrained")
    ax = figure.subplots()
    lat, lon = centers()
    shades = np.full(256, -1)
    for number, box in enumerate(find_objects(regions.codes * is_region(regions.codes)), 1):
        if box is None:
            continue
        inside = regions.codes == number
        around = shades[regions.codes[binary_dilation(inside, iterations=6)]]
        clashes = np.bincount(around[around >= 0], minlength=len(_COLORS))
        shades[number] = np.argmin(clashes + (np.arange(len(_COLORS)) - number) % 12 / 12)
        depth = distance_transform_edt(np.pad(inside[box], 1))[1:-1, 1:-1]
        row, column = np.unravel_index(depth.argmax(), depth.shape)
        ax.text(
            lon[box[1]][column], lat[box[0]][row], str(number), size=7, ha="center", va="center"
        )
    palette = np.where(shades[:, None] >= 0, _COLORS[shades], 1.0)
    palette[WATER] = 0.89, 0.93, 0.97
    ax.imshow(
        palette[regions.codes], origin="lower", extent=(-180, 180, -90, 90), interpolation="nearest"
    )
    ax.set(ylim=(-58, 84), xticks=[], yticks=[])
    ax.set_title(f"Regions: {regions.origin}", fontsize="small", parse_math=False)
    return figure


if __name__ == "__main__":
    draw_regions(region_map(*sys.argv[2:3])).savefig(sys.argv[1], dpi=120)
