"""`aerozarr status` and `aerozarr products`, which only say what there is."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from aerozarr.commands.settings import ProductsSettings, StatusSettings
from aerozarr.core import times
from aerozarr.core.variables import VARIABLES
from aerozarr.engine.job import Session, job
from aerozarr.engine.result import Notice, Result
from aerozarr.errors import SettingsError
from aerozarr.products import plugins
from aerozarr.products.level3.catalog import DAILY_PRODUCTS
from aerozarr.store.status import Status, status


@dataclass(repr=False)
class Health(Result):
    """A cube's status, and the complaint if its data are older than was allowed."""

    status: Status
    error: str = ""

    @property
    def exit_status(self) -> int:
        return int(bool(self.error))

    def _data(self) -> dict[str, Any]:
        return self.status.to_dict()

    def _lines(self) -> list[str]:
        return [repr(self.status)]


@job(StatusSettings)
def status_job(options: StatusSettings, _: Session) -> Health:
    try:
        limit = None if options.max_age is None else times.parse_duration(options.max_age)
    except ValueError as error:
        raise SettingsError(f"max-age: {error}") from None
    report = status(options.cube)
    if limit and ((stale := report.older_than(limit)) or not report.sensors):
        which = ", ".join(stale) or "any sensor"
        return Health(report, f"no data newer than {options.max_age} for {which}")
    return Health(report)


@job(ProductsSettings)
def products_job(options: ProductsSettings, _: Session) -> Notice:
    sensors = defaultdict(list)
    for product in plugins.products().values():
        checked = _checked(product.real_files)
        checked = f"not by us: {product.title}" if product.decoder == "plugin" else checked
        sensors[product.name, ", ".join(product.retrievals), checked].append(product.sensor)
    rows: list[tuple[str, ...]] = [("PRODUCT", "SENSOR", "ALGORITHM", "CHECKED ON A REAL FILE")]
    rows += [(name, ", ".join(some), *rest) for (name, *rest), some in sensors.items()]
    lines = _table("Level 2 granules, for `aerozarr grid`:", rows)
    rows = [("PRODUCT", "GROUP", "VARIABLES", "CHECKED ON A REAL FILE")]
    for daily in DAILY_PRODUCTS.values():
        variables = ", ".join(v for v in daily.variables if v in VARIABLES)
        rows.append((daily.name, daily.sensor, variables, _checked(daily.real_files)))
    lines += _table("\nDaily Level 3 files, for `aerozarr ingest`:", rows)
    return Notice("\n".join(lines))


def _checked(real_files: str) -> str:
    return f"yes: {real_files}" if real_files else "no, simulated files only"


def _table(heading: str, rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [heading, *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
