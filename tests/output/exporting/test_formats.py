import json
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from rio_cogeo.cogeo import cog_validate

import aerozarr as az
from tests.support.cubes import open_group, run_cli
from tests.support.looks import PACIFIC, cf_complaints, planted, tree, types


def with_data(cube, group):
    data = open_group(cube, group).load()
    return data.isel(time=data.processed.isin([2, 3]))


@pytest.mark.parametrize("group", ["merged", "ahi_h08", "daily/merged", "monthly/modis_terra"])
def test_netcdf_is_cf_and_equals_the_group(pacific, tmp_path, group):
    az.export(pacific, tmp_path / "a.nc", group=group)
    assert cf_complaints(tmp_path / "a.nc") == []
    stored, written = with_data(pacific, group), xr.load_dataset(tmp_path / "a.nc")
    xr.testing.assert_equal(written.drop_vars(["lat_bnds", "lon_bnds"]), stored.reset_coords())
    assert written.dtypes.items() >= stored.dtypes.items()
    assert written.aod.encoding["dtype"] == "int16"
    assert written.lon_bnds[[0, -1]].values.tolist() == [[170, 170.25], [189.75, 190]]
    assert "Gupta" in written.references
    assert written.source == stored.source


def test_a_cube_in_a_bucket_exports_as_on_a_disk(pacific, s3, tmp_path):
    az.copy_cube(pacific, url := s3.url("cube.zarr"), cluster="threads")
    az.export(pacific, tmp_path / "disk.nc", group="ahi_h08")
    done = run_cli("export", url, "--out", tmp_path / "bucket.nc", "--group", "ahi_h08")
    assert (done.returncode, done.stderr) == (0, "")
    xr.testing.assert_equal(
        *(xr.load_dataset(tmp_path / name) for name in ("disk.nc", "bucket.nc"))
    )


def test_the_checker_does_find_a_fault(tmp_path):
    wrong = {"long_name": "x", "standard_name": "air_temperature", "units": "m"}
    az.export(tree(x=planted({"aod": (np.ones((1, 2, 2)), wrong)})), tmp_path / "a.nc")
    assert any("convertible" in complaint for complaint in cf_complaints(tmp_path / "a.nc"))


def test_a_box_across_the_date_line_from_the_globe_without_its_dirty_day(tmp_path):
    values = np.random.default_rng(0).random((4, 18, 36)).astype("float32")
    group = planted({"aod": values}, simulated="yes")
    group["processed"][2] = 4
    box, out = (161, 0, -170, 20), tmp_path / "a.nc"
    summary = az.export(tree(daily__x=group), out, bbox=box, start="2020-01-02")
    written = xr.load_dataset(out)
    assert (written.lon.values.tolist(), written.time.dt.day.values.tolist()) == (
        [165, 175, 185],
        [2, 4],
    )
    np.testing.assert_array_equal(written.aod, values[np.ix_([1, 3], [9, 10], [34, 35, 0])])
    assert "1 dirty day" in summary.warnings[0]
    assert "simulated" in written.title


def test_a_tree_exports_as_it_now_is(pacific, tmp_path):
    az.export(az.grid(pacific.with_name("in"), bbox=PACIFIC, method="center"), tmp_path / "lazy.nc")
    az.export(pacific, tmp_path / "stored.nc")
    xr.testing.assert_equal(*(xr.load_dataset(tmp_path / n) for n in ("lazy.nc", "stored.nc")))
    cube = az.open_cube(pacific).load()
    cube["merged"].aod.values[:] *= 100
    before = (tmp_path / "lazy.nc").read_bytes()
    with pytest.raises(az.AerozarrError, match="aod does not fit"):
        az.export(cube, tmp_path / "lazy.nc")
    assert (tmp_path / "lazy.nc").read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("name", "settings"), [("a.nc", {}), ("a.csv", {"point": ["-80,-170", "80,170"]})]
)
def test_memory_is_level_over_ten_times_the_periods(tmp_path, name, settings):
    peaks = []
    for days in (16, 16, 160):
        aod = np.broadcast_to(np.float32(0.1), (days, 360, 720))
        cube = tree(daily__x=planted({"aod": aod}, cell=(0.5, 0.5)))
        tracemalloc.start()
        az.export(cube, tmp_path / name, **settings)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_geotiff_has_each_cell_in_its_place_and_the_credits(pacific, tmp_path):
    summary = az.export(
        pacific, tmp_path / "{time}.tif", variable=["aod", "sensors"], end="2020-01-01"
    )
    assert summary.files == [str(tmp_path / "20200101T230000.tif")]
    cells = open_group(pacific, "merged").sel(time="2020-01-01T23:00")[["aod", "sensors"]]
    cells = cells.drop_vars("time").to_dataframe().dropna().reset_index()
    with rasterio.open(summary.files[0]) as file:
        sampled = list(file.sample(zip(cells.lon + 0.12, cells.lat - 0.12, strict=True)))
        np.testing.assert_allclose(sampled, cells[["aod", "sensors"]])
        assert file.read(masked=True).count() == 2 * len(cells)
        assert (file.crs, tuple(file.bounds)) == ("EPSG:4326", (170, 5, 190, 20))
        assert file.descriptions == ("aod", "sensors")
        assert "Gupta" in file.tags()["references"]
        assert "MOD04_L2" in file.tags()["source"]
    assert az.export(pacific, tmp_path / "last.tif").period == "2020-01-02 00:30 UTC"


def test_geotiff_is_cloud_optimized_and_its_overviews_invent_no_class(tmp_path):
    classes = np.random.default_rng(0).choice([0, 1, 3], (1, 720, 1440))
    cube = tree(daily__near_uv=planted({"aerosol_type": types(classes)}, cell=(0.25, 0.25)))
    az.export(cube, tmp_path / "a.tif")
    assert cog_validate(tmp_path / "a.tif", strict=True) == (True, [], [])
    with rasterio.open(tmp_path / "a.tif", overview_level=0) as file:
        assert set(file.read(masked=True).compressed()) == {1, 3}


def test_geotiff_without_rasterio_gives_the_install_command(pacific, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(az.AerozarrError, match=r'pip install "aerozarr\[geotiff\]"'):
        az.export(pacific, tmp_path / "a.tif")


def test_csv_has_the_cell_of_each_point_with_flags_in_words(pacific, tmp_path):
    both = with_data(pacific, "merged").isel(time=0).drop_dims("bnds").to_dataframe()
    (lat, lon), cell = list(both[both.sensor_count == 2].iterrows())[-1]
    points = [
        "--point",
        f"=cmd,é={lat + 0.1},{lon - 360}",
        "--point",
        "6,171",
        "--point",
        "far=-5,0",
    ]
    done = run_cli("export", pacific, "--out", tmp_path / "a.csv", *points, "--json")
    assert json.loads(done.stdout)["warnings"] == ["left out 1 outside the grid: far"]
    rows = pd.read_csv(tmp_path / "a.csv")
    assert rows.site.tolist() == ["'=cmd,é", "6°N 171°E"] * 3
    assert rows.loc[0, ["time", "cell_lat", "cell_lon", "sensors", "processed"]].tolist() == [
        *("2020-01-01T23:00:00", lat, lon - 360, "modis_terra ahi_h08", "complete")
    ]
    assert rows.loc[0, ["aod", "pixel_count"]].tolist() == pytest.approx(
        [cell.aod, cell.pixel_count]
    )
    assert rows.aod[1::2].isna().all()
    described = json.loads((tmp_path / "a.csv-metadata.json").read_text())
    assert [column["name"] for column in described["tableSchema"]["columns"]] == list(rows)
    assert "Gupta" in described["dc:references"]


def test_csv_keeps_the_order_of_points_in_several_tiles(tmp_path):
    rng = np.random.default_rng(0)
    aod, points = (
        rng.random((2, 900, 1800), "float32"),
        rng.uniform([-90, -180], [90, 180], (30, 2)),
    )
    group = planted({"aod": aod}, cell=(0.2, 0.2))
    az.export(tree(x=group), tmp_path / "a.csv", point=points)
    nearest = group.aod.sel(
        lat=xr.Variable("n", points[:, 0]), lon=xr.Variable("n", points[:, 1]), method="nearest"
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv").aod, nearest.values.ravel(), 1e-6)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("a.txt", {}, "end .* in .nc, .tif or .csv"),
        ("a.nc", {"format": "xaerdt"}, "needs a folder"),
        ("a.nc", {"point": (10, 180)}, "point has no effect"),
        ("a.nc", {"start": "2021"}, "no data in that period"),
        ("a.nc", {"grup": "x"}, "did you mean 'group'"),
        ("a.csv", {}, "holds points"),
        ("a.csv", {"point": (0, 0)}, "lies outside merged"),
        ("a.tif", {"start": "2020"}, r"there are 3; .*a-\{time\}.tif"),
    ],
)
def test_a_mistake_gets_one_sentence_and_no_file(pacific, tmp_path, name, settings, words):
    with pytest.raises(az.AerozarrError, match=words):
        az.export(pacific, tmp_path / name, **settings)
    assert not list(tmp_path.iterdir())
