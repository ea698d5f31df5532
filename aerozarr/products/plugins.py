"""Products that other packages add through the entry point group `aerozarr.products`.

Each process looks for them itself, and only once a name is not among the built-in ones.
"""

import logging
import re
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from importlib import metadata
from numbers import Real
from typing import TYPE_CHECKING

from aerozarr.core import times
from aerozarr.core.settings import LAST_YEAR
from aerozarr.errors import PluginError, cause_of
from aerozarr.products.catalog import PRODUCTS, Product, Retrieval

if TYPE_CHECKING:
    from aerozarr.products.pixels import Pixels

log = logging.getLogger(__name__)

GROUP = "aerozarr.products"
BITS = range(24, 32)
_NOT_SENSORS = ("merged", "daily", "monthly", "lease", "ledger", "all")
_loading = threading.RLock()


@dataclass(frozen=True, kw_only=True)
class Plugin:
    """A product for `aerozarr grid`, named by an entry point in the group `aerozarr.products`.

    `identify(name)` gives the start of the granule from a file's name, in UTC unless it has a
    zone, and None for any other file. `read(path, quality)` gives the `Pixels` of a local file,
    at the quality "recommended" or "all". `bit`, from 24 to 31, stands for a new sensor in the
    merged group's `sensors`; a further product of a built-in sensor has none. A granule that can
    last more than 20 `minutes` is split among slots by its pixels' times.
    """

    name: str
    sensor: str
    pixel_km: float
    identify: Callable[[str], datetime | None]
    read: Callable[[str, str], "Pixels"]
    bit: int | None = None
    minutes: float = 0

    def __post_init__(self) -> None:
        for key, (holds, rule) in self._rules().items():
            if not holds:
                raise PluginError(f"{key} must be {rule}, not {getattr(self, key)!r}")

    def _rules(self) -> dict[str, tuple[bool, str]]:
        def spelled(text: object, pattern: str) -> bool:
            return isinstance(text, str) and bool(re.fullmatch(pattern, text, re.ASCII))

        def within(number: object, low: float, high: float) -> bool:
            return isinstance(number, Real) and low <= float(number) <= high

        return {
            "name": (spelled(self.name, r"\w[\w.-]*"), "letters, digits, '_', '-' and '.'"),
            "sensor": (
                spelled(self.sensor, r"[a-z][a-z0-9_]*") and self.sensor not in _NOT_SENSORS,
                f"lower-case letters, digits and '_', and none of {', '.join(_NOT_SENSORS)}",
            ),
            "pixel_km": (within(self.pixel_km, 0.01, 500), "from 0.01 to 500"),
            "identify": (callable(self.identify), "a function"),
            "read": (callable(self.read), "a function"),
            "bit": (self.bit is None or (type(self.bit) is int and self.bit in BITS), "24 to 31"),
            "minutes": (within(self.minutes, 0, 1440), "from 0 to 1440"),
        }


@dataclass
class _Installed:
    plugins: dict[tuple[str, str], Plugin] = field(default_factory=dict)
    products: dict[tuple[str, str], Product] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def describe(error: BaseException) -> str:
    """What someone else's code raised, in one line."""
    return f"{type(error).__name__}: {cause_of(error)}"


def _offers(problems: list[str]) -> Iterator[tuple[str, Plugin]]:
    for entry in metadata.entry_points(group=GROUP):
        origin = f"the plug-in {entry.name} of {entry.dist.name if entry.dist else entry.module}"
        try:
            offer = entry.load()
        except (Exception, SystemExit) as error:
            problems.append(f"{origin} cannot be loaded ({describe(error)})")
            continue
        if isinstance(offer, Plugin):
            yield origin, offer
        else:
            problems.append(f"{origin} is a {type(offer).__name__}, not an aerozarr.plugin.Plugin")


@cache
def _load() -> _Installed:
    """One that is broken or clashes is left out with a warning, so that it stops no other work."""
    found = _Installed()
    offers = sorted(_offers(found.problems), key=lambda offer: offer[0])
    built_in = {name.upper() for name, _ in PRODUCTS}
    for origin, one in offers:
        key = one.name, one.sensor
        rivals = [
            other_origin
            for other_origin, other in offers
            if other is not one and (other.name.upper(), other.sensor) == (key[0].upper(), key[1])
        ]
        if rivals or one.name.upper() in built_in:
            owner = rivals[0] if rivals else "aerozarr itself"
            found.problems.append(f"{origin} names its product {one.name}, as does {owner}")
            continue
        own = {"plugin": Retrieval((), ())}
        found.plugins[key] = one
        found.products[key] = Product(*key, origin, "plugin", one.pixel_km, own, sensor_bit=one.bit)
    for problem in found.problems:
        log.warning("%s; it is left out", problem)
    return found


def _installed() -> _Installed:
    with _loading:
        return _load()


def products() -> dict[tuple[str, str], Product]:
    """Every product, built in or not, by its name and its sensor."""
    return PRODUCTS | _installed().products


def product(name: str, sensor: str) -> Product:
    if (name, sensor) in PRODUCTS:
        return PRODUCTS[name, sensor]
    plugin(name, sensor)
    return _installed().products[name, sensor]


def plugin(name: str, sensor: str) -> Plugin:
    found = _installed()
    if (name, sensor) not in found.plugins:
        why = "; ".join(found.problems) or "install the package that adds it"
        raise PluginError(f"no working plug-in reads the product {name} of {sensor}: {why}")
    return found.plugins[name, sensor]


def claim(name: str) -> tuple[Plugin, int] | None:
    """The plug-in that knows a file's name, and the granule's start in seconds from 1970."""
    starts = ((one, _start(one, name)) for one in _installed().plugins.values())
    claims = [(one, start) for one, start in starts if start is not None]
    if len(claims) > 1:
        rivals = " and ".join(f"{one.name} ({one.sensor})" for one, _ in claims)
        raise PluginError(f"the plug-ins for {rivals} all claim the file {name}; uninstall one")
    return claims[0] if claims else None


def _start(one: Plugin, name: str) -> int | None:
    asked = f"the plug-in for {one.name}, asked about the file {name},"
    try:
        start = one.identify(name)
    except Exception as error:
        raise PluginError(f"{asked} raised {describe(error)}") from error
    if start is None:
        return None
    if not isinstance(start, datetime) or not 1970 <= start.year <= LAST_YEAR:
        raise PluginError(f"{asked} gave {start!r}, not a datetime from 1970 to {LAST_YEAR}")
    return times.seconds(start)
