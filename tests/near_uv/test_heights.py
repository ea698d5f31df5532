import json
import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

from aerozarr import near_uv
from aerozarr.core import times
from aerozarr.core.settings import SourceSettings
from aerozarr.errors import InputError, NoGranulesError, SettingsError
from aerozarr.gridding.job import build
from aerozarr.near_uv import height_figures, height_job
from aerozarr.near_uv.height_plan import pair_up
from aerozarr.products import caliop, identity
from aerozarr.simulate.a_train import a_train, true_layer_height
from aerozarr.simulate.omi import omi_swath, write_omaeruv
from aerozarr.sources.choosing import Exclusion
from aerozarr.sources.discovery import discover
from aerozarr.sources.fetching import Access
from aerozarr.sources.reference import Query
from tests.support.archives import BUCKET, Listed


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """OMI, CALIOP, OMI, CALIOP, ...: two passes in January, and two in July."""
    return a_train(tmp_path_factory.mktemp("a-train"), ["2007-01", "2008-07"], passes=2, scans=30)


@pytest.fixture
def heights(monkeypatch):
    """The job on one core, without the time that its map takes."""
    monkeypatch.setattr(height_figures, "plot_heights", lambda _: Figure((1, 1)))
    return lambda *arguments, **settings: near_uv.heights(*arguments, workers=1, **settings)


@pytest.fixture(scope="module")
def whole(files):
    orbits = (near_uv.layer_heights(*pair) for pair in zip(files[::2], files[1::2], strict=True))
    return near_uv.height_climatology(orbits).compute()


def test_the_command_on_worker_processes_finds_the_planted_heights(files, whole, tmp_path):
    command = [sys.executable, "-m", "aerozarr", "near-uv", "heights", files[0].parent, "--json"]
    where = ["--out", tmp_path / "höhe n", "--cluster", "local", "--workers", "2"]
    summary = json.loads(subprocess.check_output([*command, *where]))
    assert (summary["orbits"], summary["months"], summary["simulated"]) == (4, [1, 7], True)
    stored = xr.load_dataset(tmp_path / "höhe n" / "heights.nc")
    xr.testing.assert_equal(stored, whole)
    assert "simulated" in stored.attrs
    cells = stored.layer_height.to_series().dropna().reset_index()
    truth = true_layer_height(cells.month.values, cells.lon.values)
    # A layer dims its own lower half, and a 5° cell has one height along its slope.
    assert 0 < np.mean(cells.layer_height - truth) < 0.15
    assert np.abs(cells.layer_height - truth).max() < 0.3
    assert (tmp_path / "höhe n" / "heights.png").read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_run_resumes_and_ends_the_same(files, whole, heights, tmp_path, monkeypatch):
    done, one_orbit = [], height_job._one_orbit

    def stopping(task):
        done.append(task)
        if len(done) == 3:
            raise KeyboardInterrupt
        return one_orbit(task)

    monkeypatch.setattr(height_job, "_one_orbit", stopping)
    with pytest.raises(KeyboardInterrupt):
        heights(files, tmp_path)
    summary = heights(files[::-1], tmp_path)
    assert (summary.orbits, summary.orbits_up_to_date, len(done)) == (2, 2, 5)
    xr.testing.assert_equal(near_uv.open_heights(tmp_path), whole)
    assert heights(files, tmp_path, smoothing=0, min_points=9).orbits == 0
    rough = near_uv.open_heights(tmp_path)
    xr.testing.assert_equal(rough.layer_height, rough.unsmoothed_height)
    assert rough.points.where(rough.support == 1).min() >= 9
    assert heights(files[:2], tmp_path, redo=True).orbits == 1


def test_runs_add_up_and_an_orbit_can_be_dropped(files, whole, heights, tmp_path):
    assert heights(files, tmp_path, start="2008").months == [7]
    assert heights(files[:4], tmp_path).months == [1, 7]
    xr.testing.assert_equal(near_uv.open_heights(tmp_path), whole)
    assert heights(files[:4], tmp_path, exclude="2008-07", dry_run=True).orbits == 0
    assert len(list(tmp_path.glob("orbits/*/*"))) == 4
    assert heights(files[:4], tmp_path, exclude="2008-07").months == [1]


def test_a_damaged_record_is_made_again_or_left_out_aloud(files, heights, tmp_path):
    heights(files[:4], tmp_path)
    min(tmp_path.glob("orbits/*/*")).write_text('{"files": [')
    assert "is damaged" in heights(files[2:4], tmp_path).warnings[0]
    summary = heights(files[:4], tmp_path)
    assert (summary.orbits, summary.stored_orbits, summary.warnings) == (1, 2, [])


def test_bad_stray_and_double_files(files, heights, tmp_path):
    folder = shutil.copytree(files[0].parent, tmp_path / "in")
    paths = [folder / file.name for file in files]
    os.truncate(paths[1], 100_000)
    paths[2].unlink()
    shutil.copy(paths[4], folder / "orbit.he5")
    shutil.copy(paths[5], str(paths[5]).replace("V5-00", "V4-51"))
    shutil.copy(paths[5], str(paths[5]).replace("ZD", "ZN"))
    paths[7].rename(folder / "lidar.hdf")
    (folder / "notes.txt").write_text("notes")
    summary = heights(folder, tmp_path / "out")
    assert (summary.orbits, summary.exit_status) == (2, 3)
    assert list(summary.failed) == [str(paths[1])]
    assert summary.skipped == {"other files": 1, "by night": 1, "duplicates": 2}
    assert summary.warnings == [f"the inputs hold no OMI orbit for {paths[3]}"]
    shutil.copy(files[1], paths[1])
    assert heights(folder, tmp_path / "out").orbits == 1


def test_a_granule_under_another_days_name_fails(files, heights, tmp_path):
    wrong = shutil.copy(files[3], tmp_path / files[1].name)
    with pytest.raises(InputError, match=r"no orbit could be read .* named for 2007-01-01"):
        heights([files[0], wrong], tmp_path / "out")


def test_what_cannot_work_is_refused_before_any_writing(files, heights, tmp_path):
    for inputs, words in (
        (files[::2], "no CALIOP Level 1B by day, and OMAERUV Level 2 from 2007-01-01"),
        ([files[0], files[3]], "CALIOP Level 1B by day from 2007-01-02"),
    ):
        with pytest.raises(NoGranulesError, match=words):
            heights(inputs, tmp_path / "out")
    with pytest.raises(SettingsError, match="must be a folder"):
        heights(files, tmp_path / "heights.nc")
    with pytest.raises(SettingsError, match="smoothing"):
        heights(files, tmp_path / "out", smoothing=-1)
    assert "Would add 4 orbits" in repr(heights(files, tmp_path / "out", dry_run=True))
    assert not list(tmp_path.iterdir())


def test_each_day_side_takes_its_own_of_consecutive_orbits(tmp_path):
    """An orbit starts some 50 minutes before its crossing, and CALIOP's day 26 before its own."""
    crossings = 1_188_223_200 + 5933 * np.arange(30)
    for crossing in crossings:
        orbit, day = times.instant(crossing - 50 * 60), times.instant(crossing - (26 + 13) * 60)
        (
            tmp_path / f"OMI-Aura_L2-OMAERUV_{orbit:%Ym%m%dt%H%M}-o1_v003-2017m0721t120210.he5"
        ).touch()
        (tmp_path / f"CAL_LID_L1-Standard-V5-00.{day:%Y-%m-%dT%H-%M-%S}ZD.hdf").touch()
    found = discover(tmp_path, Query(lidar=True), Access.prepare(SourceSettings()))
    pairs = pair_up(found, range(2**40), Exclusion(())).pairs
    assert [(p.lidar.identity.start - p.omi.identity.start) // 60 for p in pairs] == [11] * 30


def test_from_earthdata_into_object_storage(files, whole, heights, archive, s3):
    lidar = "CAL_LID_L1-Standard-V5-00"
    for path in files:
        known = caliop.from_name(path.name) or identity.from_name(path.name)
        name, version = ("OMAERUV", "003") if known.sensor == "omi" else (lidar, "V5-00")
        start = datetime.fromtimestamp(known.start, UTC)
        archive.listed.append(Listed(path.name, name, version, start, path.stat().st_size))
        archive.objects[f"{BUCKET}/{name}/{path.name}"] = path.read_bytes()
    inputs, out = [f"earthdata:{lidar}", "earthdata:OMAERUV"], s3.url("heights")
    assert heights(inputs, out, start="2008-07-01", end="2008-07-31").orbits == 2
    assert heights(inputs, out, start="2008").orbits_up_to_date == 2
    xr.testing.assert_equal(near_uv.open_heights(out).sel(month=7), whole.sel(month=7))
    with pytest.raises(SettingsError, match="unknown Earthdata product for heights"):
        heights("earthdata:MOD04_L2", out)


def test_the_map_shows_the_months_with_data_and_says_simulated(whole):
    figure = near_uv.plot_heights(whole)
    assert [ax.get_title() for ax in figure.axes[:2]] == ["January", "July"]
    assert figure.axes[1].images[-1].get_array().max() == whole.layer_height.max()
    assert figure.get_suptitle() == "Simulated data"
    with pytest.raises(SettingsError, match="from 1 to 12"):
        near_uv.plot_heights(whole, [0])


def test_two_assumptions_are_scored_on_their_common_matchups(tmp_path):
    truth = np.array([0.4, 0.6, 0.8, 1.0, 1.2])
    factors = {"standard": [1.5, 1.2, 1.25, 0.95, np.nan], "climatology": [1.05, 1, 1.2, 0.95, 1]}
    starts = times.parse_span("2007-07-01T13:10")[0] + times.DAY * np.arange(5)
    for name, scaled in factors.items():
        for start, aod in zip(starts, truth * scaled, strict=True):
            swath = omi_swath(start, equator_lon=5, scans=20, lat=13.5)
            swath["aod_388"] = swath["aod_500"] = xr.full_like(swath.lat, aod)
            write_omaeruv(tmp_path / name, swath)
        build(tmp_path / name, tmp_path / f"{name}.zarr", bbox=(2, 13, 3, 14), workers=1)
    site = {"site": "=Sahel", "lat": 13.5, "lon": 2.7, "time": pd.to_datetime(starts, unit="s")}
    ground, cubes = (
        pd.DataFrame(site | {"aod550": truth}),
        [tmp_path / f"{n}.zarr" for n in factors],
    )
    found = near_uv.compare_heights(*cubes, ground, tmp_path / "out", workers=1)
    row = pd.read_csv(tmp_path / "out" / "comparison.csv").iloc[1]
    assert (row.site, row.n, row.simulated) == ("'=Sahel", 4, True)
    assert row.filter(regex="^q").tolist() == [25, 75, 75, 100]
    for name, scaled in factors.items():
        x, y = truth[:4], (truth * scaled)[:4]
        expected = np.corrcoef(x, y)[0, 1], np.polyfit(x, y, 1)[1], np.sqrt(np.mean((y - x) ** 2))
        scores = row[[f"{score}_{name}" for score in ("r", "intercept", "rmse")]]
        assert scores.tolist() == pytest.approx(expected, abs=1e-6)
    assert "25 → 75" in repr(found)
    assert "of the climatology cube" in json.loads(json.dumps(found.to_dict()))["warnings"][0]
    assert (tmp_path / "out" / "comparison.png").stat().st_size
    with pytest.raises(InputError, match="no matchups in the standard cube"):
        near_uv.compare_heights(*cubes, ground.assign(lat=50), workers=1)
