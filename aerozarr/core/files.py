"""Writing a file so that it is never seen half written, and saying why if it cannot be."""

import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aerozarr.errors import InputError, SettingsError, cause_of, redact

_PROBE_BYTES = 2**20


@contextmanager
def delivering(path: Path) -> Iterator[Path]:
    """Give a hidden path to write to, which takes the place of `path` if the block succeeds.

    Its folder is made. An error in writing names `path`.
    """
    draft = draft_of(path)
    try:
        with naming(path):
            if not path.parent.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
            draft.touch()
            try:
                yield draft
            except (PermissionError, RuntimeError):
                # HDF5 reports a full drive as one of these. A plain write gets the true cause.
                with draft.open("ab") as stream:
                    stream.write(os.urandom(_PROBE_BYTES))
                raise
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def draft_of(path: Path) -> Path:
    # Cut short, since the name itself may be as long as the file system allows.
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Lay the system's errors to the path that the user knows."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, cause_of(error), str(path)) from error


def check_writable(path: Path) -> None:
    """Find out before hours of work that their result has nowhere to go. Nothing is made."""
    with naming(path):
        places = (path, *path.parents) if path.is_dir() else path.absolute().parents
        nearest = next(filter(os.path.lexists, places))
        if not nearest.is_dir():
            raise OSError(errno.ENOTDIR, f"{nearest} is not a folder")
        tempfile.TemporaryFile(dir=nearest).close()


def report_folder(out: str | os.PathLike[str]) -> Path:
    """Where a job's tables and figures go. The first of them makes the folder."""
    folder = Path(out).expanduser()
    if "://" in os.fspath(out) or not os.fspath(out) or (folder.exists() and not folder.is_dir()):
        raise SettingsError(f"out: {redact(str(out))!r} is not a local folder; choose another")
    if _in_a_store(folder):
        raise InputError(f"{out} is inside a Zarr store; choose another folder")
    check_writable(folder)
    return folder


def local_file(out: str | os.PathLike[str]) -> Path:
    """Where a file of the user's naming goes."""
    text = os.fspath(out).removeprefix("file://")
    if "://" in text or not text:
        raise SettingsError(f"out: {redact(text)!r} is no local path; write here, then upload")
    if _in_a_store(path := Path(text).expanduser()):
        raise InputError(f"{out} is inside a Zarr store; choose another place")
    check_writable(path)
    return path


def _in_a_store(path: Path) -> bool:
    return any(os.path.exists(above / "zarr.json") for above in (path, *path.resolve().parents))


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A hidden folder for the parts of a file, on the drive that has room for the whole."""
    folder = draft_of(path)
    try:
        with naming(path):
            folder.mkdir(parents=True)
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
