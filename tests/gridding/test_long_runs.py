import pytest

import aerozarr as az
from aerozarr.errors import SettingsError
from aerozarr.store.zarr_backend import ZarrTransaction
from tests.support.cubes import SMALL, open_group
from tests.support.granules import modis, nasa_name


def test_25_years_of_half_hours_keep_a_bounded_number_of_tasks_in_flight(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    for year in range(2000, 2025):
        for month in (1, 7):
            (tmp_path / "in" / nasa_name("MOD04_L2", f"{year}-{month:02}-01T10:00")).touch()
    begin, open_days = ZarrTransaction.begin, []

    def watch(transaction, changes):
        begin(transaction, changes)
        open_days.append(len(transaction._segments))

    monkeypatch.setattr(ZarrTransaction, "begin", watch)
    summary = az.build(
        tmp_path / "in", tmp_path / "cube", start=2000, end=2024, **SMALL | {"workers": 2}
    )
    assert len(summary.failed) == 50
    assert max(open_days) <= 8
    assert open_group(tmp_path / "cube", "merged").time.size == 438_336
    assert az.open_cube(tmp_path / "cube")["merged"].aod.chunks is None


def test_more_slots_than_the_limit_are_refused(tmp_path):
    with pytest.raises(SettingsError, match="past the limit"):
        az.build(modis(tmp_path), tmp_path / "cube", step="1s", origin=2000)
    assert not (tmp_path / "cube").exists()
