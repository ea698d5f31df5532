import pytest

import aerozarr as az
from aerozarr.errors import CubeError
from aerozarr.store import copying
from tests.support.cubes import SMALL, assert_same_cube, files_of, open_group, states
from tests.support.granules import modis, swath


@pytest.fixture
def cube(tmp_path):
    for day in (1, 2):
        modis(tmp_path / "in", f"2020-01-0{day}T10:00", swath(day))
    az.build(tmp_path / "in", tmp_path / "cube", **SMALL | {"resolution": 0.125})
    az.aggregate(tmp_path / "cube", cluster="threads")
    return tmp_path / "cube"


def assert_same_values(original, copy):
    for name in ("merged", "modis_terra", "daily/merged", "monthly/merged"):
        old = open_group(original, name)
        assert open_group(copy, name).sel(time=old.time).equals(old)
        assert states(copy, name) == states(original, name)


def test_an_earlier_origin_moves_shards_undecoded(cube, tmp_path):
    az.copy_cube(cube, tmp_path / "new", origin="2019-11-15")
    assert str(open_group(tmp_path / "new", "merged").time.values[0]).startswith("2019-11-15T00:00")
    assert_same_values(cube, tmp_path / "new")
    old, new = (
        {data for data, _ in files_of(c / "merged/aod/c").values()}
        for c in (cube, tmp_path / "new")
    )
    assert old == new


def test_a_copy_for_series_holds_the_same_and_can_still_be_updated(cube, tmp_path):
    series = az.copy_cube(cube, tmp_path / "series", layout="series", cluster="threads")
    assert open_group(series, "merged").aod.encoding["chunks"] == (48, 90, 90)
    assert_same_values(cube, series)
    late = modis(tmp_path / "in", "2020-01-01T10:05", swath(7))
    for updated in (cube, series):
        assert az.build(late, updated).granules == 2
        az.aggregate(updated, cluster="threads")
    assert_same_values(cube, series)
    assert_same_values(
        series, az.copy_cube(series, tmp_path / "maps", layout="maps", cluster="threads")
    )


def test_a_copy_overwrites_nothing(cube, tmp_path):
    az.copy_cube(cube, tmp_path / "new")
    for out in (tmp_path / "new", cube, cube / "inside", tmp_path / "in"):
        with pytest.raises(CubeError, match="choose another place"):
            az.copy_cube(cube, out)


def test_an_interrupted_copy_claims_nothing_and_the_same_command_finishes_it(
    cube, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(copying.CubeCopy, "finish", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            az.copy_cube(cube, tmp_path / "new")
    assert states(tmp_path / "new", "merged") == {}
    for use in (az.status, az.open_cube, lambda new: az.build(tmp_path / "in", new)):
        with pytest.raises(CubeError, match="unfinished copy"):
            use(tmp_path / "new")
    az.copy_cube(cube, tmp_path / "new")
    assert_same_cube(cube, tmp_path / "new")
