"""What the reader of each page is taken to have: files under the page's names, and services."""

import os
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.commands import demo
from aerozarr.simulate.smac import smac_coefficients, smac_scene
from aerozarr.smac import coefficients as named_bands
from aerozarr.sources import aeronet_web
from tests.support import stock
from tests.support.archives import BUCKET, Listed
from tests.support.granules import modis, swath

NOON = "2019-09-06T18:00"


def list_days(archive, product, *dates):
    for date, path in zip(dates, stock.days("archived", product, *dates), strict=True):
        start = datetime.fromisoformat(date).replace(tzinfo=UTC)
        version = {"MYD08_D3": "6.1", "AIRS3STD": "006"}.get(product, "003")
        archive.listed.append(Listed(path.name, product, version, start, path.stat().st_size))
        archive.objects[f"{BUCKET}/{product}/{path.name}"] = path.read_bytes()


def aeronet_at_noon(archive, patch):
    """As a folder, and as the web service's answer to any question."""
    patch.setenv(aeronet_web.URL_VARIABLE, archive.share(stock.aeronet("aeronet", NOON)))
    patch.setattr(aeronet_web, "SECONDS_BETWEEN_REQUESTS", 0)


def noaa(archive, _):
    archive.publish(*stock.conus_scans("archived", "2023-06-07T18:00"))


def granules(*_):
    stock.granules("granules", NOON)


def cube(*_):
    stock.cube("cube.zarr", stock.granules("granules", NOON))


def cloud(*_):
    stock.granules("granules", NOON, "modis_terra", minutes=5)


def index_aod(*_):
    stock.days("toms", "TOMSEPL3", "2004-12-31")
    stock.days("omaeroe", "OMAEROe", "2005-01-01", "2009-01-01")
    stock.days("myd08", "MYD08_D3", "2005-01-01", "2009-01-01")
    stock.days("omi", "OMAEROe", "2005-01-01")
    stock.aeronet("aeronet", "2005-01-01T18:00")


def level3(archive, _):
    stock.days("toms", "TOMSEPL3", "2000-01-01")
    stock.days("omi", "OMTO3d", "2005-01-01")
    list_days(archive, "OMAEROe", "2005-01-01")
    list_days(archive, "MYD08_D3", "2005-01-01")
    stock.aeronet("aeronet", "2005-01-01T18:00")


def near_uv(*_):
    stock.orbits("omaeruv", "caliop")
    az.near_uv.heights(["caliop", "omaeruv"], "heights")
    scene = az.simulate.near_uv_scene().isel(scan=slice(250, 290))
    scene.to_netcdf("scene.nc")
    stock.days("airs", "AIRS3STD", np.datetime_as_string(scene.time.values.min(), "D"))


def near_uv_heights(*_):
    stock.orbits("omaeruv", "caliop")
    stock.aeronet("aeronet", "2007-07-02T12:30", (5, 15, 25, 19))


def near_uv_type(archive, _):
    stock.days("omi", "OMTO3d", "2006-07-07")
    stock.days("airs", "AIRS3STD", "2006-07-07")
    list_days(archive, "OMAERUVd", "2006-07-07")
    list_days(archive, "AIRS3STD", "2006-07-07")


def plot_and_export(*_):
    stock.granules("granules", "2020-09-12T18:00")
    modis(Path("granules"), "2020-09-12T18:25", swath(lat=38.5, lon=-77.5, cloud=0))  # Over GSFC.
    stock.cube("cube.zarr", "granules", resolution=0.25)
    stock.aeronet("aeronet", "2020-09-12T18:00")
    Path("sites-to-sample.csv").write_text("site,lat,lon\nGSFC,38.99,-76.84\n")


def simulation(_, patch):
    """The demo at its full size has its own test."""
    patch.setattr(demo, "HOURS", 2)
    patch.setattr(demo, "COARSEN", 20)


def smac(archive, patch):
    for band, path in smac_coefficients("archived").items():
        shutil.copy(path, f"{band}.dat")
        url = archive.share(path.rename(path.with_name(f"coef_NOAA18_{band.upper()}_CONT.dat")))
    patch.setenv(named_bands.URL_VARIABLE, url.rpartition("/")[0])
    noon = "2006-06-01T18:00"
    stock.cube("cube.zarr", stock.granules("granules", noon))
    stock.aeronet("aeronet", noon)
    os.rename(smac_scene(".", noon, (-100, 30, -95, 35)), "scene.nc")
    scene = xr.load_dataset("scene.nc").rename(reflectance="ch1")
    scene = scene.assign(ch2=2 * scene.ch1, dem=xr.full_like(scene.ch1, 300).drop_attrs())
    scene.to_zarr("scene.zarr", zarr_format=2)


def sources(archive, _):
    archive.publish(*stock.granules("archived", "2019-09-06T14:00", "modis_terra", minutes=100))
    archive.publish(*stock.granules("archived", "2019-09-06T17:00", "modis_aqua", minutes=100))


def two_cubes(*_):
    stock.cube("raw.zarr", "granules")
    stock.cube("filtered.zarr", "granules", cpp="improved")


STOCK = {
    "README.md": [noaa],
    "cloud-post-processing.md": [cloud],
    "cube-format.md": [cube],
    "gridding.md": [granules],
    "index-aod.md": [index_aod],
    "lazy.md": [granules],
    "level3.md": [level3],
    "near-uv.md": [near_uv],
    "near-uv-heights.md": [near_uv_heights],
    "near-uv-type.md": [near_uv_type],
    "plot-and-export.md": [plot_and_export],
    "simulation.md": [simulation],
    "smac.md": [smac],
    "sources.md": [noaa, sources],
    "validation.md": [cube, two_cubes, aeronet_at_noon],
    "weighted-merge.md": [granules, aeronet_at_noon],
}


def check_the_quick_start(_):
    merged = xr.open_zarr("smoke.zarr", group="merged")
    assert merged.processed.sel(time=slice("2023-06-07 18:00", None)).size == 2
    assert merged.aod.sel(time="2023-06-07 18:30", lat=slice(25, 50), lon=slice(-125, -65)).count()


def check_the_planted_height(names):
    assert names["climatology"].layer_height.sel(month=7).mean() == pytest.approx(2.65, abs=0.15)


# Beyond running, what a page's examples must have made. Each gets the names of its Python blocks.
CHECKS = {"README.md": check_the_quick_start, "near-uv-heights.md": check_the_planted_height}
