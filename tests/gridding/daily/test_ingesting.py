import json
import shutil
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import aerozarr as az
from aerozarr.errors import CubeError, InputError, SettingsError
from aerozarr.gridding.daily.inputs import find_days
from aerozarr.gridding.settings import DailyInputSettings
from aerozarr.simulate.writers.level3 import write_day
from tests.support import archives
from tests.support.cubes import SMALL, assert_same_cube, files_of, open_group, run_cli, states
from tests.support.days import day_of, planted, write
from tests.support.granules import modis

HERE = {"cluster": "threads", "workers": 1}
DATES = ("2003-12-30", "2003-12-31", "2004-01-02")


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "in"


@pytest.fixture
def cube(tmp_path):
    return tmp_path / "cube.zarr"


def assert_holds(cube, group, product, *dates):
    stored = open_group(cube, group)
    for date in dates:
        for name, values in planted(product, day_of(date)).items():
            np.testing.assert_allclose(stored[name].sel(time=date), values, rtol=1e-9)


def test_each_product_keeps_its_own_grid_and_days(folder, cube):
    write(folder, "TOMSEPL3", *DATES)
    write(folder, "AIRS3STD", "2015-10-01")
    summary = az.ingest(folder, cube, **HERE)
    assert (summary.days, summary.exit_status, summary.simulated) == (4, 0, True)
    assert_holds(cube, "daily/toms_ep", "TOMSEPL3", *DATES)
    assert_holds(cube, "daily/airs", "AIRS3STD", "2015-10-01")
    toms = az.open_cube(cube)["daily/toms_ep"]
    np.testing.assert_array_equal(toms.lon, np.arange(-179.375, 180, 1.25))
    assert toms.processed.values.tolist() == [3, 3, 0, 3]
    assert toms.aerosol_index.sel(time="2004-01-01").isnull().all()
    assert "simulated" in toms.attrs
    before = files_of(cube)
    assert az.ingest(folder, cube, **HERE).days_up_to_date == 4
    assert files_of(cube) == before
    assert az.ingest(folder, cube, redo=True, start="2015", **HERE).days == 1


def test_the_order_of_arrival_and_the_workers_change_nothing(folder, cube, tmp_path):
    files = write(folder, "MYD08_D3", "2003-10-01", *DATES) + write(folder, "OMTO3d", "2005-01-01")
    az.ingest(files, cube, cluster="local", workers=2)
    az.aggregate(cube, **HERE)
    for file in (files[2], files[4], files[3], files[1], files[0]):
        az.ingest(file, tmp_path / "other", **HERE)
        az.aggregate(tmp_path / "other", **HERE)
    assert_same_cube(cube, tmp_path / "other")


def test_months_are_statistics_of_the_stored_days(folder, cube):
    write(folder, "OMAERUVd", *DATES)
    write(folder, "AIRS3STD", *DATES[:2])
    az.ingest(folder, cube, **HERE)
    assert az.aggregate(cube, **HERE).months == 3
    for group, name, step in (
        ("omaeruvd", "aod", 1e-3),
        ("omaeruvd", "aerosol_index", 1e-3),
        ("airs", "co", 1e15),
    ):
        days = open_group(cube, f"daily/{group}")[name].sel(time="2003-12")
        month = open_group(cube, f"monthly/{group}").isel(time=0)
        np.testing.assert_allclose(month[name], days.mean("time"), atol=0.51 * step)
        np.testing.assert_array_equal(month[f"{name}_count"], days.count("time"))
        assert month.completeness == pytest.approx(2 / 31)
    az.ingest(write(folder, "AIRS3STD", "2003-12-01"), cube, **HERE)
    assert states(cube, "monthly/airs") == {"2003-12-01T00:00": "dirty"}
    assert az.aggregate(cube, **HERE).months == 1


def test_a_bad_file_fails_alone_and_is_retried(folder, cube):
    good, bad = write(folder, "MOD08_D3", *DATES[:2])
    whole = bad.read_bytes()
    bad.write_bytes(whole[:5000])
    summary = az.ingest(folder, cube, **HERE)
    assert (summary.exit_status, summary.days) == (3, 1)
    assert "truncated" in summary.failed[str(bad)]
    assert az.status(cube).sensors["daily/modis_terra_l3"].problems[0]["url"] == str(bad)
    bad.write_bytes(whole)
    assert az.ingest(good, cube, **HERE).days == 1
    assert_holds(cube, "daily/modis_terra_l3", "MOD08_D3", *DATES[:2])
    good.write_bytes(b"")
    assert az.ingest(folder, cube, redo=True, **HERE).exit_status == 3
    assert_holds(cube, "daily/modis_terra_l3", "MOD08_D3", DATES[0])
    az.ingest(folder, cube, exclude=good.name, **HERE)
    assert open_group(cube, "daily/modis_terra_l3").aod[0].isnull().all()


def test_an_interrupted_run_is_dirty_until_any_later_one(folder, cube, monkeypatch):
    write(folder, "TOMSEPL3", *DATES[:2])
    with monkeypatch.context() as patch:
        patch.setattr("aerozarr.store.zarr_backend.ZarrTransaction.commit", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            az.ingest(folder, cube, **HERE)
    assert set(states(cube, "daily/toms_ep").values()) == {"dirty"}
    found = find_days(cube, DailyInputSettings())
    assert (found.days, "dirty" in found.warnings[0]) == ({}, True)
    assert az.ingest(write(folder, "AIRS3STD", DATES[0]), cube, **HERE).days == 3
    assert set(states(cube, "daily/toms_ep").values()) == {"complete"}
    assert_holds(cube, "daily/toms_ep", "TOMSEPL3", *DATES[:2])


def test_the_better_version_of_a_day_wins_whenever_it_comes(folder, cube):
    (binary,) = write(folder, "TOMSEPL3", DATES[0])
    ones = {"aerosol_index": np.ones((180, 288))}
    text = write_day(folder, "TOMSEPL3", day_of(DATES[0]), ones, text=True)
    assert [az.ingest(file, cube, **HERE).days for file in (text, binary, text)] == [1, 1, 0]
    assert_holds(cube, "daily/toms_ep", "TOMSEPL3", DATES[0])


def test_a_group_takes_one_product(folder, cube):
    write(folder, "AIRS3STD", DATES[0])
    other = write(folder, "AIRX3STD", DATES[1])
    with pytest.raises(InputError, match="--product AIRS3STD or --product AIRX3STD"):
        az.ingest(folder, cube, **HERE)
    assert not cube.exists()
    assert az.ingest(folder, cube, product="airs3std", **HERE).days == 1
    with pytest.raises(InputError, match="into another cube"):
        az.ingest(other, cube, **HERE)


def test_a_stated_period_marks_the_days_without_a_file(folder, cube):
    write(folder, "TOMSEPL3", *DATES)
    period = {"start": "2003-12-31", "end": "2004-01-03", **HERE}
    rehearsal = az.ingest(folder, cube, dry_run=True, **period)
    assert (rehearsal.days, rehearsal.bytes > 0, cube.exists()) == (2, True, False)
    assert az.ingest(folder, cube, **period).skipped == {"outside the period": 1}
    assert list(states(cube, "daily/toms_ep").values()) == ["complete", "no_granule"] * 2


def test_values_past_the_packing_are_left_out_and_told(folder, cube):
    index = np.zeros((180, 360))
    index[0, :3] = -12, 40, 31
    path = write_day(folder, "ESACCI-AAI-GOME2B", 18_000, {"aerosol_index": index})
    assert "2 values of aerosol_index" in az.ingest(path, cube, **HERE).warnings[0]
    stored = open_group(cube, "daily/gome2b").aerosol_index[0, 0, :4]
    np.testing.assert_array_equal(stored, [np.nan, np.nan, 31, 0])


def test_slots_and_days_share_a_cube(folder, cube, tmp_path):
    write(folder, "TOMSEPL3", *DATES[1:])
    az.ingest(folder, cube, **HERE)
    az.build(modis(tmp_path / "l2"), cube, **SMALL)
    az.aggregate(cube, **HERE)
    az.build(modis(tmp_path / "l2", "2019-12-25T10:00"), cube, **HERE)
    assert open_group(cube, "daily/toms_ep").sizes["time"] == 3
    merged = open_group(cube, "merged").load()
    az.ingest(write(folder, "TOMSEPL3", DATES[0]), cube, **HERE)
    assert open_group(cube, "merged").identical(merged)
    az.aggregate(cube, **HERE)
    series = az.copy_cube(cube, tmp_path / "series", layout="series", **HERE)
    az.ingest(write(folder, "TOMSEPL3", "2004-01-01", "2003-01-01"), series, **HERE)
    assert_holds(series, "daily/toms_ep", "TOMSEPL3", *DATES, "2004-01-01", "2003-01-01")
    status = az.status(series)
    assert list(status.sensors) == ["modis_terra", "daily/toms_ep"]
    assert status.sensors["daily/toms_ep"].granules == 5
    assert status.groups["monthly/toms_ep"].periods["dirty"] == 1


def test_each_command_points_to_the_other(folder, cube, tmp_path):
    (day,), granule = write(folder, "MOD08_D3", DATES[0]), modis(tmp_path / "l2")
    for inputs in (day, folder, shutil.copy(day, tmp_path / "a.hdf")):
        with pytest.raises(InputError, match="aerozarr ingest"):
            az.build(inputs, cube)
    for inputs in (granule, granule.parent, shutil.copy(granule, tmp_path / "b.hdf")):
        with pytest.raises(InputError, match="aerozarr grid"):
            az.ingest(inputs, cube)
    for job, name, other in ((az.build, "OMTO3d", "ingest"), (az.ingest, "MOD04_L2", "grid")):
        with pytest.raises(SettingsError, match=f"aerozarr {other}"):
            job(f"earthdata:{name}", cube)


def test_a_month_among_the_days_is_skipped_aloud(folder, cube):
    (day,) = write(folder, "MOD08_D3", DATES[0])
    month = shutil.copy(day, folder / "MOD08_M3.A2003335.061.2026001000000.hdf")
    summary = az.ingest(folder, cube, **HERE)
    assert (summary.days, summary.exit_status) == (1, 0)
    assert "more than a day" in summary.warnings[0]
    with pytest.raises(InputError, match="more than a day"):
        az.ingest(month, cube, **HERE)


def publish(archive, path, short_name, version, date):
    start, size = datetime.fromisoformat(date).replace(tzinfo=UTC), path.stat().st_size
    archive.listed.append(archives.Listed(path.name, short_name, version, start, size))
    archive.objects[f"{archives.BUCKET}/{short_name}/{path.name}"] = path.read_bytes()


def test_days_come_from_earthdata_and_from_urls(archive, folder, cube):
    for date, path in zip(DATES, write(folder, "AIRS3STD", *DATES), strict=True):
        publish(archive, path, "AIRS3STD", "006", date)
        seventh = shutil.copy(path, folder / path.name.replace("v6", "v7"))
        publish(archive, seventh, "AIRS3STD", "7.0", date)
    publish(
        archive, *write(folder, "TOMSEPL3", DATES[1], text=True), "TOMSEPL3daer", "008", DATES[1]
    )
    url = archive.share(*write(folder, "OMTO3d", DATES[2]))
    inputs = ["earthdata:airs3std", "earthdata:TOMSEPL3daer", url]
    summary = az.ingest(inputs, cube, start=DATES[1], **HERE)
    assert (summary.days, summary.exit_status) == (4, 0)
    assert_holds(cube, "daily/airs", "AIRS3STD", *DATES[1:])
    assert_holds(cube, "daily/toms_ep", "TOMSEPL3", DATES[1])
    assert_holds(cube, "daily/omto3d", "OMTO3d", DATES[2])
    assert not any(archives.TOKEN.encode() in data for data, _ in files_of(cube).values())
    with pytest.raises(InputError, match="use version 6"):
        az.ingest("earthdata:AIRS3STD/7.0", cube)


def test_object_storage_grows_backwards_only_with_room(folder, s3):
    first, second, third = write(folder, "TOMSEPL3", *DATES)
    cube = s3.url("cube")
    az.ingest(third, cube, origin=DATES[1])
    az.ingest(second, cube)
    with pytest.raises(CubeError, match="--origin 2003-12-30"):
        az.ingest(first, cube)
    found = find_days(cube, DailyInputSettings())
    assert list(found.days["toms_ep"]) == [day_of(date) for date in DATES[1:]]


def test_single_measurements_validate_a_day_by_their_mean(folder, cube):
    az.ingest(write(folder, "MYD08_D3", DATES[0]), cube, **HERE)
    row, column = np.argwhere(np.isfinite(aod := planted("MYD08_D3", day_of(DATES[0]))["aod"]))[900]
    moments = [f"{DATES[0]}T01:00", f"{DATES[0]}T23:00", f"{DATES[1]}T01:00"]
    rows = {"site": "A", "time": moments, "lat": row - 89.9, "lon": column - 179.1}
    result = az.validate(cube, pd.DataFrame(rows | {"aod550": [0.1, 0.3, 0.9]}), **HERE)
    (pair,) = result.pairs.itertuples()
    assert (pair.aod, pair.aod550) == pytest.approx((aod[row, column], 0.2))
    assert (pair.averaging, pair.aod550_count, result.warnings) == ("daily", 2, [])


def test_the_real_aerosol_cci_day_meets_beijing(data, cube, tmp_path):
    done = run_cli("ingest", data / "level3", "--out", cube, "--cluster", "threads", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["days"]) == (3, 9)
    assert ["projected" in reason for reason in summary["failed"].values()] == [True]
    beijing = data / "aeronet" / "19930101_20210102_Beijing.lev20"
    pairs = az.validate(cube, beijing, tmp_path / "report", wavelengths=(440, 675), **HERE).pairs
    (pair,) = pairs.query("sensor == 'aatsr_l3'").itertuples()
    assert pair.aod == pytest.approx(0.0755, abs=0.00051)
    assert pair.aod550 == pytest.approx(0.1099, abs=0.00005)
