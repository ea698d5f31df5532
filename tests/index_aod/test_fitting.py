import numpy as np
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.errors import InputError, SettingsError
from aerozarr.index_aod.science.chain import Source
from aerozarr.simulate import index_years
from tests.support.days import write
from tests.support.indices import record

BOX = (28.75, -4, 37.5, 3)
PERIODS = {"fit_years": "2005-2007", "choice_years": 2008}
SHORT = {"fit_years": 2005, "choice_years": 2006}


def fit(inputs, out=None, **settings):
    return az.index_aod.fit(inputs, out, **{"workers": 1} | settings)


def misses(found, years):
    fitted, truth = found.regions.query("fallback == ''"), years["truth"]
    alpha, beta = (truth[name].to_series()[fitted.index] for name in ("alpha", "beta"))
    return fitted.alpha / alpha - 1, fitted.beta - beta


@pytest.fixture(scope="module")
def years():
    return index_years(2005, 2009, BOX)


@pytest.fixture(scope="module")
def found(years):
    return fit(years, **PERIODS)


@pytest.fixture(scope="module")
def winter():
    return index_years("2005-11-01", "2006-02-10", BOX)


def test_the_planted_lines_are_recovered(years, found):
    alpha, beta = misses(found, years)
    assert len(alpha) >= 4
    assert alpha.abs().max() < 0.1
    assert beta.abs().max() < 0.02
    for code in alpha.index:
        region = found.model.regions[code]
        assert len(region.candidates) == 8
        assert region.error == min(one.error for one in region.candidates)


def test_an_unseen_year_beats_each_regions_climatology_within_its_uncertainty(years, found):
    ours, truth = record(years, model=found, start=2009), years["truth"].to_dataset()
    true = truth.aod.sel(time=ours.time)
    for code in misses(found, years)[0].index:
        cells = truth.region_of_cell.values == code
        daily = xr.DataArray(truth.aod.values[:, cells].mean(axis=1), [truth.time])
        usual = daily.groupby("time.month").mean().sel(month=true.time.dt.month).values[:, None]
        errors = [
            np.sqrt(np.nanmean((guess - true.values[:, cells]) ** 2))
            for guess in (ours.aod.values[:, cells], usual, 0.1)
        ]
        assert errors[0] < 0.8 * errors[1] < 0.8 * errors[2]
    for source in (Source.OBSERVED, Source.NEIGHBOURING_DAYS, Source.SPATIAL_FILL):
        scaled = ((ours.aod - true) / ours.aod_uncertainty).values[ours.source.values == source]
        assert 0.5 < np.sqrt(np.mean(scaled**2)) < 1.1  # It takes in OMI's own error too.


def test_far_from_the_tropics_only_the_sun_terms_recover_the_slope():
    years = index_years(2005, 2006, (62.5, 44, 66.25, 47))
    assert misses(fit(years, **SHORT), years)[0].max() < -0.2
    assert misses(fit(years, sun_terms=True, **SHORT), years)[0].abs().max() < 0.1


def test_the_modis_screen_keeps_clouds_out(winter):
    screened, unscreened = (fit(winter, screen=on, **SHORT).regions for on in (True, False))
    assert screened.r_both[22] > unscreened.r_both[22] + 0.15


def test_the_model_is_the_same_on_any_workers_and_from_its_file(winter, tmp_path):
    one = fit(winter, tmp_path / "model.toml", **SHORT)
    other = fit(winter, cluster="threads", workers=3, **SHORT)
    assert one.model.text() == other.model.text()
    assert az.index_aod.read_model(tmp_path / "model.toml").text() == one.model.text()
    assert "without seasonal terms" in one.warnings[0]
    assert "Simulated" in (tmp_path / "model.toml").read_text()

    omi, modis = (winter["daily"][name].to_dataset().aod for name in ("omaeroe", "modis_aqua_l3"))
    spot = {"lat": 0.625, "lon": 30.125}
    aod, index = omi.sel(time="2005", **spot), winter["daily/omaeroe"].aerosol_index.sel(**spot)
    modis = modis.sel(lat=0.5, lon=30.5, drop=True)
    kept = aod.where((abs(aod - modis) <= 0.2 * modis) & (index >= 0.5), drop=True)
    pixel = xr.load_dataset(tmp_path / "model.correlation.nc").sel(**spot)
    assert pixel.pairs == kept.size
    assert pixel.correlation.item() == pytest.approx(xr.corr(kept, index).item(), abs=1e-4)


def test_a_region_with_too_little_data_says_so_and_takes_table_b1(winter, found):
    gobi = found.model.regions[40]
    assert (gobi.alpha, gobi.beta, gobi.average) == (0.249, 0.156, "median")
    assert gobi.fallback == "Table B1, for too little data: no pairs of index and AOD"
    assert gobi.fallback in repr(found)
    thin = fit(winter, min_pairs=70, **SHORT).model.regions[22]
    assert (thin.alpha, thin.fallback[-33:]) == (0.247, "fewer than 5 pixels have 70 pairs")


def test_a_users_own_regions_go_with_their_model(winter, tmp_path):
    own = region_map().to_dataset()
    own["region"] = own.region.where((own.region == 0) | (own.region == 255), 100).drop_attrs()
    own.to_netcdf(path := tmp_path / "own.nc")
    found = fit(winter, regions=path, **SHORT)
    assert list(found.model.regions) == [100]
    assert record(winter, model=found, regions=path, end="2005-11-02").aod.notnull().any()
    with pytest.raises(SettingsError, match="another map of regions"):
        record(winter, model=found)


def test_files_in_the_true_formats_are_paired_by_day(tmp_path):
    for product in ("OMAEROe", "MYD08_D3"):
        write(tmp_path, product, "2005-06-01", "2009-06-01")
    found = fit(tmp_path)
    assert (found.exit_status, found.simulated) == (0, True)
    assert found.regions.r_index[39] > 0.99  # These files have an AOD of a tenth of the index.
    assert (found.regions.fallback != "").all()


def test_what_is_missing_is_named(winter, tmp_path):
    with pytest.raises(InputError, match=r"no day of OMAEROe.*choice_years \(2009-2010\)"):
        fit(winter)
    with pytest.raises(InputError, match="--no-screen"):
        fit(xr.DataTree.from_dict({"daily/omaeroe": winter["daily/omaeroe"].dataset}), **SHORT)
    with pytest.raises(SettingsError, match="overlap"):
        fit(winter, choice_years="2008-2009")
    with pytest.raises(SettingsError, match="not a local file"):
        fit(winter, tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("alpha,beta\n1,2", "not valid TOML"),
        ('out = "cube"', "is not a model"),
        ("format = 1\n[regions.1]\nalpha = 0.1", "regions.1.beta: field required"),
        ("format = 1\n[regions.1]\nalpha = nan\nbeta = 0", "regions.1.alpha"),
        ("format = 1\n[regions.1]\nalpha = 1\nbeta = 0\naod_terms = [1]", "twelve numbers"),
        ("format = 1\n[regions.300]\nalpha = 1\nbeta = 0", "regions.300"),
    ],
)
def test_a_bad_model_is_refused_with_its_place(tmp_path, text, cause):
    (path := tmp_path / "model.toml").write_text(text)
    with pytest.raises(SettingsError, match=f"model.toml.*{cause}"):
        az.index_aod.read_model(path)
