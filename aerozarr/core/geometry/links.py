"""Which pixels count towards which cells, and by how much, under each gridding method."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from aerozarr.core.geometry import footprints, polygons
from aerozarr.core.geometry.footprints import Geolocation, Steps
from aerozarr.core.grid import Grid
from aerozarr.core.jit import kernel, lean_kernel, subroutine

OUTSIDE = -1
_BATCH = 1 << 16
# An overlap below this share of the pixel is rounding error on a shared edge.
_SLIVER = 1e-7
# The weight of a pixel whose footprint has collapsed, so that its cell still has a value.
_LEAST_WEIGHT = 1e-15


class Links(NamedTuple):
    """Pixel `pixels[k]`, a position in the list of valid pixels, counts towards `cells[k]`."""

    pixels: np.ndarray
    cells: np.ndarray
    weights: np.ndarray


class _Scratch(NamedTuple):
    """Room for one outline, and the sines of the latitudes between the window's rows."""

    xs: np.ndarray
    ys: np.ndarray
    row_edges: np.ndarray


@subroutine
def _x(grid: Grid, lon: float) -> float:
    return (lon + 180.0) * grid.global_columns / 360.0


@subroutine
def _y(grid: Grid, lat: float) -> float:
    return (lat + 90.0) * grid.global_rows / 180.0


@subroutine
def _row(grid: Grid, lat: float) -> int:
    return min(math.floor(_y(grid, lat)), grid.global_rows - 1)


@subroutine
def _cell(grid: Grid, row: int, column: int) -> int:
    """The window's cell at a global row and column; the column may have run round the globe."""
    row, column = row - grid.first_row, column - grid.first_column
    if not 0 <= column < grid.global_columns:
        column %= grid.global_columns
    return (
        row * grid.columns + column if 0 <= row < grid.rows and column < grid.columns else OUTSIDE
    )


@kernel
def center_cells(grid: Grid, lat: np.ndarray, lon: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The cell that holds each center at `index` of the flat `lat` and `lon`, or OUTSIDE."""
    cells = np.empty(len(index), np.int32)
    for pixel, at in enumerate(index):
        cells[pixel] = _cell(grid, _row(grid, lat[at]), math.floor(_x(grid, lon[at])))
    return cells


@subroutine
def _reaches_no_other(center: float, steps: Steps, cells_per_degree: float) -> bool:
    """Whether, along one axis, the corners stop short of the centers of the cells on each side."""
    a, b, c, d = steps
    beyond_own = center - math.floor(center) - 0.5
    low = beyond_own + min(min(a, b), min(c, d)) * cells_per_degree
    high = beyond_own + max(max(a, b), max(c, d)) * cells_per_degree
    return (low > -1) & (high < 1) & math.isfinite(a + b + c + d)


@lean_kernel
def _far_reaching(grid: Grid, where: Geolocation, index: np.ndarray, out: np.ndarray) -> int:
    """List the pixels that may cover the center of a cell that is not their own. Most do not."""
    lat, lon, reach, tile = where.lat, where.lon, where.reach, footprints.REACH_TILE
    scale, listed, i = grid.global_rows / 180, 0, 0
    for pixel, at in enumerate(index):
        if not 0 <= at - i * lat.shape[1] < lat.shape[1]:
            i = at // lat.shape[1]
        j = at - i * lat.shape[1]
        if len(reach) and reach[i // tile, j // tile] * scale < 0.49:
            continue
        out[listed], stays_home = pixel, False
        if not len(where.corner_lat) and footprints.is_inner(lat, i, j):
            east = footprints.regular_corners(lon, i, j)
            north = footprints.regular_corners(lat, i, j)
            stays_home = _reaches_no_other((lon[i, j] + 180.0) * scale, east, scale)
            stays_home &= _reaches_no_other((lat[i, j] + 90.0) * scale, north, scale)
        listed += not stays_home
    return listed


@lean_kernel
def _cover(
    grid: Grid, where: Geolocation, index: np.ndarray, first: int, scratch: _Scratch, out: Links
) -> tuple[int, int]:
    xs, ys, _ = scratch
    made = 0
    for pixel in range(first, len(index)):
        i, j = divmod(index[pixel], where.lat.shape[1])
        count = footprints.outline(where, i, j, xs, ys, trimmed=True)
        for k in range(count):
            xs[k], ys[k] = _x(grid, xs[k]) - 0.5, _y(grid, ys[k]) - 0.5
        west, east = polygons.extent(xs, count, xs[0])
        south, north = polygons.extent(ys, count, ys[0])
        rows = range(math.ceil(south), math.floor(north) + 1)
        columns = range(math.ceil(west), math.floor(east) + 1)
        if made + len(rows) * len(columns) > len(out.cells):
            return pixel, made
        for row in rows:
            for column in columns:
                cell = _cell(grid, row, column)
                if cell != OUTSIDE and polygons.contains(xs, ys, count, column, row):
                    out.pixels[made], out.cells[made], out.weights[made] = pixel, cell, 1.0
                    made += 1
    return len(index), made


@subroutine
def _sine(lat: float) -> float:
    return math.sin(math.radians(lat))


@lean_kernel
def _overlap(
    grid: Grid, where: Geolocation, index: np.ndarray, first: int, scratch: _Scratch, out: Links
) -> tuple[int, int]:
    xs, ys, edges = scratch
    around, made = 2 * grid.global_rows, 0
    for pixel in range(first, len(index)):
        i, j = divmod(index[pixel], where.lat.shape[1])
        count = footprints.outline(where, i, j, xs, ys, trimmed=False)
        x, lat = _x(grid, where.lon[i, j]), np.float64(where.lat[i, j])
        own = _cell(grid, _row(grid, lat), math.floor(x))
        south, north = polygons.extent(ys, count, lat)
        for k in range(count):
            xs[k], ys[k] = _x(grid, xs[k]), _sine(ys[k])
        low, high = polygons.extent(xs, count, x)
        west, east = math.floor(low), math.floor(high)
        rows = range(_row(grid, south), _row(grid, north) + 1)
        columns = range(west, min(east + 1, west + around))
        if made + len(rows) * len(columns) > len(out.cells):
            return pixel, made
        whole = polygons.area(xs, ys, count)
        for row in rows:
            for column in columns:
                cell = _cell(grid, row, column)
                if cell == OUTSIDE:
                    continue
                weight = whole
                if len(rows) > 1 or east > west:
                    bottom, top = edges[row - grid.first_row], edges[row - grid.first_row + 1]
                    weight = polygons.area_in_box(xs, ys, count, column, bottom, top)
                    if column + around <= east:  # A polar cap meets itself.
                        weight += polygons.area_in_box(xs, ys, count, column + around, bottom, top)
                if weight > _SLIVER * whole or cell == own:
                    out.pixels[made], out.cells[made] = pixel, cell
                    out.weights[made] = max(weight, _LEAST_WEIGHT)
                    made += 1
    return len(index), made


def _batches(
    find: Callable[..., tuple[int, int]], grid: Grid, where: Geolocation, index: np.ndarray
) -> Iterator[Links]:
    edges = np.sin(np.radians((grid.first_row + np.arange(grid.rows + 1)) * grid.resolution - 90))
    scratch = _Scratch(np.empty(footprints.MAX_VERTICES), np.empty(footprints.MAX_VERTICES), edges)
    done, size = 0, _BATCH
    while done < len(index):
        out = Links(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
        reached, made = find(grid, where, index, done, scratch, out)
        if reached == done:  # One pixel alone needs more room.
            size *= 4
        done = reached
        yield Links(*(column[:made] for column in out))


def covered_centers(grid: Grid, where: Geolocation, index: np.ndarray) -> Iterator[Links]:
    """Link pixels to the cells whose centers they cover, but perhaps not to their own cell."""
    chosen = np.empty(len(index), np.int32)
    chosen = chosen[: _far_reaching(grid, where, index, chosen)]
    for batch in _batches(_cover, grid, where, index[chosen]):
        yield batch._replace(pixels=chosen[batch.pixels])


def overlaps(grid: Grid, where: Geolocation, index: np.ndarray) -> Iterator[Links]:
    """Link pixels to the cells that they overlap, weighted by the shared area.

    Areas are measured on the plane of longitude and sin(latitude), which keeps those of the sphere.
    """
    return _batches(_overlap, grid, where, index)
