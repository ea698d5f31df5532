"""Where a file's rows and columns lie on its product's grid."""

import re
from typing import NamedTuple

import numpy as np

from aerozarr.core.grid import Grid
from aerozarr.errors import GranuleError
from aerozarr.products.formats import File
from aerozarr.products.formats.base import as_text
from aerozarr.products.level3.catalog import DailyProduct

_LAT = ("lat", "latitude", "YDim", "YDim:TOMS Level 3")
_LON = ("lon", "longitude", "XDim", "XDim:TOMS Level 3")
_ON_CENTER = 0.01  # Of a cell.
_PROJECTED = "it is projected ({}); only the producer's latitude-longitude grid is read"


class Placement(NamedTuple):
    """The grid's row for each of the file's rows, and its column for each of its columns."""

    grid: Grid
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, grid: Grid, lat: np.ndarray, lon: np.ndarray) -> "Placement":
        """From cell centers in any order. They may be a part of the grid, but no other grid's."""
        rows = (lat + 90) / grid.resolution - 0.5
        columns = (lon + 180) % 360 / grid.lon_resolution - 0.5
        for places, size, period in ((rows, grid.rows, 0), (columns, grid.columns, grid.columns)):
            whole = np.rint(places)
            steps = np.abs(np.diff(whole))
            if not (
                places.size
                and (np.abs(places - whole) < _ON_CENTER).all()
                and ((whole >= 0) & (whole < size)).all()
                and np.isin(steps, (1, abs(period - 1))).all()
                and len(np.unique(whole)) == len(whole)
            ):
                raise GranuleError(
                    f"its {lat.size:,} × {lon.size:,} cells are not those of the product's grid of "
                    f"{grid.cell_size}; a regridded file is not read"
                )
        return cls(grid, np.rint(rows).astype(int), np.rint(columns).astype(int))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.shape == self.grid.shape:
            return ()
        return (f"it is a subset of {self.shape[0]} × {self.shape[1]} cells; the rest stay empty",)

    def on_globe(self, values: np.ndarray, name: str) -> np.ndarray:
        if values.ndim == 3 and len(values) == 1:
            values = values[0]
        if values.shape != self.shape and values.shape == self.shape[::-1]:
            values = values.T
        if values.shape != self.shape:
            raise GranuleError(f"its {name} has the shape {values.shape}, not {self.shape}")
        rows, columns = _as_slice(self.rows), _as_slice(self.columns)
        whole = np.full(self.grid.shape, np.nan)
        whole[rows, columns] = values
        return whole


def _as_slice(places: np.ndarray) -> slice | np.ndarray:
    """A slice is several times quicker. Rows always are one; columns not across the date line."""
    first, last, step = int(places[0]), int(places[-1]), 1 if places[-1] >= places[0] else -1
    if not (np.diff(places) == step).all():
        return places
    return slice(first, None if last + step < 0 else last + step, step)


def place(file: File, product: DailyProduct) -> Placement:
    """By the file's coordinates, or else by its HDF-EOS corners and the producer's row order."""
    structure = _structure(file)
    projection = re.search(r"Projection=(?:HE5_)?GCTP_(\w+)", structure)
    if projection and projection[1] != "GEO":
        raise GranuleError(_PROJECTED.format(projection[1]))
    for path in filter(None, map(file.find, ("crs", "spatial_ref", "projection"))):
        mapping = as_text(file.attribute("grid_mapping_name", path) or "latitude_longitude")
        if mapping != "latitude_longitude":
            raise GranuleError(_PROJECTED.format(mapping))
    # OMAEROe's Latitude and Longitude are those of pixels.
    is_omi = file.find("HDFEOS/GRIDS") is not None
    group = "Aerosol_Parameter_Average"
    lat, lon = (None if is_omi else file.optional(*axis, group=group) for axis in (_LAT, _LON))
    if lat and lon and lat.stored.ndim == lon.stored.ndim == 1:
        return Placement.of(product.grid, lat.values(), lon.values())
    if structure:
        north_first = product.north_first and "GD_LL" not in structure
        y, x = _centers(structure)
        return Placement.of(product.grid, y[::-1] if north_first else y, x)
    if is_omi or (product.north_first and file.is_hdf4):
        y = product.grid.lat
        return Placement.of(product.grid, y if is_omi else y[::-1], product.grid.lon)
    raise GranuleError("it has no latitudes and longitudes for its rows and columns")


def _structure(file: File) -> str:
    if file.is_hdf4:
        return file.text("StructMetadata.0")
    text = file.optional("StructMetadata.0")
    return as_text(text.stored) if text else ""


def _centers(structure: str) -> tuple[np.ndarray, np.ndarray]:
    """Ascending latitudes and longitudes from the corners, which are packed as DDDMMMSSS.SS."""
    sizes = [re.search(rf"\b{name}=(\d+)", structure) for name in ("YDim", "XDim")]
    corners = re.findall(r"(?:UpperLeftPoint|LowerRight)Mtrs=\(([-\d.]+),([-\d.]+)\)", structure)
    if len(corners) < 2 or not all(sizes):
        raise GranuleError("its HDF-EOS metadata describe no grid")
    packed = np.array(corners[:2], float)
    degrees, rest = np.divmod(np.abs(packed), 1e6)
    (west, top), (east, bottom) = np.sign(packed) * (degrees + rest // 1e3 / 60 + rest % 1e3 / 3600)
    rows, columns = (min(int(size[1]), 10**5) for size in sizes if size)
    y = min(top, bottom) + (np.arange(rows) + 0.5) * abs(top - bottom) / max(rows, 1)
    return y, west + (np.arange(columns) + 0.5) * ((east - west) % 360 or 360) / max(columns, 1)
