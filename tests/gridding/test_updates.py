"""A cube is a function of its inputs and settings, however they arrive."""

import itertools
import json
import shutil

import numpy as np
import pytest

import aerozarr as az
from aerozarr.errors import CubeError, InputError
from aerozarr.gridding import plan, slot
from aerozarr.store import layout
from tests.support.cubes import SMALL, assert_same_cube, files_of, open_group, states
from tests.support.granules import dark_target, modis, swath

TEN = "2020-01-01T10:00"


@pytest.fixture
def build(tmp_path):
    def run(inputs, name="cube", **settings):
        return az.build(inputs, tmp_path / name, **SMALL | settings)

    return run


@pytest.fixture
def cube(tmp_path):
    return tmp_path / "cube"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "in"


@pytest.fixture
def first(folder):
    return modis(folder, TEN, swath(1))


@pytest.fixture
def second(folder):
    return modis(folder, "2020-01-01T10:25", swath(2, lat=11))


def assert_holds(cube, build, inputs, **settings):
    build(inputs, "expected", **settings)
    assert_same_cube(cube, cube.with_name("expected"))
    shutil.rmtree(cube.with_name("expected"))


@pytest.mark.parametrize("method", ["fill", "area"])
def test_any_order_of_arrival_gives_the_same_cube(build, tmp_path, folder, first, second, method):
    files = [first, second, dark_target(folder, TEN, swath(3)), modis(folder, "2019-12-30T10:00")]
    build(files, "together", method=method)
    for number, order in enumerate(list(itertools.permutations(files))[::5]):
        for file in order:
            assert build(file, f"apart{number}", method=method).exit_status == 0
        assert_same_cube(tmp_path / "together", tmp_path / f"apart{number}")


def test_the_merge_is_of_the_values_as_stored(build, cube, folder, first):
    build([first, dark_target(folder, TEN, swath(3))])
    both = np.stack([open_group(cube, name).aod[-1] for name in ("modis_terra", "abi_g16")])
    shared = np.isfinite(both).all(axis=0)
    expected = np.rint(np.rint(both * 1000).mean(axis=0)) / 1000
    np.testing.assert_allclose(open_group(cube, "merged").aod[-1].values[shared], expected[shared])


def test_running_again_changes_nothing_and_reads_no_granule(
    build, cube, first, second, monkeypatch
):
    build([first, second])
    before = files_of(cube)
    monkeypatch.setattr(slot, "read_granule", None)
    again = build([first, second])
    assert (again.slots, again.slots_up_to_date, again.exit_status) == (0, 1, 0)
    assert files_of(cube) == before


def test_overlapping_periods_double_no_time_and_no_count(build, cube, folder):
    for hour in range(8, 14):
        modis(folder, f"2020-01-01T{hour:02}:00", swath(hour))
    for start, end in (("08:00", "11:00"), ("08:00", "11:00"), ("10:00", "14:00")):
        build(folder, start=f"2020-01-01 {start}", end=f"2020-01-01 {end}")
    assert open_group(cube, "merged").indexes["time"].is_unique
    assert_holds(cube, build, folder, start="2020-01-01 08:00", end="2020-01-01 14:00")


def test_a_cube_begun_with_one_slot_grows_with_exact_times(build, cube, folder):
    build(modis(folder, "2020-01-01T00:00"))
    assert open_group(cube, "merged").time.size == 1
    build(modis(folder, "2020-01-01T00:30"))
    edges = np.array(["2020-01-01T00:00", "2020-01-01T00:30", "2020-01-01T01:00"], "datetime64[ns]")
    np.testing.assert_array_equal(open_group(cube, "merged").time_bnds, [edges[:2], edges[1:]])


def test_an_update_without_one_sensor_leaves_it_whole(build, cube, folder, first):
    build([first, dark_target(folder, TEN)])
    build(modis(folder, "2020-01-03T10:00"))
    assert states(cube, "abi_g16") == {TEN: "complete"}
    assert_holds(cube, build, folder)


def test_not_processed_differs_from_no_granule_and_from_no_retrieval(build, cube, folder):
    lat, lon, aod = swath()
    modis(folder, TEN, (lat, lon, aod * np.nan))
    assert build(folder, start=TEN, end="2020-01-01T11:00").exit_status == 0
    for name in ("modis_terra", "merged"):
        assert states(cube, name) == {TEN: "complete", "2020-01-01T10:30": "no_granule"}
        group = open_group(cube, name)
        assert group.time.size == 4
        assert group.aod.isnull().all()
        assert not (cube / name / "aod" / "c").exists()


def test_an_empty_cell_differs_from_a_zero(build, cube, folder):
    pixels = np.array([[10.1] * 3]), np.array([[20.1, 20.6, 21.1]]), np.array([[0, -0.03, np.nan]])
    build(modis(folder, TEN, pixels))
    cells = open_group(cube, "modis_terra").sel(time=TEN, lat=10.25, lon=[20.25, 20.75, 21.25])
    np.testing.assert_array_equal(cells.aod, [0, -0.03, np.nan])
    assert cells.aod_count.dtype == np.uint32
    assert cells.aod_count.values.tolist() == [1, 1, 0]


def test_counts_pass_sixteen_bits(build, cube, folder):
    build(modis(folder, TEN, swath(shape=(300, 300), spacing=0.01, cloud=0)), resolution=90)
    assert open_group(cube, "merged").pixel_count.max() == 90_000


def test_a_granule_goes_to_the_slot_of_its_nominal_start(build, cube, folder):
    scan = {"Scan_Start_Time": (np.full((12, 10), 851992205.0 + 200), {})}  # 00:33:15 UTC
    build(modis(folder, "2020-01-01T00:29", extra=scan))
    assert states(cube, "merged") == {"2020-01-01T00:00": "complete"}


def test_an_orbit_long_file_is_split_by_its_pixel_times(build, cube, folder):
    clock = 851992205.0 + np.indices((12, 10))[0] * 300  # From 00:29:55 UTC, in TAI93.
    ending = {"RANGEENDINGDATE": "2020-01-01", "RANGEENDINGTIME": "01:25:00"}
    orbit = modis(
        folder,
        "2020-01-01T00:29",
        swath(cloud=0),
        extra={"Scan_Start_Time": (clock, {})},
        metadata=ending,
    )
    assert build(orbit.rename(folder / "orbit.hdf")).granules == 1
    counts = open_group(cube, "modis_terra").aod_count.sum(("lat", "lon"))
    assert counts.values.tolist() == [10, 60, 50]


def test_one_granule_met_many_times_counts_once(build, cube, tmp_path, folder):
    best = modis(folder, TEN, swath(1), stamp="2022001000000")
    modis(folder, TEN, swath(2), stamp="2021001000000")
    modis(folder, TEN, swath(3), stamp="2023001000000.NRT")
    shutil.copy(best, folder / "renamed")
    (folder / "notes.txt").write_text("not a granule")
    (folder / f"{best.name}.xml").write_text("<sidecar/>")
    summary = build([folder, best])
    assert (summary.granules, summary.duplicates, summary.skipped) == (1, 3, 2)
    assert_holds(cube, build, best)


def test_a_standard_granule_replaces_near_real_time_and_never_the_reverse(build, cube, folder):
    quick, standard = modis(folder, TEN, swath(2), stamp="NRT"), modis(folder, TEN, swath(1))
    build(quick)
    quick.rename(folder / "moved")
    assert build(standard).slots == 1
    assert build(folder / "moved").slots == 0
    assert_holds(cube, build, standard)


def test_collections_mixed_over_two_runs_get_a_warning(build, folder, first):
    assert not build(first).warnings
    older = modis(folder, "2020-01-02T10:00", collection="006")
    assert "mixes collections 6, 6.1" in build(older).warnings[0]


def test_bad_files_are_named_the_rest_is_gridded_and_they_are_tried_again(
    build, cube, folder, first, second
):
    whole = second.read_bytes()
    second.write_bytes(whole[:2000])
    (folder / "download.hdf").touch()
    summary = build(folder)
    assert summary.exit_status == 3
    assert "truncated" in summary.failed[str(second)]
    assert "empty" in summary.failed[str(folder / "download.hdf")]
    assert states(cube, "modis_terra") == states(cube, "merged") == {TEN: "partial"}
    assert open_group(cube, "merged").pixel_count.sum() == np.isfinite(swath(1)[2]).sum()

    before = {name: content for name, (content, _) in files_of(cube).items()}
    assert build(folder).exit_status == 3
    assert {name: content for name, (content, _) in files_of(cube).items()} == before
    unrelated = build(later := modis(folder, "2020-01-02T10:00"))
    assert unrelated.exit_status == 0
    assert "still lacks" in unrelated.warnings[0]

    second.write_bytes(whole)
    assert build(later).slots == 1
    assert_holds(cube, build, [first, second, later])


def test_a_bad_version_gives_way_to_a_readable_one(build, cube, folder, first):
    newer = modis(folder, TEN, swath(5), stamp="2025001000000")
    newer.write_bytes(b"")
    assert list(build(folder).failed) == [str(newer)]
    assert open_group(cube, "merged").pixel_count.sum() == np.isfinite(swath(1)[2]).sum()


def test_a_new_granule_is_deferred_while_an_earlier_one_is_gone(
    build, cube, tmp_path, first, second
):
    build(first)
    before = open_group(cube, "merged").aod.load()
    elsewhere = first.rename(tmp_path / first.name)
    summary = build(second)
    assert summary.exit_status == 3
    assert str(first) in summary.deferred[str(second)]
    assert az.status(cube).sensors["modis_terra"].deferred == 1
    assert states(cube, "merged") == {TEN: "partial"}
    assert open_group(cube, "merged").aod.identical(before)

    assert build(elsewhere).exit_status == 0
    assert_holds(cube, build, [elsewhere, second])


def test_a_new_sensor_merges_with_one_whose_granules_are_gone(build, cube, tmp_path, folder, first):
    build([first, disk := dark_target(folder, TEN, swath(3))], "together")
    build(first)
    first.unlink()
    assert build(disk).exit_status == 0
    assert_same_cube(cube, tmp_path / "together")


def test_redo_rebuilds_but_never_erases(build, cube, folder, first, second):
    build(folder)
    modis(folder, TEN, swath(9))  # The same name and size.
    assert build(folder).slots == 0
    assert build(folder, redo=True).slots == 1
    assert_holds(cube, build, folder)
    before = open_group(cube, "modis_terra").load()
    first.unlink()
    assert list(build(folder, redo=True).failed) == [str(first)]
    assert open_group(cube, "modis_terra").identical(before)


def test_slots_of_an_older_revision_are_rebuilt(build, first, monkeypatch):
    build(first)
    monkeypatch.setattr(plan, "REVISION", plan.REVISION + 1)
    assert build(first).slots == 1


@pytest.mark.parametrize("pattern", ["*001.1000.*", "A2020001.1000", "MOD04_L2.A2020001.10[0]0*"])
def test_exclude_drops_a_stored_granule_that_the_inputs_do_not_name(
    build, cube, folder, first, second, pattern
):
    build([first, second])
    later = modis(folder, "2020-01-02T10:00")
    assert build(later, exclude=pattern).excluded == 1
    assert_holds(cube, build, [second, later])


def test_excluding_a_slots_last_granule_deletes_its_shards(build, cube, first):
    build(first)
    assert "matches no granule" in build(first, exclude="nothing").warnings[0]
    build(first, exclude=first.name)
    assert states(cube, "merged") == {}
    assert not [name for name in files_of(cube) if "/aod" in name and "/c/" in name]


@pytest.mark.parametrize(
    "setting",
    [
        {"resolution": 1},
        {"step": "1h"},
        {"bbox": (0, 0, 40, 40)},
        {"method": "fill"},
        {"quality": "all"},
        {"algorithm": "combined"},
        {"angle_stats": False},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_a_setting_that_would_change_values_is_refused_by_name(build, cube, first, second, setting):
    build(first, method="area", angle_stats=True)
    before = files_of(cube)
    with pytest.raises(CubeError, match=f"made with {next(iter(setting))}"):
        build(second, **setting)
    assert files_of(cube) == before


def test_omitted_settings_are_inherited(build, cube, folder, first, second):
    settings = {"method": "area", "step": "10min", "angle_stats": True}
    build(first, **settings)
    az.build(second, cube)
    assert "solar_zenith_std" in open_group(cube, "modis_terra")
    assert_holds(cube, build, folder, **settings)


def test_a_second_product_for_a_stored_sensor_is_refused(build, folder, first):
    build(first)
    finer = modis(folder, "2020-01-01T11:00", product="MOD04_3K")
    with pytest.raises(InputError, match="from product MOD04_L2"):
        build(finer)
    assert build(folder).other_product == 1


@pytest.mark.parametrize("name", ["thesis.tex", "zarr.json", ".zgroup"])
def test_an_out_that_holds_something_else_is_never_touched(build, cube, first, name):
    cube.mkdir()
    (cube / name).write_text('{"attributes": {}}')
    before = files_of(cube)
    for out in (cube, cube / name):
        with pytest.raises(CubeError):
            az.build(first, out)
    assert files_of(cube) == before


def test_earlier_dates_just_work_on_a_disk(build, cube, tmp_path, folder, first):
    build(first)
    az.aggregate(cube, cluster="threads")
    (cube / "README").write_text("mine")
    build(modis(folder, "2018-06-01T10:00"))
    az.aggregate(cube, cluster="threads")
    build(folder, "expected")
    az.aggregate(tmp_path / "expected", cluster="threads")
    for name in ("merged", "daily/merged", "monthly/modis_terra"):
        got, expected = (open_group(c, name) for c in (cube, tmp_path / "expected"))
        touched = {"time": expected.processed.values > 0}
        assert got.isel(touched).identical(expected.isel(touched))
    assert (cube / "README").read_text() == "mine"
    assert {path.name for path in tmp_path.iterdir()} == {"cube", "expected", "in"}
    assert build(folder).slots == 0


def test_earlier_dates_on_object_storage_are_refused_with_the_way_out(tmp_path, folder, first):
    old, new = (f"memory://{tmp_path.name}/{name}" for name in ("old", "new"))
    az.build(first, old, **SMALL)
    earlier = modis(folder, "2019-12-31T10:00")
    with pytest.raises(CubeError, match=f"aerozarr copy {old} --out NEW --origin 2019-12-31T09:00"):
        az.build(earlier, old)
    az.copy_cube(old, new, origin="2019-12-31T09:00")
    assert az.build(folder, new).slots == 1
    az.build(folder, tmp_path / "local", **SMALL)
    assert_same_cube(new, tmp_path / "local")


@pytest.mark.parametrize(
    "shapes",
    [((4, 30, 30), 4), ((1, 30, 30), 4), ((2, 7, 11), 4)],
    ids=["deep", "sharded", "tiled"],
)
def test_parallel_writers_never_share_a_chunk_or_a_shard(
    build, cube, tmp_path, folder, shapes, monkeypatch
):
    files = [
        modis(folder, f"2020-01-01T{k // 2 + 6:02}:{k % 2 * 30:02}", swath(k)) for k in range(12)
    ]
    build(files, "serial")
    with monkeypatch.context() as patch:
        patch.setattr(layout, "chunking", lambda *_, **__: layout.Chunking(*shapes))
        build([files[0], files[11]])
    build(files[1:11], workers=3)
    assert open_group(cube, "merged").aod.encoding["chunks"] == shapes[0]
    assert_same_cube(cube, tmp_path / "serial")


def test_what_separate_processes_write_a_fresh_reader_sees(build, cube, folder):
    for day in range(1, 6):
        modis(folder, f"2020-01-0{day}T10:00", swath(day))
    build(folder, cluster="local", workers=2)
    assert (open_group(cube, "merged").aod.count(("lat", "lon")) > 0).sum() == 5
    assert_holds(cube, build, folder)


def test_the_ledger_names_absolute_paths(build, cube, first, monkeypatch):
    monkeypatch.chdir(first.parent)
    build(first.name)
    segment = json.loads((cube / "modis_terra/processed/ledger/2020-01-01.json").read_text())
    [record] = segment["2020-01-01T10:00:00Z"]["granules"]
    assert (record["url"], record["state"]) == (str(first), "used")


def test_a_dry_run_writes_nothing_and_shows_a_swapped_box(build, cube, first, second):
    summary = build([first, second], dry_run=True, bbox=(170, -10, -170, 10))
    assert (summary.granules, summary.slots) == (2, 1)
    assert summary.bytes == first.stat().st_size + second.stat().st_size
    assert "20° wide across the date line" in str(summary)
    assert not cube.exists()


def test_a_period_with_no_granule_says_so(build, cube, first):
    with pytest.raises(InputError, match=r"no granules to grid from 2021.*1 outside the period"):
        build(first, start="2021-01-01")
    assert not cube.exists()


def test_a_file_name_used_again_for_another_granule_erases_nothing(
    build, cube, folder, first, second
):
    build(download := shutil.copy(first, folder / "download.hdf"))
    before = open_group(cube, "merged").aod.load()
    assert build(shutil.copy(second, download)).deferred
    assert open_group(cube, "merged").aod.identical(before)


def test_moved_inputs_are_followed_without_being_read(
    build, cube, tmp_path, first, second, monkeypatch
):
    build(first)
    moved = first.rename(tmp_path / first.name)
    with monkeypatch.context() as patch:
        patch.setattr(slot, "read_granule", None)
        assert build(moved).slots == 0
    assert build(second).exit_status == 0
    assert_holds(cube, build, [moved, second])


def test_exclude_matches_folders_only_when_it_names_a_path(build, tmp_path):
    granule = modis(tmp_path / "terra_and_aqua")
    copy = shutil.copy(granule, tmp_path / "copy.hdf")
    build(granule)
    assert build(granule, exclude="aqua").removed == 0
    summary = build([granule, copy], exclude=granule)
    assert summary.removed == 1
    assert "copy.hdf is the same granule" in summary.warnings[0]


def test_a_period_is_not_called_searched_while_a_file_cannot_be_told(build, cube, folder, first):
    (folder / "broken.hdf").touch()
    assert build(folder, start="2020-01-01", end="2020-01-01").exit_status == 3
    assert states(cube, "merged") == {TEN: "complete"}


def test_a_box_that_misses_every_pixel_gets_a_warning(build, first):
    assert "no retrieval falls in the box" in build(first, bbox=(5, 15, 9, 30)).warnings[0]
