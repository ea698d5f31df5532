"""Finding SMAC's inputs in a user's netCDF or Zarr."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.errors import InputError, SettingsError, cause_of, redact
from aerozarr.smac.arrays import pressure_from_elevation
from aerozarr.smac.science.comparison import FIXED
from aerozarr.smac.settings import CorrectSettings
from aerozarr.store.objects import Store

AnyScene = str | os.PathLike[str] | xr.Dataset

_PIXELS_A_CHUNK = 1 << 20
_MOST_NAMES_SHOWN = 20


def _angle(short: str, of: str, what: str) -> list[str]:
    full = [f"{body}_{what}{end}" for body in of.split() for end in ("_angle", "")]
    return [*full, short]


# What each input may be called. The first is its CF standard name.
_NAMES = {
    "reflectance": ["toa_bidirectional_reflectance", "reflectance", "toa_reflectance", "r_toa"],
    "sza": _angle("sza", "solar sun", "zenith"),
    "saa": _angle("saa", "solar sun", "azimuth"),
    "vza": _angle("vza", "sensor satellite view viewing", "zenith"),
    "vaa": _angle("vaa", "sensor satellite view viewing", "azimuth"),
    "lat": ["latitude", "lat"],
    "lon": ["longitude", "lon"],
    "time": ["time", "acq_time", "scan_time"],
    "pressure": ["surface_air_pressure", "surface_pressure", "pressure"],
    "elevation": ["surface_altitude", "elevation"],
    "ozone": ["equivalent_thickness_at_stp_of_atmosphere_ozone_content", "ozone", "tco3"],
    "water_vapor": [
        "atmosphere_mass_content_of_water_vapor",
        "water_vapor",
        "water_vapour",
        "tcwv",
    ],
}


@contextmanager
def open_scene(scene: AnyScene) -> Iterator[xr.Dataset]:
    """Times are left undecoded, so that one in odd units cannot keep the others shut."""
    if isinstance(scene, xr.Dataset):
        yield scene
        return
    if not isinstance(scene, str | os.PathLike):
        raise InputError(f"a scene is a path, a URL or a Dataset, not a {type(scene).__name__}")
    url, name = os.path.expanduser(scene).removeprefix("file://"), redact(os.fspath(scene))
    if "://" not in url and not os.path.exists(url):
        raise InputError(f"{name} does not exist")
    is_zarr = "://" in url or Path(url).is_dir()
    try:
        if is_zarr:
            options = dict(Store.at(url).reader_options) or None
            dataset = xr.open_zarr(
                url, chunks=None, consolidated=False, decode_times=False, storage_options=options
            )
        else:
            dataset = xr.open_dataset(url, engine="netcdf4", decode_times=False)
    except Exception as error:  # Each file system and format has its own family of errors.
        kind = "Zarr (a netCDF file must be local)" if is_zarr else "netCDF"
        raise InputError(f"{name} does not open as {kind}: {cause_of(error)}") from None
    with dataset:
        yield dataset


class Inputs(NamedTuple):
    """Lazy arrays in common chunks, without coordinates."""

    bands: dict[str, xr.DataArray]
    conditions: dict[str, xr.DataArray]  # SMAC's, but for the AOD.
    place: dict[str, xr.DataArray]  # lat, lon and time.
    origins: dict[str, str]  # Where each came from, in words.


def find_inputs(dataset: xr.Dataset, options: CorrectSettings, step: int) -> Inputs:
    """`step` is that of the AOD, which says how exact the time must be."""
    finder = _Finder(dataset, options)
    bands = finder.bands()
    conditions = {role: finder.needed(role) for role in ("sza", "saa", "vza", "vaa")}
    conditions["pressure"] = finder.pressure()
    conditions |= {role: finder.or_typical(role) for role in ("ozone", "water_vapor")}
    place = {"lat": finder.needed("lat"), "lon": finder.needed("lon"), "time": finder.time(step)}
    located = {dim for array in (*place.values(), conditions["vza"]) for dim in array.dims}
    for name, band in bands.items():
        if spare := [str(d) for d, size in band.sizes.items() if size > 1 and d not in located]:
            raise InputError(
                f"{name} runs along {spare[0]}, but its place, time and view do not; "
                "each band needs a variable and coefficients of its own"
            )
        for role, array in (conditions | place).items():
            if spare := [str(dim) for dim in array.dims if dim not in band.dims]:
                raise InputError(
                    f"{role} runs along {spare[0]}, but {name} does not; "
                    "bring it to the pixels of the reflectance"
                )
    return Inputs(bands, conditions, place, finder.origins)


class _Finder:
    def __init__(self, dataset: xr.Dataset, options: CorrectSettings) -> None:
        self._dataset, self._options = dataset, options
        self._chunks: dict[object, int] = {}
        self.origins: dict[str, str] = {}

    def bands(self) -> dict[str, xr.DataArray]:
        names = self._options.reflectance or [self._guess("reflectance")]
        for name in names:
            if name not in self._dataset.variables:
                raise self._lacks("reflectance", name)
        first, room = self._dataset.variables[names[0]], _PIXELS_A_CHUNK
        if not first.size:
            raise InputError(f"{names[0]} has no pixels")
        for dim, size in reversed(list(first.sizes.items())):
            self._chunks[dim], room = min(size, room), max(room // size, 1)
        return {str(name): self._lazy(self._dataset.variables[name]) for name in names}

    def needed(self, role: str) -> xr.DataArray:
        if (found := self._find(role)) is None:
            raise self._lacks(role, None)
        return found

    def or_typical(self, role: str) -> xr.DataArray:
        if (found := self._find(role)) is None:
            self.origins[role] = f"{FIXED[role]:g} (assumed)"
            return xr.DataArray(FIXED[role])
        return found

    def pressure(self) -> xr.DataArray:
        given = self._options.pressure is not None, self._options.elevation is not None
        if all(given):
            raise SettingsError("pressure and elevation: give one or the other")
        by_height = given[1] or not (given[0] or self._guess("pressure"))
        if by_height and (elevation := self._find("elevation")) is not None:
            self.origins["pressure"] = f"from elevation {self.origins.pop('elevation')}"
            pressure: xr.DataArray = pressure_from_elevation(elevation)
            return pressure
        return self.or_typical("pressure")

    def time(self, step: int) -> xr.DataArray:
        given = self._options.time or self._guess("time")
        if given in self._dataset.variables:
            self.origins["time"] = str(given)
            return self._lazy(_decoded(str(given), self._dataset.variables[given]))
        ends = (self._dataset.attrs.get(f"time_coverage_{end}") for end in ("start", "end"))
        if not (texts := [given] if given else list(filter(None, ends))):
            raise self._lacks("time", None)
        try:
            spans = [times.parse_span(text) for text in texts]
        except ValueError as error:
            raise InputError(f"time names no variable, and {error}") from None
        if any(end - start > (step or 31 * times.DAY) for start, end in spans):
            raise InputError(f"time: {texts[0]} spans several periods of the AOD; be more exact")
        middle = (spans[0][0] + spans[-1][1]) // 2
        self.origins["time"] = f"{times.spell(middle)} UTC" + " (from its attributes)" * (not given)
        return xr.DataArray(np.datetime64(middle, "s"))

    def _find(self, role: str) -> xr.DataArray | None:
        given = getattr(self._options, role)
        name = self._guess(role) if given is None else given
        if name is None:
            return None
        if name in self._dataset.variables:
            if self._dataset.variables[name].dtype.kind not in "fiu":
                raise InputError(f"{name} does not hold numbers")
            self.origins[role] = str(name)
            return self._lazy(self._dataset.variables[name])
        with suppress(ValueError):
            self.origins[role] = f"{float(name):g}"
            return xr.DataArray(float(name))
        raise self._lacks(role, name)

    def _guess(self, role: str) -> str | None:
        known, variables = _NAMES[role], self._dataset.variables
        found = [str(name) for name in variables if str(name).lower() in known] or [
            str(name) for name, v in variables.items() if v.attrs.get("standard_name") == known[0]
        ]
        if len(found) > 1:
            raise InputError(f"{' or '.join(found)} could be {role}; choose with {_flag(role)}")
        return found[0] if found else None

    def _lazy(self, variable: xr.Variable) -> xr.DataArray:
        plain = variable.to_base_variable()
        plain = plain.squeeze(
            [d for d, n in plain.sizes.items() if n == 1 and d not in self._chunks]
        )
        return xr.DataArray(plain.chunk({dim: self._chunks.get(dim, -1) for dim in plain.dims}))

    def _lacks(self, role: str, name: object) -> InputError:
        names = list(map(str, self._dataset.variables))
        shown = ", ".join(names[:_MOST_NAMES_SHOWN]) + ", ..." * (len(names) > _MOST_NAMES_SHOWN)
        what = f"no variable {name!r} for {role}" if name else f"no variable looks like {role}"
        return InputError(f"{what}; give it with {_flag(role)}. There are: {shown or 'none'}")


def _flag(role: str) -> str:
    return f"--{role.replace('_', '-')}"


def _decoded(name: str, variable: xr.Variable) -> xr.Variable:
    with suppress(ValueError, OverflowError):
        decoded = xr.decode_cf(xr.Dataset({"when": variable.to_base_variable()}))["when"].variable
        if decoded.dtype.kind == "M":
            return decoded
    raise InputError(
        f"{name} holds no dates of the ordinary calendar (its units are "
        f"{variable.attrs.get('units')!r}); give it units like 'seconds since 1970-01-01', "
        "or give one time with --time"
    )
