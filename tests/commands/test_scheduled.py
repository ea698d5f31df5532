import codecs
import json
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import aerozarr as az
from aerozarr.cluster import local
from aerozarr.commands.job_file import read_job
from aerozarr.core.toml_files import LARGEST_BYTES
from aerozarr.errors import InputError, SettingsError
from aerozarr.gridding.settings import BuildSettings
from tests.support import granules
from tests.support.cubes import SMALL, assert_same_cube, files_of, open_group, run_cli

JOB = """\
# Aérosols
inputs = ["in"]
out = "cube.zarr"
bbox = [15, 5, 30, 20]
resolution = 0.5
workers = 1
"""


@pytest.fixture
def write(tmp_path):
    def write(more="", base=JOB):
        (tmp_path / "in").mkdir(exist_ok=True)
        (tmp_path / "job.toml").write_text(base + more, encoding="utf-8")
        return tmp_path / "job.toml"

    return write


def days_ago(days, minute=0):
    return f"{datetime.now(UTC) - timedelta(days=days):%Y-%m-%d}T10:{minute:02}"


def flat(aod):
    lat, lon, values = granules.swath()
    return lat, lon, np.full_like(values, aod)


def test_a_job_equals_grid_then_aggregate_on_one_cluster(write, tmp_path, monkeypatch):
    for day in (1, 2, 3):
        granules.modis(tmp_path / "in", f"2020-01-0{day}T10:00", granules.swath(day))
    job = write("start = 2020-01-01\nend = 2020-01-02\n", JOB.replace("workers = 1", "workers = 2"))
    starts, start = [], local.local_cluster
    monkeypatch.setattr(local, "local_cluster", lambda *a, **k: starts.append(a) or start(*a, **k))
    summary = az.run(job)
    assert (summary.grid.granules, summary.aggregate.days, len(starts)) == (2, 4, 1)
    az.build(tmp_path / "in", tmp_path / "by hand", start="2020-01-01", end="2020-01-02", **SMALL)
    az.aggregate(tmp_path / "by hand", workers=1)
    assert_same_cube(tmp_path / "cube.zarr", tmp_path / "by hand")


def test_a_trailing_window_picks_up_late_and_reprocessed_granules(write, tmp_path):
    job, folder = write('last = "3d"\n'), tmp_path / "in"

    def daily_means():
        aod = open_group(tmp_path / "cube.zarr", "daily/merged").aod
        return aod.max(["lat", "lon"]).dropna("time").values.round(3).tolist()

    granules.modis(folder, days_ago(5), flat(0.9))
    granules.modis(folder, days_ago(1), flat(0.1))
    assert az.run(job).grid.outside_period == 1
    assert daily_means() == [0.1]
    granules.modis(folder, days_ago(2), flat(0.5))  # Late, into a slot marked as empty.
    granules.modis(folder, days_ago(1, minute=5), flat(0.3))  # Late, into a filled slot.
    assert az.run(job).grid.slots == 2
    assert daily_means() == [0.5, 0.2]
    granules.modis(folder, days_ago(2), flat(0.7), stamp="2099001000000")
    assert az.run(job).grid.slots == 1
    assert daily_means() == [0.7, 0.2]
    again = az.run(job)
    assert (again.grid.slots, again.exit_status) == (0, 0)


def test_an_empty_window_warns_but_an_empty_period_or_a_missing_folder_fails(
    write, tmp_path, monkeypatch
):
    job = write('last = "3d"\n')
    summary = az.run(job)
    assert summary.exit_status == 0
    assert "warning: no granules to grid" in repr(summary)
    assert not (tmp_path / "cube.zarr").exists()
    with pytest.raises(InputError, match="no granules"):
        az.run(write("start = 2020-01-01\n"))
    with pytest.raises(InputError, match="no such file"):
        az.run(write('last = "3d"\n', JOB.replace('"in"', '"unmounted"')))
    granules.modis(tmp_path / "in", days_ago(1))
    az.run(job := write('last = "3d"\n'))
    next_week = time.time() + 7 * 86_400
    monkeypatch.setattr(time, "time", lambda: next_week)
    summary = az.run(job)
    assert summary.exit_status == 0
    assert "warning: no granules to grid" in repr(summary)


def test_the_command_rehearses_reports_json_and_exits_as_documented(write, tmp_path):
    job = write()
    granules.modis(tmp_path / "in")
    before = files_of(tmp_path)
    done = run_cli("run", job, "--dry-run")
    assert (done.returncode, done.stdout[:20]) == (0, "Would grid 1 granule")
    assert files_of(tmp_path) == before
    granules.modis(tmp_path / "in", "2020-01-01T12:00").write_bytes(b"cut short")
    done = run_cli("run", job, "--json")
    report = json.loads(done.stdout)
    assert done.returncode == report["exit_status"] == 3
    assert (len(report["grid"]["failed"]), report["aggregate"]["days"]) == (1, 2)
    done = run_cli("run", write("metod = 'area'\n"))
    assert done.returncode == 2
    assert done.stderr == f"error: {job}, line 7: unknown key 'metod'; did you mean 'method'?\n"


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("angle-stats = true", "line 7: unknown key 'angle-stats'; did you mean 'angle_stats'"),
        ('\n"Last" = "3d"', "line 8: unknown key 'Last'; did you mean 'last'"),
        ("[settings]\nstep = '1h'", "line 7: unknown table 'settings'"),
        ("cluster = 'gateway'\n[cluster_options]\nlast = '3d'", "line 9: last stands under"),
        ("step = '7min'", "line 7: step: 7min does not divide a day"),
        ("last = 3", "line 7: last: 3 is not a duration"),
        ("last = '99999d'", "line 7: last"),
        ("start = 2020-01-01\nlast = '3d'", "line 8: last: give either"),
        ("start = '01/02/2020'", "line 7: start: .* day first or month first"),
        ("last = 3d", 'line 7: not valid TOML .*put text in "quotes"'),
        ("last = “3d”", "line 7: not valid TOML .*straight quotes"),
        ('cache = "C:\\data"', "line 7: not valid TOML .*single quotes"),
        ('cache = "C:\\temp"', "line 7: cache: .*single quotes"),
        ("workers = 2", "line 7: not valid TOML .*repeat"),
        ("x = " + "[" * 5000, "nested too deeply"),
        ("#" * LARGEST_BYTES, "at most 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_gets_its_line(write, more, words):
    with pytest.raises(SettingsError, match=words):
        read_job(write(f"{more}\n"))


def test_a_missing_file_or_key_is_named(write, tmp_path):
    with pytest.raises(SettingsError, match=r"absent\.toml: No such file"):
        read_job(tmp_path / "absent.toml")
    with pytest.raises(SettingsError, match="out is missing"):
        read_job(write(base="inputs = 'in'"))


def test_a_file_reads_the_same_however_it_was_saved(write):
    clean = read_job(job := write())
    for data in (
        codecs.BOM_UTF8 + JOB.replace("\n", "\r\n").encode(),
        JOB.replace("\n", "\r").encode(),
        *(JOB.encode(encoding) for encoding in ("utf-16", "utf-16-be", "utf-32", "cp1252")),
    ):
        job.write_bytes(data)
        assert read_job(job) == clean
    job.write_bytes(JOB.replace("cube", "été").encode("cp1252"))
    with pytest.raises(SettingsError, match="line 3: out is not UTF-8"):
        read_job(job)


def test_paths_start_from_the_files_folder_and_settings_keep_their_names(tmp_path):
    folder = tmp_path / "jobs [2020]"
    granules.modis(folder / "in")
    (folder / "job.toml").write_text(
        'inputs = ["../a", "/b", "s3://c/*.nc", "noaa:goes16", "earthdata:MOD04_L2"]\n'
        'out = "s3://bucket/cube"\ncache = "kept"\ncluster = "gateway"\n'
        '[cluster_options]\nimage = "ours"\n'
    )
    job = read_job(folder / "job.toml").stages[0]
    assert job.settings["inputs"] == [
        f"{tmp_path}/a",
        "/b",
        "s3://c/*.nc",
        "noaa:goes16",
        "earthdata:MOD04_L2",
    ]
    settings = BuildSettings.parse(job.settings)
    assert (settings.out, settings.cache) == ("s3://bucket/cube", f"{folder}/kept")
    assert settings.cluster_options == {"image": "ours"}
    (folder / "job.toml").write_text(JOB.replace('["in"]', '"in/*.hdf"'))
    assert az.run(folder / "job.toml", dry_run=True).grid.granules == 1
