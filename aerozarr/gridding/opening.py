"""Cubes and single granules as xarray objects."""

import os
import warnings
from typing import Any

import xarray as xr

from aerozarr.core.settings import Algorithm, Quality
from aerozarr.errors import GranuleError
from aerozarr.gridding.settings import GridSettings
from aerozarr.output.overview import show_cubes_in_jupyter
from aerozarr.products import identity
from aerozarr.products.dataset import to_dataset
from aerozarr.products.formats import open_file
from aerozarr.products.reading import read_granule
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Reference
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.reader import CubeReader


def open_cube(
    url: str | os.PathLike[str],
    *,
    chunks: Any = None,
    storage_options: dict[str, Any] | None = None,
) -> xr.DataTree:
    """Open every group of a cube, lazily. Dirty periods read as missing.

    `chunks` is as for `xr.open_dataset`. With "auto", the maps are Dask arrays of whole shards,
    about 100 MB a chunk, which suits anything over many periods. With none, no graph is built,
    which suits one map at a time, and a load that is too large for memory is refused.
    """
    show_cubes_in_jupyter()
    return CubeReader(Cube.open(Store.at(url, storage_options))).tree(chunks)


def open_granule(
    path: str | os.PathLike[str],
    *,
    algorithm: Algorithm | None = None,
    quality: Quality = "recommended",
) -> xr.Dataset:
    """Read one Level 2 granule, from a path or a URL, on its own pixels.

    The Dataset has `aod` (550 nm; NaN where it fails `quality`), `solar_zenith`, `sensor_zenith`
    and `scattering_angle` in degrees, and the coordinates `lat`, `lon` and `time` (UTC).
    """
    options = GridSettings.parse({"algorithm": algorithm, "quality": quality})
    url = os.fspath(path).removeprefix("file://")
    file = Reference(url if "://" in url else os.path.expanduser(url), identity.Identity("", "", 0))
    try:
        with Fetcher(Access.prepare(options)) as fetcher, fetcher.local(file) as local:
            known = identity.from_name(file.public.rpartition("/")[2])
            if not known:
                with open_file(local) as opened:
                    known = identity.from_content(opened)
            chosen = known.record.algorithm(algorithm)
            granule = read_granule(local, known, chosen, quality)
            dataset = to_dataset(granule, chosen, quality)
    except GranuleError as error:
        raise type(error)(f"{file.public}: {error}") from None
    for text in granule.warnings:
        warnings.warn(f"{file.public}: {text}", stacklevel=2)
    return dataset
