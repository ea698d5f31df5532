import shlex
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import aerozarr as az
from aerozarr.commands.demo import run_demo
from aerozarr.errors import AerozarrError
from aerozarr.simulate import TABLE_3, plume_aod, true_aod
from tests.support import granules

pytestmark = pytest.mark.slow


def run(*arguments):
    command = [sys.executable, "-m", "aerozarr", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my demo")
    (folder / "notes.txt").write_text("mine")
    return folder, run("demo", "--out", str(folder))


def cells(folder, group):
    """A group's filled cells as (time at the middle of the slot, lat, lon), and their AOD."""
    with xr.open_zarr(folder / "cube.zarr", group=group, chunks=None) as stored:
        assert "simulated" in stored.attrs
        aod = stored.aod.load()
    slot, row, column = filled = np.nonzero(np.isfinite(aod.values))
    middle = aod.time.values[slot] + np.timedelta64(15, "m")
    return (middle, aod.lat.values[row], aod.lon.values[column]), aod.values[filled]


def test_it_draws_the_map_with_no_warning_and_leaves_other_files(demo):
    folder, result = demo
    assert "warning" not in (result.stdout + result.stderr).lower()
    assert (folder / "notes.txt").read_text() == "mine"
    with Image.open(folder / "map.png") as picture:
        red, _, blue = np.asarray(picture.convert("RGB"), int).T
    assert (red - blue > 40).mean() > 0.1


@pytest.mark.parametrize("sensor", TABLE_3)
def test_planted_errors_come_back_from_the_cube(demo, sensor):
    where, aod = cells(demo[0], sensor)
    error, planted = aod - true_aod(*where), TABLE_3[sensor]
    assert error.mean() == pytest.approx(planted.bias, abs=0.05 * planted.std)
    assert np.sqrt((error**2).mean()) == pytest.approx(planted.rmse, rel=0.06)


def test_the_plume_comes_back_in_its_place_and_drifts(demo):
    (time, lat, lon), aod = cells(demo[0], "merged")
    smoky = plume_aod(time, lat, lon) > 0.2
    time, lat, lon, aod = time[smoky], lat[smoky], lon[smoky], aod[smoky]
    assert np.polyfit(true_aod(time, lat, lon), aod, 1)[0] == pytest.approx(1, abs=0.03)
    misfit = [np.std(aod - true_aod(time + np.timedelta64(h, "h"), lat, lon)) for h in (-2, 0, 2)]
    assert np.argmin(misfit) == 1


def test_it_ends_with_a_report_that_is_labelled_as_simulated(demo):
    report = demo[0] / "validation" / "report.html"
    assert str(report) in demo[1].stdout
    assert "Simulated data, not observations" in report.read_text()
    assert report.read_text().count("<figure>") == 8


def test_a_second_run_changes_no_granule_and_no_chunk(demo):
    def written():
        files = [*demo[0].glob("cube.zarr/**/aod/c/**/*"), *demo[0].glob("simulated-*/*/*")]
        return {path: path.stat().st_mtime_ns for path in files}

    before = written()
    assert "Nothing new" in str(run_demo(demo[0]))
    assert written() == before


def test_the_suggested_commands_run(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [line for line in demo[1].stdout.splitlines() if line.startswith("  aerozarr ")]
    assert len(lines) >= 3
    for line in lines:
        _, command, *arguments = shlex.split(line, comments=True)
        assert run(command, *arguments, *["--dry-run"] * (command == "grid")).stdout


@pytest.mark.parametrize("ran_before", [False, True])
@pytest.mark.parametrize(
    "obstacle", ["real cube", "cube.zarr/thesis.txt", "map.png", "validation/pairs.csv"]
)
def test_what_is_not_the_demos_is_left_alone(obstacle, ran_before, tmp_path):
    out = tmp_path / "out"
    if obstacle == "real cube":
        az.build(granules.modis(tmp_path / "real"), out / "cube.zarr")
    else:
        (out / obstacle).parent.mkdir(parents=True)
        (out / obstacle).write_text("mine")
    if ran_before:
        (out / "simulated-granules").mkdir()
    before = contents(out)
    with pytest.raises(AerozarrError, match="not the demo's"):
        run_demo(out)
    assert contents(out) == before


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(AerozarrError, match="not a local folder"):
        run_demo(tmp_path / "file")
