"""Small simulated inputs of each kind, for tests that run whole commands."""

from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import aerozarr as az
from aerozarr.analysis.science.site_windows import WINDOWS
from aerozarr.core import times
from aerozarr.products.level3.catalog import find_product
from aerozarr.simulate.a_train import a_train
from aerozarr.simulate.aeronet import scattered_sites, simulate_aeronet
from aerozarr.simulate.archive import simulate
from aerozarr.simulate.instruments import INSTRUMENTS
from aerozarr.simulate.writers.level3 import write_day
from tests.support.days import day_of

AMERICA = (-130, 20, -60, 55)
GSFC = {"GSFC": WINDOWS["W1"].sites["GSFC"]}


def granules(folder, start, sensors=("abi_g16", "modis_terra"), minutes=10):
    """At 18:00 UTC the disk sees AMERICA by daylight."""
    return simulate(folder, start, minutes / 60, sensors=sensors, coarsen=10)


def conus_scans(folder, start):
    """An hour of disks, under the name of NOAA's CONUS product."""
    scanner = replace(INSTRUMENTS["abi_g16_noaa"], product="ABI-L2-AODC")
    with mock.patch.dict(INSTRUMENTS, abi_g16_noaa=scanner):
        return simulate(folder, start, 1, sensors="abi_g16_noaa", coarsen=40)


def cube(out, inputs, **settings):
    az.build(inputs, out, **{"bbox": AMERICA, "resolution": 1, "workers": 1} | settings)
    az.aggregate(out, workers=1)


def aeronet(folder, start, box=AMERICA):
    return simulate_aeronet(folder, start, 1, GSFC | scattered_sites(150, box))


def days(folder, product, *dates):
    """Level 3 files of smooth maps."""
    record, paths = find_product(product), []
    lat, lon = np.meshgrid(record.grid.lat, record.grid.lon, indexing="ij")
    for day in map(day_of, dates):
        index = np.round(2 + np.sin(lat / 7 + day) * np.cos(lon / 9), 1)
        maps = {"aerosol_index": index, "aod": index / 10, "co": index * 1e18}
        own = {name: values for name, values in maps.items() if name in record.variables}
        paths.append(write_day(folder, product, day, own))
    return paths


def orbits(omi, caliop):
    """Two passes over Saharan dust in July 2007. Gives the time of the first."""
    Path(caliop).mkdir()
    files = a_train(omi, passes=2, scans=40)
    start = az.near_uv.open_omaeruv(files[0]).attrs["time_coverage_start"]
    for path in files[1::2]:
        path.rename(Path(caliop, path.name))
    return times.parse_span(start)[0]
