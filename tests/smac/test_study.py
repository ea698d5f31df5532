import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import aerozarr as az
from aerozarr.analysis.science.site_windows import WINDOWS
from aerozarr.cli import app
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import centers
from aerozarr.errors import SettingsError
from aerozarr.smac import passes
from aerozarr.smac.science import comparison
from tests.support import aeronet
from tests.support.aeronet import HERE, plant
from tests.support.smac import PAPER, almanac_sun, daily_group, plain_smac, tree

BOX = (-8, 34, -4, 38)  # Morocco, Spain and the sea between them.
DAYS = pd.date_range("2006-02-24", periods=9)  # Across the end of a season.


def gappy(seed, cells, resolution):
    rng = np.random.default_rng(seed)
    aod = rng.uniform(0.02, 1.3, (len(DAYS), cells, cells))
    return daily_group(np.where(rng.random(aod.shape) < 0.3, np.nan, aod), DAYS[0], BOX, resolution)


CUBE = tree(index_aod=gappy(0, 16, 0.25), misr=gappy(1, 8, 0.5), modis_aqua_l3=gappy(2, 4, 1.0))


def sun(days, lat, lon, hour=13.75):
    numbers = np.asarray(days, "datetime64[D]").astype(int)
    angles = comparison.sun_at(comparison.declinations(numbers, hour), lat, lon, hour)
    return dict(zip(("sza", "saa"), angles, strict=True))


@pytest.fixture(scope="module")
def samples():
    """CUBE as a plain table, with a row for each day and land cell."""
    lat, lon = (
        c[(c > low) & (c < high)]
        for c, low, high in zip(centers(), (34, -8), (38, -4), strict=True)
    )
    fine = {
        name: node.aod.sel(lat=lat, lon=lon, method="nearest").assign_coords(lat=lat, lon=lon)
        for name, node in CUBE["daily"].children.items()
    }
    rows = xr.Dataset(fine).to_dataframe().reset_index().assign(constant=0.1)
    rows = rows.assign(region=region_map().at(rows.lat, rows.lon)).query("region > 0")
    return rows.assign(**sun(rows.time, rows.lat.values, rows.lon.values))


def plainly(rows, band, source, vza, r_toa):
    sza, saa, aod = (rows[name].to_numpy() for name in ("sza", "saa", source))
    surface = plain_smac(band, r_toa, sza, saa, vza, aod550=aod, **PAPER)
    return np.where(surface >= 0.01, surface, np.nan)


def one(table, **values):
    (row,) = table[(table[list(values)] == pd.Series(values)).all(axis=1)].itertuples()
    return row


@pytest.mark.parametrize("rule", ["drop", "clip", "keep", "all"])
def test_regions_against_a_plain_table(samples, vis, rule):
    settings = {"common": "all"} if rule == "all" else {"high_aod": rule}
    found = az.smac.study(CUBE, vis=vis, min_region_samples=500, **settings, **HERE)
    assert found.sources == ["modis_aqua_l3", "misr", "index_aod", "constant"]
    assert set(found.differences.place) == set(samples.region.astype(str))
    for row in found.differences.query("place in ('21', '45')").itertuples():
        pair = [row.reference, row.source]
        offered = samples[samples.region == int(row.place)].dropna(subset=pair)
        if row.season != "all":
            offered = offered[offered.time.dt.month == {"DJF": 2, "MAM": 3}[row.season]]
        high = (offered[pair] > 1).any(axis=1) & (rule in ("drop", "all"))
        kept = offered[(offered[found.sources] <= 1).all(axis=1) if rule == "all" else ~high].copy()
        kept[pair] = kept[pair].clip(upper=1 if rule == "clip" else None)
        reference, source = (
            np.array([plainly(kept, vis, n, v, r) for v in (0, 40) for r in (0.05, 0.1, 0.15)])
            for n in pair
        )
        relative = 100 * (source - reference) / reference
        n = np.isfinite(relative).sum()
        assert (row.offered, row.n, row.well_sampled) == (6 * len(offered), n, n >= 500)
        assert row.relative_percent == pytest.approx(np.nanmean(relative))
        assert row.magnitude_percent == pytest.approx(np.nanmean(abs(relative)))
        assert row.difference == pytest.approx(np.nanmean(source - reference))
        assert row.high_aod_percent == pytest.approx(100 * high.mean())
        assert row.dark_percent == pytest.approx(100 * (relative.size - n) / row.offered)
        assert row.uncommon_percent == pytest.approx(
            100 * ((~high).sum() - len(kept)) / len(offered)
        )


def test_maps_and_months_against_a_plain_table(samples, bands, vis, monkeypatch):
    monkeypatch.setattr(passes, "VALUES_A_TASK", 2000)
    found = az.smac.study(CUBE, **bands, cluster="threads", workers=2)
    rows = samples.assign(**{n: samples[n].where(samples[n] <= 1) for n in found.sources})
    reference = plainly(rows, vis, "modis_aqua_l3", 40, 0.1)
    for source in found.sources[1:]:
        relative = 100 * (plainly(rows, vis, source, 40, 0.1) - reference) / reference
        for name, values in (("median", relative), ("magnitude", abs(relative))):
            wanted = pd.Series(values, rows.index).groupby([rows.lat, rows.lon]).median().dropna()
            drawn = found.maps[name].sel(source=source).to_series().dropna()
            pd.testing.assert_series_equal(
                drawn, wanted, check_dtype=False, check_names=False, atol=1e-3
            )

    march = rows[(rows.region == 21) & (rows.time.dt.month == 3)]
    month = one(found.monthly, place="21", month=DAYS[5], source="misr", vza=0, r_toa=0.6)
    assert month.r_surface == pytest.approx(
        np.nanmean(plainly(march, bands["nir"], "misr", 0, 0.6))
    )
    fullest = ((1000 * march.misr).round() // 50).mode()[0]
    assert month.probable_aod // 0.05 == fullest
    probable = {"sza": month.probable_sza, "saa": month.probable_saa, "aod550": month.probable_aod}
    assert month.probable_r_surface == pytest.approx(
        plain_smac(bands["nir"], 0.6, vza=0, **probable, **PAPER)
    )
    assert march.sza.min() < month.probable_sza < march.sza.max()


@pytest.mark.parametrize("hour", [9.5, 13.75])
@pytest.mark.parametrize(
    ("day", "lat"), [("2006-01-15", 40), ("2006-06-21", 5), ("2006-09-20", -30)]
)
def test_the_sun_agrees_with_an_almanac(day, lat, hour):
    ours = {name: angle.item() for name, angle in sun([day], lat, 0.0, hour).items()}
    assert ours == pytest.approx(almanac_sun(day, lat, hour), abs=0.6)


def test_sites_are_where_aeronet_lists_them(data):
    listed = pd.read_csv(data / "aeronet" / "aeronet_locations_v3.txt", skiprows=1, index_col=0)
    for window in WINDOWS.values():
        for site, place in window.sites.items():
            assert place == pytest.approx(listed.loc[site].iloc[[1, 0]].tolist(), abs=1e-4)
    assert WINDOWS["W1"].sites["Wallops"][0] < 38


def test_a_window_is_the_mean_of_its_sites_and_of_its_land(vis):
    days = pd.date_range("2006-01-26T12:00", periods=10)  # Six in January and four in February.
    lille, dunkerque = ({"site": s, "lat": 51, "lon": 3} for s in ("Lille", "dunkerque"))
    rows = [aeronet.row(str(day), 0.2, **lille) for day in days]
    rows += [aeronet.row(f"2006-01-26T{h}", a, **dunkerque) for h, a in (("09", 0.4), ("10", 0.6))]
    group = daily_group(np.full((10, 1, 1), 0.5), "2006-01-26", (0, 49, 6, 53), 0.25)
    group["aod"] = group.aod.where(
        (region_map().on(group) > 0) & (group.lat > 50).values[:, None], 3
    )
    found = az.smac.study(tree(misr=group), aeronet.table([*rows, aeronet.row()]), vis=vis, **HERE)
    table_3 = one(found.aod_differences, source="misr", reference="aeronet")
    assert (table_3.place, table_3.months, table_3.days) == ("W3", 1, 10)
    assert table_3.difference == pytest.approx(0.5 - (0.35 + 5 * 0.2) / 6)
    winter = one(found.differences, place="W3", season="DJF", source="misr", reference="aeronet")
    assert (winter.low_sun_percent, winter.well_sampled) == (100, False)
    assert "not used: Town" in found.warnings[-1]

    noon = az.smac.study(
        None, aeronet.table(rows), vis=vis, solar_time="12:00", window="Home=Lille"
    )
    assert noon.differences.place.unique().tolist() == ["Home"]
    assert one(noon.differences, season="all").low_sun_percent == 0


def test_real_gsfc_and_beijing_against_the_constant(data):
    files = [next((data / "aeronet").glob(f"*{site}*")) for site in ("GSFC", "Beijing")]
    vis, nir = (data / "smac" / f"coef_NOAA18_{band}_CONT.dat" for band in ("VIS", "NIR"))
    found = az.smac.study(None, files, vis=vis, nir=nir)
    assert not found.simulated
    percent = found.differences.set_index(["band", "place", "season"]).sort_index().relative_percent
    assert (percent["vis", "W5"] > 15).all()
    assert (percent["nir", "W5"] < -5).all()
    assert percent["vis", "W1", "DJF"] < 0 < 5 < percent["vis", "W1", "JJA"]
    beijing = one(found.differences, place="W5", season="all", band="vis")
    assert (beijing.offered, round(beijing.high_aod_percent)) == (6 * 3841, 24)

    # One day by hand, from the file's own line.
    table = pd.read_csv(files[1], skiprows=6, index_col=0, encoding="latin-1")
    blue, red = table.loc["15:04:2006", ["AOD_440nm", "AOD_675nm"]]
    aod = blue * (550 / 440) ** (np.log(red / blue) / np.log(675 / 440))
    angles = almanac_sun("2006-04-15", 39.87)
    measured, constant = (
        plain_smac(vis, 0.1, vza=40, aod550=a, **angles, **PAPER) for a in (aod, 0.1)
    )
    day = found.days[(found.days.place == "W5") & (found.days.day == "2006-04-15")]
    assert day["vis_vza40_toa0.1"].tolist() == pytest.approx([measured, constant], abs=2e-4)
    assert constant > 1.2 * measured


def test_slots_days_and_worker_processes_give_the_same(tmp_path, vis):
    rng = np.random.default_rng(0)
    starts = [f"2020-{day} {hour}:05" for day in ("01-31", "02-01") for hour in (10, 11)]
    cube = plant(tmp_path, {("modis_terra", start): rng.uniform(0, 1, (4, 4)) for start in starts})
    from_slots = az.smac.study(cube, vis=vis, **HERE)
    az.aggregate(cube, **HERE)
    from_days = az.smac.study(cube, vis=vis, group="daily/merged", cluster="local", workers=2)
    assert from_slots.differences.query("season == 'all'").offered.sum() == 2 * 256 * 6
    for name in ("differences", "monthly"):
        pd.testing.assert_frame_equal(
            getattr(from_slots, name), getattr(from_days, name), check_exact=True
        )
    xr.testing.assert_identical(from_slots.maps, from_days.maps)


def test_the_command_on_real_ingested_groups(data, tmp_path):
    cube, out = tmp_path / "cube.zarr", tmp_path / "report"
    az.ingest(data / "level3" / "ESACCI-L3C_AEROSOL", cube, **HERE)
    files = [next((data / "aeronet").glob(f"*{site}*")) for site in ("Lille", "Beijing")]
    arguments = [cube, "--aeronet", *files, "--nir", data / "smac" / "coef_NOAA18_NIR_CONT.dat"]
    arguments += ["--out", out, "--start", "2008-06", "--end", "2008-06", "--workers", 1, "--json"]
    done = CliRunner().invoke(app, ["smac", "study", *map(str, [*arguments, "--region", 1])])
    assert {row["place"] for row in json.loads(done.stdout)["differences"]} == {"W2", "W5", "1"}
    days = pd.read_csv(out / "days.csv").query("place == 'W5' and day.str.startswith('2008-06-01')")
    assert days.set_index("source").aod["aeronet"] == pytest.approx(0.1099, abs=1e-4)
    assert days.source.tolist() == ["aeronet", "aatsr_l3", "constant"]
    html = (out / "report.html").read_text()
    assert (html.count("<img"), "Simulated" in html) == (6, False)
    assert xr.load_dataset(out / "maps.nc").reference == "aatsr_l3"


def test_made_up_coefficients_and_users_text_are_marked(tmp_path, vis):
    table = aeronet.table([aeronet.row(site="Town")])
    az.smac.study(None, table, tmp_path, vis=vis, window="<b>$x=town", min_window_samples=1)
    html = (tmp_path / "report.html").read_text()
    assert "Simulated data" in html
    assert "&lt;b&gt;$x" in html
    assert pd.read_csv(tmp_path / "differences.csv").simulated.all()


def test_with_nothing_to_compare_the_report_says_so(tmp_path, vis):
    found = az.smac.study(CUBE, out=tmp_path, vis=vis, group="misr", start="2010", map_year=2010)
    assert found.warnings[0].startswith("Nothing to compare")
    assert "misr has no data in this period" in (tmp_path / "report.html").read_text()
    assert found.to_dict()["differences"] == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vis": None}, "NOAA-18 VIS continental"),
        ({"group": "mirs"}, "did you mean 'misr'"),
        ({"window": "W7"}, "unknown window or site 'W7'"),
        ({"region": 66}, "no region 66"),
        ({"solar_time": "13.45"}, "write it as 13:45"),
        ({"high_aod": "cut"}, "'drop', 'clip' or 'keep'"),
    ],
)
def test_mistakes(vis, settings, message):
    with pytest.raises(SettingsError, match=message):
        az.smac.study(CUBE, **{"vis": vis} | settings)


def test_groups_of_several_cubes_that_share_no_day_each_meet_the_constant(vis):
    cubes = [tree(merged=daily_group([[[0.3]]], first)) for first in ("2000-06-01", "2010-06-01")]
    found = az.smac.study(cubes, vis=vis, **HERE)
    assert found.headline.reference.unique().tolist() == ["merged", "the cube:merged"]
    assert found.maps.year == 2000
