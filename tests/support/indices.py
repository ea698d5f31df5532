"""Small trees of aerosol index, written by hand."""

import numpy as np
import xarray as xr

import aerozarr as az
from aerozarr.core.grid import Grid

SAHARA = (0, 20, 10, 28)
ALPHA, BETA = 0.189, 0.119  # Table B1's line for region 39, which is all of SAHARA.


def group(maps, box=SAHARA, cell=(1, 1.25), name="aerosol_index", **constants):
    """`maps` has, for each date, a number or a function of latitude and longitude."""
    grid = Grid.covering(cell[0], box, cell[1])
    lat, lon = np.meshgrid(grid.lat, grid.lon, indexing="ij")
    values = np.array([one(lat, lon) if callable(one) else lat * 0 + one for one in maps.values()])
    variables = {name: values} | {key: values * 0 + value for key, value in constants.items()}
    return xr.Dataset(
        {key: (("time", "lat", "lon"), one) for key, one in variables.items()},
        {"time": np.array(list(maps), "datetime64[ns]"), "lat": grid.lat, "lon": grid.lon},
        {"resolution": cell[0], "lon_resolution": cell[1], "simulated": "yes"},
    )


def tree(**groups):
    return xr.DataTree.from_dict({f"daily/{name}": one for name, one in groups.items()})


def record(inputs, **settings):
    lazy = az.index_aod.reconstruct(inputs, workers=1, **settings)
    return lazy.load(scheduler="synchronous")


def stored(cube):
    return az.open_cube(cube)["daily/index_aod"].to_dataset().load()


def cosine(date, lat):
    """cos θ at 13:45, with Spencer's (1971) series for the declination, good to half a degree."""
    day = np.datetime64(date, "D")
    turn = 2 * np.pi * ((day - day.astype("datetime64[Y]")).astype(int) + 0.07) / 365
    sines = 0.070257 * np.sin(turn) + 0.000907 * np.sin(2 * turn) + 0.00148 * np.sin(3 * turn)
    cosines = 0.399912 * np.cos(turn) + 0.006758 * np.cos(2 * turn) + 0.002697 * np.cos(3 * turn)
    sun, lat = 0.006918 + sines - cosines, np.radians(lat)
    return np.sin(lat) * np.sin(sun) + np.cos(lat) * np.cos(sun) * np.cos(np.radians(26.25))
