"""Who holds a lease, and whether they and their workers are known to be gone."""

import getpass
import os
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

# A process is its id and its start in seconds after boot, since ids are used again.
Process = tuple[int, float]


@cache
def machine() -> str:
    """Names the space in which process ids mean the same: host, boot and container."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(os.readlink("/proc/self/ns/pid"))
    return " ".join(parts)


def name() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        user = "someone"
    return f"{user}@{socket.gethostname()} (process {os.getpid()})"


def _started(process: psutil.Process) -> float:
    return float(process.create_time() - psutil.boot_time())


def this_process() -> Process:
    return os.getpid(), _started(psutil.Process())


def children() -> list[Process]:
    found = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            found.append((child.pid, _started(child)))
    return found


def is_running(process: Process) -> bool:
    """Whether a process of this machine lives. In doubt, it does."""
    try:
        found = psutil.Process(process[0])
        return abs(_started(found) - process[1]) < 2 and found.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.Error:
        return True
