"""A cube's groups as xarray objects, whether they are stored or computed."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import aerozarr as az
from aerozarr.store import lazy_arrays
from aerozarr.store.layout import Chunking
from tests.support.cubes import SMALL, open_group
from tests.support.granules import dark_target, modis, swath

VALUES = {"resolution": 1, "bbox": SMALL["bbox"], "merge": "weighted"}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("datasets")
    for seed, start in enumerate(["2020-01-31T22:00", "2020-01-31T22:30", "2020-02-01T02:00"]):
        modis(root / "in", start, swath(seed))
    dark_target(root / "in", "2020-01-31T22:00", swath(9))
    az.build(root / "in", root / "cube", **VALUES, workers=1)
    az.aggregate(root / "cube", workers=1)
    return root


@pytest.fixture(params=["stored", "computed"])
def opened(request, root):
    if request.param == "stored":
        return lambda chunks=None: az.open_cube(root / "cube", chunks=chunks)
    return lambda chunks=None: az.grid(root / "in", chunks=chunks, **VALUES)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("chunks", [None, "auto", "later"])
@pytest.mark.parametrize(
    ("form", "name"),
    [
        (2, "merged"),
        (3, "daily/modis_terra"),
        (3, "merged"),
        ("nc", "merged"),
        ("nc", "monthly/merged"),
    ],
)
def test_a_group_is_written_as_it_comes(opened, root, tmp_path, chunks, form, name):
    group = opened("auto" if chunks == "auto" else None)[name].to_dataset()
    group = group.chunk(time=1) if chunks == "later" else group
    if form == "nc":
        group.to_netcdf(tmp_path / "out")
    else:
        group.to_zarr(tmp_path / "out", zarr_format=form)
    written = xr.load_dataset(tmp_path / "out", engine="netcdf4" if form == "nc" else "zarr")
    xr.testing.assert_equal(written, open_group(root / "cube", name))
    assert written.aod.encoding["dtype"] == np.int16


@pytest.mark.parametrize("chunks", [None, "auto"])
def test_a_whole_tree_is_selected_by_time(opened, chunks):
    tree = opened(chunks)
    instant = tree.sel(time="2020-02-01 02:00")
    starts = [
        str(instant[name].time.values)[:16] for name in ("merged", "daily/merged", "monthly/merged")
    ]
    assert starts == ["2020-02-01T02:00", "2020-02-01T00:00", "2020-02-01T00:00"]
    day = tree.sel(time="2020-01-31")
    assert day["merged"].sizes["time"] == 6
    assert day["monthly/merged"].time == np.datetime64("2020-01-01")
    np.testing.assert_allclose(
        day["daily/merged"].aod, day["merged"].aod.mean("time"), atol=5.01e-4
    )
    assert tree.sel(time=slice("2020-02-01", None))["daily/merged"].sizes["time"] == 1
    with pytest.raises(KeyError, match="select with a slice"):
        tree.sel(time="2020-03-01 02:00")
    again = tree.sel(time=slice("2020-01", "2020-02"), lat=slice(0, 20)).sel({"time": starts[0]})
    assert again["monthly/merged"].time == np.datetime64("2020-02-01")
    several = tree.sel(time=["2020-01-31 22:00", "2020-01-31T23:00", "2020-02-01 02:00"])
    assert [several[name].sizes["time"] for name in ("merged", "daily/merged")] == [3, 2]
    assert set(tree.isel(time=7).children) == set(tree.children) - {"daily", "monthly"}


def test_a_slice_of_days_or_months_is_that_of_plain_xarray(opened, root):
    period = {"time": slice("2020-01-31 12:00", "2020-02-29")}
    for name in ("daily/merged", "monthly/merged"):
        plain = open_group(root / "cube", name).sel(period)
        assert plain.sizes["time"] == 1
        for ours in (opened(None).sel(period)[name], opened(None)[name].sel(period)):
            assert ours.indexes["time"].equals(plain.indexes["time"])


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_an_array_that_a_user_added_is_read_where_ours_have_no_data(root, tmp_path):
    cube = az.copy_cube(root / "cube", tmp_path / "cube")
    merged = open_group(cube, "merged")
    filled = xr.Dataset({"aod_filled": (merged.aod.dims, merged.aod.fillna(0.1).values)})
    filled.to_zarr(cube, group="merged", mode="a")
    empty = int(np.argmin(merged.processed.values))
    assert merged.aod[empty].count() == 0
    assert (az.open_cube(cube)["merged"].aod_filled[empty] == 0.1).all()


@pytest.mark.parametrize("chunks", [None, "auto", {}])
def test_dirty_periods_read_as_missing(root, tmp_path, monkeypatch, chunks):
    cube = az.copy_cube(root / "cube", tmp_path / "cube")
    before = az.open_cube(cube, chunks=chunks)  # It was open before the crash.
    with monkeypatch.context() as patch:
        patch.setattr("aerozarr.store.zarr_backend.ZarrTransaction.commit", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            az.build(modis(tmp_path, "2020-01-31T22:05"), cube)
    plain = open_group(cube, "modis_terra")
    assert plain.aod.sel(time="2020-01-31T22:00").count() > 0
    expected = plain.aod.where(plain.processed != 4)
    points = {
        name: xr.DataArray(plain[name].values[[5, 6]], dims="site") for name in ("lat", "lon")
    }
    for tree in (before, az.open_cube(cube, chunks=chunks)):
        group = tree["modis_terra"]
        xr.testing.assert_equal(group.aod.sel(points), expected.sel(points))
        assert group.aod.sel(time="2020-01-31T22:00").count() == 0
        assert group.aod_count.sel(time="2020-01-31T22:00").sum() == 0
        xr.testing.assert_equal(group.aod, expected)


def test_a_stored_load_too_large_for_memory_names_the_remedy(tmp_path):
    az.build(modis(tmp_path), tmp_path / "cube", origin=2000, workers=1)
    with pytest.raises(MemoryError, match='chunks="auto"'):
        az.open_cube(tmp_path / "cube")["merged"].aod.mean("time")
    aod = az.open_cube(tmp_path / "cube", chunks="auto")["merged"].aod
    assert aod.data.chunksize == (12, 720, 1440)
    assert aod.sel(time="2020-01-01").count() > 0


def test_chunks_that_cannot_be_are_named(opened):
    with pytest.raises(az.AerozarrError, match="chunks: 'big'"):
        opened("big")


@given(
    st.integers(1, 10**6),
    st.integers(1, 9000),
    st.sampled_from([1, 6, 48]),
    st.sampled_from([90, 720]),
)
def test_auto_never_splits_a_stored_chunk_or_a_shards_time(periods, rows, span, tile):
    shape, stored = (
        (periods, rows, 2 * rows),
        Chunking((1, min(tile, rows), min(tile, 2 * rows)), span),
    )
    sizes = lazy_arrays.chunk_sizes("auto", shape, stored)
    for own, whole, unit in zip(sizes.values(), shape, (span, *stored.chunk[1:]), strict=True):
        assert sum(own) == whole
        assert all(size % unit == 0 for size in own[:-1])
    assert 8 * np.prod([own[0] for own in sizes.values()]) < 210e6
