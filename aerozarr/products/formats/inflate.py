"""Deflated HDF5 images through libdeflate, which is over twice as quick as the library's zlib."""

import threading
from typing import Any, NamedTuple

import deflate
import h5py
import numpy as np
from cachetools import LRUCache

from aerozarr.core.jit import kernel

_DEFLATED = [h5py.h5z.FILTER_DEFLATE]
_SHUFFLED = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]
# Below this many values a chunk, the library's own loop wins.
_SMALLEST_CHUNK = 8192
_CACHE_BYTES = 32_000_000


class _Deflated(NamedTuple):
    """All that decides an image's values."""

    shape: tuple[int, int]
    dtype: np.dtype
    chunk: tuple[int, int]
    shuffled: bool
    chunks: dict[tuple[int, int], bytes]


# A disk's places and view angles are the same bytes scan after scan, and most of its file.
_latest: LRUCache[str, tuple[_Deflated, np.ndarray]] = LRUCache(
    _CACHE_BYTES, lambda known: known[1].nbytes + sum(map(len, known[0].chunks.values()))
)
_lock = threading.Lock()


def read_image(data: h5py.h5d.DatasetID, path: str) -> np.ndarray | None:
    """A dataset's values, read-only, if it is a wholly written and deflated image; else None."""
    if (stored := _deflated(data)) is None:
        return None
    with _lock:
        known = _latest.get(path)
    if known and known[0] == stored:
        return known[1]
    image = _inflate(stored)
    image.flags.writeable = False
    if image.nbytes < _CACHE_BYTES / 6:
        with _lock:
            _latest[path] = stored, image
    return image


def _deflated(data: h5py.h5d.DatasetID) -> _Deflated | None:
    layout, shape, dtype = data.get_create_plist(), data.shape, data.dtype
    filters = [layout.get_filter(k)[0] for k in range(layout.get_nfilters())]
    if filters not in (_DEFLATED, _SHUFFLED) or len(shape) != 2:
        return None
    tall, wide = layout.get_chunk()
    if tall * wide < _SMALLEST_CHUNK or dtype.itemsize > 4 or not dtype.isnative:
        return None
    written: list[Any] = []
    data.chunk_iter(written.append)
    expected = -(-shape[0] // tall) * -(-shape[1] // wide)
    if len(written) != expected or any(info.filter_mask for info in written):
        return None
    chunks = {info.chunk_offset: data.read_direct_chunk(info.chunk_offset)[1] for info in written}
    return _Deflated(shape, dtype, (tall, wide), filters == _SHUFFLED, chunks)


def _inflate(stored: _Deflated) -> np.ndarray:
    out, (tall, wide), size = (
        np.empty(stored.shape, stored.dtype),
        stored.chunk,
        stored.dtype.itemsize,
    )
    for (top, left), chunk in stored.chunks.items():
        raw = deflate.zlib_decompress(chunk, tall * wide * size)
        if stored.shuffled and size > 1:
            planes = np.frombuffer(raw, np.uint8).reshape(size, tall, wide)
            _unshuffle(planes, out.view(f"u{size}"), top, left)
        else:
            target = out[top : top + tall, left : left + wide]
            values = np.frombuffer(raw, stored.dtype).reshape(tall, wide)
            target[:] = values[: target.shape[0], : target.shape[1]]
    return out


@kernel
def _unshuffle(planes: np.ndarray, out: np.ndarray, top: int, left: int) -> None:
    """Put little-endian numbers of two or four bytes together from one plane for each byte."""
    width = min(planes.shape[2], out.shape[1] - left)
    for i in range(min(planes.shape[1], out.shape[0] - top)):
        row, a, b = out[top + i, left : left + width], planes[0, i], planes[1, i]
        if len(planes) == 2:
            for j in range(width):
                row[j] = a[j] | b[j] << 8
        else:
            c, d = planes[2, i], planes[3, i]
            for j in range(width):
                row[j] = a[j] | b[j] << 8 | c[j] << 16 | d[j] << 24
