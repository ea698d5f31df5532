import shutil

import pytest

import aerozarr as az
from aerozarr.core import times
from aerozarr.errors import GranuleError
from aerozarr.products.formats import open_file
from aerozarr.products.identity import from_content, from_name
from tests.support import granules

ESA = "20020724155203-ESACCI-L2P_AEROSOL"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("MYD04_3K.A2020060.2355.061.NRT.hdf", "modis_aqua 2020-02-29 23:55 6.1 True"),
        (
            "MOD04_L2.A2020001.0000.061.2020001021500.NRT.hdf",
            "modis_terra 2020-01-01 00:00 6.1 True",
        ),
        ("MOD04_L2.A2008183.2335.007.2025356181028.nc", "modis_terra 2008-07-01 23:35 7 False"),
        ("AERDT_L2_VIIRS_SNPP.A2021269.2042.011.nrt.nc", "viirs_snpp 2021-09-26 20:42 1.1 True"),
        (
            "AERDB_L2_VIIRS_NOAA20.A2021001.0006.002.2023001000000.nc",
            "viirs_noaa20 2021-01-01 00:06 2 False",
        ),
        (
            "XAERDT_L2_AHI_H09.A2022365.2350.001.2023250134344.nc",
            "ahi_h09 2022-12-31 23:50 1 False",
        ),
        (
            "OR_ABI-L2-AODF-M6_G19_s20251001200205_e20251001209513_c20251001214000.nc",
            "abi_g19 2025-04-10 12:00:20  False",
        ),
        (
            f"{ESA}-AER_PRODUCTS-AATSR-ENVISAT-ADV_02083-v2.30.nc",
            "aatsr 2002-07-24 15:52:03 2.30 False",
        ),
        (f"{ESA}-ALL-AATSR_ENVISAT-ORAC_02083-fv02.02.nc", "aatsr 2002-07-24 15:52:03 02.02 False"),
    ],
)
def test_names(name, expected):
    it = from_name(name)
    assert f"{it.sensor} {times.spell(it.start)} {it.collection} {it.near_real_time}" == expected


@pytest.mark.parametrize(
    "name",
    [
        "MOD04_L2.A2017215.1935.061.2017317023910.hdf.xml",
        "MOD06_L2.A2017215.1935.061.2017317023910.hdf",
        "MOD04_L2.A2017366.1935.061.2017317023910.hdf",
        "XAERDT_L3_MEASURES_QD_HH.A2022365.2030.001.2024316153136.nc",
    ],
)
def test_other_names_tell_nothing(name):
    assert from_name(name) is None


def test_standard_beats_near_real_time_and_then_the_newest_wins():
    endings = [
        "061.NRT",
        "051.2011001000000",
        "006.2016001000000",
        "061.2017001000000",
        "061.2018001000000",
    ]
    ranks = [from_name(f"MOD04_L2.A2010001.0000.{ending}.hdf").rank for ending in endings]
    assert ranks == sorted(set(ranks))


def test_every_real_granule_is_recognised_by_its_content(data):
    paths = sorted((data / "level2").glob("*/*"))
    assert len(paths) == 18
    for path in paths:
        with open_file(str(path)) as file:
            assert from_content(file) == from_name(path.name)


@pytest.mark.parametrize(
    "attrs",
    [
        {"time_coverage_start": "2020-01-01T10:00:41.000Z"},
        {
            "time_coverage_start": "",
            "RangeBeginningDate": "2020-01-01",
            "RangeBeginningTime": "10:00:00.000000",
        },
    ],
)
def test_a_renamed_file_is_known_by_its_short_name_and_time(tmp_path, attrs):
    path = granules.dark_target(tmp_path, attrs={"ShortName": "XAERDT_L2_ABI_G16", **attrs})
    found = az.open_granule(path.rename(tmp_path / "x")).attrs
    assert (found["sensor"], found["time_coverage_start"]) == ("abi_g16", "2020-01-01T10:00:00Z")


def test_a_file_with_no_time_needs_its_name(tmp_path):
    path = granules.dark_target(tmp_path, attrs={"ShortName": "XAERDT_L2_ABI_G16"})
    assert az.open_granule(path).attrs["time_coverage_start"] == "2020-01-01T10:00:00Z"
    with pytest.raises(GranuleError, match="holds no time"):
        az.open_granule(path.rename(tmp_path / "x"))


@pytest.mark.parametrize(("old", "new"), [("MOD", "MYD"), ("_L2", "_3K"), (".1000.", ".1001.")])
def test_a_name_that_the_content_contradicts_is_an_error(tmp_path, old, new):
    path = granules.modis(tmp_path)
    with pytest.raises(GranuleError, match="its content says"):
        az.open_granule(shutil.copy(path, tmp_path / path.name.replace(old, new)))
