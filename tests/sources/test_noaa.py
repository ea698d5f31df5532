import time
from datetime import UTC, datetime

import pytest
import xarray as xr

import aerozarr as az
from aerozarr.core import times
from aerozarr.errors import AccessError, SettingsError
from aerozarr.sources.discovery import discover
from aerozarr.sources.reference import Query
from tests.support.fetches import access_with, fetch, find, moments
from tests.support.s3 import rclone_server


def scan(archive, start, scene="C"):
    stamp = f"{datetime.fromisoformat(start):%Y%j%H%M%S}0"
    name = f"OR_ABI-L2-AOD{scene}-M6_G16_s{stamp}_e{stamp}_c{stamp}.nc"
    archive.add(name, name.encode())
    return name


def test_listing_crosses_the_year_and_its_pages(archive):
    starts = moments(200, minutes=20, first="2019-12-30T12:01")
    names = {start: scan(archive, start) for start in starts}
    archive.keys_per_listing = 50
    first, last = "2019-12-30T22:30", "2020-01-01T01:30"
    found = find("noaa:goes16", first, last)
    expected = [name.encode() for start, name in names.items() if first <= start < last]
    assert found.searched == {"abi_g16"}
    assert len(archive.requests) == 2 + 2 + 2  # Hours, a whole day in two pages, hours.
    assert fetch(found.granules) == expected
    assert [granule.size for granule in found.granules] == list(map(len, expected))


@pytest.mark.parametrize(
    ("name", "choices", "scene"),
    [
        ("noaa:goes16", {}, "C"),
        ("noaa:GOES-16/full-disk", {}, "F"),
        ("noaa:goes16", {"products": {"ABI-L2-AODF"}}, "F"),
        ("noaa:goes16", {"held": [("ABI-L2-AODF", "abi_g16")]}, "F"),
        ("noaa:goes16", {"held": [("ABI-L2-AODF", "abi_g17")]}, "C"),
        ("noaa:goes16/conus", {"held": [("ABI-L2-AODF", "abi_g16")]}, "C"),
    ],
)
def test_scene_is_chosen(archive, name, choices, scene):
    for each in "CF":
        scan(archive, "2020-01-01T10:00", each)
    found = discover(name, Query(*times.parse_span("2020-01-01"), **choices), access_with())
    assert [granule.identity.product for granule in found.granules] == [f"ABI-L2-AOD{scene}"]


def test_product_setting_reaches_the_listing(archive, tmp_path):
    scan(archive, "2020-01-01T10:00", "F")
    day = {"start": "2020-01-01", "end": "2020-01-01"}
    summary = az.build("noaa:goes16", tmp_path / "c", product="abi-l2-aodf", dry_run=True, **day)
    assert summary.granules == 1


@pytest.mark.parametrize("end", [None, "2099"])
def test_listing_stops_at_the_present(archive, end):
    scan(archive, datetime.now(UTC).isoformat())
    assert len(find("noaa:goes16", times.iso(time.time() - 3600), end).granules) == 1
    assert len(archive.requests) <= 3


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("noaa:goes16", "needs a period; add one like --start"),
        ("noaa:goes15", "unknown NOAA satellite 'goes15'"),
        ("noaa:goes16/fulldisk", "did you mean 'full-disk'"),
    ],
)
def test_wrong_usage_is_explained(archive, name, message):
    with pytest.raises(SettingsError, match=message):
        find(name)


def test_hour_that_cannot_be_listed_is_not_taken_for_empty(archive):
    archive.faults["noaa-goes16"] += [503] * 99
    with pytest.raises(AccessError, match=r"noaa-goes16 cannot be listed .*503"):
        find("noaa:goes16", "2020-01-01T10:00", "2020-01-01T11:00")


def test_real_scans_give_the_cube_of_the_local_files(archive, data, tmp_path):
    paths = sorted((data / "level2" / "ABI-L2-AODC").glob("*s2018319*"))
    archive.publish(*paths)
    settings = {"start": "2018-11-15T19:00", "end": "2018-11-15T19:30", "resolution": 1}
    assert az.build("noaa:goes16", tmp_path / "remote", **settings).granules == 3
    az.build(paths, tmp_path / "local", **settings)
    xr.testing.assert_equal(az.open_cube(tmp_path / "remote"), az.open_cube(tmp_path / "local"))


def test_real_s3_server_is_listed_and_read(monkeypatch):
    name = "OR_ABI-L2-AODC-M6_G18_s20231581801171_e20231581803544_c20231581806000.nc"
    with rclone_server(public=True) as server:
        folder = server.folder / "noaa-goes18/ABI-L2-AODC/2023/158/18"
        folder.mkdir(parents=True)
        (folder / name).write_bytes(b"scan")
        monkeypatch.setenv("AEROZARR_NOAA_S3_URL", server.endpoint)
        for period in (("2023-06-07", "2023-06-08"), ("2023-06-07T17:00", "2023-06-07T19:00")):
            assert fetch(find("noaa:goes18", *period).granules) == [b"scan"]
