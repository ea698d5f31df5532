"""`earthdata:SHORT_NAME[/VERSION]`: searching NASA's Common Metadata Repository (CMR).

earthaccess puts the questions and counts the hits. The pages are walked here, because
earthaccess keeps every record in memory, and before 0.19 takes a short page for the last.
"""

import logging
import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import earthaccess

from aerozarr.core import times
from aerozarr.core.settings import Box, unknown_name
from aerozarr.errors import AccessError, GranuleError, InputError, SettingsError
from aerozarr.products import caliop, identity
from aerozarr.products.catalog import PRODUCTS, Product
from aerozarr.products.level3.catalog import SHORT_NAMES, DailyProduct
from aerozarr.products.level3.names import NO_CO_COLUMN
from aerozarr.sources import web
from aerozarr.sources.endpoints import Endpoints
from aerozarr.sources.records import Record, start_of, to_reference
from aerozarr.sources.reference import (
    Found,
    Problem,
    Query,
)
from aerozarr.sources.retrying import TransientError, patiently

log = logging.getLogger(__name__)

PAGE_SIZE = 2000  # CMR's largest.
SEARCH_SECONDS = 190.0  # CMR gives up after 180.

_PAGES_PER_PART = 5
_PARTS_AT_ONCE = 4
_MARGIN = 0.5  # Degrees. A pixel's footprint reaches past the outline of its granule.
_PRODUCTS = {p.name.upper(): p for p in PRODUCTS.values() if p.decoder in ("swath", "omaeruv")}


class _IncompleteError(GranuleError):
    """The pages held fewer granules than CMR counted."""


def search(name: str, query: Query, endpoints: Endpoints) -> Found:
    """Every granule of a product in the period and the box, or an error; never only some."""
    short_name, _, wanted = (part.strip() for part in name.partition("/"))
    short_name, product = _lidar(short_name) if query.lidar else _look_up(short_name, query.daily)
    if isinstance(product, DailyProduct) and product.version:
        if _plain(wanted).startswith("7"):
            raise InputError(NO_CO_COLUMN)
        wanted = wanted or product.version
    catalogue = _Catalogue(endpoints.cmr, short_name, product, query)
    try:
        return catalogue.granules(*catalogue.choose_version(wanted))
    except GranuleError as error:
        raise AccessError(
            f"the search of NASA's catalogue for {short_name} failed ({error}); "
            "nothing was written, so run the same command again later"
        ) from None


def _lidar(short_name: str) -> tuple[str, Product]:
    """Each version of CALIOP's Level 1B has a short name of its own."""
    if short_name.upper() == "OMAERUV":
        return "OMAERUV", _PRODUCTS["OMAERUV"]
    if not short_name.upper().startswith(f"{caliop.PRODUCT}-"):
        known = ["OMAERUV", f"{caliop.PRODUCT}-Standard-V5-00"]
        raise SettingsError(unknown_name("Earthdata product for heights", short_name, known))
    return short_name, Product(short_name, caliop.DAY_SIDE, "Level 1B", "lidar", 0.335, {})


def _look_up(short_name: str, daily: bool) -> tuple[str, Product | DailyProduct]:
    """A short name as NASA spells it, and its product."""
    granules = _PRODUCTS.get(short_name.upper().removesuffix("_NRT"))
    days = next((name for name in SHORT_NAMES if name.upper() == short_name.upper()), None)
    if days and daily:
        return days, SHORT_NAMES[days]
    if granules and not daily:
        return granules.name + "_NRT" * short_name.upper().endswith("_NRT"), granules
    if days or granules:
        level, command = ("3", "ingest") if days else ("2", "grid")
        raise SettingsError(f"{short_name} is Level {level}, which `aerozarr {command}` takes")
    known = SHORT_NAMES if daily else [product.name for product in _PRODUCTS.values()]
    raise SettingsError(unknown_name("Earthdata product", short_name, known))


class _Catalogue:
    def __init__(
        self, url: str, short_name: str, product: Product | DailyProduct, query: Query
    ) -> None:
        self._url, self._short_name, self._product, self._query = url, short_name, product, query

    def choose_version(self, wanted: str) -> tuple[str, int]:
        """A version and its hits. Unless it is named, it must be the only one with granules."""
        question = earthaccess.collection_query().short_name(self._short_name)
        records, _, _ = patiently(lambda: self._page("collections", dict(question.params)))
        versions = sorted({record["umm"]["Version"] for record in records})
        if not versions:
            raise InputError(f"NASA's catalogue has no product {self._short_name}")
        if wanted:
            named = [version for version in versions if _plain(version) == _plain(wanted)]
            if not named:
                raise InputError(
                    f"NASA's catalogue has no version {wanted} of {self._short_name}; "
                    f"it has {', '.join(versions)}"
                )
            version = wanted if wanted in named else named[0]
            return version, self._hits(version)
        standard = [version for version in versions if "NRT" not in version.upper()] or versions
        hits = {version: self._hits(version) for version in standard}
        offered = [version for version in standard if hits[version]] or standard[-1:]
        if len(offered) > 1:
            choices = (f"earthdata:{self._short_name}/{v} ({hits[v]:,} found)" for v in offered)
            raise InputError(
                f"{self._short_name} comes in several versions, whose values differ; "
                f"choose {' or '.join(choices)}"
            )
        return offered[0], hits[offered[0]]

    def granules(self, version: str, hits: int) -> Found:
        log.info("Granules in earthdata:%s/%s: %s", self._short_name, version, f"{hits:,}")
        found, told = Found(searched={self._product.sensor}), time.monotonic()
        pool = ThreadPoolExecutor(_PARTS_AT_ONCE)
        try:
            for part in pool.map(
                lambda span: self._part(version, *span), self._spans(version, hits)
            ):
                found.granules += part.granules
                found.failed += part.failed
                if time.monotonic() - told > 30:
                    told = time.monotonic()
                    log.info("Listing: %s of %s granules", f"{len(found.granules):,}", f"{hits:,}")
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return found

    def _question(self, version: str, start: int | None, end: int | None) -> Any:
        question: Any = earthaccess.granule_query()
        question.mode(f"{self._url}/")
        question.session = web.Session(SEARCH_SECONDS)
        question.short_name(self._short_name).version(version).sort_key("start_date")
        if start is not None or end is not None:
            # The time in a granule's name decides its slot, and can differ a little from CMR's.
            first = None if start is None else times.iso(start - identity.CLOCK_TOLERANCE)
            last = None if end is None else times.iso(end + identity.CLOCK_TOLERANCE)
            question.temporal(first, last)
        if box := _widened(self._query.bbox):
            question.bounding_box(*box)
        return question

    def _hits(self, version: str) -> int:
        try:
            return patiently(self._question(version, self._query.start, self._query.end).hits)
        except (KeyError, ValueError):
            raise GranuleError("its answer holds no count") from None

    def _spans(self, version: str, hits: int) -> list[tuple[int | None, int | None]]:
        """Cut a long search by time, since the pages of one search can only come one by one."""
        start, end = self._query.start, self._query.end
        parts = math.ceil(hits / (PAGE_SIZE * _PAGES_PER_PART))
        if parts <= 1:
            return [(start, end)]
        parameters = self._question(version, start, end).params
        first, last = (
            self._first_start(parameters | {"sort_key": f"{sign}start_date"}) for sign in ("", "-")
        )
        first, last = max(first, start or first), min(last, end or last)
        cuts = sorted({first + (last - first) * part // parts for part in range(1, parts)})
        return list(pairwise([start, *cuts, end]))

    def _first_start(self, parameters: Record) -> int:
        records, _, _ = patiently(lambda: self._page("granules", parameters, size=1))
        return start_of(records[0]["umm"]) if records else 0

    def _part(self, version: str, start: int | None, end: int | None) -> Found:
        parameters = self._question(version, start, end).params
        try:
            found = self._references(parameters, version)
        except _IncompleteError:  # Granules may have arrived while we were turning pages.
            found = self._references(parameters, version)
        found.granules = list(filter(self._query.takes, found.granules))
        return found

    def _references(self, parameters: Record, version: str) -> Found:
        found = Found()
        for record in self._records(parameters):
            try:
                found.granules.append(to_reference(record["umm"], self._product, version))
            except GranuleError as error:
                name = record["umm"].get("GranuleUR", record["meta"]["concept-id"])
                found.failed.append(Problem(f"earthdata:{self._short_name} {name}", str(error)))
        return found

    def _records(self, parameters: Record) -> Iterator[Record]:
        seen, after = set[str](), None
        while True:
            records, hits, following = patiently(partial(self._page, "granules", parameters, after))
            fresh = {
                r["meta"]["concept-id"]: r for r in records if r["meta"]["concept-id"] not in seen
            }
            seen.update(fresh)
            yield from fresh.values()
            if not fresh or not following or (after is None and len(seen) >= hits):
                break
            after = following
        if len(seen) < hits:
            raise _IncompleteError(f"it counts {hits:,} granules but sent only {len(seen):,}")

    def _page(
        self, kind: str, parameters: Record, after: str | None = None, size: int | None = None
    ) -> tuple[list[Record], int, str | None]:
        """Some records, the count of all, and the mark from which the next page starts."""
        url = f"{self._url}/{kind}.umm_json"
        response = web.Session(SEARCH_SECONDS).get(
            url,
            params={**parameters, "page_size": size or PAGE_SIZE},
            headers={"Client-Id": "aerozarr", **({"CMR-Search-After": after} if after else {})},
        )
        headers = response.headers
        if "true" in (headers.get("CMR-Time-Out"), headers.get("CMR-Timed-Out")):
            raise TransientError("it ran out of time, and sent only a part of its answer")
        try:
            return (
                response.json()["items"],
                int(headers["CMR-Hits"]),
                headers.get("CMR-Search-After"),
            )
        except (KeyError, TypeError, ValueError):
            raise TransientError("its answer is no list of granules") from None


def _plain(version: str) -> str:
    """One spelling for 6.1, v6.1 and 061, and for 2, 2.0 and 002."""
    return version.upper().removeprefix("V").removesuffix(".0").replace(".", "").lstrip("0")


def _widened(box: Box) -> Box | None:
    """The box with a margin, in CMR's terms: west beyond east crosses the date line."""
    west, south, east, north = box
    south, north = max(south - _MARGIN, -90), min(north + _MARGIN, 90)
    margin = _MARGIN / math.cos(math.radians(max(-south, north)))
    if ((east - west) % 360 or 360) + 2 * margin < 360:
        west, east = ((edge + 180) % 360 - 180 for edge in (west - margin, east + margin))
        return round(west, 3), round(south, 3), round(east, 3), round(north, 3)
    return None if north - south == 180 else (-180, south, 180, north)
