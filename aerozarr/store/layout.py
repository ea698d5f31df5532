"""The shapes of chunks and shards that new groups get, and the documents that describe a group."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from aerozarr.core import times
from aerozarr.core.grid import Grid
from aerozarr.store import schema
from aerozarr.store.arrays import Document, array_document
from aerozarr.store.axis import MONTH, TimeAxis

Layout = Literal["maps", "series"]

_MAP_TILE = (720, 1440)
_SERIES_TILE = (90, 90)
_SHARD_SECONDS = 3 * 3600
_MOST_SLOTS = 48
_SERIES_DAYS = 32
_SERIES_MONTHS = 12
# One chunk of each of these holds decades of half hours, so that opening takes few requests.
_TIME_CHUNK = 1 << 19
_DAY_CHUNK = 1 << 15


class Chunking(NamedTuple):
    """A chunk's shape (time, lat, lon), and the periods in a shard, which covers the whole map."""

    chunk: tuple[int, int, int]
    span: int


def chunking(grid: Grid, step: int, layout: Layout = "maps", *, slots: bool = True) -> Chunking:
    """Shards of slots divide a day, so that each lies in one segment of the ledger."""
    tile = _MAP_TILE if layout == "maps" else _SERIES_TILE
    if slots:
        longest = max(_SHARD_SECONDS // step, 1) if layout == "maps" else _MOST_SLOTS
        per_day = times.DAY // step
        span = max(n for n in range(1, min(longest, _MOST_SLOTS) + 1) if per_day % n == 0)
    else:
        span = 1 if layout == "maps" else _SERIES_MONTHS if step == MONTH else _SERIES_DAYS
    depth = 1 if layout == "maps" else span
    return Chunking((depth, min(tile[0], grid.rows), min(tile[1], grid.columns)), span)


def map_document(
    grid: Grid, size: int, dtype: str, fill: float, attrs: Mapping[str, Any], shapes: Chunking
) -> Document:
    _, height, width = shapes.chunk
    shard = (shapes.span, -(-grid.rows // height) * height, -(-grid.columns // width) * width)
    dims = {"time": size, "lat": grid.rows, "lon": grid.columns}
    return array_document(dims, dtype, fill, attrs, shapes.chunk, shard)


def group_document(attrs: Mapping[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": dict(attrs)}


def group_documents(
    grid: Grid, axis: TimeAxis, fields: schema.Fields, shapes: Chunking, series: schema.Fields
) -> dict[str, Document]:
    """The arrays of a group, by name: coordinates, variables of time alone, and maps."""
    length = _DAY_CHUNK if axis.step in (MONTH, times.DAY) else _TIME_CHUNK
    time, attrs = {"time": axis.size}, schema.COORDINATE_ATTRS
    documents = {
        "time": array_document(time, "int64", 0, attrs["time"] | schema.TIME_ATTRS, [length]),
        "time_bnds": array_document(time | {"bnds": 2}, "int64", 0, {}, [length, 2]),
    }
    for name, size in zip(("lat", "lon"), grid.shape, strict=True):
        documents[name] = array_document({name: size}, "float64", 0.0, attrs[name], [size])
    for name, field in series.items():
        documents[name] = array_document(time, field.dtype, 0, field.attrs, [length])
    for name, field in fields.items():
        documents[name] = map_document(
            grid, axis.size, field.dtype, field.fill, field.stored_attrs(), shapes
        )
    return documents


def placement_attrs(grid: Grid, axis: TimeAxis) -> dict[str, Any]:
    """The attributes from which a group's grid and axis are known without reading an array."""
    is_square = grid.lon_resolution == grid.resolution
    return ({} if is_square else {"lon_resolution": grid.lon_resolution}) | {
        "Conventions": "CF-1.11",
        "coordinates": "time_bnds",
        "resolution": grid.resolution,
        "bbox": list(grid.bbox),
        "step": "month" if axis.step == MONTH else times.spell_duration(axis.step),
        "time_origin": times.iso(axis.origin),
    }


def placement(attrs: Mapping[str, Any], size: int) -> tuple[Grid, TimeAxis]:
    """The inverse of `placement_attrs`."""
    step = MONTH if attrs["step"] == "month" else times.parse_duration(attrs["step"])
    first = int(TimeAxis(step, 0, 0).period_at(times.parse_span(attrs["time_origin"])[0]))
    grid = Grid.covering(attrs["resolution"], attrs["bbox"], attrs.get("lon_resolution"))
    return grid, TimeAxis(step, first, first + size)
