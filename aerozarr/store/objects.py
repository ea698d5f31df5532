"""Whole objects under a prefix, on a disk or on any fsspec file system.

Every write replaces one object atomically, and a missing object is never confused with a failed
read. All that keeps a cube sound rests on those two facts.
"""

import errno
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar

from aerozarr.core import aws
from aerozarr.errors import CubeError, cause_of, redact

Item = TypeVar("Item")
Result = TypeVar("Result")

PARTIAL_SUFFIX = ".partial"
REQUESTS_AT_ONCE = 32


class Store:
    """An fsspec location. It pickles as its URL and options, for workers to open anew."""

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
            from aerozarr.store.s3 import S3Store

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
            except (FileNotFoundError, NotADirectoryError):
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

    def each(self, request: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Make requests side by side. None is still running when this returns or raises."""
        if len(items := list(items)) < 2:
            return [request(item) for item in items]
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            return list(pool.map(request, items))

    def refuses_overwrite(self, key: str, data: bytes) -> bool:
        """Put an object that exists on condition that it does not, to see if the store objects."""
        try:
            self._fs.pipe_file(self._path(key), data, mode="create")
        except Exception as error:  # Some stores reject the condition itself.
            return isinstance(error, FileExistsError)
        return False

    def tidy(self, prefix: str) -> None:
        """Remove a folder that has become empty, where folders exist."""

    def link(self, source: "Store", old: str, new: str) -> bool:
        """Share another store's object if possible. It is safe as none is changed in place."""
        return False

    @cached_property
    def _located(self) -> tuple[Any, str]:
        import fsspec

        return fsspec.core.url_to_fs(self.url, **{"use_listings_cache": False, **self.options})

    @property
    def _fs(self) -> Any:
        return self._located[0]

    def _path(self, key: str) -> str:
        return f"{self._located[1]}/{key}".rstrip("/")

    def _get(self, key: str) -> bytes:
        return bytes(self._fs.cat_file(self._path(key)))

    def _put(self, key: str, data: bytes) -> None:
        if self._fs.async_impl or "memory" in self._fs.protocol:
            self._fs.pipe_file(self._path(key), data)
            return
        # A file server (SFTP, SMB) has folders, and shows a file while it is being written.
        draft = f"{self._path(key)}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}"
        self._fs.makedirs(draft.rpartition("/")[0], exist_ok=True)
        self._fs.pipe_file(draft, data)
        self._fs.mv(draft, self._path(key))

    def _delete(self, key: str) -> None:
        self._fs.rm_file(self._path(key))

    def _names(self, prefix: str) -> Iterable[str]:
        paths = self._fs.ls(self._path(prefix), detail=False)
        return (path.rstrip("/").rpartition("/")[2] for path in paths)

    def _keys(self, prefix: str) -> Iterable[str]:
        return (path[len(self._path("")) + 1 :] for path in self._fs.find(self._path(prefix)))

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
    """A folder. An object is written under another name and then renamed."""

    def each(self, request: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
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

    def _get(self, key: str) -> bytes:
        with open(self._path(key), "rb") as stream:
            return stream.read()

    def _put(self, key: str, data: bytes) -> None:
        path = self._path(key)
        draft = f"{path}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}"
        if not os.path.isdir(folder := os.path.dirname(path)):
            os.makedirs(folder, exist_ok=True)
        try:
            with open(draft, "wb") as stream:
                stream.write(data)
            os.replace(draft, path)
        except BaseException:
            with suppress(OSError):
                os.remove(draft)
            raise

    def _delete(self, key: str) -> None:
        os.remove(self._path(key))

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
