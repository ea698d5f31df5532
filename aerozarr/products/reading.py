"""From a local file to a Granule."""

from dataclasses import replace

import numpy as np

from aerozarr.core.geometry.footprints import Geolocation
from aerozarr.errors import AerozarrError, GranuleError
from aerozarr.products import identity as identities
from aerozarr.products import plugins
from aerozarr.products.decoders import fixed_grid, omi, pixel_list, swath
from aerozarr.products.formats import open_file
from aerozarr.products.granule import Granule
from aerozarr.products.identity import Identity
from aerozarr.products.pixels import Pixels, to_granule
from aerozarr.products.screening import screen

_DECODERS = {
    "swath": swath.decode,
    "fixed_grid": fixed_grid.decode,
    "pixel_list": pixel_list.decode,
}
_PIXEL_READERS = {"omaeruv": omi.omaeruv_pixels, "near_uv": omi.retrieved_pixels}
_NOWHERE = Geolocation(np.empty((0, 0), np.float32), np.empty((0, 0), np.float32), 0.0)


def read_granule(
    path: str, identity: Identity, algorithm: str, quality: str, *, skip_empty: bool = False
) -> Granule:
    """Read a file as the granule that it is taken for, or raise GranuleError with the cause.

    With `skip_empty`, a granule with no retrieval comes back without its geolocation.
    """
    product = identity.record
    if product.decoder == "plugin":
        return to_granule(_from_plugin(path, identity, quality), identity)
    with open_file(path) as file:
        identities.confirm(file, identity)
        if read := _PIXEL_READERS.get(product.decoder):
            ((layer,),) = getattr(product.retrievals[algorithm], quality)
            return to_granule(read(file, layer), identity)
        retrievals = screen(file, product, algorithm, quality)
        if skip_empty and not retrievals.index.size:
            granule = Granule(identity, _NOWHERE, retrievals.index, retrievals.aod, _no_angles)
        else:
            granule = _DECODERS[product.decoder](file, identity, retrievals)
        return replace(granule, simulated=bool(file.text("simulated")))


def _from_plugin(path: str, identity: Identity, quality: str) -> Pixels:
    reader = f"the plug-in for {identity.product}"
    try:
        pixels = plugins.plugin(identity.product, identity.sensor).read(path, quality)
    except (AerozarrError, MemoryError):
        raise
    except Exception as error:
        raise GranuleError(f"{reader} raised {plugins.describe(error)}") from error
    if not isinstance(pixels, Pixels):
        raise GranuleError(f"{reader} returned {type(pixels).__name__}, not Pixels")
    return pixels


def _no_angles(index: np.ndarray) -> np.ndarray:
    return np.full((3, len(index)), np.nan, np.float32)
