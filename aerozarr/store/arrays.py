"""One Zarr array: its metadata document, and the coding of its chunks and shards.

aerozarr codes shards itself so that a sparse map needs no dense block, a slot is replaced without
decoding its neighbors, and a shard moves undecoded. Users' reads are left to zarr.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import blosc

from aerozarr.errors import CubeError

Document = dict[str, Any]

_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_INDEX_CODECS = [_BYTES, {"name": "crc32c"}]
_SHUFFLES = {"noshuffle": blosc.NOSHUFFLE, "shuffle": blosc.SHUFFLE, "bitshuffle": blosc.BITSHUFFLE}
_ABSENT = 2**64 - 1


def array_document(
    dims: Mapping[str, int],
    dtype: str,
    fill: float,
    attrs: Mapping[str, Any],
    chunk: Sequence[int],
    shard: Sequence[int] | None = None,
) -> Document:
    """The `zarr.json` of a Blosc-compressed array."""
    compression = {
        "typesize": np.dtype(dtype).itemsize,
        "cname": "zstd",
        "clevel": 1,
        "shuffle": "shuffle",
        "blocksize": 1 << 21,  # Twice as quick as the default, and smaller.
    }
    codecs = [_BYTES, {"name": "blosc", "configuration": compression}]
    if shard:
        sharding = {
            "chunk_shape": list(chunk),
            "codecs": codecs,
            "index_codecs": _INDEX_CODECS,
            "index_location": "end",
        }
        codecs = [{"name": "sharding_indexed", "configuration": sharding}]
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(dims.values()),
        "dimension_names": list(dims),
        "data_type": dtype,
        "fill_value": fill,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(shard or chunk)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "codecs": codecs,
        "attributes": dict(attrs),
    }


class Array(NamedTuple):
    """How a stored array is coded. Each of its objects covers all but the first dimension."""

    path: str
    dtype: str
    fill: float
    chunk: tuple[int, ...]
    shard: tuple[int, ...]  # The same as `chunk` in an array without shards.
    compression: tuple[str, int, str, int]
    scale: float | None = None

    @classmethod
    def from_document(cls, path: str, document: Document) -> "Array":
        shard = chunk = tuple(document["chunk_grid"]["configuration"]["chunk_shape"])
        codecs, known = document["codecs"], True
        if codecs[0]["name"] == "sharding_indexed":
            sharding = codecs[0]["configuration"]
            chunk, codecs = tuple(sharding["chunk_shape"]), sharding["codecs"]
            known = (
                sharding["index_codecs"] == _INDEX_CODECS and sharding["index_location"] == "end"
            )
        elif len(shard) == 3:
            known = False
        whole = all(a >= b for a, b in zip(shard[1:], document["shape"][1:], strict=True))
        if not (known and whole and [codec["name"] for codec in codecs] == ["bytes", "blosc"]):
            raise CubeError(f"{path} was re-coded by another tool, so aerozarr cannot update it")
        cname, level, shuffle, block = map(
            codecs[1]["configuration"].get, ("cname", "clevel", "shuffle", "blocksize")
        )
        dtype, fill = document["data_type"], document["fill_value"]
        scale = document["attributes"].get("scale_factor")
        return cls(path, dtype, fill, chunk, shard, (cname, level, shuffle, block), scale)

    @property
    def chunks_per_shard(self) -> tuple[int, ...]:
        return tuple(a // b for a, b in zip(self.shard, self.chunk, strict=True))

    def key(self, number: int) -> str:
        """The key of the nth object along the first dimension."""
        return f"{self.path}/c/{number}" + "/0" * (len(self.shard) - 1)

    def blank(self) -> np.ndarray:
        return np.full(self.chunk, self.fill, np.dtype(self.dtype).newbyteorder("<"))

    def encode(self, chunk: np.ndarray) -> bytes:
        cname, level, shuffle, block = self.compression
        return bytes(blosc.compress(chunk, cname.encode(), level, _SHUFFLES[shuffle], block))

    def decode(self, data: bytes | memoryview | None) -> np.ndarray:
        if data is None:
            return self.blank()
        chunk = np.empty(self.chunk, np.dtype(self.dtype).newbyteorder("<"))
        # Blosc trusts its header, so a cut-off chunk must not reach it.
        if len(data) < 16 or np.frombuffer(data[:16], "<u4")[1::2].tolist() != [
            chunk.nbytes,
            len(data),
        ]:
            raise CubeError(f"a chunk of {self.path} is damaged")
        try:
            blosc.decompress(data, chunk)
        except RuntimeError as error:
            raise CubeError(f"a chunk of {self.path} is damaged") from error
        return chunk

    def split(self, shard: bytes | None) -> dict[int, bytes | memoryview]:
        """A shard's chunks, still compressed, by their position in it."""
        if shard is None:
            return {}
        index = shard[-16 * math.prod(self.chunks_per_shard) - 4 : -4]
        if not index or _checksum(index) != shard[-4:]:
            raise CubeError(f"a shard of {self.path} is damaged; delete it and use --redo")
        view, extents = memoryview(shard), np.frombuffer(index, "<u8").reshape(-1, 2).tolist()
        return {k: view[at : at + size] for k, (at, size) in enumerate(extents) if at != _ABSENT}

    def join(self, chunks: Mapping[int, bytes | memoryview]) -> bytes | None:
        """The shard that holds some chunks; None if there are none."""
        if not chunks:
            return None
        positions = sorted(chunks)
        sizes = np.array([len(chunks[position]) for position in positions])
        extents = np.full((math.prod(self.chunks_per_shard), 2), _ABSENT, "<u8")
        extents[positions] = np.column_stack([sizes.cumsum() - sizes, sizes])
        index = extents.tobytes()
        return b"".join([*(chunks[position] for position in positions), index, _checksum(index)])

    def objects(self, values: np.ndarray, since: int = 0) -> dict[str, bytes | None]:
        """The chunks of an array without shards, from the one that holds position `since` on."""
        length, objects = self.chunk[0], dict[str, bytes | None]()
        for number in range(since // length, -(-len(values) // length)):
            chunk, part = self.blank(), values[number * length : (number + 1) * length]
            chunk[: len(part)] = part
            objects[self.key(number)] = self.encode(chunk)
        return objects

    def keys(self, size: int) -> list[str]:
        """The keys of the objects that hold the first `size` positions."""
        return [self.key(number) for number in range(-(-size // self.shard[0]))]


def _checksum(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(4, "little")


# The workers already fill the cores, and threads would put blocks in an order that varies.
blosc.use_threads = False
