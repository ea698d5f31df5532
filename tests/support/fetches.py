"""Short ways to search and to fetch, for tests of the sources."""

from datetime import datetime, timedelta
from pathlib import Path

from aerozarr.core.settings import GLOBE, Period, SourceSettings
from aerozarr.sources.discovery import discover
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Query
from tests.support.granules import nasa_name

MODIS = "earthdata:MOD04_L2"


def moments(count, minutes=5, first="2020-01-01T10:00"):
    start = datetime.fromisoformat(first)
    return [(start + timedelta(minutes=minutes * k)).isoformat() for k in range(count)]


def stock(archive, count, *, size=3000, collection="061", first="2020-01-01T10:00", **details):
    """List MODIS granules whose bytes are all different, and give those bytes."""
    names = [nasa_name("MOD04_L2", start, collection) for start in moments(count, first=first)]
    contents = [name.encode().ljust(size, b".") for name in names]
    for name, content in zip(names, contents, strict=True):
        archive.add(name, content, **details)
    return contents


def access_with(**settings):
    return Access.prepare(SourceSettings.parse(settings))


def find(inputs, start=None, end=None, bbox=GLOBE, **settings):
    period = Period.parse({"start": start, "end": end})
    return discover(inputs, Query(period.start, period.end, bbox), access_with(**settings))


def read(fetcher, granule):
    with fetcher.local(granule) as path:
        return Path(path).read_bytes()


def fetch(granules, **settings):
    with Fetcher(access_with(**settings).covering(granules), granules) as fetcher:
        return [read(fetcher, granule) for granule in granules]


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]
