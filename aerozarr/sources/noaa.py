"""`noaa:goes16[/conus|/full-disk]`: NOAA's public buckets, which need no login."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from urllib.parse import quote
from xml.etree import ElementTree

from aerozarr.core import times
from aerozarr.core.settings import unknown_name
from aerozarr.errors import AccessError, GranuleError, SettingsError
from aerozarr.products import identity
from aerozarr.sources import web
from aerozarr.sources.endpoints import NOAA, Endpoints
from aerozarr.sources.reference import Found, Query, Reference, name_of
from aerozarr.sources.retrying import TransientError, patiently

_SATELLITES = ("goes16", "goes17", "goes18", "goes19")
_SCENES = {"conus": "ABI-L2-AODC", "full-disk": "ABI-L2-AODF"}
_HOUR = 3600
_BEFORE_THE_FIRST_SCAN = times.parse_span("2017")[0]


def search(name: str, query: Query, endpoints: Endpoints) -> Found:
    """The scans of one satellite that begin in the period."""
    satellite, _, scene = name.strip().lower().partition("/")
    satellite = satellite.replace("-", "")
    if satellite not in _SATELLITES:
        raise SettingsError(unknown_name("NOAA satellite", satellite, _SATELLITES))
    sensor = f"abi_g{satellite[-2:]}"
    product = _product(sensor, scene, query)
    if query.start is None:
        raise SettingsError(
            f"noaa:{name} holds years of scans, so it needs a period; add one like "
            "--start 2023-06-07T18:00 --end 2023-06-07T19:00 (with no --end, it runs until now)"
        )
    soon = int(time.time()) + _HOUR
    folders = _folders(max(query.start, _BEFORE_THE_FIRST_SCAN), min(query.end or soon, soon))
    bucket, found = f"noaa-{satellite}", Found(searched={sensor})
    pool = ThreadPoolExecutor(web.REQUESTS_AT_ONCE)
    try:
        prefixes = (f"{product}/{folder}" for folder in folders)
        for scans in pool.map(partial(_scans, endpoints, bucket), prefixes):
            found.granules += filter(query.takes, scans)
    except GranuleError as error:
        raise AccessError(f"NOAA's bucket {bucket} cannot be listed ({error})") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return found


def download(granule: Reference, target: web.Target, endpoints: Endpoints) -> None:
    url = f"{endpoints.noaa_s3}/{quote(granule.url.removeprefix('s3://'))}"
    patiently(lambda: web.download(url, target), target.abandoned)


def _product(sensor: str, scene: str, query: Query) -> str:
    """The input's own word decides, then `--product`, then the cube; failing all, CONUS."""
    if scene:
        if scene not in _SCENES:
            raise SettingsError(unknown_name("NOAA scene", scene, _SCENES))
        return _SCENES[scene]
    chosen = [name for name in _SCENES.values() if name in query.products]
    held = [name for name in _SCENES.values() if (name, sensor) in query.held]
    return (chosen if len(chosen) == 1 else held or [_SCENES["conus"]])[0]


def _folders(start: int, end: int) -> Iterator[str]:
    """The period's hours. A whole day's 288 scans fit one answer, so it is asked for at once."""
    moment = start - start % _HOUR
    while moment < end:
        whole_day = moment % times.DAY == 0 and moment + times.DAY <= end
        yield times.instant(moment).strftime("%Y/%j/" if whole_day else "%Y/%j/%H/")
        moment += times.DAY if whole_day else _HOUR


def _scans(endpoints: Endpoints, bucket: str, prefix: str) -> list[Reference]:
    scans, parameters = [], {"list-type": "2", "prefix": prefix}
    while True:
        page = patiently(partial(_page, f"{endpoints.noaa_s3}/{bucket}", parameters))
        for entry in page.iterfind("{*}Contents"):
            url, size = f"s3://{bucket}/{entry.findtext('{*}Key')}", entry.findtext("{*}Size", "-1")
            if known := identity.from_name(name_of(url)):
                scans.append(Reference(url, known, int(size), NOAA))
        if page.findtext("{*}IsTruncated") != "true":
            return scans
        following = page.findtext("{*}NextContinuationToken")
        if not following or following == parameters.get("continuation-token"):
            raise GranuleError("its listing breaks off")
        parameters["continuation-token"] = following


def _page(url: str, parameters: dict[str, str]) -> ElementTree.Element:
    with suppress(ElementTree.ParseError):
        page = ElementTree.fromstring(web.Session().get(url, params=parameters).content)
        if page.tag.endswith("ListBucketResult"):
            return page
    raise TransientError("the answer is no listing")
