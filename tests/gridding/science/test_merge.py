import numpy as np
import pandas as pd
import pytest

from aerozarr.core.grid import Grid, SparseMap
from aerozarr.gridding.science.merge import merge_sensors

NASA_ORDER = ["MODIS_Terra", "MODIS_Aqua", "VIIRS_SNPP", "VIIRS_NOAA20"]
NASA_ORDER += ["ABI_G16", "ABI_G17", "AHI_H08", "AHI_H09"]


@pytest.mark.parametrize(("quality", "shared_sites"), [("AllQA", 57), ("FilteredQA", 39)])
def test_nasas_merged_columns_follow_from_its_sensor_columns(data, quality, shared_sites):
    sites = pd.read_csv(next((data / "level3/XAERDT_L3_site_extract").glob("*.csv")))

    def column(name):
        return sites[f"AOD_{quality}_550_{name}"].to_numpy()

    maps = {}
    for bit, sensor in enumerate(NASA_ORDER):
        seen = np.flatnonzero(column(f"{sensor}_Mean") > -1).astype(np.int32)
        aod = np.rint(column(f"{sensor}_Mean")[seen] * 1000).astype(np.int16)
        pixels = column(f"{sensor}_Pixels")[seen].astype(np.uint32)
        maps[1 << bit] = SparseMap(seen, {"aod": aod, "aod_count": pixels})
    cells, merged = merge_sensors(Grid.covering(1), maps)

    assert set(cells) == set(np.flatnonzero(column("LEOGEO_Mean") > -1))
    assert (merged["sensor_count"] > 1).sum() == shared_sites
    np.testing.assert_allclose(merged["aod"] / 1000, column("LEOGEO_Mean")[cells], atol=1e-3)
    np.testing.assert_allclose(merged["aod_std"] / 1000, column("LEOGEO_STD")[cells], atol=1.01e-3)
    np.testing.assert_array_equal(merged["pixel_count"], column("LEOGEO_TotalPixels")[cells])
    np.testing.assert_array_equal(merged["sensor_count"], column("LEOGEO_NumberOfSensors")[cells])
    weights = [text.strip("[]").split() for text in column("LEOGEO_SensorWeighting")[cells]]
    masks = [sum(1 << bit for bit, weight in enumerate(row) if weight == "1") for row in weights]
    np.testing.assert_array_equal(merged["sensors"], masks)


def test_each_sensor_has_one_vote_whatever_its_pixels():
    def one_cell(aod, pixels):
        return SparseMap(np.int32([7]), {"aod": np.int16([aod]), "aod_count": np.uint32([pixels])})

    _, merged = merge_sensors(Grid.covering(1), {1: one_cell(100, 900), 16: one_cell(300, 0)})
    expected = {"aod": 200, "aod_std": 100, "sensor_count": 2, "pixel_count": 900, "sensors": 17}
    assert {name: values.item() for name, values in merged.items()} == expected
