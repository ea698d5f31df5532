"""Numba compilation, cached on disk even where the install and the home folder are read-only."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _cached(function, _OPTIONS)


def lean_kernel(function: Function) -> Function:
    """Compile a kernel that makes no array, and so need not count references in its loop."""
    return _cached(function, _OPTIONS | {"_nrt": False})


def _cached(function: Function, options: dict[str, Any]) -> Function:
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found nowhere to write.
        folder = _private_temporary_folder()
        numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
        compiled = numba.njit(cache=bool(folder), **options)(function)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def _private_temporary_folder() -> str:
    """A folder that only this user can write, since a cache holds code; '' if there is none."""
    try:
        folder = Path(tempfile.gettempdir(), f"aerozarr-numba-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return ""
    return str(folder) if status.st_uid == os.getuid() and not status.st_mode & 0o022 else ""
