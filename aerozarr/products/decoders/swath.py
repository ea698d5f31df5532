"""NASA's layout: two-dimensional fields with a latitude and longitude for every pixel."""

from dataclasses import replace

from aerozarr.core.geometry.footprints import Geolocation
from aerozarr.core.timescales import tai93_to_utc
from aerozarr.errors import GranuleError
from aerozarr.products import geolocation, plausibility
from aerozarr.products.decoders.angles import stored_angles
from aerozarr.products.formats import File
from aerozarr.products.granule import Granule
from aerozarr.products.identity import Identity
from aerozarr.products.screening import Retrievals


def decode(file: File, identity: Identity, retrievals: Retrievals) -> Granule:
    shape = retrievals.shape
    if len(shape) != 2:
        raise GranuleError(f"its AOD has shape {shape}, not lines by pixels")
    lat, lon = (file.require(name, group="geolocation_data") for name in ("Latitude", "Longitude"))
    where = Geolocation(*geolocation.clean(lat, lon, shape), float(identity.record.pixel_km))
    granule = Granule(
        identity, where, retrievals.index, {"aod": retrievals.aod}, stored_angles(file, shape)
    )
    if scan := file.optional("Scan_Start_Time"):
        plausibility.check_shape(scan.name, scan.stored.shape, shape)
        granule = replace(granule, times=lambda index: tai93_to_utc(scan.values(index)))
    elif identity.span:
        raise GranuleError("it spans several slots but has no Scan_Start_Time to split it by")
    granule = granule.located()
    plausibility.check_times(granule)
    return replace(granule, warnings=plausibility.check_sun(granule))
