"""AERONET's web service: all points of all sites in a box, a few days at a time."""

import gzip
import hashlib
import os
import re
import secrets
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import pandas as pd
import platformdirs
import requests
import tenacity

from aerozarr.core import times
from aerozarr.core.settings import Box
from aerozarr.errors import AccessError, InputError, cause_of
from aerozarr.products.aeronet.parsing import parse

URL = "https://aeronet.gsfc.nasa.gov/cgi-bin/print_web_data_v3"
URL_VARIABLE = "AEROZARR_AERONET_URL"
SECONDS_BETWEEN_REQUESTS = 6.0
_ATTEMPTS = 4
_TIMEOUTS = (20, 300)
_LONGEST_WAIT = 600
_MOST_DAYS = 16
# AERONET raises data to level 2.0 months later, so a reply keeps for this share of its data's age.
_SHELF_LIFE = 0.1


class Request(NamedTuple):
    """The days `first` to `stop` − 1, counted from 1970, in a box that spares the date line."""

    first: int
    stop: int
    box: Box
    level: float

    def query(self) -> str:
        # The end is the next day's hour 0, because hour2=23 drops the day's last rows.
        start, end = (times.instant(day * times.DAY) for day in (self.first, self.stop))
        edges = (f"{edge:.4f}" for edge in self.box)
        return urlencode(
            {"year": start.year, "month": start.month, "day": start.day, "hour": 0}
            | {"year2": end.year, "month2": end.month, "day2": end.day, "hour2": 0}
            | dict(zip(("lon1", "lat1", "lon2", "lat2"), edges, strict=True))
            | {f"AOD{round(10 * self.level)}": 1, "AVG": 10, "if_no_html": 1}
        )


def plan_requests(days: Iterable[int], box: Box, level: float) -> list[Request]:
    """Cover some days. Spans are fixed by the box, so a cube that has grown finds its cache."""
    west, south, east, north = box
    share = ((east - west) % 360 or 360) * (north - south) / (360 * 180)
    span = int(min(1 / share, _MOST_DAYS))
    boxes = [box] if west < east else [(west, south, 180.0, north), (-180.0, south, east, north)]
    firsts = sorted({day - day % span for day in days})
    return [Request(first, first + span, part, level) for first in firsts for part in boxes]


class _BadReplyError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, message: str, wait: float = 0) -> None:
        super().__init__(message)
        self.wait = wait


class WebService:
    """Fetches politely, and keeps only replies that are whole."""

    def __init__(self, cache: str | None = None) -> None:
        root = os.path.expanduser(cache or platformdirs.user_cache_dir("aerozarr"))
        self._folder = Path(root, "aeronet")
        self._url = os.environ.get(URL_VARIABLE) or URL

    def rows(self, request: Request, wavelengths: tuple[int, int] | None) -> pd.DataFrame:
        """The rows of exactly the days asked for; the service also sends their neighbours'."""
        url = f"{self._url}?{request.query()}"
        start, end = (pd.Timestamp(d * times.DAY, unit="s") for d in (request.first, request.stop))
        digest = hashlib.sha256(url.encode()).hexdigest()[:16]
        path = self._folder / f"{start:%Y-%m-%d}_{digest}.txt.gz"
        rows = _cached(path, request, wavelengths)
        if rows is None:
            body, rows = self._fetch(url, wavelengths)
            draft = path.with_suffix(f".{secrets.token_hex(4)}")
            draft.write_bytes(gzip.compress(body, 1))
            draft.replace(path)
        return rows[(rows["time"] >= start) & (rows["time"] < end)]

    def _fetch(self, url: str, wavelengths: tuple[int, int] | None) -> tuple[bytes, pd.DataFrame]:
        def attempt() -> tuple[bytes, pd.DataFrame]:
            body, is_framed = self._get(url)
            rows = _checked(body, wavelengths)
            # With no length and no last chunk, a cut between two rows leaves no trace.
            if not is_framed and self._get(url)[0] != body:
                raise _BadReplyError("two replies differ, so one was cut short")
            return body, rows

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_BadReplyError),
            stop=tenacity.stop_after_attempt(_ATTEMPTS),
            wait=_pause,
            reraise=True,
        )
        try:
            return retrying(attempt)
        except _BadReplyError as error:
            raise AccessError(
                f"AERONET's web service at {self._url} failed {_ATTEMPTS} times: {error}; what "
                "did arrive is cached, so try again later, or name downloaded files"
            ) from None

    def _get(self, url: str) -> tuple[bytes, bool]:
        self._wait_for_turn()
        try:
            reply = requests.get(url, timeout=_TIMEOUTS)
        except requests.exceptions.ChunkedEncodingError:
            raise _BadReplyError("the reply was cut short") from None
        except requests.RequestException as error:
            raise _BadReplyError(f"it cannot be reached ({_root_cause(error)})") from None
        if reply.status_code == 429 or reply.status_code >= 500:
            asked = reply.headers.get("Retry-After", "")
            wait = min(int(asked), _LONGEST_WAIT) if asked.isdigit() else 0
            raise _BadReplyError(f"it answers with HTTP {reply.status_code}", wait)
        if reply.status_code != 200:
            raise AccessError(f"AERONET's web service at {self._url}: HTTP {reply.status_code}")
        framing = ("Content-Length", "Transfer-Encoding")
        return reply.content, any(header in reply.headers for header in framing)

    def _wait_for_turn(self) -> None:
        """The time of the last request is a file's, so that the limit holds from run to run."""
        self._folder.mkdir(parents=True, exist_ok=True)
        stamp = self._folder / "last-request"
        with suppress(FileNotFoundError):
            idle = max(time.time() - stamp.stat().st_mtime, 0)
            time.sleep(max(SECONDS_BETWEEN_REQUESTS - idle, 0))
        stamp.touch()


def _pause(state: tenacity.RetryCallState) -> float:
    error = state.outcome.exception() if state.outcome else None
    return max(getattr(error, "wait", 0), SECONDS_BETWEEN_REQUESTS * state.attempt_number)


def _root_cause(error: BaseException) -> str:
    below = error.__cause__ or error.__context__
    return _root_cause(below) if below else cause_of(error)


def _cached(
    path: Path, request: Request, wavelengths: tuple[int, int] | None
) -> pd.DataFrame | None:
    with suppress(OSError, EOFError, zlib.error, _BadReplyError):
        fetched = path.stat().st_mtime
        if time.time() - fetched < _SHELF_LIFE * (fetched - request.stop * times.DAY):
            return _checked(gzip.decompress(path.read_bytes()), wavelengths)
    return None


def _checked(body: bytes, wavelengths: tuple[int, int] | None) -> pd.DataFrame:
    is_page = body.lstrip().startswith(b"<")
    if is_page and b"AOD_" not in body:
        words = re.sub(r"<[^>]*>", " ", body[:5000].decode(errors="replace")).split()
        raise _BadReplyError(f"it answers with a web page ({' '.join(words)[:200]})")
    try:
        rows = parse(body, "the reply", wavelengths)
    except InputError as error:
        raise _BadReplyError(str(error)) from None
    if not is_page and b"\n" in body.strip() and not body.endswith(b"\n"):
        raise _BadReplyError("the reply was cut short")
    return rows
