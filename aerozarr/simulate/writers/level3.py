"""Daily Level 3 files in their producers' layouts, from maps that run from 90°S and 180°W."""

import os
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from aerozarr.core import times
from aerozarr.products.level3.catalog import OMAEROE_BANDS, DailyProduct, find_product
from aerozarr.simulate.writers import grids
from aerozarr.simulate.writers.fields import Field

Maps = Mapping[str, np.ndarray]

_OMI_FILL = -1.2676506e30
_STAMP = "-2026m0101t000000"


def write_day(
    folder: str | os.PathLike[str], product: str, day: int, maps: Maps, *, text: bool = False
) -> Path:
    """Write one product's day, counted from 1970, labelled as simulated. NaN is missing.

    `maps` has the variables that `aerozarr ingest` would give. Where a product has other
    wavelengths than 550 nm and only `aod` is given, each gets that AOD. `text` is for TOMS and OMI.
    """
    record = find_product(product)
    if not record:
        raise ValueError(f"{product} is no daily product")
    Path(folder).mkdir(parents=True, exist_ok=True)
    write = _text if text else _WRITERS[record.family]
    return write(Path(folder), record, times.instant(day * times.DAY), maps)


def _floats(values: np.ndarray, fill: float, **attrs: Any) -> Field:
    stored = np.nan_to_num(values, nan=fill).astype(np.float32)
    return Field(stored, {"_FillValue": np.float32(fill), **attrs})


def _thousandths(values: np.ndarray, fill: int, **attrs: Any) -> Field:
    stored = np.nan_to_num(np.rint(values * 1000), nan=fill).astype(np.int16)
    return Field(stored, {"_FillValue": np.int16(fill), **attrs})


def _axis(centers: np.ndarray) -> Field:
    return Field(centers.astype(np.float32), {})


def _granule_date(when: datetime, prefix: str = "Granule") -> dict[str, Any]:
    parts = {"Year": when.year, "Month": when.month, "Day": when.day}
    return {prefix + name: np.array([value], np.int32) for name, value in parts.items()}


def _toms(folder: Path, product: DailyProduct, when: datetime, maps: Maps) -> Path:
    satellite, grid = product.name[4:6], product.grid
    path = folder / f"TOMS-{satellite}_L3-{product.name}_{when:%Ym%m%d}_v8.HDF"
    limits = np.array([-30, 30], np.float32)
    variables = {
        "Aerosol": _floats(maps["aerosol_index"][::-1].round(1), 999, valid_range=limits),
        "YDim:TOMS Level 3": _axis(grid.lat[::-1]),
        "XDim:TOMS Level 3": _axis(grid.lon),
    }
    attrs = _granule_date(when) | {"InstrumentName": "TOMS", "SatelliteName": satellite}
    return grids.write_hdf4(path, "TOMS Level 3", grid.shape, attrs, variables)


def _text(folder: Path, product: DailyProduct, when: datetime, maps: Maps) -> Path:
    code, instrument = {
        "TOMSN7L3": ("n7t", "NIMBUS-7/TOMS"),
        "TOMSEPL3": ("ept", "EP/TOMS"),
        "OMTO3d": ("omi", "OMI TO3"),
    }[product.name]
    grid, index = product.grid, maps["aerosol_index"]
    if product.index_floor:
        index = np.where(index >= product.index_floor, index, np.nan)
    lines = [
        f" Day: {when.timetuple().tm_yday:3} {when:%b} {when.day:2}, {when.year}    {instrument}"
        "    SIMULATED AEROSOL INDEX",
        f" Longitudes:  {grid.columns} bins centered on {grid.lon[-1]:7.3f} W to "
        f"{grid.lon[-1]:7.3f} E  ({grid.lon_resolution:.2f} degree steps)  ",
        " Latitudes :  180 bins centered on  89.5   S to  89.5   N  (1.00 degree steps)  ",
    ]
    for lat, row in zip(grid.lat, np.nan_to_num(np.rint(index * 10), nan=999), strict=True):
        digits = "".join(f"{number:3}" for number in row.astype(int).tolist())
        lines += [f" {digits[start : start + 75]}" for start in range(0, len(digits), 75)]
        lines[-1] += f"   lat = {lat:6.1f}"
    path = folder / f"L3_aersl_{code}_{when:%Y%m%d}.txt"
    path.write_text("\n".join([*lines, ""]))
    return path


def _omi_fields(product: DailyProduct, maps: Maps) -> tuple[str, dict[str, Field]]:
    nothing = np.full(product.grid.shape, np.nan)
    index, aod = maps.get("aerosol_index", nothing), maps.get("aod", nothing)

    def plain(values: np.ndarray) -> Field:
        return _floats(values, _OMI_FILL, ScaleFactor=1.0, Offset=0.0)

    if product.family == "omto3d":
        seen = ~np.isnan(index) | (maps.get("low_index", nothing) == 1)
        return "OMI Column Amount O3", {
            "UVAerosolIndex": plain(np.where(index >= 0.5, index, np.nan)),
            "ColumnAmountO3": plain(np.where(seen, 300, np.nan)),
        }
    if product.family == "omaeruvd":
        return "Aerosol NearUV Grid", {
            "UVAerosolIndex": plain(index),
            **{
                f"FinalAerosolOpticalDepth{n}": plain(maps.get(f"aod_{n}", aod)) for n in (388, 500)
            },
        }
    bands = np.stack([maps.get(name, aod) for name in OMAEROE_BANDS])
    return "ColumnAmountAerosol", {
        "UVAerosolIndex": plain(index),
        "AerosolOpticalThicknessMW": _thousandths(bands, -32767, ScaleFactor=0.001, Offset=0.0),
    }


def _omi(folder: Path, product: DailyProduct, when: datetime, maps: Maps) -> Path:
    path = folder / f"OMI-Aura_L3-{product.name}_{when:%Ym%m%d}_v003{_STAMP}.he5"
    start = f"{when - timedelta(days=1):%Y-%m-%d}T12:15:00.000000Z"
    attrs = _granule_date(when) | {"InstrumentName": "OMI", "Period": "Daily", "StartUTC": start}
    name, variables = _omi_fields(product, maps)
    return grids.write_hdf5(path, name, product.grid.shape, attrs, variables)


def _inventory(product: DailyProduct, when: datetime) -> str:
    objects = {"SHORTNAME": product.name}
    for word, moment in (("BEGINNING", when), ("ENDING", when + timedelta(days=1))):
        objects |= {f"RANGE{word}DATE": f"{moment:%Y-%m-%d}", f"RANGE{word}TIME": "00:00:00.000000"}
    form = 'OBJECT = {0}\n  NUM_VAL = 1\n  VALUE = "{1}"\nEND_OBJECT = {0}\n'
    return "".join(form.format(*pair) for pair in objects.items())


def _modis(folder: Path, product: DailyProduct, when: datetime, maps: Maps) -> Path:
    path = folder / f"{product.name}.A{when:%Y%j}.061.2026001000000.hdf"
    limits = np.array([-100, 5000], np.int16)
    aod = _thousandths(maps["aod"][::-1], -9999, scale_factor=0.001, valid_range=limits)
    variables = {
        "Aerosol_Optical_Depth_Land_Ocean_Mean": aod,
        "YDim": _axis(product.grid.lat[::-1]),
        "XDim": _axis(product.grid.lon),
    }
    attrs = {"CoreMetadata.0": _inventory(product, when)}
    return grids.write_hdf4(path, "mod08", product.grid.shape, attrs, variables)


def _airs(folder: Path, product: DailyProduct, when: datetime, maps: Maps) -> Path:
    kind = "RetStd_IR001" if product.name == "AIRS3STD" else "RetStd001"
    path = folder / f"AIRS.{when:%Y.%m.%d}.L3.{kind}.v6.0.31.0.G26001000000.hdf"
    co = maps["co"][::-1]
    variables = {"TotCO_A": _floats(co, -9999), "TotCO_D": _floats(0.9 * co, -9999)}
    attrs = {"coremetadata": _inventory(product, when)}
    return grids.write_hdf4(path, "ascending", product.grid.shape, attrs, variables)


def _misr_name(when: datetime, ending: str) -> str:
    return f"MISR_AM1_CGAS_{when.strftime('%b').upper()}_{when:%d_%Y}_F15_{ending}"


def _misr_hdf(folder: Path, product: DailyProduct, when: datetime, maps: Maps) -> Path:
    """With two ranges of optical depth and two particle types; a real file has more."""
    aod = np.full((*product.grid.shape, 2, 4, 2), np.nan, np.float32)
    aod[:, :, 0, :, 0] = maps["aod"][::-1, :, None] * 550 / np.array([446, 558, 672, 867])
    variables = {"Optical depth average": _floats(aod, -9999)}
    path = folder / _misr_name(when, "0031.hdf")
    return grids.write_hdf4(path, "AerosolParameterAverage", product.grid.shape, {}, variables)


def _misr(folder: Path, product: DailyProduct, when: datetime, maps: Maps) -> Path:
    ranges = np.full((*product.grid.shape, 9), np.nan, np.float32)
    ranges[..., 0] = maps["aod"][::-1]
    axes = {"Latitude": product.grid.lat[::-1], "Longitude": product.grid.lon}
    return grids.write_netcdf(
        folder / _misr_name(when, "0032.nc"),
        {},
        axes | {"Optical_Depth_Range": np.arange(9)},
        {"Aerosol_Optical_Depth": _floats(ranges, -9999)},
        group="Aerosol_Parameter_Average",
    )


def _plain_netcdf(folder: Path, product: DailyProduct, when: datetime, maps: Maps) -> Path:
    """SeaWiFS, GOME-2 and Aerosol_cci: one map on `latitude` and `longitude`, from the south."""
    grid, day, last = product.grid, f"{when:%Y%m%d}", product.name.rpartition("-")[2]
    if product.family == "seawifs":
        name = f"DeepBlue-SeaWiFS-{grid.resolution:.1f}_L3_{day}_v004-20260101T000000Z.h5"
        attrs = {"short_name": product.name, "range_beginning_date": f"{when:%Y-%m-%d}"}
        variables = {"aerosol_optical_thickness_550_land_ocean": _floats(maps["aod"], -999)}
    elif product.family == "gome2":
        name = f"ESACCI-AEROSOL-L3-AAI-{last}-1D-{day}-fv1.8.nc"
        attrs = {"description": f"Multi-Sensor AAI field for {when:%d-%m-%Y}"}
        variables = {"absorbing_aerosol_index": Field(maps["aerosol_index"].astype("f4"), {})}
    else:
        name = f"{day}-ESACCI-L3C_AEROSOL-AER_PRODUCTS-AATSR_ENVISAT-{last}_DAILY-v4.3.nc"
        attrs = {"id": name}
        variables = {"AOD550" if last == "ENS" else "AOD550_mean": _floats(maps["aod"], -999)}
    axes = {"latitude": grid.lat, "longitude": grid.lon}
    return grids.write_netcdf(folder / name, attrs, axes, variables)


_WRITERS = {
    "toms": _toms,
    "modis": _modis,
    "airs": _airs,
    "misr": _misr,
    "misr_hdf": _misr_hdf,
    **dict.fromkeys(("omaeroe", "omto3d", "omaeruvd"), _omi),
    **dict.fromkeys(("seawifs", "gome2", "cci"), _plain_netcdf),
}
