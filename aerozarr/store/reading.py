"""A cube as a Zarr store for xarray, which would ask for each group's coordinates in turn."""

import atexit
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from zarr.core.sync import sync
from zarr.storage import FsspecStore, WrapperStore

from aerozarr.errors import CubeError
from aerozarr.store.cube import METADATA, Cube
from aerozarr.store.objects import LocalStore


class _Preloaded(WrapperStore[FsspecStore]):
    def __init__(self, store: FsspecStore, objects: Mapping[str, bytes | None]) -> None:
        super().__init__(store)
        self._objects = objects

    def _with_store(self, store: FsspecStore) -> Self:
        return type(self)(store, self._objects)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if byte_range is None and (data := self._objects.get(key)):
            return prototype.buffer.from_bytes(data)
        return await super().get(key, prototype, byte_range)


def for_xarray(cube: Cube) -> Any:
    """What to open a cube as. Coordinates that groups share are fetched once, side by side."""
    store = cube.store
    if isinstance(store, LocalStore):
        return store.url
    first_alike: dict[Any, str] = {}
    sources: dict[str, str] = {}
    for name in cube.names:
        with suppress(CubeError):  # A group that another tool re-coded is read the slow way.
            group = cube.group(name)
            for leaf in ("time", "time_bnds", "lat", "lon"):
                array, size = group.series[leaf], cube.arrays_of(name)[leaf]["shape"][0]
                content = (leaf, group.axis if "time" in leaf else group.grid, array[1:])
                for number, key in enumerate(array.keys(size)):
                    sources[key] = first_alike.setdefault((content, number), key)
    fetched = dict(zip(first_alike.values(), store.get_many(first_alike.values()), strict=True))
    objects = {key: fetched[source] for key, source in sources.items()}
    remote = FsspecStore.from_url(store.url, dict(store.reader_options), read_only=True)
    atexit.register(_hang_up, remote.fs)
    return _Preloaded(remote, objects | {METADATA: cube.root_object()})


def _hang_up(file_system: Any) -> None:
    """s3fs never closes the client that it makes for zarr, and aiohttp complains of it at exit."""
    with suppress(Exception):
        sync(file_system._s3creator.__aexit__(None, None, None), timeout=2)
