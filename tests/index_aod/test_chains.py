"""Each step of sections 4.1 and 4.2, on indices that are simple enough to follow by hand."""

import numpy as np
import pandas as pd
import pytest

import aerozarr as az
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.errors import InputError
from aerozarr.index_aod.model import parse_model
from aerozarr.index_aod.science.chain import Source
from tests.support.days import write
from tests.support.indices import ALPHA, BETA, SAHARA, cosine, group, record, tree

SPOT = {"lat": 24.125, "lon": 5.125}


def by_hand(index, date, lat=SPOT["lat"]):
    return pytest.approx(ALPHA * index * cosine(date, lat) + BETA, abs=0.004)


def at(found, date):
    cell = found.sel(time=date, **SPOT)
    return cell.aod.item(), cell.source.item()


def in_the_west(index):
    return lambda lat, lon: np.where(lon < 1.25, index, 0.4)


def test_the_box_of_these_tests_is_one_region():
    lat, lon = np.mgrid[SAHARA[1] : SAHARA[3] : 0.25, SAHARA[0] : SAHARA[2] : 0.25]
    assert (region_map().at(lat + 0.1, lon + 0.1) == 39).all()


@pytest.mark.parametrize(("product", "year"), [("toms_ep", 1999), ("omto3d", 2010)])
def test_a_gap_is_filled_from_both_sides_of_the_years_end(product, year):
    dates = [f"{year}-12-31", *(f"{year + 1}-01-0{day}" for day in range(1, 6))]
    maps = dict(zip(dates, [1.0, 0.4, 3.0, 4.6, np.nan, 0.0], strict=True))
    found = record(tree(**{product: group(maps)}))
    assert at(found, dates[0]) == (by_hand(1, dates[0]), Source.OBSERVED)
    assert at(found, dates[1]) == (by_hand(2, dates[1]), Source.NEIGHBOURING_DAYS)
    assert at(found, dates[3]) == (by_hand(3, dates[3]), Source.NEIGHBOURING_DAYS)
    assert found.aod.sel(time=dates[4]).isnull().all()
    assert (found.source.sel(time=dates[4]) == Source.NONE).all()


@pytest.mark.parametrize(("product", "date", "reach"), [("toms_n7", 1985, 11), ("omto3d", 2010, 9)])
def test_the_spatial_fill_has_each_chains_reach(product, date, reach):
    row = record(tree(**{product: group({f"{date}-03-01": in_the_west(2)})})).isel(time=0, lat=16)
    expected = [Source.OBSERVED] * 5 + [Source.SPATIAL_FILL] * reach + [Source.NONE] * (35 - reach)
    assert row.source.values.tolist() == expected
    assert row.aod.notnull().values.tolist() == [one != Source.NONE for one in expected]
    assert row.aod[4 + reach].item() == by_hand(2, f"{date}-03-01")


def test_the_spatial_fill_wraps_at_the_date_line():
    def chukotka(lat, lon):
        return np.where((lat == 67.5) & (lon > 178.75), 3.0, np.nan)

    inputs = tree(toms_ep=group({"2000-06-21": chukotka}, (-180, -90, 180, 90)))
    whole, box = record(inputs), record(inputs, bbox=(179.5, 66, -178, 68))
    beyond = whole.isel(time=0).sel(lat=67.375, lon=-179.375)
    assert beyond.source == Source.SPATIAL_FILL
    assert np.isfinite(beyond.aod)
    np.testing.assert_array_equal(
        box.aod, whole.aod.sel(lat=box.lat, lon=(box.lon + 180) % 360 - 180)
    )


def test_only_smooth_changes_observed_cells():
    inputs = tree(toms_ep=group({"2000-03-01": lambda lat, lon: np.where(lon < 5, 1.0, 3.0)}))
    assert at(record(inputs), "2000-03-01") == (by_hand(3, "2000-03-01"), Source.OBSERVED)
    # The cell's own column and those east of it hold 54.5% of the weight.
    smoothed = record(inputs, smooth=True)
    assert at(smoothed, "2000-03-01") == (by_hand(2.09, "2000-03-01"), Source.OBSERVED)


def test_omis_climatology_enters_empty_windows_and_is_blended():
    omi = group({"2005-03-01": 3.0, "2006-03-01": 4.0, "2006-04-10": 0.6, "2016-03-01": 0.6})
    toms = group({"2000-03-01": in_the_west(1), "2000-03-09": 1.0})
    found = record(tree(toms_ep=toms, omto3d=omi), end="2000")
    row = found.sel(time="2000-03-01").isel(lat=16)
    expected = [Source.OBSERVED] * 5 + [Source.SPATIAL_FILL] * 4 + [Source.CLIMATOLOGY] * 31
    assert row.source.values.tolist() == expected
    assert row.aod[4].item() == by_hand(1, "2000-03-01")
    assert row.aod[16].item() == by_hand(3.5, "2005-03-01")
    assert (row.aod[4:17].diff("lon") > 0).all()
    assert at(found, "2000-03-05") == (by_hand(3.5, "2005-03-01"), Source.CLIMATOLOGY)


@pytest.mark.filterwarnings("ignore:toms_ep of")
def test_the_gap_years_take_the_mean_of_six_even_where_files_exist():
    def june(years):
        return group({f"{year}-06-15": index for year, index in years.items()})

    inputs = tree(
        toms_n7=june({1989: 4.4, 1990: 1, 1991: 1, 1992: 1}),
        toms_ep=june({1997: 2, 1998: 2, 1999: 2, 2000: 3, 2001: 0.1, 2003: 4.4, 2005: 4.4}),
        omto3d=june({2005: 1, 2006: 1, 2007: 1, 2008: 4.4}),
    )
    for date, index in (("1995-06-15", 1.5), ("2003-06-15", 1.6)):
        found = record(inputs, start=date, end=date)
        assert at(found, date) == (by_hand(index, date), Source.GAP_YEARS)


def test_a_lone_day_in_the_gap_years_is_refused_with_the_reason():
    with pytest.raises(InputError, match=r"toms_ep of 2003-06-15 is not used.*fills 2002 to 2004"):
        record(tree(toms_ep=group({"2003-06-15": 2.0})))


def model_with(**terms):
    lines = [f"{name} = {values}" for name, values in terms.items()]
    head = f"format = 1\n[regions.39]\nalpha = {ALPHA}\nbeta = {BETA}\n"
    return parse_model("a test", head + "\n".join(lines))


@pytest.mark.filterwarnings("ignore:the model has no line")
def test_equation_4_goes_out_by_each_days_month_and_comes_back():
    rest = [0.0] * 10
    model = model_with(index_terms=[0.5, -0.3, *rest], aod_terms=[0.2, -0.04, *rest])
    found = record(tree(omto3d=group({"2010-01-31": 2.0, "2010-02-01": np.nan})), model=model)
    assert at(found, "2010-01-31")[0] - 0.2 == by_hand(1.5, "2010-01-31")
    assert at(found, "2010-02-01")[0] + 0.04 == by_hand(1.5, "2010-02-01")


def seasonal_year():
    """An index of 1, but of 3 in July. 1 August has none."""
    days = pd.date_range("2005", "2005-12-31")
    days = days[(days.day <= 10) | (days == "2005-07-31")]
    indices = {day: 3.0 if day.month == 7 else 1.0 for day in days}
    return indices | {pd.Timestamp("2005-08-01"): np.nan, pd.Timestamp("2005-08-11"): 1.0}


def test_the_season_of_the_index_alone_is_estimated_and_not_lost():
    found = record(tree(omto3d=group(seasonal_year())), start="2005-07-31", end="2005-08-01")
    assert at(found, "2005-07-31")[0] == by_hand(3, "2005-07-31")
    assert at(found, "2005-08-01")[0] == by_hand(1, "2005-08-01")  # Not 2, the plain mean.
    assert "carried through the regression" in found.attrs["seasonal_terms"]


def test_the_season_of_aod_comes_from_omi_where_the_inputs_have_it():
    omi = group(seasonal_year(), (5, 24, 7.5, 26), (0.25, 0.25), aod=0.2)
    omi["aod"] = omi.aod + 0.3 * (omi.time.dt.month == 7)
    found = record(tree(omaeroe=omi), start="2005-07-31", end="2005-07-31")
    # The year has 110 days in the fuller bin, of rank 2, and 11 of July.
    index, aod = (220 * 1 + 11 * 3) / 231, (220 * 0.2 + 11 * 0.5) / 231
    assert at(found, "2005-07-31")[0] - (0.5 - aod) == by_hand(index, "2005-07-31")


def test_reconstruct_reads_no_day_until_it_is_computed(tmp_path):
    (file,) = write(tmp_path, "TOMSEPL3", "2000-01-01")
    lazy = az.index_aod.reconstruct(file, bbox=SAHARA)
    file.write_bytes(b"spoiled")
    with pytest.raises(az.AerozarrError, match=file.name):
        lazy.aod.compute(scheduler="synchronous")
