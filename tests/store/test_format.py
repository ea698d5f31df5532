import json

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

import aerozarr as az
from aerozarr.core.grid import Grid, SparseMap
from aerozarr.errors import CubeError
from aerozarr.store import layout, schema, shards
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.shards import Shards
from tests.support.cubes import SMALL, open_group, states
from tests.support.granules import modis

GRID = Grid.covering(10, (0, 0, 70, 50))
FIELDS = {name: schema.sensor_fields(False)[name] for name in ("aod", "aod_count")}


def new_group(url, shapes):
    cube, axis = Cube(Store.at(url)), TimeAxis(1800, 400, 404)
    arrays = layout.group_documents(GRID, axis, FIELDS, shapes, {"processed": schema.PROCESSED})
    cube.add_group("g", GRID, axis, arrays, {})
    cube.publish()
    return cube.store, cube.group("g")


def test_what_was_never_written_reads_as_nan_and_not_as_clean_air(tmp_path):
    new_group(tmp_path, layout.Chunking((1, 5, 7), 4))
    group = open_group(tmp_path, "g")
    assert group.aod.isnull().all()
    assert (group.aod_count == 0).all()
    assert (group.processed == 0).all()


cell_values = st.dictionaries(st.integers(0, GRID.size - 1), st.integers(-50, 5000))
updates = st.lists(st.dictionaries(st.integers(400, 403), cell_values), min_size=1, max_size=3)
chunks = st.tuples(st.sampled_from([1, 2, 4]), st.integers(1, 5), st.integers(2, 7))


@given(updates, chunks)
def test_zarr_reads_what_our_shards_hold(tmp_path_factory, rounds, chunk):
    folder = tmp_path_factory.mktemp("shards")
    store, group = new_group(folder, layout.Chunking(chunk, 4))
    expected = np.full((4, GRID.size), schema.MISSING)
    for update in rounds:
        maps = {}
        for period, values in update.items():
            aod = np.int16(list(values.values()))
            maps[period] = SparseMap(
                np.int32(list(values)), {"aod": aod, "aod_count": np.uint32(aod > 99)}
            )
            expected[period - 400] = schema.MISSING
            expected[period - 400, list(values)] = aod
        block = Shards(group, 100).load(store)
        block.replace(maps)
        store.put_many(block.changes())
        stored = Shards(group, 100).load(store)
        assert all(stored.checksum(p) == shards.checksum(group, m) for p, m in maps.items())
    theirs = zarr.open_group(folder / "g", mode="r")
    np.testing.assert_array_equal(theirs["aod"][:].reshape(4, -1), expected)
    np.testing.assert_array_equal(theirs["aod_count"][:].reshape(4, -1), expected > 99)
    assert bool(store.keys("g/aod_count/c")) == (expected > 99).any()


@pytest.fixture
def cube(tmp_path):
    az.build(modis(tmp_path / "in"), tmp_path / "cube", **SMALL)
    return tmp_path / "cube"


def test_the_root_has_no_coordinates_and_says_how_to_open_a_group(cube):
    root = xr.open_zarr(cube)
    assert not root.variables
    assert "group='merged'" in root.attrs["comment"]
    assert root.attrs["aerozarr_version"] == az.__version__


def test_a_group_saves_as_netcdf_as_it_is(cube, tmp_path):
    group = open_group(cube, "merged")
    group.to_netcdf(tmp_path / "merged.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "merged.nc"), group)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_attributes_that_a_user_adds_with_zarr_survive_an_update(cube, tmp_path):
    zarr.open_group(cube / "merged", mode="r+").attrs["project"] = "smoke"
    zarr.consolidate_metadata(str(cube))
    az.build(modis(tmp_path / "in", "2020-01-02T10:00"), cube)
    assert open_group(cube, "merged").attrs["project"] == "smoke"
    assert len(states(cube, "merged")) == 2


def test_a_newer_format_is_refused(cube):
    root = json.loads((cube / "zarr.json").read_text())
    root["attributes"]["aerozarr_format"] = 3
    (cube / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(CubeError, match="needs a newer aerozarr"):
        az.open_cube(cube)


def test_a_damaged_shard_is_an_error_and_its_advice_works(cube, tmp_path):
    shard, before = cube / "modis_terra/aod/c/0/0/0", open_group(cube, "merged").load()
    shard.write_bytes(shard.read_bytes()[:-9])
    with pytest.raises(CubeError, match="damaged"):
        az.build(tmp_path / "in", cube, redo=True)
    shard.unlink()
    az.build(tmp_path / "in", cube, redo=True)
    assert open_group(cube, "merged").identical(before)


def test_status_counts_coverage_holes_and_failures(cube, tmp_path):
    modis(tmp_path / "in", "2020-01-01T12:00")
    (bad := modis(tmp_path / "in", "2020-01-01T12:30")).write_bytes(b"")
    az.build(tmp_path / "in", cube, start="2020-01-01T11:30", end="2020-01-01T13:00")
    report = az.status(cube)
    terra = report.sensors["modis_terra"]
    assert terra.periods == {"not_run": 4, "no_granule": 1, "partial": 1, "complete": 2, "dirty": 0}
    assert terra.longest_holes == [("2020-01-01T10:30:00Z", "2020-01-01T11:30:00Z")]
    assert terra.longest_gap == ("2020-01-01T10:30:00Z", "2020-01-01T12:00:00Z")
    assert (terra.granules, terra.failed, terra.last) == (2, 1, "2020-01-01T12:00:00Z")
    assert f"{bad}: the file is empty" in str(report)
    assert report.older_than(3600) == ["modis_terra"]
    assert report.older_than(terra.age_seconds + 60) == []
