import itertools
import shutil

import dask
import h5py
import numpy as np
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.errors import CubeError, InputError, SettingsError
from aerozarr.simulate.writers.level3 import write_day
from tests.support.cubes import open_group, run_cli
from tests.support.days import day_of, write

HERE = {"cluster": "threads", "workers": 1}
DATE = "2006-07-07"
NAN = np.nan
# Latitude, index, whether a missing index is known to be low, CO / 1e18, and the paper's type.
CASES = [
    (20.5, 0.8, 0, 2.2, "smoke"),
    (20.5, 0.8, 0, 2.19, "dust"),
    (-20.5, 0.8, 0, 1.8, "smoke"),
    (-20.5, 3.0, 0, 1.79, "dust"),
    (0.5, 2.0, 0, 2.0, "dust"),
    (-0.5, 2.0, 0, 2.0, "smoke"),
    (20.5, 0.79, 0, 2.8, "sulfate"),
    (20.5, 0.79, 0, 2.81, "smoke"),
    (-20.5, 0.6, 0, 2.5, "sulfate"),
    (-20.5, 0.6, 0, 2.51, "smoke"),
    (20.5, 3.0, 0, NAN, "unknown"),
    (20.5, NAN, 1, 2.0, "sulfate"),
    (20.5, NAN, 1, 3.0, "smoke"),
    (20.5, NAN, 1, NAN, "unknown"),
    (20.5, NAN, 0, 2.0, "unknown"),
    (20.5, NAN, 0, 3.0, "smoke"),
]


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "in"


@pytest.fixture
def cube(tmp_path):
    return tmp_path / "cube.zarr"


def words(kinds):
    return np.array(kinds.attrs["flag_meanings"].split())[kinds.values]


def test_the_papers_rules_from_files_to_flags(folder, cube):
    lat, index, low, co, expected = map(np.array, zip(*CASES, strict=True))
    cells = (lat + 89.5).astype(int), np.arange(len(CASES))
    maps = {name: np.full((180, 360), NAN) for name in ("aerosol_index", "low_index", "co")}
    for plane, values in zip(maps.values(), (index, low, co * 1e18), strict=True):
        plane[cells] = values
    for product in ("OMTO3d", "AIRS3STD"):
        write_day(folder, product, day_of(DATE), maps)
    done = run_cli("near-uv", "type", folder, "--out", cube, "--map", folder / "map.png")
    assert (done.returncode, "simulated" in done.stdout) == (0, True), done.stderr
    kinds = open_group(cube, "daily/near_uv").aerosol_type.sel(time=DATE)
    assert words(kinds)[cells].tolist() == expected.tolist()
    assert np.count_nonzero(kinds) == (expected != "unknown").sum()
    assert (kinds.dtype, kinds.attrs["flag_values"]) == (np.uint8, [0, 1, 2, 3])
    assert (folder / "map.png").read_bytes().startswith(b"\x89PNG")
    drawn = az.near_uv.type_map(cube).axes[2].images[-1].get_array()
    np.testing.assert_array_equal(drawn.filled(-1) + 1, kinds)
    with pytest.raises(CubeError, match=f"nearest are for {DATE}"):
        az.near_uv.type_map(cube, "2006-07-09")


@pytest.mark.parametrize("product", ["TOMSEPL3", "OMAEROe"])
def test_files_a_cube_and_the_lazy_function_agree_across_grids(folder, cube, tmp_path, product):
    write(folder, product, "2005-01-01", "2005-01-03")
    write(folder, "AIRS3STD", "2005-01-02", "2005-01-03")
    summary = az.near_uv.type_files(folder, tmp_path / "direct", **HERE)
    assert summary.days == 1
    assert summary.warnings[0] == "not typed, for want of CO: 2005-01-01"
    az.ingest(folder, cube, **HERE)
    assert [az.near_uv.type_files(i, cube, **HERE).days for i in (cube, folder)] == [1, 0]
    stored = open_group(cube, "daily/near_uv")
    xr.testing.assert_identical(stored, open_group(tmp_path / "direct", "daily/near_uv"))
    tree = az.open_cube(cube)["daily"]
    index, airs = tree["toms_ep" if product == "TOMSEPL3" else "omaeroe"], tree["airs"]
    nearest = airs.co.sel(time=stored.time, lat=stored.lat, lon=stored.lon, method="nearest")
    np.testing.assert_array_equal(stored.co, nearest)
    with dask.config.set(scheduler=lambda *_, **__: 1 / 0):
        lazy = az.near_uv.aerosol_type(index, airs)
    xr.testing.assert_equal(lazy, stored.aerosol_type)
    assert set(np.unique(words(lazy))) == {"unknown", "smoke", "dust", "sulfate"}
    assert "simulated" in lazy.attrs


def test_pixels_look_co_up_wherever_its_longitudes_start():
    co = xr.DataArray([[3e18, 1e18], [1e18, 3e18]], {"lat": [45, -45], "lon": [90, 270]})
    places = {"lat": ("pixel", [50, 50, -50, NAN]), "lon": ("pixel", [10, -10, -10, 0])}
    index = xr.DataArray([2.0] * 4, places, "pixel")
    assert words(az.near_uv.aerosol_type(index, co)).tolist() == [
        "smoke",
        "dust",
        "smoke",
        "unknown",
    ]
    own = xr.DataArray([1e18, 3e18, NAN, 1e18], dims="pixel")
    assert words(az.near_uv.aerosol_type(index, own)).tolist() == [
        "dust",
        "smoke",
        *["unknown"] * 2,
    ]
    north = xr.DataArray(np.full((2, 2), 1e18), {"lat": [49.5, 50.5], "lon": [9.5, 10.5]})
    assert words(az.near_uv.aerosol_type(index, north)).tolist() == ["dust", *["unknown"] * 3]


def test_the_real_files_have_no_day_in_common(data, cube):
    files = [data / "level3" / name for name in ("OMTO3d", "AIRX3STD")]
    with pytest.raises(InputError, match=r"no day in common.*2015-10-01.*2016-03-31"):
        az.near_uv.type_files(files, cube)
    assert not cube.exists()
    az.ingest(files, cube, **HERE)
    tree = az.open_cube(cube)["daily"]
    with pytest.raises(InputError, match="no day in common"):
        az.near_uv.aerosol_type(tree["omto3d"], tree["airs"])


def test_real_maps_under_one_date_put_smoke_over_indonesia_and_dust_over_the_sahara(
    data, cube, tmp_path
):
    moved = shutil.copyfile(next((data / "level3/OMTO3d").iterdir()), tmp_path / "moved.he5")
    with h5py.File(moved, "r+") as file:
        date = {"GranuleYear": [2015], "GranuleMonth": [10], "GranuleDay": [1]}
        file["HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"].attrs.update(date)
    az.near_uv.type_files([moved, data / "level3/AIRX3STD"], cube, **HERE)
    kinds = open_group(cube, "daily/near_uv").aerosol_type[0]
    for (south, north, west, east), kind in (
        ((-4, 2, 98, 115), "smoke"),
        ((15, 22, -5, 20), "dust"),
    ):
        some = words(kinds.sel(lat=slice(south, north), lon=slice(west, east)))
        assert (some == kind).sum() > 0.8 * (some != "unknown").sum() > 20


def test_what_is_missing_is_named(folder, cube):
    (index,), (co,) = write(folder, "OMTO3d", DATE), write(folder, "AIRS3STD", DATE)
    seventh = shutil.copy(co, folder.parent / co.name.replace("v6", "v7"))
    with pytest.raises(InputError, match=r"version 7 has no CO column.*use version 6"):
        az.near_uv.type_files([index, seventh], cube)
    with pytest.raises(InputError, match="no aerosol index"):
        az.near_uv.type_files(co, cube)
    with pytest.raises(SettingsError, match="did you mean 'omto3d'"):
        az.near_uv.type_files(folder, cube, index="omto3")
    empty = write_day(folder, "OMAERUVd", day_of(DATE), {"aod": np.ones((180, 360))})
    summary = az.near_uv.type_files(folder, cube, **HERE)
    assert (summary.exit_status, "no aerosol index" in summary.failed[str(empty)]) == (3, True)


def test_a_cube_keeps_its_index(folder, cube):
    for product in ("OMTO3d", "OMAERUVd", "AIRS3STD"):
        write(folder, product, DATE)
    assert "OMTO3d" in az.near_uv.type_files(folder, cube, index="OMTO3D", **HERE).notes["index"]
    assert az.near_uv.type_files(folder, cube, **HERE).days_up_to_date == 1
    with pytest.raises(CubeError, match="index_product OMTO3d"):
        az.near_uv.type_files(folder, cube, index="omaeruvd", **HERE)


def test_a_changed_or_dropped_input_day_flows_on_to_the_types_and_their_month(folder, cube):
    dates = ("2006-06-30", "2006-07-07", "2006-07-08")

    def write(place, product, date, index):
        values = {"aerosol_index": index, "low_index": 0, "co": 3e18}
        write_day(
            place, product, day_of(date), {n: np.full((180, 360), v) for n, v in values.items()}
        )

    def held():
        tree = az.open_cube(cube)
        days, months = (
            tree[f"{level}/near_uv"].aerosol_index[:, 90, 0] for level in ("daily", "monthly")
        )
        return np.nan_to_num([*days.sel(time=list(dates)), *months]).tolist()

    def refresh(**settings):
        summary = az.near_uv.type_files(cube, cube, workers=1, **settings)
        az.aggregate(cube, workers=1)
        return summary

    for date, product in itertools.product(dates, ("OMTO3d", "AIRS3STD")):
        write(folder, product, date, 2.0)
    az.ingest(folder, cube, workers=1)
    refresh()
    assert held() == [2, 2, 2, 2, 2]
    write(folder, "OMTO3d", dates[1], 3.0)
    az.ingest(folder, cube, start=dates[1], redo=True, workers=1)
    assert held() == [2, 0, 2, 2, 0]
    assert (refresh().days, held()) == (1, [2, 3, 2, 2, 2.5])
    az.ingest(folder, cube, exclude="*2006m0708*", workers=1)
    assert "is dirty on 2006-07-08" in " ".join(refresh().warnings)
    assert held() == [2, 3, 0, 2, 3]
    refresh(redo=True)
    assert held() == [2, 3, 0, 2, 3]
    assert "dirty" not in " ".join(refresh().warnings)
    assert az.open_cube(cube)["daily/near_uv"].processed.sel(time=dates[2]) == 0
