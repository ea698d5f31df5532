"""The tiny package of docs/adding-a-sensor.md, found through real entry points."""

import importlib
import os
import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.cluster.runners import InProcess
from aerozarr.engine import worker_checks as worker_checks
from aerozarr.errors import ClusterError, GranuleError, PluginError
from aerozarr.gridding import structure
from aerozarr.plugin import Pixels, Plugin
from aerozarr.products import plugins
from aerozarr.simulate.omi import omi_swath, write_omaeruv

TINYSAT = Path(__file__).parent / "support" / "tinysat"
PAGE = (Path(__file__).parent.parent / "docs" / "adding-a-sensor.md").read_text()
SMALL = {"bbox": (20, 10, 21, 11), "resolution": 1, "cluster": "threads"}
NOON = "2020-06-01T12:00"
LAT, LON = np.meshgrid(np.arange(10.05, 11, 0.1), np.arange(20.05, 21, 0.1), indexing="ij")


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay a package out as an installer would: by default the tiny one, with some text changed."""
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", f"{os.environ['PYTHONPATH']}{os.pathsep}{site}")
    project = tomllib.loads((TINYSAT / "pyproject.toml").read_text())["project"]
    ((group, entries),) = project["entry-points"].items()
    names = set()

    def install(name="tinysat", **changes):
        source = (TINYSAT / "tinysat.py").read_text()
        for old, new in changes.values():
            assert old in source
            source = source.replace(old, new)
        (site / f"{name}.py").write_text(source.replace("tinysat", name))
        info = site / f"{name}-1.0.dist-info"
        info.mkdir(exist_ok=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        lines = f"[{group}]\ntinysat = {entries['tinysat']}\n"
        (info / "entry_points.txt").write_text(lines.replace("tinysat", name))
        names.add(name)
        forget()
        return info / "entry_points.txt"

    def forget():
        for name in names:
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        plugins._load.cache_clear()

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield install
    forget()


def tiny(folder, stamp="20200601T1205", aod=0.4, prefix="TINY"):
    path = folder / f"{prefix}_{stamp}.npz"
    flag = np.zeros(LAT.shape)
    flag[0] = 1
    np.savez(path, aod550=np.full(LAT.shape, aod), flag=flag, lat=LAT, lon=LON)
    return path


def at_noon(cube, group):
    return az.open_cube(cube)[group].to_dataset().sel(time=NOON).squeeze()


def test_the_page_shows_the_package_and_its_example_runs(install, tmp_path, monkeypatch, capsys):
    module, project, example = re.findall(r"```\w+\n(.*?)```", PAGE, re.S)
    assert module == (TINYSAT / "tinysat.py").read_text()
    assert project == (TINYSAT / "pyproject.toml").read_text()
    install()
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    assert float(capsys.readouterr().out) == pytest.approx(float(example.rpartition("# ")[2]))


def test_on_worker_processes_from_the_command_line(install, tmp_path):
    install()
    files = [tiny(tmp_path, f"2020060{day}T1205", day / 10) for day in (1, 2)]
    command = [sys.executable, "-m", "aerozarr"]
    where = ["--bbox", "20", "10", "21", "11", "--cluster", "local", "--workers", "2"]
    subprocess.run([*command, "grid", *files, "--out", tmp_path / "cube", *where], check=True)
    aod = xr.open_zarr(tmp_path / "cube", group="tinysat").aod.max(["lat", "lon"]).dropna("time")
    assert aod.values == pytest.approx([0.1, 0.2])
    assert "TINY_L2" in subprocess.check_output([*command, "products"], text=True)


def test_it_merges_and_the_cube_outlives_it(install, tmp_path):
    entry_points, cube = install(), tmp_path / "cube"
    swath = omi_swath(1_591_012_800, equator_lon=22, scans=30, lat=10.5)
    swath["aod_388"] = swath["aod_500"] = xr.full_like(swath.lat, 0.2)
    orbit = write_omaeruv(tmp_path, swath)
    az.build(orbit, cube, **SMALL)
    az.build(tiny(tmp_path), cube)
    lazy = az.grid([tiny(tmp_path), orbit], bbox=SMALL["bbox"], resolution=1)
    assert lazy["merged"].sensors.sel(time=NOON).item() == 1 << 24 | 1 << 13
    assert "simulated" in lazy["tinysat"].attrs

    entry_points.unlink()
    plugins._load.cache_clear()
    merged = at_noon(cube, "merged")
    flags = dict(zip(merged.sensors.flag_meanings.split(), merged.sensors.flag_masks, strict=True))
    assert merged.sensors == flags["tinysat"] | flags["omi"] == 1 << 24 | 1 << 13
    assert merged.aod.item() == pytest.approx(0.3)
    assert at_noon(cube, "tinysat").aod_count == 90
    az.merge(cube, merge="weighted", cluster="threads")
    assert at_noon(cube, "merged").sensor_count == 2
    az.aggregate(cube, cluster="threads")
    assert az.open_cube(cube)["daily/tinysat"].aod.max().item() == pytest.approx(0.4)
    site = {"site": ["Here"], "time": [np.datetime64("2020-06-01T12:15")], "lat": 10.5, "lon": 20.5}
    ground = pd.DataFrame(site | {"aod550": 0.3})
    found = az.validate(cube, ground, tmp_path / "report", cluster="threads")
    assert set(found.pairs.sensor) == {"omi", "tinysat", "merged"}
    with pytest.raises(PluginError, match="no working plug-in reads the product TINY_L2"):
        az.build(orbit, cube)


def test_quality_and_remote_files(install, tmp_path):
    install()
    path = tiny(tmp_path)
    fsspec.filesystem("memory").pipe(f"/plugin/{path.name}", path.read_bytes())
    assert az.open_granule(f"memory://plugin/{path.name}").aod.count() == 90
    assert az.open_granule(path, quality="all").aod.count() == 100


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("import re", "import absent"), "cannot be loaded (ModuleNotFoundError: No module"),
        (("bit=24", "bit=13"), "bit must be 24 to 31, not 13"),
        (('"tinysat"', '"../x"'), "sensor must be lower-case"),
        (("= Plugin(", "= dict("), "is a dict, not an aerozarr.plugin.Plugin"),
        (("TINY_L2", "mod04_l2"), "names its product mod04_l2, as does aerozarr itself"),
    ],
)
def test_a_broken_one_is_named_and_stops_no_other(install, tmp_path, caplog, change, words):
    install()
    install("broken", change=change)
    plugins.log.addHandler(caplog.handler)
    try:
        assert az.build(tiny(tmp_path), tmp_path / "cube", **SMALL).exit_status == 0
    finally:
        plugins.log.removeHandler(caplog.handler)
    assert "the plug-in broken of broken" in caplog.text
    assert words in caplog.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"files": ('r"TINY', 'r"TWIN')}, "tinysat and twin both take bit 24"),
        ({"bit": ("bit=24", "bit=25")}, "all claim the file TINY_"),
        ({"files": ('r"TINY', 'r"TWIN'), "bit": ("bit=24,", "")}, "needs a bit from 24 to 31"),
        ({"files": ('r"TINY', 'r"TWIN'), "sensor": ('"tinysat"', '"omi"')}, "is built in"),
        ({"fault": ("if match else None", "if match[0] else None")}, "raised TypeError"),
    ],
)
def test_a_clash_stops_the_run_before_it_writes(install, tmp_path, changes, words):
    install()
    install("twin", **changes)
    files = [tiny(tmp_path, prefix="TWIN"), tiny(tmp_path)]
    with pytest.raises(PluginError, match=words):
        az.build(files, tmp_path / "cube", **SMALL)
    assert not (tmp_path / "cube" / "zarr.json").exists()


def test_a_bit_cannot_change_under_a_cube(install, tmp_path):
    install()
    az.build(tiny(tmp_path), tmp_path / "cube", **SMALL)
    install(bit=("bit=24", "bit=30"))
    with pytest.raises(PluginError, match=r"at bit 24, and .* now says 30"):
        az.build(tiny(tmp_path), tmp_path / "cube")


def test_a_file_that_it_cannot_read_fails_alone(install, tmp_path):
    install()
    bad = tiny(tmp_path, "20200601T1210")
    bad.write_text("cut short")
    summary = az.build([bad, tiny(tmp_path)], tmp_path / "cube", **SMALL)
    assert (summary.exit_status, summary.pixels) == (3, 90)
    assert "the plug-in for TINY_L2 raised" in summary.failed[str(bad)]


def test_a_worker_without_it_is_found_out(install):
    entry_points = install()
    product = plugins.product("TINY_L2", "tinysat")
    entry_points.unlink()
    plugins._load.cache_clear()
    with pytest.raises(ClusterError, match=r"on a worker .* install the package"):
        structure.check_plugins(InProcess(), [product])


def reading(monkeypatch, pixels, **more):
    start = datetime(2020, 6, 1, 12, 5)
    own = Plugin(
        name="A",
        sensor="a",
        bit=24,
        pixel_km=10,
        identify=lambda _: start,
        read=lambda *_: pixels,
        **more,
    )
    monkeypatch.setattr(plugins, "_offers", lambda _: [("a test", own)])
    plugins._load.cache_clear()


GOOD = Pixels(aod=LAT / 20, lat=LAT, lon=LON)


@pytest.mark.parametrize(
    ("pixels", "words"),
    [
        (replace(GOOD, aod=LAT * 50), "which is no AOD"),
        (replace(GOOD, aod=LAT[None] / 20), "neither lines by columns nor a list"),
        (replace(GOOD, lat=LAT[0]), "lat has shape"),
        (replace(GOOD, lat=LAT * 100), "off the globe"),
        (replace(GOOD, lon="east"), "not an array of numbers"),
        (replace(GOOD, time=LAT), "not datetime64"),
        (replace(GOOD, time=np.datetime64("2020-06-02")), "pixel times lie"),
        (replace(GOOD, sensor_zenith=np.zeros(10)), "sensor_zenith has shape"),
        (replace(GOOD, solar_zenith=-LAT), "not an angle"),
        ({"aod": 1}, "returned dict, not Pixels"),
    ],
)
def test_its_pixels_are_checked(install, monkeypatch, pixels, words):
    reading(monkeypatch, pixels)
    with pytest.raises(GranuleError, match=words):
        az.open_granule("any")


def test_a_long_list_with_masks_is_split_by_time(install, monkeypatch, tmp_path):
    time = np.datetime64("2020-06-01T12:05") + np.arange(100) * np.timedelta64(30, "s")
    aod = np.ma.masked_equal(np.repeat([0.1, -9, 0.3, 0.3], 25), -9)
    reading(monkeypatch, Pixels(aod=aod, lat=LAT.ravel(), lon=LON.ravel(), time=time), minutes=50)
    assert az.open_granule("any").aod.dims == ("pixel",)
    az.build(tiny(tmp_path), tmp_path / "cube", **SMALL)
    slots = az.open_cube(tmp_path / "cube")["a"].sel(time=slice(NOON, None))
    assert slots.aod_count.values.ravel().tolist() == [25, 50]
    assert slots.aod.values.ravel() == pytest.approx([0.1, 0.3])
