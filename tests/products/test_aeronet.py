import csv
import gzip
import io
import re
import tarfile
import zipfile

import fsspec
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aerozarr as az
from aerozarr.core.angstrom import aod_at_550
from aerozarr.errors import InputError, SettingsError
from aerozarr.sources import aeronet_files
from tests.support.aeronet import BANNER, row, text, write

ROWS = [row("2020-01-02T09:05:30", nm500=0.31, nm675=0.2), row("2020-03-04T13:20", 0.12)]
CLEAN = text(ROWS)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return az.read_aeronet(tmp_path / "file", **options)

    return read


@pytest.mark.parametrize(
    ("site", "wavelengths", "days", "mean"),
    [
        ("GSFC", (440, 675), 6821, 0.17564),
        ("GSFC", (500, 675), 6569, 0.17531),
        ("Beijing", (675, 440), 3841, 0.68575),
    ],
)
def test_the_long_records_have_their_known_means(data, site, wavelengths, days, mean):
    rows = az.read_aeronet(data / f"aeronet/19930101_20210102_{site}.lev20", wavelengths)
    assert (len(rows), round(rows.aod550.mean(), 5)) == (days, mean)


def test_beijing_falls_back_and_records_the_pair(data):
    rows = az.read_aeronet(data / "aeronet/19930101_20210102_Beijing.lev20")
    pairs = rows.value_counts(["wavelength_short", "wavelength_long"])
    assert pairs[500, 675] == 821
    assert pairs[440, 675] > 3000


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("*Lille*", ("Lille", "2014-03-30 06:49:09", 50.612, 3.142, "points", 2.0, 2)),
        ("*Agoufou*", ("Agoufou", "2003-09-25 06:47:09", 15.345, -1.479, "points", 2.0, 2)),
        ("*GSFC*", ("GSFC", "1993-05-14 00:00:00", 38.9925, -76.839833, "daily", 2.0, 3)),
        ("*Dush*", ("Dushanbe", "2010-07-01 00:00:00", 38.553264, 68.857911, "monthly", 2.0, 3)),
        ("*.zip", ("Itajuba", "2017-01-03 11:21:59", -22.41325, -45.452389, "points", 2.0, 3)),
        ("*.lev15", ("Toulon", "2021-06-14 05:13:08", 43.135556, 6.009444, "points", 1.5, 3)),
        ("*AOD15*", ("Mauna_Loa", "2000-06-01 16:25:37", 19.536006, -155.576755, "points", 1.5, 3)),
    ],
)
def test_every_real_form_is_read(data, name, first):
    one = az.read_aeronet(data / "aeronet" / name).iloc[0]
    assert (
        one.site,
        str(one.time),
        one.lat,
        one.lon,
        one.averaging,
        one.level,
        one.version,
    ) == first


def test_the_exponent_agrees_with_aeronets_own(data):
    path = data / "aeronet/20210614_20210614_Toulon.lev20"
    theirs = pd.read_csv(path, skiprows=6)["440-675_Angstrom_Exponent"]
    np.testing.assert_allclose(az.read_aeronet(path, (440, 675)).angstrom, theirs, atol=0.04)


@pytest.mark.parametrize(
    ("name", "product"),
    [("*ONEILL*", "SDA"), ("*inv*", "inversion"), ("*locations*", "list of sites")],
)
def test_other_products_are_refused_by_name(data, name, product):
    (path,) = (data / "aeronet").glob(name)
    with pytest.raises(InputError, match=f"{path.name} is .*{product}"):
        az.read_aeronet(path)


def test_total_optical_depth_is_refused_by_name(data, read):
    with zipfile.ZipFile(data / "aeronet/20170101_20171231_Itajuba.zip") as archive:
        total = archive.read("20170101_20171231_Itajuba.tot_lev20")
    with pytest.raises(InputError, match="total optical depth"):
        read(total)


def test_a_real_folder_gives_each_site_once_at_its_best_level(data):
    rows = az.read_aeronet(data / "aeronet")
    assert rows.site.nunique() == 8
    assert rows[rows.site == "Toulon"].level.tolist() == [2.0] * 68


@pytest.mark.parametrize("fill", ["-999.", "-999.000000", "-999", "N/A", "-9999.", ""])
def test_pitfall_20_six_or_seven_header_lines_and_a_moving_date_column(read, fill):
    rows = [*ROWS, row("2020-03-05T10:00", None)]
    download, service = (read(text(rows, web=web, fill=fill)) for web in (False, True))
    pd.testing.assert_frame_equal(download, service)
    assert service.time.tolist() == [one["time"] for one in ROWS]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_pitfall_21_a_latin_1_byte_in_the_investigators_name(read, pack):
    latin = text(ROWS, contact="Didier_Tanré").encode("latin-1")
    pd.testing.assert_frame_equal(read(pack(latin)), read(CLEAN))


def test_pitfall_22_a_count_column_never_enters_the_fit(read):
    daily = text([row(aod=0.2), row("2020-01-02T12:00", nm500=None, nm440=0.2)], averaging="daily")
    assert "N[AOD_500nm]" in daily
    rows = read(daily)
    assert rows.aod550.tolist() == pytest.approx([0.2, 0.2])
    assert rows.time.dt.hour.tolist() == [0, 0]


def test_the_fallback_is_the_nearest_pair_around_550_and_a_named_pair_is_strict(read):
    content = text(
        [
            row("2020-01-01T10:00", nm440=0.9),
            row("2020-01-01T11:00", nm500=None, nm440=0.4, nm870=0.1),
            row("2020-01-01T12:00", nm675=None, nm440=0.4, nm870=0.1),
            row("2020-01-01T13:00", nm500=None, nm870=0.1),
        ]
    )
    pairs = read(content)[["wavelength_short", "wavelength_long"]].values.tolist()
    assert pairs == [[500, 675], [440, 675], [500, 870]]
    assert len(read(content, wavelengths=(500, 675))) == 1
    assert read(content, wavelengths=(380, 675)).empty


@pytest.mark.parametrize("channels", [{"nm500": 0}, {"nm675": -0.01}, {"aod": -0.02}])
def test_zero_and_negative_aod_give_no_value_even_beside_good_channels(read, channels):
    assert read(text([row(**channels, nm440=0.1, nm870=0.1)])).empty


@given(st.floats(0.01, 5), st.floats(-0.5, 3), st.sets(st.sampled_from([340, 440, 500, 531])))
def test_a_power_law_comes_back_from_any_pair(aod, exponent, shorter):
    channels = {nm: np.array([aod * (nm / 550) ** -exponent]) for nm in {380, 870, *shorter}}
    result = aod_at_550(channels)
    assert (result.aod550[0], result.angstrom[0]) == pytest.approx((aod, exponent), abs=1e-9)
    assert result.short[0] == max({380, *shorter})


def resaved(content, delimiter=",", change=str, **dialect):
    rows = list(csv.reader(content.splitlines()))
    padded = [[*map(change, cells), *[""] * (len(rows[-1]) + 1 - len(cells))] for cells in rows]
    csv.writer(out := io.StringIO(), delimiter=delimiter, **dialect).writerows([*padded, [""] * 9])
    return out.getvalue()


def dated(form):
    return re.sub(r"(\d\d):(\d\d):(\d{4})", form, CLEAN)


def zipped(**files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def tarred(**files):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(f"AOD/{name}")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return out.getvalue()


PAGE = "<html><head><title>x</title></head><body>\n" + CLEAN.replace("\n", ",<br>\n")
SAME = {
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r"),
    "utf-16 tabs": resaved(CLEAN, "\t").encode("utf-16"),
    "quoted": resaved(CLEAN, quoting=csv.QUOTE_ALL),
    "decimal commas": resaved(CLEAN, ";", lambda cell: re.sub(r"(\d)\.", r"\1,", cell)),
    "day first": dated(r"\1/\2/\3"),
    "month first": dated(r"\2/\1/\3"),
    "iso": dated(r"\3-\2-\1"),
    "twelve hours": CLEAN.replace("09:05:30", "9:05:30 AM").replace("13:20:00", "1:20:00 PM"),
    "site in another case": CLEAN.replace("lev20,Town", "lev20,town", 1),
    "html": PAGE + "</body></html>",
    "html in one line": PAGE.replace(",<br>\n", "<br>") + "</body></html>\n",
    "zip": zipped(a=CLEAN, readme="Please cite us."),
    "tar of two": tarred(a=text(ROWS[:1]), b=text(ROWS[1:], web=False)),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_saved_or_packed_another_way_gives_the_same_table(read, form):
    pd.testing.assert_frame_equal(read(SAME[form]), read(CLEAN))


def test_version_2_survives_a_european_spreadsheet(data, read):
    original = (data / "aeronet/140330_140330_Lille.lev20").read_text()
    saved = resaved(original, ";", lambda cell: re.sub(r"^(-?\d+)\.", r"\1,", cell))
    pd.testing.assert_frame_equal(read(saved), read(original))


@pytest.mark.parametrize("spelling", ["Jul-10", "2010-07", "01/07/2010", "7/1/2010", "2010-07-01"])
def test_a_month_as_a_spreadsheet_rewrites_it(read, spelling):
    monthly = text([row("2010-07-01")], averaging="monthly").replace("2010-JUL", spelling)
    assert read(monthly).time.tolist() == [pd.Timestamp("2010-07-01")]


BROKEN = {
    "line 8: 14 values for 16 columns; the file is cut short": CLEAN[:-12],
    "line 7: 17 values .* decimal comma": CLEAN.replace("0.31", "0,31"),
    "line 7: '#VALUE!' under aod500nm is not a number": CLEAN.replace("0.31", "#VALUE!"),
    "line 7: .* decimal mark lost": CLEAN.replace("0.31", "310"),
    "line 7: '02:34:40' .* a spreadsheet": CLEAN.replace("02:01:2020", "02:34:40"),
    "line 7: '0.1074' .* a spreadsheet": CLEAN.replace("02:01:2020", "0.1074"),
    "line 7: .* day first or month first": dated(r"\1/\2/\3").replace("Day_of_Year,", "X,"),
    "line 7: .* not a time of day": CLEAN.replace("09:05:30", "0.37"),
    "line 7: .* not within ±90": CLEAN.replace("10.5", "-999."),
    "HTML is never closed": PAGE,
    "no line of column names": CLEAN[:120],
    "not an AERONET file": "",
    "lunar": CLEAN.replace("AOD Level", "Lunar AOD Level"),
    "cannot be read": gzip.compress(CLEAN.encode())[:-20],
    "holds no AERONET": zipped(readme="Please cite us."),
    "Excel workbook": zipped(**{"xl/workbook.xml": ""}),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_named_with_the_cause(read, cause):
    with pytest.raises(InputError, match=f"file.*{cause}"):
        read(BROKEN[cause])


def test_a_url_and_a_folder_with_other_things_in_it(tmp_path, read):
    with fsspec.open("memory://aeronet/site.zip", "wb") as stream:
        stream.write(zipped(a=CLEAN))
    (tmp_path / "below").mkdir()
    write(tmp_path / "below" / "site.lev20", ROWS)
    (tmp_path / ".site.lev20.swp").write_text(CLEAN[:-12])
    (tmp_path / "picture.png").write_bytes(bytes(range(256)) * 9)
    for place in ("memory://aeronet/site.zip", tmp_path):
        pd.testing.assert_frame_equal(az.read_aeronet(place), read(CLEAN))
    with pytest.raises(InputError, match=r"absent\.zip cannot be fetched"):
        az.read_aeronet("memory://aeronet/absent.zip")


def test_the_services_reply_for_no_data_is_an_empty_table(read):
    pd.testing.assert_frame_equal(read(BANNER + "\n"), read(CLEAN)[:0])


@pytest.mark.parametrize("pack", [str.encode, lambda content: gzip.compress(content.encode())])
def test_a_file_past_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(aeronet_files, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="past the limit"):
        read(pack(CLEAN + "\n" * 10_000))


@pytest.mark.parametrize("wavelengths", [(500, 500), (0.44, 0.675), (440,), (44, 675)])
def test_senseless_wavelengths_are_refused(read, wavelengths):
    with pytest.raises(SettingsError, match="wavelengths"):
        read(CLEAN, wavelengths=wavelengths)


def test_a_lower_level_does_not_bring_back_what_a_higher_rejected(tmp_path):
    times = ["2020-01-01T09:00", "2020-01-01T10:00", "2020-01-02T10:00", "2020-06-01T10:00"]
    low = write(tmp_path / "low", [row(time, 0.9) for time in times], level="1.5")
    high = write(tmp_path / "high", [row(time, 0.1) for time in times[1:3]])
    for files in ([low, high, high], [high, low]):
        rows = az.read_aeronet(files)
        assert rows.aod550.tolist() == pytest.approx([0.1, 0.1, 0.9])
        assert rows.level.tolist() == [2, 2, 1.5]
