"""The look-up table as a netCDF file."""

import os
from functools import lru_cache
from pathlib import Path

import xarray as xr

from aerozarr.errors import InputError, cause_of
from aerozarr.near_uv.science.table import Table, prepare

SHIPPED = Path(__file__).with_name("table.nc")
_FORMAT = 1
_STEP = 1e-5  # Of the stored terms: a tenth of the error of interpolation.

_ATTRS = {
    "title": "Near-UV reflectance of 21 aerosol models, after Torres, Ahn and Chen (2013)",
    "comment": "Not NASA's OMAERUV table. Particle sizes are unverified, and dust is spherical.",
    "equation": (
        "R = [sum over m of (air_path + path) cos(m azimuth) + phase_function single] / (mu0 + mu)"
        " + a transmittance(mu0) transmittance(mu) / (1 - a spherical_albedo), with single at the"
        " zenith angle whose secant is the mean of 1/mu0 and 1/mu; azimuth 0 is forward scatter"
    ),
    "table_format": _FORMAT,
}
_DESCRIPTIONS = {
    "path": "Fourier terms of (mu0 + mu) R over black ground, less air_path and single scattering",
    "single": "(mu0 + mu) R over the phase function, for light that the aerosol scatters once",
    "transmittance": "total transmittance, one way",
    "spherical_albedo": "spherical albedo of the atmosphere from below",
    "phase_function": "phase function of the aerosol, with a mean of 1",
    "extinction": "extinction over that at 388 nm",
    "ssa": "single-scattering albedo",
    "k388": "imaginary refractive index at 388 nm",
    "air_path": "Fourier terms of (mu0 + mu) R for clean air over black ground",
    "air_transmittance": "total transmittance of clean air, one way",
    "air_spherical_albedo": "spherical albedo of clean air from below",
}
_UNITS = {
    "hPa": ("pressure", "air_pressure"),
    "km": ("height",),
    "degree": ("zenith", "air_zenith", "scattering_angle"),
    "nm": ("channel", "wavelength"),
}
_PACKED = ("path", "single", "transmittance", "spherical_albedo")


def write(table: xr.Dataset, path: Path) -> None:
    table = table.copy().drop_encoding().assign_attrs(_ATTRS)
    for name, text in _DESCRIPTIONS.items():
        table[name].attrs = {"long_name": text, "units": "1"}
        table[name].encoding = {"zlib": True, "complevel": 9, "chunksizes": table[name].shape}
        if name in _PACKED:
            table[name].encoding |= {
                "dtype": "int32",
                "scale_factor": _STEP,
                "_FillValue": -(2**31),
            }
    for units, names in _UNITS.items():
        for name in names:
            table[name].attrs["units"] = units
    table.to_netcdf(path)


def open_table(table: str | os.PathLike[str] | None = None) -> xr.Dataset:
    """The shipped look-up table, or one that `build_table` wrote.

    Its attribute `recipe` records the solver, the atmosphere, the models and the nodes as JSON.
    """
    path = Path(table or SHIPPED).expanduser()
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_times=False) as stored:
            if stored.attrs.get("table_format") == _FORMAT and set(_DESCRIPTIONS) <= set(stored):
                return stored.load()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as a table ({cause_of(error)})") from error
    raise InputError(f"{path}: not a look-up table; `aerozarr near-uv table` makes one")


def prepared(table: str | None = None) -> tuple[Table, str]:
    """A table ready to interpolate, and its digest. A process reads a file once."""
    path = Path(table or SHIPPED).expanduser().absolute()
    return _prepared(path, path.stat().st_mtime_ns if path.exists() else 0)


@lru_cache(maxsize=2)
def _prepared(path: Path, _changed: int) -> tuple[Table, str]:
    stored = open_table(path)
    arrays = {str(name): variable.to_numpy() for name, variable in stored.variables.items()}
    return prepare(arrays), stored.attrs["digest"]
