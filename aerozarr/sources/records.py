"""What a record of NASA's catalogue, in the form UMM-G, says of a granule."""

import re
from functools import lru_cache
from typing import Any

from aerozarr.core import times
from aerozarr.errors import GranuleError
from aerozarr.products import identity
from aerozarr.products.catalog import Product
from aerozarr.products.level3 import names
from aerozarr.products.level3.catalog import DailyProduct
from aerozarr.sources.endpoints import EARTHDATA
from aerozarr.sources.recognition import DAYS, GRANULES, LIDAR
from aerozarr.sources.reference import (
    APPROXIMATE_SIZE,
    UNKNOWN_SIZE,
    Reference,
    name_of,
)

Record = dict[str, Any]

_UNITS = {"KB": 2**10, "MB": 2**20, "GB": 2**30}


def to_reference(umm: Record, product: Product | DailyProduct, version: str) -> Reference:
    """Keep the little that is needed to fetch the granule."""
    level = DAYS
    if isinstance(product, Product):
        level = LIDAR if product.decoder == "lidar" else GRANULES
    links = [(link.get("Type"), link.get("URL", "")) for link in umm.get("RelatedUrls", ())]
    url = _data_link(links, "GET DATA", "http", level.suffixes)
    if not url:
        raise GranuleError("the catalogue gives no link to its data")
    name = name_of(url)
    direct, keys = _data_link(links, "GET DATA VIA DIRECT ACCESS", "s3://", level.suffixes), ""
    if direct:
        usual = f"{'/'.join(url.split('/')[:3])}/s3credentials"
        keys = next((link for _, link in links if link.endswith("/s3credentials")), usual)
    size, is_exact = _size(umm, name)
    known = level.from_name(name) or _identity(umm, product, version)
    shared = _shared((direct.removesuffix(name), keys, *([] if is_exact else [APPROXIMATE_SIZE])))
    return Reference(url, known, size, EARTHDATA, shared)


@lru_cache(maxsize=1024)
def _shared(links: tuple[str, ...]) -> tuple[str, ...]:
    """One tuple for the millions of granules that have equal links."""
    return links


def _data_link(
    links: list[tuple[str, str]], kind: str, scheme: str, suffixes: tuple[str, ...]
) -> str:
    urls = [url for listed, url in links if listed == kind and url.startswith(scheme)]
    return next((url for url in urls if name_of(url).lower().endswith(suffixes)), "")


def _size(umm: Record, name: str) -> tuple[int, bool]:
    """Bytes, and whether they are exact. Megabytes always convert alike, so no rebuild follows."""
    files = umm.get("DataGranule", {}).get("ArchiveAndDistributionInformation") or [{}]
    file = next((file for file in files if file.get("Name") == name), files[0])
    if file.get("SizeInBytes") and (len(files) == 1 or file.get("Name") == name):
        return int(file["SizeInBytes"]), True
    return round(file.get("Size", 0) * _UNITS.get(file.get("SizeUnit"), 0)) or UNKNOWN_SIZE, False


def start_of(umm: Record) -> int:
    extent = umm.get("TemporalExtent", {})
    began = extent.get("RangeDateTime", {}).get("BeginningDateTime") or extent.get("SingleDateTime")
    try:
        return times.parse_span(began)[0]
    except ValueError:
        raise GranuleError("the catalogue gives no time for a granule") from None


def _identity(umm: Record, product: Product | DailyProduct, version: str) -> identity.Identity:
    """For a name of an unknown form. The reader holds this against the file's own header."""
    number = re.match(r"\d+(\.\d+)?", version)
    if isinstance(product, DailyProduct):
        # The nearest midnight, since a day's first orbit can begin hours before it.
        day = round(start_of(umm) / times.DAY)
        return names.identity_of(product, day, number[0] if number else "")
    return identity.Identity(
        product.name,
        product.sensor,
        round(start_of(umm) / 60) * 60,
        collection=f"{float(number[0]):g}" if number else "",
        near_real_time="NRT" in str(umm.get("CollectionReference")).upper(),
    )
