import shutil

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from pyhdf.SD import SD, SDC

from aerozarr.core import landmap
from aerozarr.errors import GranuleError, NotADayError, NotAGranuleError
from aerozarr.products.level3 import names, text
from aerozarr.products.level3.catalog import DAILY_PRODUCTS
from aerozarr.products.level3.glint import glint_angle
from aerozarr.products.level3.reading import from_content, read_day
from aerozarr.simulate.writers.level3 import write_day
from tests.support.days import day_of, planted, write

DATE = "2004-02-29"


def read(path):
    return read_day(str(path), names.from_name(path.name) or from_content(str(path)))


def real(data, pattern):
    return next((data / "level3").glob(pattern))


def at(day, variable, lat, lon):
    return day.values[variable][np.abs(day.lat - lat).argmin(), np.abs(day.lon - lon).argmin()]


@pytest.mark.parametrize("product", sorted({name for name, _ in DAILY_PRODUCTS}))
def test_every_product_gives_back_what_was_planted(tmp_path, product):
    day = read(*write(tmp_path, product, DATE))
    assert (day.product.name, day.day, day.simulated) == (product, day_of(DATE), True)
    assert tuple(day.values) == day.product.variables
    for name, values in planted(product, day.day).items():
        np.testing.assert_allclose(day.values[name], values, rtol=1e-5)


@pytest.mark.parametrize(
    ("pattern", "name", "date", "variable", "count", "highest"),
    [
        ("TOMS*/*", "toms_ep", "2000-01-01", "aerosol_index", 34_677, 4.6),
        ("OMTO3d/*", "omto3d", "2016-03-31", "aerosol_index", 23_336, 5.8),
        ("OMAERUVd/*", "omaeruvd", "2010-01-31", "aod_500", 4098, 3.954),
        ("GOME*/ESA*", "gome2a", "2021-08-13", "aerosol_index", 23_085, 8.698),
        ("GOME*/aai*", "gome2a", "2021-06-01", "aerosol_index", 18_844, 5.517),
        ("MOD08*/*149*", "modis_terra_l3", "2023-01-01", "aod", 18_336, 4.885),
        ("SWDB*/*", "seawifs", "2010-01-01", "aod", 10_570, 1.0987),
        ("ESACCI*/*", "aatsr_l3", "2008-06-01", "aod", 5255, 1.4497),
        ("AIRX*/*", "airs", "2015-10-01", "co", 50_439, 7.147e18),
    ],
)
def test_real_files_are_known_under_any_name(
    data, tmp_path, pattern, name, date, variable, count, highest
):
    path = real(data, pattern)
    for day in (read(path), read(shutil.copy(path, tmp_path / "x.bin"))):
        assert (day.name, day.day, day.simulated) == (name, day_of(date), False)
        values = day.values[variable]
        assert np.isfinite(values).sum() == count
        assert np.nanmax(values) == pytest.approx(highest, rel=1e-3)


@pytest.mark.parametrize(
    ("pattern", "variable", "dark"),
    [
        ("TOMS*/*", "aerosol_index", 1),
        ("OMAERUVd/*", "aod", 1),
        ("MOD08*/*149*", "aod", 1),
        ("SWDB*/*", "aod", 1),
        ("ESACCI*/*", "aod", -1),
        ("GOME*/aai*", "aerosol_index", -1),
    ],
)
def test_the_winter_pole_of_a_real_day_is_dark(data, pattern, variable, dark):
    day = read(real(data, pattern))
    seen = np.isfinite(day.values[variable]).sum(axis=1)
    assert seen[dark * day.lat > 55].sum() < 0.2 * seen[dark * day.lat < -55].sum()


def test_real_plumes_lie_where_they_are_known_to(data):
    def peak(day, variable):
        row, column = np.unravel_index(np.nanargmax(day.values[variable]), day.grid.shape)
        return day.lat[row], day.lon[column]

    lat, lon = peak(read(real(data, "AIRX*/*")), "co")  # Indonesia's peat fires of 2015.
    assert (-6 < lat < 3, 95 < lon < 120) == (True, True)
    omi = read(real(data, "OMTO3d/*"))
    sahel = np.ix_((omi.lat > 8) & (omi.lat < 22), (omi.lon > -15) & (omi.lon < 25))
    index = np.nan_to_num(omi.values["aerosol_index"])
    assert index[sahel].mean() > 2 * max(
        index[::-1][sahel].mean(), index[:, ::-1][sahel].mean() / 2
    )
    modis = read(real(data, "MOD08*/*149*"))  # Dark Target sees nothing over the Sahara.
    assert np.isnan([at(modis, "aod", 24, lon) for lon in range(25)]).all()


def test_a_low_index_is_told_from_an_unobserved_cell(data):
    day = read(path := real(data, "OMTO3d/*"))
    with h5py.File(path) as file:
        fields = file["HDFEOS/GRIDS/OMI Column Amount O3/Data Fields"]
        ozone, sun = fields["ColumnAmountO3"][:], fields["SolarZenithAngle"][:]
    low = day.values["low_index"] == 1
    assert np.nanmin(day.values["aerosol_index"]) >= day.index_floor == 0.5
    assert not (low & (np.isfinite(day.values["aerosol_index"]) | (ozone < 0) | (sun >= 70))).any()
    assert 10_000 < low.sum() < 53_248 - 23_336


def test_other_wavelengths_are_brought_to_550_nm(tmp_path):
    ones = np.ones((720, 1440))
    bands = {"aod_342": 342.5, "aod_388": 388, "aod_442": 442, "aod_463": 463, "aod_483": 483.5}
    maps = {name: ones * 0.8 * (nm / 550) ** -1.4 for name, nm in bands.items()}
    day = read(write_day(tmp_path, "OMAEROe", day_of(DATE), maps))
    np.testing.assert_allclose(day.values["aod"], 0.8, atol=1e-3)
    maps = {"aod_388": ones[:180, :360] * 0.6, "aod_500": ones[:180, :360] * 0.4}
    day = read(write_day(tmp_path, "OMAERUVd", day_of(DATE), maps))
    np.testing.assert_allclose(day.values["aod"], 0.4 * 1.1**-1.5988, atol=1e-4)


def test_a_projected_file_is_refused_under_any_name(data, tmp_path):
    path = real(data, "MOD08*/*883*")
    named = shutil.copy(path, tmp_path / "MOD08_D3.A2023001.061.2023002130256.hdf")
    for one in (path, named):
        with pytest.raises(GranuleError, match=r"projected \(UTM\)"):
            read(one)


@pytest.mark.parametrize(
    "name",
    [
        "MOD08_M3.A2023001.061.2023040191545.hdf",
        "MYD08_E3.A2023001.061.2023012191545.hdf",
        "MISR_AM1_CGAS_JAN_2010_F15_0032.nc",
        "MISR_AM1_CGAS_2016_F15_0031.hdf",
        "DeepBlue-SeaWiFS-1.0_L3M_201001_v004-20130604T141615Z.h5",
        "AIRS.2015.10.01.L3.RetStd031.v6.0.31.0.G15317094227.hdf",
        "AIRS.2015.10.01.L3.RetStd_IR008.v6.0.31.0.G15317094227.hdf",
        "200806-ESACCI-L3C_AEROSOL-AER_PRODUCTS-AATSR-ENVISAT-ORAC-MONTHLY-fv04.01.nc",
        "20080101-ESACCI-L3C_AEROSOL-AER_PRODUCTS-AATSR-ENVISAT-ADV_MOTNHLY-v2.30.nc",
        "20080101-ESACCI-L3C_AEROSOL-AER_PRODUCTS-AATSR-ENVISAT-ENS_ANNUAL-v2.6.nc",
        "ESACCI-AEROSOL-L3-AAI-GOME2A-1M-202108-fv1.8.nc",
        "L3_aersl_n7t_197901.txt",
    ],
)
def test_a_longer_period_is_told_by_its_name(name):
    with pytest.raises(NotADayError):
        names.from_name(name)


@pytest.mark.parametrize(
    "attrs",
    [
        {"time_coverage_start": "20040229T000000Z", "time_coverage_end": "20040330T235959Z"},
        {"time_coverage_duration": "P1M"},
        {"temporal_resolution": "monthly"},
        {"date": np.int32(2004)},
        {"id": "2004-ESACCI-L3C_AEROSOL-AER_PRODUCTS-AATSR-ENVISAT-SU_ANNUAL-v4.3.nc"},
    ],
)
def test_a_longer_period_under_a_days_name_is_told_by_its_content(tmp_path, attrs):
    (path,) = write(tmp_path, "ESACCI-L3C-SU", DATE)
    with netCDF4.Dataset(path, "r+") as file:
        file.setncatts(attrs)
    with pytest.raises(NotADayError):
        read(path)


def test_a_name_that_contradicts_the_content_is_refused(data, tmp_path):
    for name, words in (
        ("OMI-Aura_L3-OMTO3d_2016m0330_v003.he5", "content says 2016-03-31"),
        ("OMI-Aura_L3-OMAERUVd_2016m0331_v003.he5", "content says OMTO3d"),
    ):
        with pytest.raises(GranuleError, match=words):
            read(shutil.copy(real(data, "OMTO3d/*"), tmp_path / name))


def test_coordinates_decide_the_order_and_a_subset_keeps_its_place(data, tmp_path):
    whole = read(path := real(data, "AIRX*/*"))
    source, out = xr.load_dataset(path, decode_times=False), tmp_path / "x.nc"
    turned = source.assign_coords(lon=source.lon % 360).sortby("lon").sortby("lat", ascending=False)
    turned.transpose("time", "lon", "lat").to_netcdf(out)
    np.testing.assert_array_equal(read(out).values["co"], whole.values["co"])
    turned.sel(lat=slice(10, -10), lon=slice(100, 200)).to_netcdf(out)
    inside = (np.abs(whole.lat) < 10)[:, None] & ((whole.lon > 100) | (whole.lon < -160))
    np.testing.assert_array_equal(
        read(out).values["co"], np.where(inside, whole.values["co"], np.nan)
    )
    assert "subset" in read(out).warnings[0]
    for regridded in (
        source.isel(lon=slice(None, None, 2)),
        source.assign_coords(lat=source.lat + 0.5),
    ):
        regridded.to_netcdf(out)
        with pytest.raises(GranuleError, match="regridded"):
            read(out)
    xr.concat([source, source.assign_coords(time=source.time + 86_400)], "time").to_netcdf(out)
    with pytest.raises(NotADayError, match="2 times"):
        read(out)


def test_airs_version_7_names_version_6(tmp_path):
    with pytest.raises(GranuleError, match="use version 6"):
        names.from_name("AIRS.2024.01.01.L3.RetStd_IR001.v7.0.7.0.G24002230956.hdf")
    file = SD(str(path := tmp_path / "co.hdf"), SDC.WRITE | SDC.CREATE)
    file.create("CO_VMR_A", SDC.FLOAT32, (24, 180, 360)).endaccess()
    file.end()
    with pytest.raises(GranuleError, match="use version 6"):
        read(path)


@pytest.fixture
def lines(tmp_path):
    index = planted("TOMSN7L3", 3652)["aerosol_index"] - 2  # With numbers like -15, which touch.
    path = write_day(tmp_path, "TOMSN7L3", 3652, {"aerosol_index": index}, text=True)
    return path, path.read_text().splitlines(), index


def test_the_text_form_holds_the_real_day_from_the_south(data, tmp_path):
    day = read(real(data, "TOMS*/*"))
    path = write_day(tmp_path, "TOMSEPL3", day.day, day.values, text=True)
    first_row = path.read_text().splitlines()[3:15]
    assert [len(line.partition("   lat =  -89.5")[0]) for line in first_row] == [76] * 11 + [40]
    np.testing.assert_allclose(
        read(path).values["aerosol_index"], day.values["aerosol_index"], 1e-6
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda lines: "\r\n".join(lines).encode("utf-8-sig"),
        lambda lines: "\n\n".join(line.strip() for line in lines).encode("utf-16"),
        lambda lines: "  \r".join(lines).lower().encode(),
    ],
)
def test_text_reads_the_same_however_it_was_saved(lines, save):
    path, original, index = lines
    (path := path.with_name("any.txt")).write_bytes(save(original))
    assert read(path).day == 3652
    np.testing.assert_allclose(read(path).values["aerosol_index"], index, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda t: t[:-5], GranuleError, "179 whole rows"),
        (lambda t: t[:5] + t[6:], GranuleError, "263 values"),
        (lambda t: t[:3] + t[15:], GranuleError, "out of place"),
        (lambda t: [*t[:4], t[4][:-1] + "x", *t[5:]], GranuleError, "where a number should be"),
        (
            lambda t: [t[0].replace("AEROSOL INDEX", "OZONE"), *t[1:]],
            NotAGranuleError,
            "no aerosol",
        ),
        (lambda t: ["Month: January 1980 AEROSOL INDEX", *t[1:]], NotADayError, "more than a day"),
        (lambda t: [t[0].replace("Jan", "Feb"), *t[1:]], GranuleError, "day 1 of 1980 is not Feb"),
        (lambda t: t[:1], GranuleError, "no bins"),
        (lambda t: [*t, " " * text.MAX_BYTES], GranuleError, "past the limit"),
    ],
)
def test_faulty_text_is_refused_with_the_cause(lines, change, error, words):
    path, original, _ = lines
    path.write_text("\n".join(change(original)))
    with pytest.raises(error, match=words):
        read(path)


def test_the_estimated_glint_is_where_the_real_day_has_no_index(data):
    day = read(path := real(data, "OMTO3d/*"))
    with h5py.File(path) as file:
        fields = file["HDFEOS/GRIDS/OMI Column Amount O3/Data Fields"]
        sun, view = (fields[f"{name}ZenithAngle"][:] for name in ("Solar", "Viewing"))
    sun, view = np.where(sun > 0, [sun, view], np.nan)
    angle = glint_angle(day.lat[:, None], 4.4, sun, view)
    water = landmap.surface_at(day.lat[:, None], day.lon) == landmap.WATER
    has_index = np.isfinite(day.values["aerosol_index"])
    assert has_index[water & (angle < 14)].mean() < 0.04
    assert has_index[water & (angle > 20) & (angle < 30)].mean() > 0.4
    assert not day.values["low_index"][water & (angle < 19)].any()


def test_omi_says_its_period_on_a_group(tmp_path):
    (path,) = write(tmp_path, "OMTO3d", DATE)
    with h5py.File(path, "r+") as file:
        file["HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"].attrs["Period"] = np.bytes_("Monthly")
    with pytest.raises(NotADayError, match="Monthly"):
        read(path)


def test_a_services_netcdf_copy_keeps_its_day():
    name = "AIRS.2015.10.01.L3.RetStd_IR001.v6.0.31.0.G15281194227.hdf"
    assert names.from_name(f"{name}.SUB.nc4") == names.from_name(name) is not None
