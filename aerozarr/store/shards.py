"""Sparse maps in and out of the shards of one group, without ever building an empty chunk."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from aerozarr.core.grid import SparseMap
from aerozarr.store.arrays import Array
from aerozarr.store.cube import Group
from aerozarr.store.objects import Store

_NO_CELLS = np.empty(0, np.int32)


class _Piece(NamedTuple):
    """The part `chosen` of a map goes to `offsets` in the plane `level` of a chunk."""

    source: SparseMap
    level: int
    chosen: np.ndarray | slice
    offsets: np.ndarray


class Shards:
    """One group's shards for one block: the periods from `block` × span to the next multiple.

    It begins empty. Call `load` first if the store may hold periods that are to be kept.
    """

    def __init__(self, group: Group, block: int) -> None:
        self._group = group
        self._first = block * group.span
        self._number = block - group.axis.first // group.span
        self._depth, self._height, self._width = group.chunking.chunk
        _, self._tiles_down, self._tiles_across = next(iter(group.maps.values())).chunks_per_shard
        self._stored: dict[str, bytes | None] = {}
        self._chunks: dict[str, dict[int, bytes | memoryview]] = {name: {} for name in group.maps}

    def load(self, store: Store, names: Iterable[str] | None = None) -> "Shards":
        """Fetch the stored shards of some variables, or of all."""
        wanted = [name for name in names or self._group.maps if name not in self._stored]
        keys = (self._group.maps[name].key(self._number) for name in wanted)
        for name, shard in zip(wanted, store.get_many(keys), strict=True):
            self._stored[name] = shard
            self._chunks[name] = self._group.maps[name].split(shard)
        return self

    def read(self, period: int, *names: str) -> SparseMap:
        """Some variables of one period, on the cells where the first has a value."""
        arrays = {name: self._group.maps[name] for name in names}
        cells = [_NO_CELLS]
        values = {name: [np.empty(0, array.dtype)] for name, array in arrays.items()}
        slab, level = divmod(period - self._first, self._depth)
        for tile, position in enumerate(self._positions(slab)):
            if position not in self._chunks[names[0]]:
                continue
            planes = {n: a.decode(self._chunks[n].get(position))[level] for n, a in arrays.items()}
            offsets = np.flatnonzero(planes[names[0]] != arrays[names[0]].fill)
            cells.append(self._cells(tile, offsets))
            for name, plane in planes.items():
                values[name].append(plane.ravel().take(offsets))
        return SparseMap(np.concatenate(cells), {n: np.concatenate(v) for n, v in values.items()})

    def replace(self, maps: Mapping[int, SparseMap | None]) -> None:
        """Put packed maps in place of some periods. None clears a period."""
        pieces: dict[int, list[_Piece]] = defaultdict(list)
        levels: dict[int, list[int]] = defaultdict(list)
        for period, source in maps.items():
            slab, level = divmod(period - self._first, self._depth)
            levels[slab].append(level)
            for tile, chosen, offsets in self._tiles(source.cells if source else _NO_CELLS):
                assert source is not None
                pieces[self._positions(slab)[tile]].append(_Piece(source, level, chosen, offsets))
        for name, array in self._group.maps.items():
            chunks = self._chunks[name]
            for slab, cleared in levels.items():
                for position in self._positions(slab):
                    old = chunks.pop(position, None)
                    kept = old if len(cleared) < self._depth else None
                    if new := _rebuilt(array, name, kept, cleared, pieces.get(position, [])):
                        chunks[position] = new

    def changes(self) -> dict[str, bytes | None]:
        """The objects to write, None for those to delete."""
        shards = {name: array.join(self._chunks[name]) for name, array in self._group.maps.items()}
        return {
            self._group.maps[name].key(self._number): shard
            for name, shard in shards.items()
            if name not in self._stored or shard != self._stored[name]
        }

    def checksum(self, period: int) -> int:
        """The `checksum` of what is stored for a period."""
        parts = {name: self.read(period, name) for name in self._group.maps}
        group = self._group
        return _combine(group, {n: _digest(group, n, _weights(p), p) for n, p in parts.items()})

    def _positions(self, slab: int) -> range:
        tiles = self._tiles_down * self._tiles_across
        return range(slab * tiles, (slab + 1) * tiles)

    @property
    def _is_one_tile(self) -> bool:
        return (self._height, self._width) == self._group.grid.shape

    def _tiles(self, cells: np.ndarray) -> list[tuple[int, np.ndarray | slice, np.ndarray]]:
        if self._is_one_tile or not cells.size:
            return [(0, slice(None), cells.astype(np.intp))] if cells.size else []
        row, column = np.divmod(cells, self._group.grid.columns)
        tiles = row // self._height * self._tiles_across + column // self._width
        offsets = (row % self._height * self._width + column % self._width).astype(np.intp)
        order = np.argsort(tiles, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1)
        return [(int(tiles[part[0]]), part, offsets[part]) for part in parts]

    def _cells(self, tile: int, offsets: np.ndarray) -> np.ndarray:
        if self._is_one_tile:
            return offsets.astype(np.int32)
        down, across = divmod(tile, self._tiles_across)
        row, column = np.divmod(offsets, self._width)
        cells = (down * self._height + row) * self._group.grid.columns + across * self._width
        return np.asarray(cells + column, np.int32)


def _rebuilt(
    array: Array,
    name: str,
    old: bytes | memoryview | None,
    cleared: list[int],
    pieces: list[_Piece],
) -> bytes | None:
    if old is None and not pieces:
        return None
    chunk = array.decode(old)
    if old is not None:
        chunk[cleared] = array.fill
    filled = False
    for piece in pieces:
        values = piece.source.values[name][piece.chosen]
        chunk[piece.level].ravel()[piece.offsets] = values
        filled = filled or bool((values != array.fill).any())
    return array.encode(chunk) if filled or (chunk != array.fill).any() else None


def checksum(group: Group, packed: SparseMap | None) -> int:
    """A digest of one period's stored values, whatever the order of cells or the chunks."""
    if packed is None:
        return _combine(group, dict.fromkeys(group.maps, 0))
    weights = _weights(packed)
    return _combine(group, {name: _digest(group, name, weights, packed) for name in group.maps})


def _weights(packed: SparseMap) -> np.ndarray:
    mixed = packed.cells.astype(np.uint32) * np.uint32(2654435761)
    return mixed ^ mixed >> np.uint32(15) | np.uint32(1)


def _digest(group: Group, name: str, weights: np.ndarray, packed: SparseMap) -> int:
    above_fill = packed.values[name].astype(np.uint32)
    above_fill -= np.uint32(int(group.maps[name].fill) % 2**32)
    above_fill *= weights
    return int(above_fill.sum(dtype=np.uint32))


def _combine(group: Group, digests: Mapping[str, int]) -> int:
    """An added variable counts only where it has values, so gaining one changes no checksum."""
    added = tuple(f"{name}_" for name in group.added_variables)
    counted = (one for name, one in digests.items() if one or not f"{name}_".startswith(added))
    return zlib.crc32(np.fromiter(counted, "<u4").tobytes())
