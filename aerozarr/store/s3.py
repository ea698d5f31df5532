"""A store on S3, or on anything that speaks its protocol."""

import json
import os
import random
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from aerozarr.core import aws
from aerozarr.errors import AccessError, CubeError
from aerozarr.store.objects import REQUESTS_AT_ONCE, Store

# Short, because a write must land within the margin of the lease that allowed it.
_RETRY_PAUSES = (0.2, 0.6, 1.8)
_connecting = threading.Lock()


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
    def _fs(self) -> Any:
        with _connecting:
            return _s3_file_system(_Hashed(self._current_options), os.getpid())

    def _path(self, key: str) -> str:
        return f"{self._bucket}/{self._key(key)}"

    def _key(self, key: str) -> str:
        return f"{self._prefix}/{key}" if self._prefix else key

    def _get(self, key: str) -> bytes:
        return bytes(self._ask("cat_file", self._path(key)))

    def _put(self, key: str, data: bytes) -> None:
        self._ask("pipe_file", self._path(key), data)

    def _delete(self, key: str) -> None:
        self._ask("rm_file", self._path(key))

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
                "call_s3", "list_objects_v2", Bucket=self._bucket, Prefix=folder, **query
            )
            yield from (item["Prefix"] for item in page.get("CommonPrefixes", ()))
            # A console makes a folder by putting an empty object under the folder's own name.
            yield from (item["Key"] for item in page.get("Contents", ()) if item["Key"] != folder)
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def _ask(self, method: str, *arguments: Any, **query: str) -> Any:
        pauses = iter(_RETRY_PAUSES)
        while True:
            try:
                return getattr(self._fs, method)(*arguments, **query)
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
    fs = s3fs.S3FileSystem(**{**options, **fixed, "max_concurrency": 1})
    fs.retries = 1  # Its retries would multiply botocore's, to many minutes on a silent server.
    return fs
