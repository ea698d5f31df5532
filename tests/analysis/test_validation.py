"""`aerozarr validate` from end to end, on simulated sensors and on real files."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest

import aerozarr as az
from aerozarr.errors import InputError, SettingsError
from aerozarr.simulate import TABLE_3, true_aod
from aerozarr.simulate.aeronet import scattered_sites, simulate_aeronet
from aerozarr.simulate.archive import simulate
from tests.support.aeronet import HERE, plant, row, table, write
from tests.support.cubes import run_cli

START, HOURS = "2020-09-12 21:00", 2
AWKWARD = ['<img src=x onerror="document.title=1">', "=1+1", r"$\frac{$ & co, ltd"]
PROBE = """<script>addEventListener("load", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  document.body.textContent = JSON.stringify({
    title: document.title,
    widths: all("img").map((image) => image.naturalWidth),
    captions: all("figcaption").length,
    labels: all("tbody th").map((cell) => cell.textContent),
    fetched: performance.getEntriesByType("resource").length,
    lost: all("nav a").filter((link) => !document.querySelector(link.hash)).length,
    overflow: document.documentElement.scrollWidth - innerWidth,
  });
});</script>"""


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    az.build(simulate(folder / "in", START, HOURS, coarsen=4), folder / "cube", **HERE)
    sites = simulate_aeronet(folder, START, HOURS, scattered_sites(2500, (100, -55, -60, 55)))
    return az.analysis.matchups(folder / "cube", sites, **HERE)


def assert_within(truth, found, name):
    """One interval in twenty misses, so of a handful one may, though not by far."""
    low, high = found[f"{name}_low"], found[f"{name}_high"]
    half_widths = np.abs(2 * truth - low - high) / (high - low)
    assert (half_widths > 1).sum() <= 1
    assert half_widths.max(skipna=False) < 1.6


def test_table_3s_planted_errors_lie_within_the_intervals(simulated):
    scores = az.analysis.statistics(simulated).query("site == 'all'").set_index("sensor")
    assert simulated.simulated.all()
    planted, found = pd.DataFrame(TABLE_3.values(), list(TABLE_3)), scores.loc[list(TABLE_3)]
    assert_within(planted.bias, found, "bias")
    assert_within(planted.rmse, found, "rmse")
    assert scores.bias_high["abi_g17"] < scores.bias_low["ahi_h08"]


def test_the_planted_diurnal_cycle_lies_within_the_intervals(simulated):
    pairs = simulated.query("sensor == 'abi_g17'")
    truth = true_aod(pairs.time + pd.Timedelta("15min"), pairs.lat, pairs.lon)
    planted = pd.Series(truth).groupby(pairs.solar_hour.astype(int).values).mean()
    cycle = az.analysis.diurnal_cycle(pairs, 100).query("site == 'all' and well_sampled")
    assert len(cycle) >= 8
    np.testing.assert_allclose(cycle.aod550, planted[cycle.hour], atol=0.002)
    seen = planted[cycle.hour].values + TABLE_3["abi_g17"].bias
    assert_within(seen, cycle, "aod")
    assert_within(TABLE_3["abi_g17"].bias, cycle, "bias")


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """Two seasons, sites with awkward names, and a second cube that lacks one sensor."""
    folder, rng = tmp_path_factory.mktemp("my report"), np.random.default_rng(0)
    starts = [f"2020-{day}T{hour}:00" for day in ("03-30", "03-31", "04-01") for hour in (10, 11)]
    maps = {(s, start): rng.random((1, 3)) for s in ("abi_g16", "modis_aqua") for start in starts}
    first = plant(folder / "first", maps, west=-60, bbox=(-62, 8, -54, 16), merge="weighted")
    fewer = {key: aod for key, aod in maps.items() if key[0] == "abi_g16"}
    second = plant(folder / "second", fewer, west=-60, bbox=(-62, 8, -54, 16))
    files = [
        write(folder / f"{k}.lev20", [row(t, rng.random(), site, lon=k - 59.5) for t in starts])
        for k, site in enumerate(AWKWARD)
    ]
    options = ["--against", second, "--min-pairs", 3, "--out", folder / "out", "--json"]
    result = run_cli("validate", first, "--aeronet", *files, *options)
    assert (result.returncode, result.stderr) == (0, "")
    return folder / "out", json.loads(result.stdout)


def test_the_command_writes_tables_that_agree_with_each_other(command):
    out, printed = command
    pairs, scores = pd.read_csv(out / "pairs.csv"), pd.read_csv(out / "statistics.csv")
    assert list(pairs)[:5] == ["site", "time", "sensor", "aod", "aod550"]
    assert printed["pairs"] == len(pairs) == 3 * 3 * 6
    biases = (pairs.aod - pairs.aod550).groupby(pairs.sensor).mean()
    overall = scores[scores.site == "all"]
    np.testing.assert_allclose(overall.bias, biases[overall.sensor], atol=1e-7)
    np.testing.assert_allclose(
        [one["bias"] for one in printed["statistics"]], overall.bias, atol=1e-7
    )
    assert (pairs.aod_uncertainty.notna() == (pairs.sensor == "merged")).all()
    only = pd.read_csv(out / "comparison.csv").query("subset == 'only' and n > 0")
    assert only[["sensor", "cube", "n"]].values.tolist() == [["modis_aqua", "first", 18]]


def test_site_names_stay_text_in_csv(command):
    for name in ("pairs", "statistics", "diurnal_cycle"):
        sites = set(pd.read_csv(command[0] / f"{name}.csv").site) - {"all"}
        assert sites == {AWKWARD[0], "'=1+1", AWKWARD[2]}


@pytest.mark.slow
def test_the_report_in_a_narrow_browser(command, tmp_path):
    browser = shutil.which("chromium") or pytest.skip("chromium is not on the PATH")
    page = tmp_path / "report.html"
    page.write_bytes((command[0] / "report.html").read_bytes() + PROBE.encode())
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync", "dump-dom"]
    flags += ["disable-background-networking", "disable-component-update", "no-proxy-server"]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND", f"user-data-dir={tmp_path / 'profile'}"]
    flags += [
        "window-size=500,800",
        *["no-sandbox"] * (hasattr(os, "geteuid") and not os.geteuid()),
    ]
    arguments = [browser, *(f"--{flag}" for flag in flags), page.as_uri()]
    dom = subprocess.run(arguments, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert seen["title"] == "Validation of an AOD cube"
    assert len(seen["widths"]) == seen["captions"] == 9
    assert min(seen["widths"]) > 500
    assert set(AWKWARD) <= set(seen["labels"])
    assert (seen["fetched"], seen["lost"]) == (0, 0)
    assert seen["overflow"] <= 0


def test_real_files_that_do_not_meet_give_a_report_that_says_why(data, tmp_path):
    lazy = az.grid(data / "level2/MYD04_L2", resolution=1)
    found = az.validate(lazy, data / "aeronet/*Toulon*", tmp_path, **HERE)
    for text in (str(found), (tmp_path / "report.html").read_text()):
        assert re.search("No matchups.* from 2021-06-14 .* has data on 2019-01-01", text)
    assert pd.read_csv(tmp_path / "pairs.csv").empty
    assert "Simulated" not in (tmp_path / "report.html").read_text()


def test_one_matchup_is_enough_and_an_earlier_comparison_does_not_linger(tmp_path):
    cube = plant(tmp_path, {("modis_aqua", "2020-01-01T10:00"): 0.3})
    (tmp_path / "comparison.csv").write_text("sensor,cube,subset\nmerged,first,all\n")
    found = az.validate(cube, table([row()]), tmp_path, **HERE)
    assert re.search(r"merged +1 +1 +– +\+0.100 +0.100", str(found))
    assert "first" not in (tmp_path / "comparison.csv").read_text()
    assert ">nan" not in (tmp_path / "report.html").read_text().lower()


def test_a_daily_mean_of_one_slot_is_flagged_and_other_products_are_named(tmp_path):
    cube = plant(tmp_path, {("modis_aqua", "2020-01-01T10:00"): 0.3})
    az.aggregate(cube, **HERE)
    write(tmp_path / "daily", [row()], averaging="daily")
    (tmp_path / "sda").write_text("AERONET Version 3; SDA Version 4.1\n")
    partial, skipped = az.validate(
        cube, tmp_path / "[ds]*a*", out=tmp_path / "out", **HERE
    ).warnings
    assert "only part of the period" in partial
    assert "sda is AERONET's spectral deconvolution" in skipped


def test_what_cannot_work_is_refused_first(tmp_path):
    maps = {("modis_aqua", "2020-01-01T10:00"): 0.3}
    cube, hourly = plant(tmp_path, maps), plant(tmp_path / "hourly", maps, step="1h")
    with pytest.raises(InputError, match="1h and 30min"):
        az.validate(cube, table([row()]), against=hourly)
    with pytest.raises(SettingsError, match="through AERONET"):
        az.validate(cube, against=cube)
    with pytest.raises(InputError, match="inside a Zarr store"):
        az.validate(cube, out=cube / "report")
    with pytest.raises(InputError, match="no such file"):
        az.validate(cube, tmp_path / "absent.lev20")


def test_a_cube_on_s3(s3, tmp_path):
    local = plant(tmp_path, {("modis_aqua", "2020-01-01T10:00"): 0.3})
    found = az.validate(az.copy_cube(local, s3.url("cube"), **HERE), table([row()]), **HERE)
    assert (found.pairs.aod.tolist(), found.coverage.cells.tolist()) == ([0.3, 0.3], [1, 1])
