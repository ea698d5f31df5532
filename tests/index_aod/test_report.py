import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import aerozarr as az
from aerozarr.cli import app
from aerozarr.errors import CubeError, SettingsError
from aerozarr.index_aod.homogeneity import step_tests
from aerozarr.simulate import index_years
from tests.support.indices import stored

BEIJING = (115, 39, 117.5, 41)


@pytest.fixture(scope="module")
def autumn(tmp_path_factory):
    folder, years = tmp_path_factory.mktemp("autumn"), index_years("2005-09", "2006-01", BEIJING)
    fit = az.index_aod.fit(
        years, folder / "model.toml", fit_years=2005, choice_years=2006, workers=1
    )
    az.index_aod.build(years, folder / "cube", model=fit.out, end="2005-10", workers=1)
    return years, folder / "cube"


def test_the_tables_are_what_xarray_gives(autumn):
    years, cube = autumn
    found = az.index_aod.report(az.open_cube(cube), years, region=53, workers=1)
    ours, omi = stored(cube).sel(time="2005-09"), years["daily/omaeroe"].to_dataset()
    area, first = np.cos(np.radians(ours.lat)), pd.Timestamp("2005-09")
    means = found.monthly_means.set_index(["month", "region"]).loc[first]
    assert means.aod[0] == pytest.approx(ours.aod.weighted(area).mean().item())
    assert means.aod_std[0] == pytest.approx(ours.aod.weighted(area).std().item())

    crops = years["truth"].region_of_cell == 53
    ratio = (ours.aod / omi.aerosol_index.where(omi.aerosol_index >= 0.5)).where(crops)
    assert means.aod_per_index[53] == pytest.approx(ratio.weighted(area).mean().item(), rel=1e-5)
    zonal = found.zonal_means.set_index(["month", "lat"]).loc[first, 39.5]
    difference = (ours.aod - omi.aod).sel(lat=slice(39, 40)).mean()
    assert zonal.aod_minus_omi == pytest.approx(difference.item(), abs=1e-6)

    counts = found.histograms.query("season == 'SON' and series == 'aod' and region == 53")
    values = stored(cube).aod.where(crops).values + 1e-6
    assert counts["count"].tolist() == np.histogram(values, 50, (0, 1))[0].tolist()


def test_the_page_has_every_part_and_a_window_of_real_aeronet(autumn, data, tmp_path):
    (years, cube), file = autumn, data / "aeronet" / "19930101_20210102_Beijing.lev20"
    ground = az.read_aeronet(file, (440, 675)).set_index("time").loc["2005-09":"2005-10"].aod550
    window = {"<b>$x$": (116, 39.5, 117, 40.5)}
    found = az.index_aod.report(cube, years, tmp_path, aeronet=file, window=window, workers=1)

    china = found.aeronet_days.query("window == 'China'").set_index("time")
    inside = stored(cube).aod.sel(lat=slice(39.25, 40.5), lon=slice(115.75, 117.5))
    assert len(china) >= 10
    np.testing.assert_allclose(china.aod550, ground[china.index])
    np.testing.assert_allclose(
        china.aod, inside.mean(["lat", "lon"]).dropna("time").to_series()[china.index]
    )
    page = found.report.read_text()
    for figure in (5, 6, 11, 12, 13, 14, 15, 16, 17, 18, 20, 21):
        assert f"paper&#39;s Figure {figure}" in page
    assert "Simulated data" in page
    assert "<b>$x$" not in page
    assert pd.read_csv(tmp_path / "aeronet_months.csv").simulated.all()


def test_a_month_needs_five_days_and_a_window_averages_its_stations(autumn):
    days = pd.DatetimeIndex(
        [*pd.date_range("2005-09-01", periods=5), *pd.date_range("2005-10-01", periods=4)]
    )
    sites = [("a", 40, 0.2), ("b", 39.5, 0.4), ("outside", 45, 3.0)]
    table = pd.concat(
        pd.DataFrame({"site": name, "time": days, "lat": lat, "lon": 116.5, "aod550": aod})
        for name, lat, aod in sites
    )
    months = az.index_aod.report(autumn[1], aeronet=table, workers=1).aeronet_months
    assert months[["window", "days", "aod550"]].values.tolist() == [
        ["China", 5, pytest.approx(0.3)]
    ]


def test_a_step_is_found_at_the_change_that_has_one():
    months = pd.date_range("1982", "2018", freq="MS")
    aod = 0.3 + 0.1 * np.sin(months.month) + np.random.default_rng(0).normal(0, 0.01, months.size)
    means = pd.DataFrame({"month": months, "region": 0, "days": 30, "aod": aod})
    means.loc[months >= "2015", "aod"] += 0.04
    steps = step_tests(means, ["2005-01 omaeroe", "2015-01 omto3d"])
    assert sorted({f"{date:%Y-%m-%d}" for date in steps.date}) == [
        "1993-05-07",
        "1996-07-22",
        "2002-01-01",
        "2005-01-01",
        "2015-01-01",
    ]
    assert "TOMS Earth Probe to OMI (OMAEROe)" in set(steps.change)
    (jump,) = steps[steps.p < 0.01].itertuples()
    assert (jump.change, jump.step) == ("OMI (OMAEROe) to OMI (OMTO3d)", pytest.approx(0.04, 0.2))


def test_mistakes_are_named(autumn):
    with pytest.raises(SettingsError, match="no cell of region 1;"):
        az.index_aod.report(autumn[1], region=1)
    with pytest.raises(SettingsError, match="no day in 2008-07"):
        az.index_aod.report(autumn[1], month="2008-07")
    with pytest.raises(SettingsError, match="built with another"):
        az.index_aod.report(autumn[1], model="table-b1")
    with pytest.raises(CubeError, match="no finished day"):
        az.index_aod.report(autumn[1], start="2010")


def test_the_commands_take_a_real_day_to_a_page(data, tmp_path):
    def run(*arguments):
        result = CliRunner().invoke(app, ["index-aod", *map(str, arguments), "--json"])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    toms, cube = data / "level3" / "TOMSEPL3", tmp_path / "cube"
    assert run("build", toms, "--out", cube, "--bbox", -20, 0, 20, 25, "--smooth")["days"] == 1
    assert run("build", toms, "--out", cube)["days"] == 0
    assert not run("report", cube, toms, "--out", tmp_path / "report")["simulated"]
    assert "Each January" in (tmp_path / "report" / "report.html").read_text()
