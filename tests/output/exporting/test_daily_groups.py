import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.figure import Figure

import aerozarr as az
from tests.support.cubes import open_group
from tests.support.looks import cf_complaints


@pytest.fixture(scope="module")
def cube(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("daily") / "cube"
    az.ingest(
        [data / "level3" / name for name in ("TOMSEPL3", "AIRX3STD")], folder, cluster="threads"
    )
    return folder


@pytest.mark.parametrize(
    ("group", "name", "team"), [("toms_ep", "aerosol_index", "TOMS"), ("airs", "co", "AIRS")]
)
def test_a_real_day_on_its_own_grid_in_every_form(cube, tmp_path, group, name, team):
    stored = open_group(cube, f"daily/{group}")[name]
    lat, lon = stored.isel(time=0, lon=-1).idxmax().item() - 0.2, 179.9
    value = stored.sel(lat=lat, lon=lon, method="nearest").item()
    assert value > 0
    for ending, part in {"nc": {}, "tif": {}, "csv": {"point": (lat, lon)}}.items():
        az.export(cube, tmp_path / f"a.{ending}", group=group, **part)
    assert cf_complaints(tmp_path / "a.nc") == []
    with xr.open_dataset(tmp_path / "a.nc") as file:
        xr.testing.assert_equal(file[name], stored)
        assert f"NASA's {team} team" in file.source
    with rasterio.open(tmp_path / "a.tif") as file:
        assert next(file.sample([(lon, lat)]))[0] == pytest.approx(value)
    assert pd.read_csv(tmp_path / "a.csv")[name].item() == pytest.approx(value)
    ax = az.plot.map(cube, group=group, bbox=(lon, lat, -179.9, lat + 0.1), ax=Figure().subplots())
    assert np.shape(drawn := ax.images[-1].get_array()) == (1, 2)
    assert drawn[0, 0] == value
