"""The map of regions, for users."""

import xarray as xr

from aerozarr.core.landmap.own_regions import region_map


def regions() -> xr.Dataset:
    """The shipped, model-labelled map of regions, in the form that the setting `regions` reads."""
    return region_map().to_dataset()
