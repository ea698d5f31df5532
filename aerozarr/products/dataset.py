"""A Granule as an xarray Dataset."""

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.core.variables import ANGLES
from aerozarr.products.granule import Granule


def to_dataset(granule: Granule, algorithm: str, quality: str) -> xr.Dataset:
    """Spread a granule out on its own pixels: (y, x), or (pixel) for a list."""
    identity, where = granule.identity, granule.where
    listed = identity.record.decoder == "pixel_list" or len(where.corner_lat) > 0
    dims, shape = (("pixel",), where.lat.shape[1:]) if listed else (("y", "x"), where.lat.shape)
    everywhere = np.arange(where.lat.size)
    aod = np.full(where.lat.size, np.nan, np.float32)
    aod[granule.index] = granule.aod

    def field(values: np.ndarray, **attrs: str) -> xr.Variable:
        return xr.Variable(dims, values.reshape(shape), attrs)

    data = {"aod": field(aod, long_name="aerosol optical depth at 550 nm", units="1")}
    for name, values in zip(ANGLES, granule.angles(everywhere), strict=True):
        data[name] = field(values, long_name=name.replace("_", " "), units="degree")
    coords = {
        # Copies, since a fixed grid's arrays are shared among its scans.
        "lat": field(where.lat.copy(), standard_name="latitude", units="degrees_north"),
        "lon": field(where.lon.copy(), standard_name="longitude", units="degrees_east"),
        "time": xr.Variable((), np.datetime64(identity.start, "s").astype("datetime64[ns]")),
    }
    if listed:
        coords["lat_bounds"] = xr.Variable(("pixel", "corner"), where.corner_lat)
        coords["lon_bounds"] = xr.Variable(("pixel", "corner"), where.corner_lon)
    if granule.times:
        milliseconds = np.rint(granule.times(everywhere) * 1000)
        coords["time"] = field(milliseconds.astype("datetime64[ms]").astype("datetime64[ns]"))
    attrs = {
        "product": identity.product,
        "sensor": identity.sensor,
        "collection": identity.collection,
        "algorithm": algorithm,
        "quality": quality,
        "pixel_km": where.nominal_km,
        "time_coverage_start": times.iso(identity.start),
    }
    if granule.simulated:
        attrs["simulated"] = "Simulated data, not observations."
    return xr.Dataset(data, coords, attrs)
