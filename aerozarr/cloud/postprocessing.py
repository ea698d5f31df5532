"""Cloud post-processing of one granule's Dataset, at once or lazily."""

from typing import Any

import numpy as np
import xarray as xr

from aerozarr.cloud.science import neighbors, plumes, postprocess
from aerozarr.cloud.science.neighbors import Reason
from aerozarr.cloud.science.plumes import Census
from aerozarr.cloud.science.postprocess import Field, Thresholds
from aerozarr.cloud.settings import CloudSettings, Scheme, ThresholdSettings
from aerozarr.core.geometry.footprints import Geolocation
from aerozarr.core.settings import takes
from aerozarr.errors import InputError, SettingsError
from aerozarr.products.plausibility import AOD_RANGE

_BOUNDS = ("lat_bounds", "lon_bounds")
_REASON_ATTRS = {
    "long_name": "outcome of cloud post-processing",
    "flag_values": np.array(list(Reason), np.uint8),
    "flag_meanings": " ".join(reason.name.lower() for reason in Reason),
}


@takes(ThresholdSettings)
def cloud_postprocess(
    granule: xr.Dataset, scheme: Scheme = "improved", *, reasons: bool = False, **thresholds: Any
) -> xr.Dataset:
    """Remove residual cloud from a granule: a copy, with `aod` NaN where a pixel is rejected.

    `granule` is from `open_granule`, or is any Dataset with `aod`, `lat` and `lon`, as an image or
    as a list of pixels. If it is chunked the result is lazy, and the same. `scheme` is original
    or improved (Sogacheva et al. 2017, sections 5.1 and 5.2), adaptive or none. The thresholds are
    those of `build`: cpp_min_pixels, cpp_max_std, cpp_plume_aod, cpp_low_share, cpp_band,
    cpp_radius and cpp_plume_area. With `reasons`, the CF flag `cpp_reason` tells each pixel's fate.
    """
    if "cpp" in thresholds:
        raise SettingsError("cpp: give it as scheme here")
    settings = CloudSettings.parse({"cpp": scheme} | thresholds)
    limits = settings.thresholds()
    _check(granule)
    aod = granule["aod"].variable
    lat, lon = (granule[name].variable.set_dims(aod.sizes) for name in ("lat", "lon"))
    arrays = [variable.transpose(*aod.dims).data for variable in (aod, lat, lon)]
    if aod.ndim == 2 and any(map(_is_lazy, arrays)):
        judged = _judge_chunks(arrays, limits)
    elif aod.ndim == 2:
        judged = _spread(_field(*arrays), limits)
    else:
        if all(name in granule.variables for name in _BOUNDS):
            arrays += [granule[name].transpose(*aod.dims, ...).data for name in _BOUNDS]
        judged = _judge_whole(arrays, limits, granule.attrs.get("pixel_km"))
    outcome = xr.Variable(aod.dims, judged, _REASON_ATTRS)
    kept = (outcome == Reason.KEPT.value) | (outcome == Reason.KEPT_AS_PLUME.value)
    cleared = aod.copy(data=aod.where(kept).data)
    result = granule.assign(aod=cleared).assign_attrs(cpp=settings.cpp, **limits)
    return result.assign(cpp_reason=outcome) if reasons else result


def _check(granule: xr.Dataset) -> None:
    if not isinstance(granule, xr.Dataset):
        raise InputError(
            f"cloud post-processing takes a Dataset, as from open_granule, "
            f"not a {type(granule).__name__}"
        )
    if lacking := [name for name in ("aod", "lat", "lon") if name not in granule.variables]:
        raise InputError(f"the Dataset has no {' or '.join(lacking)}; it needs aod, lat and lon")
    dims = granule["aod"].dims
    if len(dims) not in (1, 2):
        raise InputError(f"aod has dimensions {dims}; select one image or one list of pixels")
    if set(dims) != {*granule["lat"].dims, *granule["lon"].dims}:
        raise InputError(f"lat and lon do not locate the pixels of aod, with dimensions {dims}")
    if (earlier := granule.attrs.get("cpp", "none")) != "none":
        raise InputError(
            f"the Dataset has been through cpp {earlier}, and a second pass would eat into the "
            "edges of its gaps; start from the unfiltered granule"
        )


def _is_lazy(array: Any) -> bool:
    return hasattr(array, "dask")


def _field(aod: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> Field:
    """The located retrievals, in the types and ranges that a granule has when it is read."""
    lat, lon = (np.array(degrees, np.float32, order="C", ndmin=2) for degrees in (lat, lon))
    lat[~((np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360))] = np.nan
    lon[lon > 180] -= 360
    index = np.flatnonzero(np.isfinite(aod) & np.isfinite(lat))
    values = aod.take(index).astype(np.float32)
    if values.size and not AOD_RANGE[0] <= values.min() <= values.max() <= AOD_RANGE[1]:
        raise InputError(
            f"aod runs from {values.min():g} to {values.max():g}, which is no AOD; "
            "scale it, and make its fill values NaN"
        )
    return Field(Geolocation(lat, lon, 0.0), index, values)


def _spread(field: Field, limits: Thresholds, census: Census | None = None) -> np.ndarray:
    reasons = np.full(field.where.lat.shape, Reason.NO_RETRIEVAL, np.uint8)
    reasons.ravel()[field.pixels] = postprocess.judge(field, limits, census=census)
    return reasons


def _image(
    aod: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    limits: Thresholds,
    census: Census | None,
) -> np.ndarray:
    return _spread(_field(aod, lat, lon), limits, census)


def _census(aod: np.ndarray, lat: np.ndarray, lon: np.ndarray, limits: Thresholds) -> Census:
    return postprocess.take_census(_field(aod, lat, lon), limits)


def _judge_chunks(arrays: list[Any], limits: Thresholds) -> Any:
    """Count all chunks for the plume test, then judge each with a rim of one pixel."""
    import dask.array as da
    from dask.delayed import delayed

    chunks = next(filter(_is_lazy, arrays)).chunks
    arrays = [a.rechunk(chunks) if _is_lazy(a) else da.from_array(a, chunks) for a in arrays]
    census = None
    if postprocess.has_plume_test(limits):
        blocks = zip(*(array.to_delayed().ravel() for array in arrays), strict=True)
        counts = [delayed(_census, pure=True)(*block, limits) for block in blocks]
        census = delayed(plumes.combine, pure=True)(counts)
    meta = np.empty((0, 0), np.uint8)
    return da.map_overlap(
        _image, *arrays, depth=1, boundary="none", meta=meta, limits=limits, census=census
    )


def _judge_whole(arrays: list[Any], limits: Thresholds, pixel_km: float | None) -> Any:
    """In a list a neighbor may lie in any chunk, so one task takes them all."""
    lazy = next(filter(_is_lazy, arrays), None)
    if lazy is None:
        return _list(limits, pixel_km, *arrays)
    import dask.array as da
    from dask.delayed import delayed

    whole = delayed(_list, pure=True)(limits, pixel_km, *arrays)
    return da.from_delayed(whole, arrays[0].shape, np.uint8).rechunk(lazy.chunks[:1])


def _list(
    limits: Thresholds,
    pixel_km: float | None,
    aod: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    *bounds: np.ndarray,
) -> np.ndarray:
    field = _field(aod, lat, lon)
    corners = np.array(bounds or np.full((2, len(aod), 4), np.nan), np.float32, order="C")
    if corners.shape != (2, len(aod), 4):
        raise InputError(f"{' and '.join(_BOUNDS)} must hold four corners for each pixel")
    where, size = field.where, None
    if not pixel_km and np.isnan(corners).any():
        located = np.isfinite(where.lat)
        size = neighbors.typical_size(where.lat[located], where.lon[located])
    where = Geolocation(where.lat, where.lon, float(pixel_km or 10), corners[0], corners[1])
    return _spread(field._replace(where=where, size=size), limits)[0]
