import numpy as np
import pandas as pd
import pytest
import zarr

import aerozarr as az
from aerozarr.analysis import steps
from aerozarr.engine import worker_checks as worker_checks
from aerozarr.errors import ClusterError, CubeError, InputError
from aerozarr.gridding import slot
from aerozarr.store.objects import Store
from tests.support.aeronet import HERE, plant, row, table, write
from tests.support.cubes import open_group

TEN, NOON = "2020-01-01T10:00", "2020-01-01T12:00"
MAPS = {
    ("abi_g16", TEN): [[0.1, 0.2], [0.3, np.nan]],
    ("modis_terra", TEN): [[0.5, np.nan], [0.7, np.nan]],
    ("abi_g16", NOON): [[0.0, -0.03], [0.9, 1.1]],
    ("abi_g16", "2020-01-02T10:00"): [[0.4, 0.4], [0.4, 0.4]],
}
EVERYWHERE = [
    row(f"{day}T{clock}", 0.1 + k / 100, f"site {k}", 10.2 + k // 2, 20.9 + k % 2)
    for day in ("2020-01-01", "2020-01-02")
    for clock in ("10:10", "11:10", "12:10")
    for k in range(4)
]


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    path = plant(tmp_path_factory.mktemp("matching"), MAPS)
    az.aggregate(path, **HERE)
    return path


def match(cube, rows, sensor="abi_g16", **settings):
    pairs = az.analysis.matchups(
        cube, table(rows) if isinstance(rows, list) else rows, **HERE | settings
    )
    return pairs[pairs.sensor == sensor] if sensor else pairs


def test_aeronet_is_averaged_within_15_minutes_of_the_slots_middle(cube):
    clocks = {"09:59:59": 9, "10:00:00": 0.1, "10:15:00": 0.2, "10:29:59": 0.6, "10:30:00": 9}
    rows = [row(f"2020-01-01T{clock}", aod) for clock, aod in clocks.items()]
    pairs = match(cube, rows, None)
    assert pairs.sensor.tolist() == ["abi_g16", "modis_terra", "merged"]
    assert pairs.aod.tolist() == [0.1, 0.5, 0.3]
    assert pairs.aod550.tolist() == pytest.approx([0.3] * 3)
    assert set(pairs.time) == {pd.Timestamp(TEN)}
    assert match(cube, rows, window="5min").aod550_count.tolist() == [1]
    assert match(cube, rows, window="30min").aod550_count.tolist() == [5]


@pytest.mark.parametrize(("step", "counts"), [("10min", [3, 3]), ("1h", [6])])
def test_short_slots_keep_the_15_minutes_and_long_ones_take_their_whole_length(
    tmp_path, step, counts
):
    starts = ["2020-01-01T10:20", "2020-01-01T10:30"]
    cube = plant(tmp_path, {("abi_g16", start): 0.1 for start in starts}, step=step)
    rows = [row(f"2020-01-01T10:{minute}2") for minute in range(6)]
    assert match(cube, rows).aod550_count.tolist() == counts


def test_a_site_on_an_edge_is_in_the_cell_above_and_zero_is_a_value(cube):
    places = {"a": (10, 20), "b": (10.999, 21), "c": (11, 20.999), "d": (12, 20), "e": (50, 20)}
    pairs = match(cube, [row("2020-01-01T12:10", 0.2, name, *at) for name, at in places.items()])
    assert dict(zip(pairs.site, pairs.aod, strict=True)) == {"a": 0.0, "b": -0.03, "c": 0.9}


def test_sites_on_both_sides_of_the_date_line(tmp_path):
    cube = plant(tmp_path, {("ahi_h08", TEN): [0.1, 0.2]}, west=179, bbox=(175, 8, -175, 12))
    rows = [row(site=f"{k}", lon=lon) for k, lon in enumerate([179.5, -179.5, 180])]
    for source in (cube, az.open_cube(cube)):
        assert match(source, rows, "merged").aod.tolist() == [0.1, 0.2, 0.2]


def test_daily_and_monthly_files_match_their_own_groups_and_never_a_slot(cube, tmp_path):
    files = [
        write(tmp_path / kind, [row(NOON, lat=11.5)], averaging=kind)
        for kind in ("daily", "monthly")
    ]
    pairs = match(cube, tuple(files))
    assert pairs[["averaging", "aod"]].values.tolist() == [["daily", 0.6], ["monthly", 0.5]]
    assert set(pairs.time) == {pd.Timestamp("2020-01-01")}


def test_every_form_of_a_cube_gives_what_xarray_picks(cube, tmp_path, monkeypatch):
    expected = match(cube, EVERYWHERE, None)
    assert len(expected) == 11 + 2 + 11
    for one in expected.itertuples():
        at = {"time": one.time, "lat": one.lat, "lon": one.lon}
        assert one.aod == pytest.approx(open_group(cube, one.sensor).aod.sel(at, method="nearest"))
    monkeypatch.setattr(steps, "MAPS_A_TASK", 2)
    forms = [
        cube,
        az.copy_cube(cube, tmp_path / "series", layout="series", **HERE),
        az.open_cube(cube),
        az.open_cube(cube, chunks={}).sel(lat=slice(10, 13), lon=slice(19, 23)),
        az.grid(cube.with_name("in"), resolution=1, bbox=(18, 8, 26, 16), method="center"),
    ]
    for form in forms:
        pd.testing.assert_frame_equal(match(form, EVERYWHERE, None, workers=2), expected)


def test_trees_and_paths_travel_to_worker_processes(cube, monkeypatch):
    import distributed

    monkeypatch.setattr(steps, "MAPS_A_TASK", 3)
    lazy = az.grid(cube.with_name("in"), resolution=1, bbox=(18, 8, 26, 16), method="center")
    expected = az.validate(cube, table(EVERYWHERE), **HERE)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as workers:
        for form in (cube, az.open_cube(cube), lazy):
            found = az.validate(form, table(EVERYWHERE), cluster=workers.scheduler_address)
            for name in ("pairs", "sensor_pairs", "coverage"):
                pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name))
        with monkeypatch.context() as here:  # A folder that this process alone believes in.
            here.setattr(worker_checks, "_present", lambda _: [str(cube / "elsewhere")])
            with pytest.raises(ClusterError, match=r"a worker cannot see .*elsewhere"):
                az.analysis.survey(cube, cluster=workers.scheduler_address)


def test_a_tree_counts_as_the_user_changed_it(cube):
    tree = az.open_cube(cube)
    assert len(match(tree.sel(time=slice(NOON, NOON)), EVERYWHERE)) == 4
    tree["abi_g16/aod"] = tree["abi_g16/aod"].where(lambda aod: aod > 0.5)
    assert match(tree, EVERYWHERE).aod.tolist() == [0.9, 1.1]
    with pytest.raises(CubeError, match="plain slices"):
        match(tree.isel(lon=slice(None, None, 2)), EVERYWHERE)
    with pytest.raises(CubeError, match="not a Dataset"):
        match(tree["merged"].to_dataset(), EVERYWHERE)


def test_only_the_chunks_that_hold_sites_are_read(tmp_path):
    maps = {("abi_g16", start): np.full((2, 100), 0.25) for start in (TEN, NOON)}
    stored = plant(tmp_path, maps, bbox=(0, 0, 180, 20))
    cube = az.copy_cube(stored, tmp_path / "series", layout="series", **HERE)
    store, key = Store.at(cube), "abi_g16/aod/c/0/0/0"
    shard = bytearray(store.get(key))
    start, size = np.frombuffer(shard[-20:-4], "<u8").tolist()  # The eastern tile.
    shard[start : start + size] = bytes(size)
    store.put(key, bytes(shard))
    assert match(cube, [row()]).aod.tolist() == [0.25]
    with pytest.raises(CubeError, match="abi_g16/aod"):
        match(cube, [row(lon=100)])


def test_a_lazy_cube_reads_only_the_granules_of_matched_slots(cube, monkeypatch):
    read, real = [], slot.read_granule
    monkeypatch.setattr(slot, "read_granule", lambda p, *a, **k: read.append(p) or real(p, *a, **k))
    match(az.grid(cube.with_name("in"), resolution=1), [row("2020-01-01T12:10")])
    assert len(read) == 1


def test_dirty_slots_are_never_used(tmp_path):
    cube = plant(tmp_path, MAPS)
    processed = zarr.open_array(cube / "abi_g16/processed")
    processed[int(np.flatnonzero(processed[:] == 3)[0])] = 4
    for form in (cube, az.open_cube(cube)):
        found = az.validate(form, table(EVERYWHERE), **HERE)
        assert pd.Timestamp(TEN) not in set(found.pairs.query("sensor == 'abi_g16'").time)
        assert found.sensor_pairs.empty
        assert "dirty" in found.warnings[0]


@pytest.mark.parametrize(
    ("rows", "form", "why"),
    [
        ([row("2019-05-01T10:15")], {}, "from 2019-05-01 .* 2 days from 2020-01-01 to 2020-01-02"),
        ([row("2020-01-01T15:15")], {}, "falls in a period with data"),
        ([row(lat=20.5, lon=10.5)], {}, r"box, 18 8 26 16 .* Town \(latitude 20.50"),
        ([row(lat=14)], {}, "no retrieval in the cell of any site: Town"),
        ([row(aod=None)], {}, "no AOD at 550 nm"),
        ([row()], {"averaging": "daily"}, "aerozarr aggregate"),
    ],
)
def test_no_matchups_come_with_the_reason(cube, tmp_path, rows, form, why):
    slots = az.open_cube(cube).drop_nodes(["daily", "monthly"])
    with pytest.warns(UserWarning, match=why):
        assert match(slots, write(tmp_path / "file", rows, **form), None).empty


def test_a_users_table_is_checked_and_its_zone_respected(cube):
    local = table([row("2020-01-01T12:15+02:00")])
    assert match(cube, local).time.tolist() == [pd.Timestamp(TEN)]
    with pytest.raises(InputError, match="no column lat"):
        match(cube, local.drop(columns="lat"))
    with pytest.raises(InputError, match="no valid lat"):
        match(cube, local.assign(lat=np.nan))


def test_solar_time_has_the_equation_of_time(tmp_path):
    cube = plant(tmp_path, {("abi_g16", "2020-11-03T10:00"): 0.1})
    hour = match(cube, [row("2020-11-03T10:15")]).solar_hour.item()
    assert hour == pytest.approx(10.25 + 20.5 / 15 + 16.4 / 60, abs=0.005)
