"""Seeded faults at the points where a run meets the world: every read, write and task."""

import json
import random
import threading
from contextlib import contextmanager

import pytest

from aerozarr.engine import blocks
from aerozarr.errors import GranuleError
from aerozarr.gridding import slot
from aerozarr.store.objects import LocalStore

KINDS = ("coordinator dies", "worker dies", "request fails", "reply is lost", "granule fails")


class Death(BaseException):
    """Nothing catches this, as nothing catches SIGKILL."""


class Faults:
    """Counts requests, and lets one kind of fault strike at the nth. Batches land in any order."""

    def __init__(self, seed=0, kind=None, strike_at=-1):
        self.random, self.kind, self.strike_at = random.Random(seed), kind, strike_at
        self.requests, self.in_task, self.dead, self.struck = 0, False, False, False
        self._lock = threading.Lock()

    def _strikes(self):
        with self._lock:
            self.requests += 1
            due = not self.struck and 0 <= self.strike_at < self.requests
            due &= self.kind != "granule fails" and (self.kind != "worker dies" or self.in_task)
            self.struck |= due
            self.dead |= due and self.kind.endswith("dies")
            return due

    def _request(self, real):
        def request(*arguments):
            strikes = self._strikes()
            if self.dead:
                raise Death
            if strikes and self.kind == "reply is lost":
                real(*arguments)
            if strikes:
                raise OSError("injected")
            return real(*arguments)

        return request

    def _task(self, real):
        def task(argument):
            self.in_task = True
            try:
                return real(argument)
            except Death:
                if self.kind != "worker dies":
                    raise
                self.dead = False  # Dask gives the task to another worker.
                return real(argument)
            finally:
                self.in_task = False

        return task

    def _granule(self, real):
        def read(*arguments, **options):
            # A worker that takes over may well find the source gone too.
            flaky = self.kind == "granule fails" or (self.kind == "worker dies" and self.struck)
            if flaky and self.random.random() < 0.3:
                raise GranuleError("injected")
            return real(*arguments, **options)

        return read

    def _each(self, request, items):
        items = list(items)
        order = self.random.sample(range(len(items)), len(items))
        results = {k: request(items[k]) for k in order}
        return [results[k] for k in range(len(items))]

    @contextmanager
    def injected(self):
        with pytest.MonkeyPatch.context() as patch:
            for name in ("_get", "_put", "_delete", "_names", "link"):
                patch.setattr(LocalStore, name, self._request(getattr(LocalStore, name)))
            patch.setattr(LocalStore, "each", lambda _, *arguments: self._each(*arguments))
            patch.setattr(blocks, "write_block", self._task(blocks.write_block))
            patch.setattr(slot, "read_granule", self._granule(slot.read_granule))
            yield


def bury(cube):
    """Make the claims that a simulated death left look like those of a process that is gone."""
    for path in cube.glob("lease/*.json"):
        claim = json.loads(path.read_text())
        path.write_text(
            json.dumps(claim | {"process": [claim["process"][0], -100], "local_workers": []})
        )
