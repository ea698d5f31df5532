"""`format-1.zip` is a cube of simulated data as format 1 was released. Never write it anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import aerozarr as az
from tests.support.cubes import open_group, states
from tests.support.granules import modis, swath

CELLS_AND_SUMS = {
    "abi_g16": (261, 50.914),
    "merged": (315, 61.429),
    "daily/merged": (167, 32.866),
    "monthly/abi_g17": (152, 28.931),
}


@pytest.fixture
def cube(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path / "cube")
    return tmp_path / "cube"


def test_it_opens_whole(cube):
    tree = az.open_cube(cube).load()
    for name, expected in CELLS_AND_SUMS.items():
        assert (tree[name].aod.count(), tree[name].aod.sum()) == pytest.approx(expected)
    assert az.status(cube).sensors["abi_g17"].granules == 6


def test_it_takes_a_new_sensor_and_earlier_and_later_dates(cube, tmp_path):
    before = open_group(cube, "abi_g16").load()
    lat, lon, noisy = swath(lat=20, lon=-115, cloud=0)
    for start in ("2020-09-11T18:00", "2020-09-12T20:00", "2020-10-01T18:00"):
        modis(tmp_path / "in", start, (lat, lon, 0.2 + noisy / 20))  # Smooth, for its --cpp.
    assert az.build(tmp_path / "in", cube, cluster="threads").exit_status == 0
    az.aggregate(cube, cluster="threads")
    assert open_group(cube, "abi_g16").sel(time=before.time).equals(before)
    merged = open_group(cube, "merged").sel(time="2020-09-12T20:00")
    assert np.bitwise_or.reduce(merged.sensors.values, axis=None) == 0b110001  # G17, G16, Terra
    assert merged.aod_uncertainty.count() == merged.aod.count()
    assert len(states(cube, "daily/merged")) == 3
