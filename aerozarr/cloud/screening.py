"""The cloud tests on a Dataset of dual-view radiances."""

import numpy as np
import xarray as xr

from aerozarr.cloud.science import radiances
from aerozarr.cloud.science.radiances import CloudTest, View
from aerozarr.errors import InputError

_ZENITHS = {"nadir": 0.0, "forward": 55.0}
_KELVIN, _REFLECTANCE = (150, 350, "temperature in K"), (0, 1.5, "reflectance from 0 to 1")
_CHANNELS = {"bt11": _KELVIN, "bt12": _KELVIN, "r659": _REFLECTANCE, "r865": _REFLECTANCE}
_TEST_ATTRS = {
    "flag_masks": np.array(list(CloudTest), np.uint8),
    "flag_meanings": " ".join(str(test.name).lower() for test in CloudTest),
}


def cloud_screen(swath: xr.Dataset) -> xr.Dataset:
    """Apply cloud tests T1 to T4 to 1 km radiances (Sogacheva et al. 2017, section 4).

    `swath` has dimensions (along track, across track), and holds `lat`, `lon`, `land` (true or
    false) and, with the suffixes `_nadir` and `_forward`: `bt11` and `bt12` in kelvin, the
    reflectances `r659` and `r865`, and optionally `zenith` (otherwise 0° and 55°).

    The result has, for each pixel, `tests_nadir` and `tests_forward` (CF flags) and `clear`; and
    for each 0.1° `area` that holds a pixel, `clear_share` and `retrievable`.
    """
    needed = ["lat", "lon", "land", *(f"{name}_{view}" for view in _ZENITHS for name in _CHANNELS)]
    if lacking := [name for name in needed if name not in swath.variables]:
        raise InputError(f"the Dataset has no {', '.join(lacking)}")
    dims = swath["bt12_forward"].dims
    if len(dims) != 2:
        raise InputError(f"the radiances have dimensions {dims}, not along and across the track")
    lat, lon, land = (_values(swath, name) for name in ("lat", "lon", "land"))
    if not np.isin(land, (0, 1)).all():
        raise InputError("land must be true or false, or 1 or 0, at every pixel")
    land = land.astype(bool)
    tests = {view: radiances.apply_tests(_view(swath, view), land) for view in _ZENITHS}
    clear = radiances.is_clear(tests["nadir"], tests["forward"], land)
    areas = radiances.retrieval_areas(lat, lon, clear)
    data: dict[str, xr.Variable] = {
        f"tests_{view}": xr.Variable(dims, flags, _TEST_ATTRS) for view, flags in tests.items()
    }
    data["clear"] = xr.Variable(dims, clear, {"long_name": "passes every test that applies"})
    data["clear_share"] = xr.Variable("area", areas.clear_share, {"units": "1"})
    data["retrievable"] = xr.Variable("area", areas.retrievable)
    coords = {
        "lat": swath["lat"].variable,
        "lon": swath["lon"].variable,
        "area_lat": xr.Variable("area", areas.lat, {"units": "degrees_north"}),
        "area_lon": xr.Variable("area", areas.lon, {"units": "degrees_east"}),
    }
    return xr.Dataset(data, coords, {k: v for k, v in swath.attrs.items() if k == "simulated"})


def _values(swath: xr.Dataset, name: str) -> np.ndarray:
    sizes, variable = swath["bt12_forward"].sizes, swath[name].variable
    if not set(variable.dims) <= set(sizes):
        raise InputError(f"{name} has dimensions {variable.dims}, not those of the radiances")
    return variable.set_dims(dict(sizes)).transpose(*sizes).values


def _view(swath: xr.Dataset, view: str) -> View:
    channels = {}
    for channel, (lowest, highest, meaning) in _CHANNELS.items():
        values = _values(swath, f"{channel}_{view}")
        plausible = (values >= lowest) & (values <= highest)
        if 2 * np.count_nonzero(plausible) < np.count_nonzero(np.isfinite(values)):
            raise InputError(f"most of {channel}_{view} is no {meaning}; make fill values NaN")
        channels[channel] = np.where(plausible, values, np.nan)
    name = f"zenith_{view}"
    zenith = _values(swath, name) if name in swath.variables else _ZENITHS[view]
    return View(**channels, zenith=np.broadcast_to(zenith, values.shape))
