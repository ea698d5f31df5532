import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.analysis import steps
from aerozarr.store.shards import Shards
from tests.support.aeronet import HERE, plant

STARTS = ["2020-01-01T10:00", "2020-01-01T23:30", "2020-01-02T00:00", "2020-01-05T12:00"]
SENSORS = ["abi_g16", "modis_aqua", "modis_terra"]


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    """Astride the eastern rim of GOES-16's disk, which is at 3.8°W on the equator."""
    rng = np.random.default_rng(1)
    maps = {
        (sensor, start): np.where(rng.random((4, 8)) < 0.4, np.nan, rng.random((4, 8)))
        for sensor in SENSORS
        for start in STARTS[sensor == "modis_aqua" :]
    }
    return plant(tmp_path_factory.mktemp("survey"), maps, -2, -8, bbox=(-10, -5, 0, 5))


@pytest.fixture(scope="module")
def aod(cube):
    return {name: group.aod.load() for name, group in az.open_cube(cube).children.items()}


@pytest.fixture(scope="module")
def survey(cube):
    return az.analysis.survey(cube, **HERE)


def test_the_real_scans_of_g16_and_g17(data):
    lazy = az.grid(data / "level2/ABI-L2-AODC/*s2019249*", method="center")
    (pair,) = az.analysis.survey(lazy, **HERE).sensor_pairs.itertuples()
    assert (pair.sensor, pair.reference, pair.n) == ("abi_g16", "abi_g17", 1975)
    assert (round(pair.bias, 3), round(pair.r, 2)) == (0.103, 0.53)


def test_sensor_pairs_are_what_xarray_finds(survey, aod):
    assert len(survey.sensor_pairs) == 3
    for pair, density in zip(survey.sensor_pairs.itertuples(), survey.density, strict=True):
        y, x = aod[pair.sensor], aod[pair.reference]
        assert pair.n == (y - x).count() == density.sum()
        np.testing.assert_allclose([pair.bias, pair.r], [(y - x).mean(), xr.corr(x, y)])
        assert pair.bias_low < pair.bias < pair.bias_high
        binned = (density.aod - density.reference_aod).weighted(density).mean()
        assert binned == pytest.approx(pair.bias, abs=0.005)


def test_disk_ratios_are_over_the_sensors_own_cells_within_the_disk(survey, aod):
    assert len(survey.disk_ratios) == 9
    for one in survey.disk_ratios.itertuples():
        day = {"time": f"{one.day:%Y-%m-%d}", "lon": slice(None, -4)}
        own, merged = (aod[name].sel(day).mean("time") for name in (one.sensor, "merged"))
        assert one.ratio == pytest.approx(own.mean() / merged.where(own.notnull()).mean())


def test_coverage_and_hours_a_day(survey, aod):
    assert len(survey.coverage) == 12
    for one in survey.coverage.itertuples():
        slots = aod[one.sensor].sel(time=f"{one.day:%Y-%m-%d}").count("time")
        area = (slots > 0).weighted(np.cos(np.radians(slots.lat))).mean()
        expected = 100 * (slots > 0).mean(), 100 * area, slots.where(slots > 0).mean() / 2
        np.testing.assert_allclose([one.cell_percent, one.area_percent, one.hours], expected)
    np.testing.assert_allclose(survey.hours, aod["merged"].count("time") / 2 / 3, rtol=1e-6)


def test_the_cut_into_tasks_and_the_form_of_the_cube_change_nothing(cube, survey, monkeypatch):
    monkeypatch.setattr(steps, "MAPS_A_TASK", 1)
    for form in (cube, az.open_cube(cube)):
        again = az.analysis.survey(form, cluster="threads", workers=2)
        for ours, theirs in zip(again, survey, strict=True):
            assert ours.equals(theirs)


def test_a_period_can_be_chosen(cube):
    days = az.analysis.survey(cube, start="2020-01-02", end="2020-01-04", **HERE).coverage.day
    assert set(days) == {pd.Timestamp("2020-01-02")}


def test_the_cost_follows_the_data_and_not_the_years(tmp_path, monkeypatch):
    cube = plant(tmp_path, {("abi_g16", f"{year}-01-01T10:00"): 0.1 for year in (2002, 2020)})
    loads, real = [], Shards.load
    monkeypatch.setattr(Shards, "load", lambda *arguments: loads.append(1) or real(*arguments))
    assert len(az.analysis.survey(cube, **HERE).coverage) == len(loads) == 4
