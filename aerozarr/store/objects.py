"""Whole objects of a Zarr store, for code that is not asynchronous, with errors that say why.

Every write replaces one object atomically, and a missing object is never confused with a failed
read. All that keeps a cube sound rests on those two facts.
"""

import atexit
import errno
import json
import os
import random
import secrets
import threading
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import zarr.storage
from zarr.abc.store import Store as ZarrStore
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore

from aerozarr.core import aws
from aerozarr.errors import AccessError, CubeError, cause_of, redact

Item = TypeVar("Item")
Answer = TypeVar("Answer")

PARTIAL_SUFFIX = ".partial"
REQUESTS_AT_ONCE = 32
_BUFFERS = default_buffer_prototype()
# Short, because a write must land within the margin of the lease that allowed it.
_RETRY_PAUSES = (0.2, 0.6, 1.8)
_connecting = threading.Lock()


class Store:
    """A location, reached through a `zarr.abc.store.Store`; here, that of any fsspec file system.

    It pickles as its URL and options, for workers to open anew.
    """

    is_folder = False  # Then it is quick to read, and can be exchanged for another in one step.

    def __init__(self, url: str, options: Mapping[str, Any] | None = None) -> None:
        self.url = url.rstrip("/")
        self.options = aws.Options(options or {})

    @staticmethod
    def at(location: str | os.PathLike[str], options: Mapping[str, Any] | None = None) -> "Store":
        """The store at a path or a URL."""
        text = os.fspath(location).removeprefix("file://")
        if not text:
            raise CubeError("the cube's path is empty")
        if aws.is_s3(text):
            return S3Store(text, options)
        if "://" in text:
            return Store(text, options)
        return LocalStore(os.path.realpath(os.path.expanduser(text)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.url, self.options)

    def __str__(self) -> str:
        return redact(self.url)

    @property
    def reader_options(self) -> dict[str, Any]:
        """fsspec options for another library, which may keep the store open for days."""
        return self.options

    def get(self, key: str) -> bytes | None:
        """An object's bytes, or None if there is no such object."""
        with self._explained("read", key):
            try:
                return self._get(key)
            except FileNotFoundError:
                return None

    def put(self, key: str, data: bytes | None) -> None:
        """Replace an object; None deletes it."""
        with self._explained("write", key):
            if data is not None:
                self._put(key, data)
                return
            with suppress(FileNotFoundError):
                self._delete(key)

    def names(self, prefix: str = "") -> list[str]:
        """What lies directly under a prefix."""
        with self._explained("list", prefix):
            try:
                return sorted(self._names(prefix))
            except FileNotFoundError:
                return []

    def keys(self, prefix: str = "") -> list[str]:
        """Every object under a prefix."""
        with self._explained("list", prefix):
            return sorted(key for key in self._keys(prefix) if not key.endswith(PARTIAL_SUFFIX))

    def get_many(self, keys: Iterable[str]) -> list[bytes | None]:
        return self.each(self.get, keys)

    def put_many(self, objects: Mapping[str, bytes | None]) -> None:
        self.each(lambda item: self.put(*item), objects.items())

    def each(self, request: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """Make requests side by side. None is still running when this returns or raises."""
        if len(items := list(items)) < 2:
            return [request(item) for item in items]
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            return list(pool.map(request, items))

    def refuses_overwrite(self, key: str, data: bytes) -> bool:
        """Put an object that exists on condition that it does not, to see if the store objects."""
        try:
            sync(self._zarr.fs._pipe_file(self._path(key), data, mode="create"))
        except Exception as error:  # Some stores reject the condition itself.
            return isinstance(error, FileExistsError)
        return False

    def for_reading(self) -> ZarrStore:
        """A store for zarr and xarray, which may keep it open for days."""
        store = FsspecStore.from_url(self.url, dict(self.reader_options), read_only=True)
        atexit.register(_hang_up, store.fs)
        return store

    def tidy(self, prefix: str) -> None:
        """Remove a folder that has become empty, where folders exist."""

    def link(self, source: "Store", old: str, new: str) -> bool:
        """Share another store's object if possible. It is safe as none is changed in place."""
        return False

    @cached_property
    def _zarr(self) -> Any:
        return FsspecStore.from_url(self.url, {"use_listings_cache": False, **self.options})

    def _path(self, key: str) -> str:
        return f"{self._zarr.path}/{key}".rstrip("/")

    def _ask(self, request: Callable[[], Coroutine[Any, Any, Answer]]) -> Answer:
        return sync(request())

    def _get(self, key: str) -> bytes | None:
        found = self._ask(lambda: self._zarr.get(key, _BUFFERS))
        return None if found is None else bytes(found.to_bytes())

    def _put(self, key: str, data: bytes) -> None:
        plain = getattr(self._zarr.fs, "sync_fs", None)
        if plain is None or "memory" in plain.protocol:
            self._ask(lambda: self._zarr.set(key, _BUFFERS.buffer.from_bytes(data)))
            return
        # A file server (SFTP, SMB) has folders, and shows a file while it is being written.
        draft = f"{self._path(key)}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}"
        plain.makedirs(draft.rpartition("/")[0], exist_ok=True)
        plain.pipe_file(draft, data)
        plain.mv(draft, self._path(key))

    def _delete(self, key: str) -> None:
        self._ask(lambda: self._zarr.delete(key))

    def _names(self, prefix: str) -> Iterable[str]:
        names = self._ask(lambda: _gathered(self._zarr.list_dir(prefix)))
        return (name.rstrip("/").rpartition("/")[2] for name in names)

    def _keys(self, prefix: str) -> Iterable[str]:
        return self._ask(lambda: _gathered(self._zarr.list_prefix(prefix)))

    @contextmanager
    def _explained(self, verb: str, key: str) -> Iterator[None]:
        try:
            yield
        except (CubeError, MemoryError):
            raise
        except Exception as error:  # Each file system has its own family of errors.
            raise CubeError(f"cannot {verb} {self}/{key}: {self._cause(error)}") from error

    def _cause(self, error: Exception) -> str:
        return cause_of(error)


class LocalStore(Store):
    """A folder. It is listed here, since zarr passes over the folders that it may not read."""

    is_folder = True

    def each(self, request: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        return [request(item) for item in items]

    def refuses_overwrite(self, key: str, data: bytes) -> bool:
        return True

    def tidy(self, prefix: str) -> None:
        with suppress(OSError):
            os.rmdir(self._path(prefix))

    def link(self, source: Store, old: str, new: str) -> bool:
        if not isinstance(source, LocalStore):
            return False
        try:
            os.makedirs(os.path.dirname(self._path(new)), exist_ok=True)
            os.link(source._path(old), self._path(new))
        except OSError:
            return False
        return True

    def _path(self, key: str) -> str:
        return os.path.join(self.url, key).rstrip("/")

    def for_reading(self) -> ZarrStore:
        return zarr.storage.LocalStore(self.url, read_only=True)

    @cached_property
    def _zarr(self) -> Any:
        return zarr.storage.LocalStore(self.url)

    @cached_property
    def _reading(self) -> Any:
        return self.for_reading()  # One that may write would make the folder.

    def _get(self, key: str) -> bytes | None:
        found = self._reading.get_sync(key, prototype=_BUFFERS)
        return None if found is None else bytes(found.to_bytes())

    def _put(self, key: str, data: bytes) -> None:
        self._zarr.set_sync(key, _BUFFERS.buffer.from_bytes(data))

    def _delete(self, key: str) -> None:
        if os.path.isdir(self.url):
            self._zarr.delete_sync(key)

    def _names(self, prefix: str) -> Iterable[str]:
        if os.path.isfile(self.url):
            raise OSError(errno.ENOTDIR, "it is a file, and a cube is a folder")
        return os.listdir(self._path(prefix))

    def _keys(self, prefix: str) -> Iterable[str]:
        def fail(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError):
                raise error

        for folder, _, names in os.walk(self._path(prefix), onerror=fail):
            below = os.path.relpath(folder, self.url).replace(os.sep, "/")
            yield from (name if below == "." else f"{below}/{name}" for name in names)


class S3Store(Store):
    """A prefix in a bucket. Each read, write and page of a listing is one request.

    It pickles with the credentials of the moment, so that a worker needs none of its own.
    """

    def __init__(self, url: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(url, options)
        self._bucket, _, self._prefix = self.url.partition("://")[2].partition("/")
        if "@" in self._bucket or not self._bucket:
            raise CubeError(
                "write an S3 location as s3://BUCKET/NAME, with the credentials in the environment"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.url, self._current_options)

    @property
    def reader_options(self) -> dict[str, Any]:
        return aws.storage_options(self.url, self.options, lasting=True)

    @property
    def _current_options(self) -> dict[str, Any]:
        try:
            return aws.storage_options(self.url, self.options)
        except AccessError as error:
            raise CubeError(f"cannot reach {self}: {error}") from None

    @property
    def _zarr(self) -> Any:
        with _connecting:
            file_system = _s3_file_system(_Hashed(self._current_options), os.getpid())
        # A missing bucket is raised as a missing file, which zarr would take for a missing object.
        return FsspecStore(file_system, path=self._path("").rstrip("/"), allowed_exceptions=())

    def _path(self, key: str) -> str:
        return f"{self._bucket}/{self._key(key)}"

    def _key(self, key: str) -> str:
        return f"{self._prefix}/{key}" if self._prefix else key

    def _delete(self, key: str) -> None:
        self._ask(lambda: self._zarr.fs._rm_file(self._path(key)))  # zarr would list it first.

    def _names(self, prefix: str) -> Iterable[str]:
        return {key.rstrip("/").rpartition("/")[2] for key in self._list(prefix, Delimiter="/")}

    def _keys(self, prefix: str) -> Iterable[str]:
        keys = (key for key in self._list(prefix) if not key.endswith("/"))
        return (key.removeprefix(self._key("")) for key in keys)

    def _list(self, prefix: str, **query: str) -> Iterator[str]:
        """Unlike `ls`, this does not go on to list the parent of an empty prefix."""
        folder = self._key(f"{prefix}/" if prefix else "")
        while True:
            page = self._ask(
                lambda: self._zarr.fs._call_s3(
                    "list_objects_v2", Bucket=self._bucket, Prefix=folder, **query
                )
            )
            yield from (item["Prefix"] for item in page.get("CommonPrefixes", ()))
            # A console makes a folder by putting an empty object under the folder's own name.
            yield from (item["Key"] for item in page.get("Contents", ()) if item["Key"] != folder)
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def _ask(self, request: Callable[[], Coroutine[Any, Any, Answer]]) -> Answer:
        pauses = iter(_RETRY_PAUSES)
        while True:
            try:
                return sync(request())
            except Exception as error:
                if aws.error_code(error) == "NoSuchBucket":  # Which is not a missing object.
                    raise OSError(self._cause(error)) from None
                if not (aws.may_pass(error) and (pause := next(pauses, 0))):
                    raise
            time.sleep(pause * random.uniform(0.5, 1))

    def _cause(self, error: Exception) -> str:
        return aws.explain(error, self._current_options)


class _Hashed(aws.Options):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(json.dumps(self, sort_keys=True, default=id))


@lru_cache(maxsize=8)
def _s3_file_system(options: _Hashed, process: int) -> Any:
    """One client for all of a process's tasks and threads, since making one takes 0.1 s."""
    import s3fs

    config = {"max_pool_connections": 2 * REQUESTS_AT_ONCE, **options.get("config_kwargs", {})}
    fixed = {"use_listings_cache": False, "skip_instance_cache": True, "config_kwargs": config}
    # With concurrency, s3fs asks for an object's size before it reads it.
    fs = s3fs.S3FileSystem(**{**options, **fixed, "max_concurrency": 1, "asynchronous": True})
    fs.retries = 1  # Its retries would multiply botocore's, to many minutes on a silent server.
    atexit.register(_hang_up, fs)
    return fs


def _hang_up(file_system: Any) -> None:
    """s3fs never closes the client that it makes for zarr, and aiohttp complains of it at exit."""
    with suppress(Exception):
        sync(file_system._s3creator.__aexit__(None, None, None), timeout=2)


async def _gathered(names: AsyncIterator[str]) -> list[str]:
    return [name async for name in names]
