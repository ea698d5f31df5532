"""One writer at a time.

A writer puts a claim of its own under `lease/`, then lists the claims, and goes on only if no other
is alive. Of two that race, at least one sees the other, so this needs no conditional put.
"""

import json
import logging
import math
import random
import secrets
import threading
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from types import TracebackType
from typing import NamedTuple

from aerozarr.core import times
from aerozarr.errors import CubeError, LeaseError
from aerozarr.store import holder
from aerozarr.store.cube import LEASE_FOLDER
from aerozarr.store.holder import Process
from aerozarr.store.objects import Store

log = logging.getLogger(__name__)

_RENEWALS_PER_TERM = 6
# Writing stops this share of the term before its end, to let the last requests land.
_MARGIN = 0.2
_JUST_CHECKED_SECONDS = 0.5
_ATTEMPTS = 4
_SETTLE_SECONDS = 0.25
_EXIT_SECONDS = 5.0


@dataclass(frozen=True)
class Claim:
    token: str
    holder: str
    machine: str
    process: Process
    since: float
    expires: float
    term: float
    local_workers: list[Process] = field(default_factory=list)
    remote_workers: bool = False
    revoked: bool = False  # The holder has stopped, but its last tasks may still be running.

    @property
    def key(self) -> str:
        return f"{LEASE_FOLDER}/{self.token}.json"

    @property
    def holder_is_gone(self) -> bool:
        return self.revoked or (
            self.machine == holder.machine() and not holder.is_running(self.process)
        )

    @property
    def is_over(self) -> bool:
        if time.time() > self.expires:
            return True
        workers_may_live = self.remote_workers or any(map(holder.is_running, self.local_workers))
        return self.holder_is_gone and not workers_may_live

    def describe(self) -> str:
        return f"{self.holder}, which began {times.spell_age(time.time() - self.since)} ago"


def _parse(data: bytes | None) -> Claim | None:
    if data is None:
        return None
    try:
        fields = json.loads(data)
        return Claim(**{name: fields[name] for name in Claim.__dataclass_fields__})
    except (ValueError, KeyError, TypeError):
        return None


def read_claims(store: Store, but: str = "") -> list[Claim]:
    keys = (
        f"{LEASE_FOLDER}/{name}" for name in store.names(LEASE_FOLDER) if name.endswith(".json")
    )
    return list(filter(None, map(_parse, store.get_many(key for key in keys if key != but))))


class WriteToken(NamedTuple):
    """Leave to write to `store`, good only while the claim at `key` in `leased` stands."""

    store: Store
    leased: Store
    key: str

    def check(self) -> None:
        claim = _parse(self.leased.get(self.key))
        if not claim or claim.holder_is_gone or time.time() > claim.expires - _MARGIN * claim.term:
            raise LeaseError(f"this run has lost its lease on {self.store} and has stopped writing")

    def write(self, *batches: dict[str, bytes | None]) -> None:
        """Store some batches of objects, each wholly before the next."""
        valid_until = -math.inf
        for objects in filter(None, batches):
            if time.monotonic() > valid_until:
                self.check()
                valid_until = time.monotonic() + _JUST_CHECKED_SECONDS
            self.store.put_many(objects)


class Lease:
    """Holds a cube for as long as a `with` block runs."""

    def __init__(self, store: Store, term: float) -> None:
        self.store = store
        self.renewing = threading.RLock()
        self._stop = threading.Event()
        self._heartbeat = threading.Thread(target=self._keep_alive, daemon=True)
        self._claim = Claim(
            token=secrets.token_hex(8),
            holder=holder.name(),
            machine=holder.machine(),
            process=holder.this_process(),
            since=time.time(),
            expires=0,
            term=term,
        )
        self.token = WriteToken(store, store, self._claim.key)
        self._has_workers = False

    def __enter__(self) -> "Lease":
        try:
            self._acquire()
        except BaseException:
            self._withdraw()
            raise
        self._heartbeat.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._stop.set()
        self._heartbeat.join()
        if error is None or not self._claim.remote_workers:
            self._withdraw()
            return
        with suppress(CubeError):
            self.token.check()
            grace = time.time() + _MARGIN * self._claim.term
            self._write(replace(self._claim, revoked=True, expires=grace))

    def enlist(self, *, remote: bool) -> None:
        """Note that workers will write: children of this process, or others that outlive it."""
        with self.renewing:
            self._has_workers = True
            self._claim = replace(self._claim, remote_workers=remote)
            self._renew()

    def _acquire(self) -> None:
        for _ in range(_ATTEMPTS):
            for claim in read_claims(self.store):
                self._outlast(claim)
            data = self._write(replace(self._claim, expires=time.time() + self._claim.term))
            if not self.store.refuses_overwrite(self._claim.key, data):
                log.info("%s ignores conditional puts; the lease relies on its listing", self.store)
                time.sleep(_SETTLE_SECONDS)  # Such a store may also be slow to list a new claim.
            if not (rivals := read_claims(self.store, but=self._claim.key)):
                return
            self.store.put(self._claim.key, None)
            time.sleep(random.uniform(0.05, 1))
        raise self._refusal(rivals[0])

    def _outlast(self, claim: Claim) -> None:
        """Remove a claim that is over, wait out one whose holder is gone, or refuse."""
        patience = time.time() + _EXIT_SECONDS
        told = False
        while not claim.is_over:
            if not claim.holder_is_gone:
                raise self._refusal(claim)
            if not told and (claim.remote_workers or time.time() > patience):
                told = True
                wait = times.spell_age(claim.expires - time.time())
                log.warning("%s is gone but its workers may not be; waiting %s", claim.holder, wait)
            time.sleep(0.05)
        self.store.put(claim.key, None)

    def _refusal(self, claim: Claim) -> LeaseError:
        return LeaseError(
            f"{self.store} is being written by {claim.describe()}; if that run has died, its "
            f"lease ends in {times.spell_age(claim.expires - time.time())}"
        )

    def _write(self, claim: Claim) -> bytes:
        data = json.dumps(asdict(claim)).encode()
        self.store.put(claim.key, data)
        self._claim = claim
        return data

    def _renew(self) -> None:
        self.token.check()
        workers = holder.children() if self._has_workers else []
        expires = time.time() + self._claim.term
        self._write(replace(self._claim, expires=expires, local_workers=workers))

    def _keep_alive(self) -> None:
        while not self._stop.wait(self._claim.term / _RENEWALS_PER_TERM):
            try:
                with self.renewing:
                    self._renew()
            except LeaseError:
                return  # Every later write checks the token and stops the run.
            except CubeError as error:
                log.warning("could not renew the lease: %s", error)

    def _withdraw(self) -> None:
        try:
            self.store.put(self._claim.key, None)
        except CubeError as error:
            log.debug("the lease is left to run out: %s", error)
        self.store.tidy(LEASE_FOLDER)
        self.store.tidy("")
