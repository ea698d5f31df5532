"""From a local file to a Granule."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from aerozarr.core.geometry.footprints import Geolocation
from aerozarr.core.variables import VARIABLES, Variable
from aerozarr.errors import AerozarrError, GranuleError
from aerozarr.products import identity as identities
from aerozarr.products import plausibility, plugins
from aerozarr.products.decoders import fixed_grid, omi, pixel_list, swath
from aerozarr.products.formats import File, open_file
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
    path: str,
    identity: Identity,
    algorithm: str,
    quality: str,
    *,
    variables: Iterable[str] = (),
    skip_empty: bool = False,
) -> Granule:
    """Read a file as the granule that it is taken for, or raise GranuleError with the cause.

    `variables` are those to read beside AOD. With `skip_empty`, a
    granule with no retrieval comes back without its geolocation.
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
            granule = Granule(
                identity, _NOWHERE, retrievals.index, {"aod": retrievals.aod}, _no_angles
            )
        else:
            granule = _DECODERS[product.decoder](file, identity, retrievals)
        for name in variables if granule.index.size else ():
            granule = _with_variable(granule, file, VARIABLES[name], algorithm, retrievals.shape)
        return replace(granule, simulated=bool(file.text("simulated")))


def _with_variable(
    granule: Granule, file: File, variable: Variable, algorithm: str, shape: tuple[int, ...]
) -> Granule:
    """One that is absent or implausible is left out with a warning, and the AOD still counts."""
    source, (low, high) = variable.read_from[algorithm], variable.valid
    try:
        found = file.require(source.name, group=granule.identity.record.retrievals[algorithm].group)
        if found.stored.shape[1:] == shape:  # HDF4 has the further axis first, and netCDF last.
            found.stored = found.stored[source.layer]
        elif found.stored.shape[:-1] == shape:
            found.stored = found.stored[..., source.layer]
        plausibility.check_shape(source.name, found.stored.shape, shape)
        values = found.values(granule.index).astype(np.float32)
        outside = (values < low) | (values > high)
        if outside.any():
            beyond = f"{source.name} lie outside {low:g} to {high:g}"
            plausibility.check_mostly(~outside[~np.isnan(values)], beyond)
            values[outside] = np.nan
    except GranuleError as error:
        return replace(granule, warnings=(*granule.warnings, f"no {variable.name}: {error}"))
    return replace(granule, values={**granule.values, variable.name: values})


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
