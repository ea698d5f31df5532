"""The main job against HARP and known figures, on real granules."""

import csv
import warnings

import numpy as np
import pytest
import xarray as xr

import aerozarr as az
from tests.support.cubes import open_group, run_cli, states


def only_slot(inputs, **settings):
    tree = az.grid(inputs, **settings)
    return next(node for name, node in tree.children.items() if name != "merged").isel(time=-1)


def test_every_granule_matches_harp(data):
    with (data / "level2/expected.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == 18
    for row in rows:
        path = data / "level2" / row["file"]
        center = only_slot(path, method="center")
        counts = int(center.aod_count.sum()), int(center.aod.count())
        assert counts == (int(row["pixels"]), int(row["center_cells"])), path.name
        if row["center_mean"]:
            assert center.aod.mean() == pytest.approx(float(row["center_mean"]), abs=1e-4)
            assert center.aod.max() == pytest.approx(float(row["center_max"]), abs=1e-3)
        if row["area_mean"]:
            area = only_slot(path, method="area")
            assert area.aod.count() == pytest.approx(int(row["area_cells"]), abs=2), path.name
            assert area.aod.mean() == pytest.approx(float(row["area_mean"]), abs=1e-4)


@pytest.fixture(scope="module")
def inputs(data):
    return [data / "level2" / name for name in ("MOD04_L2", "MYD04_L2", "ABI-L2-AODC")]


@pytest.fixture(scope="module")
def cube(inputs, tmp_path_factory):
    out = tmp_path_factory.mktemp("real") / "cube.zarr"
    run = run_cli("grid", *inputs, "--out", out, "--method", "center", "--workers", 2)
    assert run.returncode == 0, run.stderr
    assert "mixes collections 4, 5.1, 6, 6.1" in run.stdout
    return out


def test_two_satellites_merge(cube):
    merged = open_group(cube, "merged").sel(time="2019-09-06T18:00")
    assert merged.aod.count() == 28_823
    assert (merged.sensor_count == 2).sum() == (merged.sensors == 16 + 32).sum() == 1_975
    assert merged.aod.mean() == pytest.approx(0.158, abs=5e-4)


@pytest.mark.parametrize(
    ("group", "time", "pixels", "cells", "mean"),
    [
        ("abi_g16", "2018-11-15T19:00", 1_938_343, 14_114, 0.1026),
        ("modis_terra", "2016-01-01T00:00", 4_325, 2_022, 0.0822),
    ],
)
def test_several_granules_share_a_slot(cube, group, time, pixels, cells, mean):
    slot = open_group(cube, group).sel(time=time)
    assert (slot.aod_count.sum(), slot.aod.count()) == (pixels, cells)
    assert slot.aod.mean() == pytest.approx(mean, abs=1e-4)


def test_a_night_granule_completes_its_slot(cube):
    assert states(cube, "abi_g16")["2019-02-27T09:00"] == "complete"
    assert open_group(cube, "abi_g16").aod.sel(time="2019-02-27T09:00").count() == 0


def test_eighteen_empty_years_cost_next_to_nothing(cube):
    files = [path for path in cube.rglob("*") if path.is_file()]
    assert len(files) < 300
    assert sum(path.stat().st_size for path in files) < 6e6


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_opens_every_group_with_no_warning(cube, consolidated):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tree = xr.open_datatree(cube, engine="zarr", consolidated=consolidated)
        assert set(tree.children) == {"merged", "abi_g16", "abi_g17", "modis_aqua", "modis_terra"}
        for name in tree.children:
            group = xr.open_zarr(cube / name, consolidated=consolidated, chunks=None)
            assert group.aod.dims == ("time", "lat", "lon")
            assert (np.diff(group.time) == np.timedelta64(30, "m")).all()


@pytest.mark.filterwarnings("ignore:modis_terra mixes")
@pytest.mark.slow
@pytest.mark.parametrize("chunks", [None, "auto"])
def test_the_lazy_tree_equals_the_stored_cube(cube, inputs, tmp_path, chunks):
    az.aggregate(az.copy_cube(cube, tmp_path / "copy"), workers=1)
    lazy, stored = az.grid(inputs, method="center", chunks=chunks), az.open_cube(tmp_path / "copy")
    assert set(lazy.groups) == set(stored.groups)
    for name in (node.path for node in stored.leaves):
        times = ["2016-01-01T00:00", "2019-01-01T04:00", "2019-09-06T18:00"]
        where = {"time": times, "method": "ffill"}
        xr.testing.assert_identical(
            lazy[name].dataset.sel(**where), stored[name].dataset.sel(**where)
        )


def test_two_products_for_one_sensor_are_refused_before_any_writing(data, tmp_path):
    with pytest.raises(az.AerozarrError, match="--product MOD04_3K or --product MOD04_L2"):
        az.build(data / "level2", tmp_path / "cube")
    assert not list(tmp_path.iterdir())
    summary = az.build(data / "level2", tmp_path / "cube", product="mod04_3k", dry_run=True)
    assert (summary.granules, summary.other_product, summary.skipped) == (9, 9, 1)
