"""The guides for developers, with their files and registry lines put where they say."""

import re
import sys

import numpy as np
import pytest

import aerozarr as az
from aerozarr import gridding
from aerozarr.commands import registry
from aerozarr.core import variables
from tests.docs.test_examples import ROOT, fences, run_fence
from tests.support.commands import invoke
from tests.support.cubes import open_group, states
from tests.support.granules import modis, packed, swath


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gridding, "__path__", [*gridding.__path__, str(tmp_path)])

    def follow(name):
        for fence in fences(page := ROOT / "docs" / name):
            place = re.match(r"# aerozarr/(\S+\.py)(?:, in (\w+))?\n", fence.content)
            if not place:
                run_fence(page, fence, {})
            elif place[2] == "VARIABLES":
                record = eval(fence.content, vars(variables))
                monkeypatch.setitem(variables.VARIABLES, record.name, record)
            elif place[2] == "COMMANDS":
                ((words, command),) = eval(fence.content, vars(registry)).items()
                monkeypatch.setitem(registry.COMMANDS, words, command)
            else:
                (tmp_path / place[1].removeprefix("gridding/")).write_text(fence.content)

    yield follow
    sys.modules.pop("aerozarr.gridding.haze", None)


def test_a_variable_is_one_record(follow, tmp_path):
    pixels = swath()
    fraction = {"Aerosol_Cloud_Fraction_Land": packed(np.full_like(pixels[2], 0.25))}
    modis(tmp_path / "granules", pixels=pixels, extra=fraction)
    follow("adding-a-variable.md")
    month = open_group("cube.zarr", "monthly/merged")
    assert month.cloud_fraction.count() == month.aod.count() > 0
    assert month.cloud_fraction.max() == month.cloud_fraction.min() == 0.25


def test_a_job_is_one_file_and_follows_every_change(follow, tmp_path):
    def check(threshold, days):
        assert (
            invoke("haze", "cube.zarr", "--threshold", threshold).out == f"Flagged {days} days.\n"
        )
        aod = open_group("cube.zarr", "daily/merged").aod
        expected = np.select([aod.round(3) > threshold, aod.notnull()], [2, 1])
        np.testing.assert_array_equal(open_group("cube.zarr", "daily/haze").haze, expected)

    for day in (1, 2):
        modis(tmp_path / "granules", f"2020-01-0{day}T10:00", swath(day))
    follow("adding-a-job.md")
    check(0.4, days=0)
    late = [
        modis(tmp_path / "late", start, swath(5))
        for start in ("2020-01-02T12:00", "2019-12-31T10:00")
    ]
    az.build(late, "cube.zarr", workers=1)
    assert list(states("cube.zarr", "daily/haze").values()) == ["partial", "dirty"]
    assert az.open_cube("cube.zarr")["daily/haze"].haze.sel(time="2020-01-02").max() == 0
    az.aggregate("cube.zarr", workers=1)
    check(0.4, days=2)
    check(0.8, days=3)
