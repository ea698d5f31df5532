"""Getting NASA's granules: from S3 inside their region, and over HTTPS elsewhere.

S3 itself is asked whether we are in the region, since hubs block the metadata service. Each
process asks for itself, because workers are often in the region when the coordinator is not.
"""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from urllib.parse import quote

from aerozarr.core import times
from aerozarr.errors import AccessError, GranuleError
from aerozarr.sources import web
from aerozarr.sources.endpoints import EARTHDATA_REGION, Endpoints, host_of
from aerozarr.sources.reference import Reference
from aerozarr.sources.retrying import TransientError, patiently

log = logging.getLogger(__name__)

_KEY_SECONDS = 3600
_RENEW_AFTER = 0.8  # Of the keys' life.
_RENEWALS = 4
_ASK_S3_AGAIN_SECONDS = 3600


@dataclass(frozen=True)
class _Keys:
    """Temporary keys to a bucket. Called with a request, they sign it."""

    secrets: tuple[str, str, str] = field(repr=False)
    renew_at: float

    def __call__(self, request: Any) -> Any:
        from botocore.auth import S3SigV4Auth
        from botocore.awsrequest import AWSRequest
        from botocore.credentials import Credentials

        signed = AWSRequest(request.method, request.url)
        S3SigV4Auth(Credentials(*self.secrets), "s3", EARTHDATA_REGION).add_auth(signed)
        request.headers.update(signed.headers.items())
        return request


@dataclass
class _Bucket:
    """What this process knows of the S3 behind one source of keys."""

    keys: _Keys | None = None
    has_served: bool = False
    closed_until: float = 0.0
    lock: threading.Lock = field(default_factory=threading.Lock)


class Earthdata:
    """One run's way into the archive, shared by all the threads of a process."""

    def __init__(self, endpoints: Endpoints, token: str, way: str) -> None:
        self._endpoints, self._token, self._way = endpoints, token, way
        self._buckets: dict[str, _Bucket] = {}

    def check(self, samples: Sequence[Reference]) -> None:
        """Begin to read some of a product's granules, to meet a refusal before any writing."""
        refusals = []
        for granule in samples:
            try:
                return self.download(granule, web.Target(None, threading.Event()))
            except web.RefusedError as error:
                refusals.append(error)
            except TransientError:
                return None
            except GranuleError:
                continue
        if len(refusals) == len(samples):
            raise AccessError(
                f"this Earthdata login may not read {samples[0].identity.product} ({refusals[0]}); "
                f"open {samples[0].public} in a browser to see what the archive asks for"
            )
        return None

    def download(self, granule: Reference, target: web.Target) -> None:
        if self._way == "s3":
            self._from_s3_only(granule, target)
        elif self._way == "https" or not self._tried_s3(granule, target):
            patiently(lambda: self._from_https(granule.url, target), target.abandoned)

    def _from_s3_only(self, granule: Reference, target: web.Target) -> None:
        direct = granule.direct
        if not direct:
            raise AccessError(f"{granule.public} has no known place on S3; leave out --access s3")
        try:
            patiently(lambda: self._from_s3(*direct, target), target.abandoned)
        except web.RefusedError as error:
            raise AccessError(
                f"NASA's S3 refused us ({error}); it serves only machines in AWS "
                f"{EARTHDATA_REGION}, so run there or use --access https"
            ) from None

    def _tried_s3(self, granule: Reference, target: web.Target) -> bool:
        """Whether S3 gave the granule. One that has never served is left alone for a while."""
        if not (direct := granule.direct):
            return False
        bucket = self._bucket(direct[1])
        if time.time() < bucket.closed_until:
            return False
        try:
            self._from_s3(*direct, target)
        except (GranuleError, web.LoginPageError) as error:
            with bucket.lock:
                if not bucket.has_served and time.time() >= bucket.closed_until:
                    bucket.closed_until = time.time() + _ASK_S3_AGAIN_SECONDS
                    reason = error if isinstance(error, GranuleError) else "it gave no keys"
                    log.info("NASA's S3 is closed to this machine (%s); using HTTPS", reason)
            return False
        return True

    def _bucket(self, keys_url: str) -> _Bucket:
        return self._buckets.setdefault(keys_url, _Bucket())

    def _from_s3(self, s3_url: str, keys_url: str, target: web.Target) -> None:
        url = f"{self._endpoints.earthdata_s3}/{quote(s3_url.removeprefix('s3://'))}"
        bucket, keys = self._bucket(keys_url), None
        for renewals in range(_RENEWALS + 1):
            keys = self._keys(keys_url, refused=keys)
            try:
                web.download(url, target, auth=keys)
            except web.RefusedError as error:
                have_run_out = error.status == 400 or (bucket.has_served and not renewals)
                if renewals == _RENEWALS or not have_run_out:
                    raise
            else:
                bucket.has_served, bucket.closed_until = True, 0.0
                return

    def _keys(self, url: str, refused: _Keys | None) -> _Keys:
        bucket = self._bucket(url)
        with bucket.lock:
            if not bucket.keys or bucket.keys is refused or time.time() >= bucket.keys.renew_at:
                bucket.keys = self._new_keys(url)
            return bucket.keys

    def _new_keys(self, url: str) -> _Keys:
        try:
            answer = web.get_json(url, auth=self._authorize)
            secrets = answer["accessKeyId"], answer["secretAccessKey"], answer["sessionToken"]
        except web.LoginPageError:
            raise web.LoginPageError(self._login_advice(url)) from None
        except web.RefusedError as error:
            if error.status == 401:
                raise web.LoginPageError(self._login_advice(url)) from None
            raise
        except (KeyError, TypeError):
            raise TransientError(f"{host_of(url)} gave no S3 keys") from None
        now, life = time.time(), float(_KEY_SECONDS)
        with suppress(KeyError, ValueError):
            # Keys that seem dead on arrival show that our clock is wrong.
            if (left := times.parse_span(answer["expiration"])[0] - now) > 0:
                life = min(life, left)
        return _Keys(secrets, now + _RENEW_AFTER * life)

    def _from_https(self, url: str, target: web.Target) -> None:
        try:
            web.download(url, target, auth=self._authorize)
        except web.LoginPageError:
            raise AccessError(self._login_advice(url)) from None
        except web.RefusedError as error:
            if error.status == 401:
                raise AccessError(self._login_advice(url)) from None
            raise

    def _authorize(self, request: Any) -> Any:
        if self._token and self._endpoints.may_see_token(request.url):
            request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    def _login_advice(self, url: str) -> str:
        problem = f"{host_of(url)} asks for a login in place of giving the data"
        if not self._token:
            return f"{problem}; set EARTHDATA_TOKEN where the command runs"
        if not self._endpoints.may_see_token(url):
            return f"{problem}; the Earthdata token is sent only to NASA and to the mirror in use"
        return (
            f"{problem}, so the Earthdata token is wrong or has expired; get a new one at "
            f"{self._endpoints.earthdata_login} and run the same command again"
        )


@lru_cache(maxsize=8)
def _way_in(run: str, endpoints: Endpoints, token: str, way: str) -> Earthdata:
    return Earthdata(endpoints, token, way)


_lock = threading.Lock()


def way_in(run: str, endpoints: Endpoints, token: str, way: str) -> Earthdata:
    """The same object for all of a run's tasks, so that they share keys."""
    with _lock:
        return _way_in(run, endpoints, token, way)
