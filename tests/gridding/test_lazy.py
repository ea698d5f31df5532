import os
import pickle
import re

import cloudpickle
import dask
import numpy as np
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.engine import lazy as graphs
from aerozarr.gridding import slot
from aerozarr.store.uniform import Uniform
from tests.support.cubes import SMALL
from tests.support.granules import dark_target, modis, nasa_name, swath

BOX = {"resolution": SMALL["resolution"], "bbox": SMALL["bbox"]}
PERIOD = {"start": "2020-01-01", "end": "2020-02-02"}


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


@pytest.fixture
def stored(folder, tmp_path):
    modis(folder, "2020-01-02T01:00", swath(1))
    modis(folder, "2020-02-01T01:00", swath(2))
    az.build(folder, tmp_path / "cube", **SMALL, **PERIOD)
    az.aggregate(tmp_path / "cube", workers=1)
    return tmp_path / "cube"


@pytest.mark.parametrize(
    "chunks", [None, "auto", {"time": 100, "lat": 17}, {"time": "auto", "lon": -1}]
)
def test_every_group_equals_the_stored_one(folder, stored, chunks):
    lazy, plain = (
        az.grid(folder, chunks=chunks, **BOX, **PERIOD),
        xr.open_datatree(stored, engine="zarr"),
    )
    assert (lazy["daily/merged"].aod.chunks is None) == (chunks is None)
    xr.testing.assert_identical(lazy.compute(), plain.compute())


def test_the_variables_of_a_block_share_one_read_and_nothing_is_read_early(folder, reads):
    tree = az.grid(folder, chunks="auto", **BOX)
    spread = tree["merged"].dataset.std("time")
    repr(tree)
    assert reads == []
    spread.compute()
    assert len(reads) == len(set(reads)) == 6
    reads.clear()
    tree["monthly/modis_terra"].dataset.compute()
    assert sorted(reads) == ["MOD0900", "MOD1000", "MOD1100"]


def files_in(task):
    return len(set(re.findall(rb"A2020\d{3}\.\d{4}", cloudpickle.dumps(task))))


@pytest.fixture
def year(tmp_path):
    """Names alone: a granule on each day."""
    for day in np.arange("2020-01-01T10:00", "2021-01-01", np.timedelta64(1, "D"), "datetime64[m]"):
        (tmp_path / nasa_name("MOD04_L2", str(day))).touch()
    return tmp_path


def test_a_task_carries_only_its_own_files(year):
    tree = az.grid(year, chunks="auto")
    for name in ("merged", "monthly/merged"):
        graph = dict(dask.optimize(tree[name].aod.mean("time").data)[0].dask)
        sample = list(graph.values())[::7]
        assert len(graph) < 10_000
        assert max(map(files_in, sample)) == 1
    assert files_in(az.grid(year)["merged"].aod.sel(time="2020-03").chunk(time=1)) == 31


@pytest.mark.parametrize(
    ("settings", "shape"),
    [
        ({}, (12, 720, 1440)),
        ({"resolution": 1}, (192, 180, 360)),
        ({"resolution": 0.05}, (6, 720, 2880)),
    ],
)
def test_auto_takes_whole_shards_of_about_100_mb(year, settings, shape):
    assert az.grid(year, chunks="auto", **settings)["merged"].aod.data.chunksize == shape


def test_a_chunk_of_a_small_box_holds_a_bounded_number_of_granules(year, monkeypatch):
    assert az.grid(year, chunks="auto", **BOX)["merged"].aod.data.chunksize[0] > 10_000
    monkeypatch.setattr(graphs, "_GRANULES_A_CHUNK", 30)
    aod = az.grid(year, chunks="auto", **BOX)["merged"].aod
    assert 6 <= aod.data.chunksize[0] <= 30 * 48


def test_a_block_with_no_data_takes_no_memory(year, reads):
    empty = az.grid(year, chunks="auto")["merged"].aod.data.blocks[2]
    block = dask.get(dict(empty.dask), (empty.name, 0, 0, 0))
    assert (type(block), block.strides) == (Uniform, (0, 0, 0))
    assert np.isnan(empty[0, 0, 0].compute())
    assert reads == []


def test_a_load_too_large_for_memory_names_the_remedy(year, reads):
    with pytest.raises(az.AerozarrError, match=r'GiB of merged/aod .* chunks="auto"'):
        az.grid(year, resolution=0.05)["merged"].aod.mean("time")
    assert reads == []


def test_a_tree_is_not_aggregated_but_told_where_its_days_are(folder):
    with pytest.raises(az.AerozarrError, match=r"tree\['daily/merged'\]"):
        az.aggregate(az.grid(folder, **BOX))


@pytest.mark.parametrize("chunks", ["auto", {"time": 2}])
def test_our_own_functions_read_each_granule_once_from_a_chunked_tree(
    folder, tmp_path, reads, chunks
):
    expected = az.analysis.survey(az.grid(folder, **BOX), workers=1).coverage
    tree = az.grid(folder, chunks=chunks, **BOX)
    reads.clear()
    assert az.analysis.survey(tree, workers=1).coverage.equals(expected)
    assert len(reads) == 6
    cut = tree.sel(lat=slice(5, 20), time=slice("2020-01-01", None))  # It is plain Dask from here.
    assert az.analysis.survey(cut, workers=1).coverage.equals(expected)
    az.export(cut, tmp_path / "cut.nc")
    assert xr.load_dataset(tmp_path / "cut.nc").aod.count() == tree["merged"].aod.count()


@pytest.mark.parametrize("chunks", [None, "auto"])
def test_no_period_is_lost_from_a_group_that_was_shifted_or_joined(folder, tmp_path, chunks):
    first, second = (
        az.grid(sorted(folder.glob(pattern)), chunks=chunks, **BOX)["modis_terra"].to_dataset()
        for pattern in ("MOD*.0900.*", "MOD*.1[01]00.*")
    )
    local = second.assign_coords(time=second.time - np.timedelta64(8, "h"))
    joined = xr.concat([first, second.sel(time=slice("2020-01-01T10:00", None))], "time")
    for data in (local, joined):
        az.export(data, tmp_path / "out.nc")
        assert xr.load_dataset(tmp_path / "out.nc").aod.count() == data.aod.count() > 0


def test_drawing_one_slot_of_a_selection_reads_only_that_slot(folder, reads):
    part = az.grid(folder, **BOX).sel(time=slice("2020-01-01T10:00", None))
    az.plot.map(part, group="modis_terra", time="2020-01-01T11:00")
    assert reads == ["MOD1100"]
