"""The web service, played by a loopback server that also sends the neighbouring days."""

import os
import threading
import time
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

import aerozarr as az
from aerozarr.core.settings import GLOBE
from aerozarr.errors import AccessError, SettingsError
from aerozarr.sources import aeronet_web
from aerozarr.sources.aeronet_web import Request, WebService, plan_requests
from tests.support.aeronet import BANNER, HERE, plant, row, text

NEW_YEAR = 18262  # 2020-01-01, in days from 1970.
DAY = Request(NEW_YEAR, NEW_YEAR + 1, GLOBE, 2.0)
TIMES = ["01T10:10:00", "01T23:59:50", "02T00:00:00", "02T00:00:10"]
ROWS = [row(f"2020-01-{time}", (k + 1) / 10) for k, time in enumerate(TIMES)]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.asked.append((time.monotonic(), query))
        start, end = (
            datetime(*(int(query[part + which]) for part in ("year", "month", "day", "hour")))
            for which in ("", "2")
        )
        spill = timedelta(seconds=30)
        rows = [one for one in ROWS if start - spill <= one["time"] <= end + spill]
        body = (text(rows) if rows else BANNER + "\n").encode()
        fault = self.server.faults.pop(0) if self.server.faults else None
        self.wfile.write(FAULTS[fault](body) if fault else chunked(body) + b"0\r\n\r\n")

    def log_message(self, *_):
        pass


def chunked(body, status=b"200 OK"):
    head = b"HTTP/1.1 %b\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n" % status
    return head + b"%x\r\n%b\r\n" % (len(body), body)


def whole(body, status=b"200 OK"):
    return chunked(body, status) + b"0\r\n\r\n"


def first_row(body):
    return b"".join(body.splitlines(True)[:7])


FAULTS = {
    "no last chunk": lambda body: chunked(first_row(body)),
    "cut in a row": lambda body: whole(body[:-30]),
    "cut in the last number": lambda body: whole(body[:-3]),
    "cut above the rows": lambda body: whole(body[:90]),
    "cut between rows, unframed": lambda body: b"HTTP/1.0 200 OK\r\n\r\n" + first_row(body),
    "error page": lambda _: whole(b"<html><body>Error: Not enough parameters</body></html>"),
    "busy": lambda _: whole(b"slow down", b"429 Too Many Requests"),
    "down": lambda _: whole(b"sorry", b"503 Service Unavailable"),
    "hangs up": lambda _: b"",
}


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.asked, served.faults = [], []
        monkeypatch.setenv(aeronet_web.URL_VARIABLE, f"http://127.0.0.1:{served.server_port}/v3")
        monkeypatch.setattr(aeronet_web, "SECONDS_BETWEEN_REQUESTS", 0)
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


@pytest.fixture
def fetch(server, tmp_path):
    return lambda request=DAY: WebService(str(tmp_path)).rows(request, None)


def test_pitfall_23_one_two_day_read_equals_two_one_day_reads(fetch):
    first, second = fetch(), fetch(DAY._replace(first=NEW_YEAR + 1, stop=NEW_YEAR + 2))
    both = fetch(DAY._replace(stop=NEW_YEAR + 2))
    assert (len(first), len(second)) == (2, 2)
    assert pd.concat([first, second]).values.tolist() == both.values.tolist()


def test_a_cube_fetches_its_own_days_and_box_once(server, tmp_path):
    starts = ["2020-01-01T10:00", "2020-07-01T10:00"]
    cube = plant(tmp_path, {("abi_g16", start): 0.3 for start in starts})
    for _ in range(2):
        pairs = az.analysis.matchups(cube, "web:1.5", cache=tmp_path / "cache", **HERE)
        assert pairs[["aod", "aod550"]].values.round(6).tolist() == [[0.3, 0.1]] * 2
    assert len(server.asked) == 2
    query = server.asked[0][1]
    assert [float(query[edge]) for edge in ("lon1", "lat1", "lon2", "lat2")] == [18, 8, 26, 16]
    assert (query["AOD15"], query["AVG"], query["if_no_html"]) == ("1", "10", "1")
    with pytest.warns(UserWarning, match="no rows for the cube's period and box"):
        az.analysis.matchups(cube, "web", start="2020-07", cache=tmp_path / "cache", **HERE)
    with pytest.raises(SettingsError, match="names no level"):
        az.analysis.matchups(cube, "web:3", **HERE)


def test_the_globe_goes_day_by_day_and_the_date_line_in_two_halves():
    assert [(r.first, r.stop) for r in plan_requests([9, 5], GLOBE, 2)] == [(5, 6), (9, 10)]
    halves = plan_requests([5], (170, -10, -170, 10), 2)
    assert [r.box for r in halves] == [(170, -10, 180, 10), (-180, -10, -170, 10)]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_reply_is_asked_for_again(server, fetch, fault):
    server.faults = [fault]
    assert fetch().aod550.tolist() == pytest.approx([0.1, 0.2])
    assert len(server.asked) > 1


@pytest.mark.parametrize(
    ("fault", "cause"), [("error page", "Not enough parameters"), ("no last chunk", "cut short")]
)
def test_a_lasting_fault_is_explained_and_never_cached(server, fetch, fault, cause):
    server.faults = [fault] * 4
    with pytest.raises(AccessError, match=cause):
        fetch()
    assert len(fetch()) == 2


def test_requests_keep_their_distance_from_run_to_run(server, fetch, monkeypatch):
    monkeypatch.setattr(aeronet_web, "SECONDS_BETWEEN_REQUESTS", 0.4)
    began = time.monotonic()
    for level in (1.0, 1.5, 2.0):
        fetch(DAY._replace(level=level))
    assert server.asked[-1][0] - began > 0.75


def test_a_damaged_or_early_copy_is_fetched_anew(server, fetch, tmp_path):
    fetch()
    (copy,) = tmp_path.glob("aeronet/*.gz")
    copy.write_bytes(copy.read_bytes()[:50])
    assert len(fetch()) == 2
    os.utime(copy, ((NEW_YEAR + 3) * 86400,) * 2)
    fetch()
    fetch()
    assert len(server.asked) == 3
