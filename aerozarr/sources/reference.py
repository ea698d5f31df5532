"""A granule at a place, and what a search for granules asks and answers."""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from aerozarr.core import aws
from aerozarr.core.settings import GLOBE, Box
from aerozarr.products.identity import Identity

UNKNOWN_SIZE = -1
APPROXIMATE_SIZE = "approximate size"
DATA_SUFFIXES = (".hdf", ".hdfeos", ".nc", ".nc4", ".h5", ".he5")


def chain_of(url: str) -> list[str]:
    """The links of a chained URL, such as zip://name.hdf::s3://bucket/all.zip."""
    return [url] if is_on_the_web(url) else url.split("::")


def is_on_the_web(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def is_on_s3(url: str) -> bool:
    return "s3" in url and any(map(aws.is_s3, chain_of(url)))


def public_url(url: str) -> str:
    """A URL without its user, password and query, fit for a ledger or a message."""
    if "://" not in url or not ("@" in url or "?" in url):
        return url
    if len(chain := chain_of(url)) > 1:
        return "::".join(map(public_url, chain))
    scheme, _, rest = url.partition("://")
    host, slash, path = rest.partition("?")[0].partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


def name_of(url: str) -> str:
    """The file's own name."""
    if "::" in url:
        url = next((link for link in chain_of(url) if "://" in link), url)
    return public_url(url).rpartition("/")[2]


class Listed(NamedTuple):
    """A file among the inputs, which may be a granule."""

    url: str
    size: int
    named: bool  # The user named this very file, so it cannot just be skipped.


class Reference(NamedTuple):
    """All that a worker needs to fetch one granule, bar the archives' credentials."""

    url: str  # Absolute. A local file's is its path.
    identity: Identity
    size: int = UNKNOWN_SIZE
    archive: str = ""  # The archive whose rules of access apply, if any.
    # What else that archive needs to know; never a secret. For Earthdata: the granule's place or
    # folder on S3, where keys to it are given out, and APPROXIMATE_SIZE if that is so.
    links: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<granule {self.public}>"

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def public(self) -> str:
        return public_url(self.url)

    @property
    def exact_size(self) -> int:
        """The size, if it is fit to check a file against."""
        return UNKNOWN_SIZE if APPROXIMATE_SIZE in self.links else self.size

    @property
    def direct(self) -> tuple[str, str] | None:
        """An Earthdata granule's URL on S3, and the URL that gives keys to it."""
        place, keys, *_ = (*self.links, "", "")
        if not place:
            return None
        return place + name_of(self.url) * place.endswith("/"), keys

    @property
    def key(self) -> tuple[str, int]:
        """Tells files apart even where their URLs differ only in the query, which is not kept."""
        return self.public, self.identity.start

    def to_record(self) -> dict[str, Any]:
        record = {"url": self.public, "size": self.size, **self.identity._asdict()}
        return record | (
            {"archive": self.archive, "links": list(self.links)} if self.archive else {}
        )

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Reference":
        identity = Identity(*(record[name] for name in Identity._fields))
        archive, links = record.get("archive", ""), tuple(record.get("links", ()))
        return cls(record["url"], identity, record["size"], archive, links)


class Problem(NamedTuple):
    """A file that is not in the cube, and why."""

    url: str
    reason: str


class Query(NamedTuple):
    """What a catalogue may narrow its answer to: [start, end) in seconds from 1970, and a box."""

    start: int | None = None
    end: int | None = None
    bbox: Box = GLOBE
    products: Collection[str] = ()  # Those that the user chose.
    held: Collection[tuple[str, str]] = ()  # The product and the sensor of what the cube holds.
    daily: bool = False  # Daily Level 3 files are wanted, and not granules.
    lidar: bool = False  # CALIOP's profiles and OMI's orbits are wanted.
    scenes: bool = False  # Near-UV reflectances are wanted.

    def takes(self, granule: Reference) -> bool:
        """Whether some of a granule lies in the period."""
        start, span = granule.identity.start, granule.identity.span
        return (self.start or 0) <= start + span and (self.end is None or start < self.end)


@dataclass
class Found:
    """The outcome of looking through the inputs."""

    granules: list[Reference] = field(default_factory=list)
    failed: list[Problem] = field(default_factory=list)
    skipped: int = 0  # Files that are no granules.
    searched: set[str] = field(default_factory=set)  # Sensors looked for, with or without a find.
    warnings: list[str] = field(default_factory=list)  # Of skipped files that may have been meant.


def folders_of(files: Iterable[Reference]) -> set[str]:
    """The places, on this machine or in its memory, that a reader of some files must see."""
    here = (file for file in files if file.is_local or file.url.startswith("memory:"))
    return {os.path.dirname(file.url) for file in here}
