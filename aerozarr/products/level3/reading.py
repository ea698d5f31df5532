"""From a local Level 3 file to its Identity, and to a DailyMap."""

import re
from collections.abc import Collection

import numpy as np

from aerozarr.core import times
from aerozarr.errors import GranuleError, NotAGranuleError
from aerozarr.products.formats import File, open_file
from aerozarr.products.identity import Identity
from aerozarr.products.level3 import names
from aerozarr.products.level3.catalog import DailyProduct, product_of
from aerozarr.products.level3.daily_map import DailyMap
from aerozarr.products.level3.decoders import DECODERS, Source
from aerozarr.products.level3.header import Header, confirm, read_header
from aerozarr.products.level3.placing import place
from aerozarr.products.level3.text import TextFile, is_text


def from_content(path: str) -> Identity:
    """The day that a file is, whatever its name. One that is not on its grid is refused."""
    if is_text(path):
        text = TextFile.open(path)
        product, day = _known(text.header())
        text.placement(product)
        return names.identity_of(product, day)
    with open_file(path) as file:
        product, day = _known(header := read_header(file))
        place(file, product)
        if header.named:
            return header.named._replace(start=day * times.DAY)
        return names.identity_of(product, day, _collection(file, product), names.BINARY)


def _known(header: Header) -> tuple[DailyProduct, int]:
    if not header.product:
        raise NotAGranuleError("it is none of the Level 3 products that `aerozarr products` lists")
    if not header.days:
        raise GranuleError(f"it is {header.product.name} but holds no date; restore its name")
    return header.product, header.days[0]


def _collection(file: File, product: DailyProduct) -> str:
    if match := re.match(r"M[OY]D08_D3\.A\d{7}\.(\d{3})\.", file.text("LocalGranuleID")):
        return names.modis_collection(match[1])
    giovanni = file.find(f"{product.name}_*")
    version = giovanni and file.attribute("product_version", giovanni)
    text = version.decode() if isinstance(version, bytes) else version
    match = re.fullmatch(r"v?(\d{1,3}(\.\d+)?)", text or file.text("product_version", "version"))
    return match[1] if match else ""


def read_day(path: str, identity: Identity, variables: Collection[str] = ()) -> DailyMap:
    """Read a file as the day that it is taken for, or raise GranuleError with the cause."""
    product, day = product_of(identity), identity.start // times.DAY
    wanted = variables or product.variables
    if is_text(path):
        text = TextFile.open(path)
        confirm(text.header(is_ours=True), identity)
        if product.family not in ("toms", "omto3d"):
            raise GranuleError(f"it is a text map, and no file of {product.name}")
        placement = text.placement(product)
        simulated, warnings = text.simulated, list(placement.warnings)
        flags = np.zeros(product.grid.shape, np.uint8)
        maps = {"aerosol_index": text.aerosol_index(placement), "low_index": flags}
    else:
        with open_file(path) as file:
            confirm(read_header(file, is_ours=True), identity)
            placement = place(file, product)
            simulated, warnings = bool(file.text("simulated")), list(placement.warnings)
            maps = DECODERS[product.family](Source(file, product, day, placement, wanted, warnings))
    return DailyMap(product, day, {name: maps[name] for name in wanted}, simulated, tuple(warnings))
