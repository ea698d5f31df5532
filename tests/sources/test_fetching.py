import random
import subprocess
import sys
import threading
import time

import pytest

from aerozarr.errors import AccessError, GranuleError, InputError, SettingsError
from aerozarr.sources import downloads, retrying, web
from aerozarr.sources.fetching import Fetcher
from aerozarr.sources.scratch import Scratch, cache_path
from tests.support import granules
from tests.support.fetches import MODIS, access_with, fetch, files_in, find, read, stock


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def ready(archive, count, **settings):
    """Granules on S3, their bytes and an access, with no request on record."""
    contents = stock(archive, count)
    found = find(MODIS).granules
    access = access_with(access="s3", **settings).covering(found)
    archive.requests.clear()
    return found, contents, access


def test_local_files_import_nothing_that_downloads(tmp_path):
    granules.modis(tmp_path)
    code = f"""
import sys
from aerozarr.core.settings import SourceSettings
from aerozarr.sources.discovery import Query, discover
from aerozarr.sources.fetching import Access, Fetcher
access = Access.prepare(SourceSettings())
found = discover({str(tmp_path)!r}, Query(), access).granules
with Fetcher(access.covering(found), found) as fetcher, fetcher.local(found[0]) as path:
    assert path == found[0].url
print(*sys.modules)
"""
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"fsspec", "earthaccess", "requests", "botocore", "tenacity"} & set(modules)


@pytest.mark.parametrize(("most_bytes", "ahead"), [(10**9, downloads.FILES_AHEAD), (10_000, 3)])
def test_downloads_run_ahead_but_only_so_far(archive, monkeypatch, most_bytes, ahead):
    monkeypatch.setattr(downloads, "BYTES_AHEAD", most_bytes)
    found, _, access = ready(archive, 40)
    with Fetcher(access, found) as fetcher:
        read(fetcher, found[0])
        until(lambda: len(archive.requests) >= ahead + 1)
        time.sleep(0.1)
        assert len(archive.requests) == ahead + 1


def test_downloads_wait_for_the_server_together(archive, monkeypatch):
    found, contents, access = ready(archive, 8)
    together, answer = threading.Barrier(8, timeout=30), archive.answer
    monkeypatch.setattr(archive, "answer", lambda request: (together.wait(), answer(request))[1])
    with Fetcher(access, found) as fetcher:
        assert [read(fetcher, granule) for granule in found] == contents


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_asking_gets_the_right_bytes(archive, scratch, tmp_path, seed):
    found, contents, access = ready(archive, 60, cache=tmp_path / "cache" if seed % 2 else None)
    rng, number = random.Random(seed), 0
    with Fetcher(access, rng.sample(found, 50) if seed > 1 else found[:50]) as fetcher:
        for _ in range(80):
            number = (number + rng.choice([1, 1, 1, 0, -2, 3, 25])) % 60
            assert read(fetcher, found[number]) == contents[number]
    until(lambda: not files_in(scratch) and not files_in(tmp_path / "cache" / ".partial"))


def test_granule_asked_for_again_is_not_downloaded_again(archive):
    found, _, access = ready(archive, 2)
    with Fetcher(access, [found[0], found[0], found[1]]) as fetcher:
        for number in (0, 0, 1, 0):
            read(fetcher, found[number])
    assert len(archive.requests) == 2


@pytest.mark.parametrize("fault", [500, 503, 429, "drop", "truncate", "stall"])
def test_passing_faults_are_retried(archive, monkeypatch, fault):
    found, contents, access = ready(archive, 1)
    monkeypatch.setattr(web, "READ_SECONDS", 0.3)
    archive.faults["/s3/"] += [fault, fault]
    with Fetcher(access) as fetcher:
        assert read(fetcher, found[0]) == contents[0]
    assert len(archive.requests) >= 3


def test_waits_double_and_honour_retry_after(monkeypatch):
    monkeypatch.setattr(retrying, "FIRST_WAIT", 1)
    waits, never = [], threading.Event()
    monkeypatch.setattr(never, "wait", lambda timeout: waits.append(timeout))

    def fail():
        error = retrying.TransientError()
        error.retry_after = 45 * (len(waits) == 4)
        raise error

    with pytest.raises(retrying.TransientError):
        retrying.patiently(fail, never)
    assert [2**k / 2 <= wait <= 2**k for k, wait in enumerate(waits[:4])] == [True] * 4
    assert waits[4:] == [45]


def test_missing_granule_fails_alone_and_at_once(archive):
    found, contents, access = ready(archive, 2)
    del archive.objects[next(iter(archive.objects))]
    with Fetcher(access, found) as fetcher:
        with pytest.raises(GranuleError, match=r"cannot be fetched .*404 NoSuchKey"):
            read(fetcher, found[0])
        assert read(fetcher, found[1]) == contents[1]
    assert len(archive.requests) == 2


def test_outage_stops_the_run(archive):
    found, _, access = ready(archive, downloads.FAILURES_IN_A_ROW)
    archive.faults["/s3/"] += [503] * 999
    for granule in found[:-1]:
        with Fetcher(access) as fetcher, pytest.raises(GranuleError):
            read(fetcher, granule)
    with Fetcher(access) as fetcher, pytest.raises(AccessError, match="20 granules in a row"):
        read(fetcher, found[-1])


@pytest.mark.parametrize("fault", ["truncate", "truncate-unframed"])
def test_truncated_download_is_never_cached(archive, tmp_path, fault):
    archive.exact_sizes = True
    found, _, access = ready(archive, 1, cache=tmp_path)
    archive.faults["/s3/"] += [fault] * 99
    with Fetcher(access) as fetcher, pytest.raises(GranuleError, match="cut short"):
        read(fetcher, found[0])
    assert not files_in(tmp_path)


@pytest.mark.parametrize("was_cached", [False, True])
def test_unreadable_file_does_not_stay_in_the_cache(archive, tmp_path, was_cached):
    found, _, access = ready(archive, 1, cache=tmp_path)
    if was_cached:
        fetch(found, cache=tmp_path)
    with Fetcher(access) as fetcher, pytest.raises(GranuleError), fetcher.local(found[0]):
        raise GranuleError("damaged")
    assert not files_in(tmp_path)


def test_cached_granules_need_no_request_and_no_login(archive, tmp_path, monkeypatch):
    found, contents, _ = ready(archive, 3)
    assert fetch(found, cache=tmp_path) == contents
    assert sorted(p.name for p in files_in(tmp_path)) == [item.name for item in archive.listed]
    monkeypatch.delenv("EARTHDATA_TOKEN")
    archive.requests.clear()
    assert fetch(found, cache=tmp_path) == contents
    assert not archive.requests


def test_cached_url_needs_no_request_even_to_be_listed(archive, tmp_path):
    url, cache = archive.share(granules.modis(tmp_path)), tmp_path / "cache"
    first = find(f"{url}?signature=1", cache=cache).granules
    contents = fetch(first, cache=cache)
    archive.requests.clear()
    again = find(f"{url}?signature=2", cache=cache).granules
    assert (fetch(again, cache=cache), again[0].size) == (contents, first[0].size)
    assert not archive.requests


def test_cached_copy_of_another_size_is_replaced(archive, tmp_path):
    archive.exact_sizes = True
    stock(archive, 1)
    fetch(find(MODIS).granules, cache=tmp_path)
    archive.listed.clear()
    longer = stock(archive, 1, size=4000)
    assert fetch(find(MODIS).granules, cache=tmp_path) == longer


def test_cache_paths_differ_and_stay_inside():
    ends = ("a/x.nc", "b/x.nc", "get?id=1", "get?id=2", "../../..", "")
    paths = {cache_path("/cache", f"https://host.invalid/{end}") for end in ends}
    assert len(paths) == len(ends)
    assert all(path.count("/") == 4 and ".." not in path for path in paths)


def test_unusable_cache_is_named(archive, tmp_path):
    (tmp_path / "file").touch()
    for cache, message in ((tmp_path / "file", "is a file"), ("s3://bucket/cache", "is a URL")):
        with pytest.raises(SettingsError, match=message):
            access_with(cache=cache)
    with pytest.raises(InputError, match="cannot be written to the cache"):
        fetch(ready(archive, 1)[0], cache=tmp_path / "file" / "below")


def test_oversized_file_is_refused_unread(archive, monkeypatch):
    found, _, access = ready(archive, 1)
    monkeypatch.setattr(web, "MAX_FILE_BYTES", 1000)
    with Fetcher(access) as fetcher, pytest.raises(GranuleError, match="past the limit"):
        read(fetcher, found[0])
    assert len(archive.requests) == 1


def test_scratch_of_a_killed_process_is_removed_but_not_that_of_a_live_one(scratch):
    code = """
from aerozarr.sources.scratch import Scratch
held = Scratch(None)
open(held.new_path(), "w").close()
print(flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        process.stdout.readline()
        left, own = files_in(scratch), Scratch(None)
        Scratch(None).remove()
        assert own.folder.exists()
        own.remove()
        assert len(left) == 2
        assert files_in(scratch) == left
        process.kill()
    Scratch(None).remove()
    assert not list(scratch.iterdir())
