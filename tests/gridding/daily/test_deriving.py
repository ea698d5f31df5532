from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aerozarr as az
from aerozarr.core.grid import Grid
from aerozarr.engine import runner
from aerozarr.engine.job import job
from aerozarr.errors import CubeError
from aerozarr.gridding.daily.deriving import DayInputs, Derivation, Made, derive
from aerozarr.gridding.daily.inputs import find_days
from aerozarr.gridding.settings import DailySettings
from aerozarr.sources.reference import Problem
from aerozarr.store.packing import as_stored
from aerozarr.store.schema import field_of, flag_field
from aerozarr.store.specs import GroupSpec
from tests.support.cubes import open_group, states
from tests.support.days import day_of, write

OPTIONS = DailySettings.parse({"cluster": "threads", "workers": 2})
FIELDS = {"aod": field_of("aod"), "kind": flag_field("a kind", ["none", "some"])}
GROUP = GroupSpec("daily/made", Grid.covering(30, lon_resolution=45), FIELDS, {"title": "Made"})


class Maker(NamedTuple):
    level: float
    failing: tuple

    def part(self, days):
        return self

    def made(self, days):
        for day in days:
            if day in self.failing:
                yield Made(day, None, [Problem("/in/put", "it is gone")])
            else:
                aod = np.full((6, 8), self.level + day / 1000)
                yield Made(day, {"aod": aod, "kind": np.eye(6, 8)})


def run(cube, days, level=1, failing=(), group=GROUP):
    wanted = dict.fromkeys(days, DayInputs(note=f"level {level}"))
    function = Derivation(wanted, Maker(level, failing), group.fields)

    @job(DailySettings)
    def making(options, session):
        return derive(session, options, group, function, "Making", days_a_task=2)

    return runner.run(making, {"cluster": "threads", "workers": 2}, out=cube)


def test_only_days_whose_basis_changed_are_made_again(tmp_path):
    runs = (((5, 6, 7), 1), ((3, 5, 6, 7, 8), 1), ((6,), 2), ((6,), 2))
    assert [run(tmp_path, days, level).days for days, level in runs] == [3, 2, 1, 0]
    stored = open_group(tmp_path, "daily/made")
    np.testing.assert_allclose(stored.aod[:, 5, 7], [1.003, np.nan, 1.005, 2.006, 1.007, 1.008])
    assert (stored.kind.dtype, stored.kind.sum().item()) == (np.uint8, 5 * 6)
    assert az.status(tmp_path).sensors["daily/made"].last == "1970-01-09T00:00:00Z"


def test_a_day_that_cannot_be_made_keeps_its_values_and_is_tried_again(tmp_path):
    run(tmp_path, [0])
    summary = run(tmp_path, [0, 1], level=2, failing=[0])
    assert summary.days == 1
    assert (summary.failed, summary.exit_status) == ({"/in/put": "it is gone"}, 3)
    assert list(states(tmp_path, "daily/made").values()) == ["partial", "complete"]
    assert open_group(tmp_path, "daily/made").aod[0, 0, 0] == 1
    assert run(tmp_path, [0, 1], level=2).days == 1
    assert open_group(tmp_path, "daily/made").aod[0, 0, 0] == 2


def test_an_interrupted_day_is_made_again(tmp_path, monkeypatch):
    run(tmp_path, [0])
    with monkeypatch.context() as patch:
        patch.setattr("aerozarr.store.zarr_backend.ZarrTransaction.commit", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(tmp_path, [0], level=2)
    assert "dirty" in run(tmp_path, [1]).warnings[0]
    assert run(tmp_path, [0]).days == 1
    assert open_group(tmp_path, "daily/made").aod[0, 0, 0] == 1


@pytest.mark.parametrize(
    "change",
    [
        {"fixed": {"smooth": True}},
        {"grid": Grid.covering(30)},
        {"fields": {"aod": field_of("aod")}},
    ],
)
def test_a_group_refuses_days_made_otherwise(tmp_path, change):
    run(tmp_path, [0], group=replace(GROUP, fixed={"smooth": False}))
    with pytest.raises(CubeError, match="cannot mix"):
        run(tmp_path, [1], group=replace(GROUP, **change))


def test_a_cube_gives_what_its_files_give(data, tmp_path):
    files = [data / "level3" / name for name in ("AIRX3STD", "OMTO3d", "OMAERUVd", "TOMSEPL3")]
    az.ingest(files, tmp_path, cluster="threads")
    direct, stored = (find_days(inputs, OPTIONS).days for inputs in (files, tmp_path))
    assert len(direct) == len(stored) == 4
    for name, days in direct.items():
        for day, source in days.items():
            assert (source.fingerprint, source.stored) == (stored[name][day].fingerprint, None)
            np.testing.assert_equal(source.read().values, stored[name][day].read().values)


def test_a_cube_serves_when_its_files_are_gone_and_mixes_with_others(tmp_path):
    old, new = write(tmp_path / "in", "TOMSEPL3", "2000-01-01", "2000-01-02")
    az.ingest(old, tmp_path / "cube")
    old.unlink()
    options = DailySettings.parse({"start": "2000-01-02"})
    assert list(find_days([tmp_path / "cube", new], options).days["toms_ep"]) == [
        day_of("2000-01-02")
    ]
    days = find_days([tmp_path / "cube", new], options, margin=1).days["toms_ep"]
    assert [np.nanmax(source.read().values["aerosol_index"]) for source in days.values()] == [
        4.5
    ] * 2


@given(st.floats())
def test_a_number_is_stored_to_half_a_step_or_not_at_all(number):
    with np.errstate(all="ignore"):
        (stored,) = as_stored(np.array([number]), field_of("aerosol_index"))
    assert abs(stored - number) < 0.000501 or (np.isnan(stored) and not -9.998 < number < 32.767)
