"""The archives here hold cubes of made-up data as format 1 was released. Never write them anew."""

import shutil
from pathlib import Path

import fsspec
import numpy as np
import pytest

import aerozarr as az
from tests.support.cubes import assert_same_cube, open_group, states, stored_values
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


@pytest.fixture
def released(tmp_path):
    """A whole cube, one whose update was cut short, and in memory the granules that they name."""
    shutil.unpack_archive(Path(__file__).with_name("format-1-interrupted.zip"), tmp_path)
    memory = fsspec.filesystem("memory")
    memory.pipe({f"/released/{p.name}": p.read_bytes() for p in (tmp_path / "granules").iterdir()})
    yield tmp_path
    memory.rm("/released", recursive=True)


def test_an_interrupted_one_opens_and_any_run_finishes_it(released):
    cube = released / "interrupted"
    assert list(states(cube, "merged").values()).count("dirty") == 2
    assert az.open_cube(cube)["merged"].aod.sel(time="2020-02-01T13:30").count() == 0
    summary = az.build(next((released / "granules").glob("MOD*.1300.*")), cube)
    assert (summary.slots, summary.slots_up_to_date, summary.exit_status) == (2, 1, 0)
    az.aggregate(cube, workers=1)
    assert_same_cube(cube, released / "whole")


def test_the_same_granules_give_the_same_objects_today(released):
    az.build("memory://released", released / "today", resolution=1, bbox=(18, 9, 24, 14))
    az.aggregate(released / "today", workers=1)
    assert_same_cube(released / "today", released / "whole")
    ledgers = list((released / "whole").glob("*/processed/ledger/*"))
    assert len(ledgers) == 5
    for path in ledgers:
        assert (
            released / "today" / path.relative_to(released / "whole")
        ).read_text() == path.read_text()


def test_it_is_up_to_date_and_gains_a_variable(released):
    cube, before = released / "whole", stored_values(released / "whole")
    assert (az.build("memory://released", cube).slots, az.aggregate(cube).days) == (0, 0)
    assert az.build("memory://released", cube, variables="angstrom_exponent").slots == 6
    az.aggregate(cube, workers=1)
    after = stored_values(cube)
    assert_same_cube(before, {path: after[path] for path in before})
    assert open_group(cube, "monthly/merged").angstrom_exponent.count() > 0
