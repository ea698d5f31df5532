"""Any URL that fsspec knows: the user's own buckets, other clouds, FTP, members of a zip file."""

import errno
import glob
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import fsspec

from aerozarr.core import aws
from aerozarr.errors import AccessError, AerozarrError, GranuleError, InputError, cause_of
from aerozarr.sources import web
from aerozarr.sources.reference import UNKNOWN_SIZE, Listed, chain_of, public_url
from aerozarr.sources.retrying import TransientError, patiently

Result = TypeVar("Result")

_LASTING_FAULTS = (FileNotFoundError, IsADirectoryError, KeyError, TypeError, ValueError)
_DEAD_KEYS = ("ExpiredToken", "InvalidAccessKeyId", "SignatureDoesNotMatch")


def files(url: str, s3_options: Mapping[str, Any]) -> list[Listed]:
    """The file that a URL names, or those in its folder, or those that match it."""
    try:
        listed = patiently(lambda: _with_options(partial(_list, url), url, s3_options))
    except GranuleError as error:
        raise InputError(f"{public_url(url)}: cannot be listed ({error})") from None
    if not listed:
        problem = "nothing matches" if glob.has_magic(url) else "no such file or folder"
        raise InputError(f"{public_url(url)}: {problem}")
    return listed


def download(url: str, target: web.Target, s3_options: Mapping[str, Any]) -> None:
    patiently(lambda: _with_options(partial(_copy, target), url, s3_options), target.abandoned)


def _list(url: str, fs: Any, path: str) -> list[Listed]:
    fs.invalidate_cache()
    if glob.has_magic(path):
        matches = fs.glob(path, detail=True)
    else:
        try:
            matches = {path: fs.info(path)}
        except FileNotFoundError:
            return []
        if matches[path]["type"] != "directory":
            return [Listed(url, _size(matches[path]), named=True)]
    found = dict(matches)
    for name, info in matches.items():
        # A glob that ends in ** has matched all that its folders hold.
        if info["type"] == "directory" and not path.endswith("**"):
            found |= fs.find(name, detail=True)
    cubes = tuple(name.removesuffix("zarr.json") for name in found if name.endswith("/zarr.json"))
    return [
        Listed(_url_of(name, url, fs, path), _size(info), named=False)
        for name, info in sorted(found.items())
        if info["type"] != "directory" and not name.startswith(cubes)
    ]


def _size(info: Mapping[str, Any]) -> int:
    return UNKNOWN_SIZE if info.get("size") is None else int(info["size"])


def _url_of(name: str, url: str, fs: Any, path: str) -> str:
    """fsspec's names lack the host, the login and the rest of a chain; put them back."""
    link = next(link for link in chain_of(url) if "://" in link)
    spelled = link if link.endswith("://") else link.rstrip("/")
    whole = (
        spelled.removesuffix(path) + name if spelled.endswith(path) else fs.unstrip_protocol(name)
    )
    return url.replace(link, whole, 1)


def _copy(target: web.Target, fs: Any, path: str) -> None:
    fs.get_file(path, target.path)
    received = os.path.getsize(target.path or "")
    if received != target.size:  # The file may have changed since it was listed.
        fs.invalidate_cache()
        if _size(fs.info(path)) not in (received, UNKNOWN_SIZE):
            raise TransientError("the download was cut short")


def _with_options(
    action: Callable[[Any, str], Result], url: str, s3_options: Mapping[str, Any]
) -> Result:
    """A public bucket can refuse a stranger's keys, and still serve those who bring none."""
    try:
        with _translating(s3_options):
            return action(*_open(url, s3_options))
    except (web.RefusedError, AccessError):
        if s3_options.get("key"):
            without = {k: v for k, v in s3_options.items() if k not in ("key", "secret", "token")}
            with suppress(GranuleError, AccessError), _translating({}):
                return action(*_open(url, without | {"anon": True}))
        raise


def _open(url: str, s3_options: Mapping[str, Any]) -> tuple[Any, str]:
    seconds = web.READ_SECONDS
    config = {"connect_timeout": web.CONNECT_SECONDS, "read_timeout": seconds}
    # s3fs tries five times for each of our tries, so botocore need not multiply that again.
    config = config | s3_options.get("config_kwargs", {}) | {"retries": {"total_max_attempts": 1}}
    s3 = {**s3_options, "config_kwargs": config}
    options: dict[str, Any] = {"s3": s3, "s3a": s3}
    options |= {name: {"timeout": seconds} for name in ("ftp", "sftp", "ssh", "smb")}
    options |= {name: {"requests_timeout": seconds} for name in ("gs", "gcs")}
    protocols = [link.partition("://")[0] for link in chain_of(url)]
    try:
        for protocol in protocols[:1]:
            fsspec.get_filesystem_class(protocol)
    except (ImportError, ValueError) as error:
        raise InputError(f"{public_url(url)}: {cause_of(error)}") from None
    if len(protocols) == 1:
        return fsspec.core.url_to_fs(url, **options.get(protocols[0], {}))
    return fsspec.core.url_to_fs(url, **{p: options[p] for p in protocols if p in options})


@contextmanager
def _translating(s3_options: Mapping[str, Any]) -> Iterator[None]:
    try:
        yield
    except (AerozarrError, MemoryError):
        raise
    except Exception as error:  # Each file system has errors of its own.
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise
        reason = aws.explain(error, s3_options)
        if aws.error_code(error) in _DEAD_KEYS:
            raise AccessError(f"the inputs on S3 cannot be read: {reason}") from None
        if isinstance(error, PermissionError):
            raise web.RefusedError(reason) from None
        if isinstance(error, FileNotFoundError) and aws.error_code(error) != "NoSuchBucket":
            raise GranuleError("no such file") from None
        raise (GranuleError if isinstance(error, _LASTING_FAULTS) else TransientError)(
            reason
        ) from None
