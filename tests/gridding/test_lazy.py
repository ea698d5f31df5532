import os
import pickle

import pytest
import xarray as xr

import aerozarr as az
from aerozarr.gridding import slot
from tests.support.cubes import SMALL
from tests.support.granules import dark_target, modis, swath

BOX = {"resolution": SMALL["resolution"], "bbox": SMALL["bbox"]}


@pytest.fixture
def folder(tmp_path):
    for hour in (9, 10, 11):
        modis(tmp_path / "in", f"2020-01-01T{hour:02}:00", swath(hour))
        dark_target(tmp_path / "in", f"2020-01-01T{hour:02}:10", swath(hour + 5))
    return tmp_path / "in"


@pytest.fixture
def reads(monkeypatch):
    names, read = [], slot.read_granule

    def counting(path, *arguments, **options):
        names.append(os.path.basename(path)[:3] + path.split(".")[-4])
        return read(path, *arguments, **options)

    monkeypatch.setattr(slot, "read_granule", counting)
    return names


def test_only_the_granules_that_a_selection_needs_are_read(folder, reads):
    tree = az.grid(folder, **BOX)
    repr(tree)
    assert reads == []
    tree["modis_terra"].dataset.sel(time="2020-01-01T10:00").load()
    assert reads == ["MOD1000"]
    tree["merged"].aod.sel(time="2020-01-01T11:00").load()
    assert sorted(reads) == ["MOD1000", "MOD1100", "XAE1110"]


@pytest.mark.parametrize(
    "selection",
    [
        {},
        {"time": 2, "lat": 12, "lon": 11},
        {"time": [4, 0], "lat": slice(None, None, -2)},
        {"time": slice(0)},
    ],
)
def test_any_selection_equals_that_of_the_stored_cube(folder, tmp_path, selection):
    period = {"start": "2020-01-01T09:00", "end": "2020-01-01T13:00"}
    az.build(folder, tmp_path / "cube", **SMALL, **period)
    lazy, stored = az.grid(folder, **BOX, **period), az.open_cube(tmp_path / "cube")
    for name, node in stored.children.items():
        xr.testing.assert_identical(
            lazy[name].dataset.isel(selection), node.dataset.isel(selection)
        )


def test_it_can_be_chunked_and_sent_to_workers(folder):
    aod = az.grid(folder, **BOX)["merged"].aod
    mean = pickle.loads(pickle.dumps(aod.chunk(time=1).mean("time")))
    xr.testing.assert_allclose(mean.compute(), aod.mean("time"))


def test_a_bad_granule_is_a_warning(folder):
    next(folder.glob("MOD*.1000.*")).write_bytes(b"")
    with pytest.warns(UserWarning, match=r"\.1000\..*empty"):
        assert az.grid(folder, **BOX)["modis_terra"].processed.sel(time="2020-01-01T10:00") == 2
