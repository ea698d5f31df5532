import numpy as np
import pytest

import aerozarr as az
from tests.support.cubes import SMALL, assert_same_cube, files_of, open_group, states
from tests.support.granules import dark_target, modis, swath

STARTS = ["01-31T10:00", "01-31T11:00", "01-31T23:55", "02-01T00:00", "02-01T10:00", "02-02T10:00"]


@pytest.fixture
def cube(tmp_path):
    for seed, start in enumerate(STARTS):
        modis(tmp_path / "in", f"2020-{start}", swath(seed, cloud=0.8))
    dark_target(tmp_path / "in", "2020-01-31T10:00", swath(9))
    az.build(
        tmp_path / "in", tmp_path / "cube", start="2020-01-31", end="2020-02-02T12:00", **SMALL
    )
    return tmp_path / "cube"


def aggregate(cube):
    summary = az.aggregate(cube, cluster="threads")
    return summary.days, summary.months


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["modis_terra", "merged"])
def test_days_come_from_slots_and_months_from_daily_means(cube, name):
    aggregate(cube)
    for source, target, period in (
        (name, f"daily/{name}", "1D"),
        (f"daily/{name}", f"monthly/{name}", "MS"),
    ):
        members, got = (
            open_group(cube, source).aod.load().resample(time=period),
            open_group(cube, target),
        )
        expected = {
            "aod": members.mean(),
            "aod_std": members.std(ddof=1).where(members.count() != 1, 0),
            "aod_min": members.min(),
            "aod_max": members.max(),
            "aod_median": members.median(),
            "aod_count": members.count(),
        }
        np.testing.assert_array_equal(got.time, expected["aod"].time)
        for variable, values in expected.items():
            np.testing.assert_allclose(got[variable], values, atol=5.001e-4, err_msg=variable)


def test_a_part_filled_period_says_how_complete_it_is(cube):
    aggregate(cube)
    assert list(states(cube, "daily/modis_terra").values()) == ["complete", "complete", "partial"]
    assert list(states(cube, "daily/abi_g16").values()) == ["complete", "no_granule"]
    np.testing.assert_allclose(open_group(cube, "daily/merged").completeness, [1, 1, 0.5])
    months = open_group(cube, "monthly/merged")
    np.testing.assert_allclose(months.completeness, [1 / 31, 1.5 / 29])
    assert str(months.time_bnds.values[-1, 1]).startswith("2020-03-01")


def test_only_periods_whose_data_changed_are_redone(cube, tmp_path):
    assert aggregate(cube) == (7, 5)
    before = files_of(cube)
    assert aggregate(cube) == (0, 0)
    assert files_of(cube) == before
    az.build(tmp_path / "in", cube, redo=True, cluster="threads")
    assert aggregate(cube) == (0, 0)

    az.build(modis(tmp_path / "in", "2020-02-01T12:00", swath(20)), cube)
    assert states(cube, "daily/merged")["2020-02-01T00:00"] == "dirty"
    assert aggregate(cube) == (2, 2)
    az.build(
        tmp_path / "in", tmp_path / "fresh", start="2020-01-31", end="2020-02-02T12:00", **SMALL
    )
    aggregate(tmp_path / "fresh")
    assert_same_cube(cube, tmp_path / "fresh")


def test_a_day_that_loses_its_last_granule_is_emptied(cube, tmp_path):
    aggregate(cube)
    az.build(tmp_path / "in", cube, exclude="A2020033")
    aggregate(cube)
    assert open_group(cube, "daily/merged").aod.sel(time="2020-02-02").count() == 0
    assert open_group(cube, "monthly/merged").aod_count.max() == 1


def test_a_day_whose_only_slot_is_dirty_holds_nothing(cube, tmp_path, monkeypatch):
    aggregate(cube)
    with monkeypatch.context() as patch:
        patch.setattr("aerozarr.store.zarr_backend.ZarrTransaction.commit", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            az.build(tmp_path / "in", cube, exclude="A2020033")
    assert "1 dirty slots were left out" in str(az.aggregate(cube, cluster="threads"))
    assert open_group(cube, "daily/merged").aod.sel(time="2020-02-02").count() == 0
