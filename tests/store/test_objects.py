import json
import os
import pickle
import sys
import threading
from datetime import UTC, datetime, timedelta

import pytest
import xarray as xr

import aerozarr as az
from aerozarr.core import aws
from aerozarr.errors import CubeError
from aerozarr.store import objects as s3_store
from aerozarr.store.objects import Store
from tests.support import granules
from tests.support.cubes import SMALL, assert_same_cube, run_cli, stored_values
from tests.support.relay import relay_to
from tests.support.s3 import KEY, SECRET, free_port


@pytest.fixture
def relay(s3, monkeypatch):
    with relay_to(s3.endpoint) as relay:
        monkeypatch.setenv("AWS_ENDPOINT_URL", relay.endpoint)
        yield relay


def forget_aws(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        if name != "AWS_EC2_METADATA_DISABLED":
            monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, os.devnull)


def use_profile(monkeypatch, tmp_path, text):
    forget_aws(monkeypatch)
    (tmp_path / "config").write_text(f"[profile ours]\n{text}")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "ours")


@pytest.fixture(params=["folder", "memory", "file server", "s3", "whole bucket", "moto"])
def store(request, tmp_path):
    if request.param in ("s3", "whole bucket", "moto"):
        server = request.getfixturevalue("moto_s3" if request.param == "moto" else "s3")
        return Store.at(server.url("" if request.param == "whole bucket" else "a b/cube"))
    scheme = {"folder": "", "memory": "memory://", "file server": "local://"}[request.param]
    return Store.at(f"{scheme}{tmp_path}/cube")


def test_every_store_behaves_alike(store):
    assert (store.get("a/1"), store.names(), store.keys()) == (None, [], [])
    store.put_many({"a/1": b"old", "a/b/2": b"", "ab": b"x", "never": None})
    store.put("a/1", b"new")
    copy = pickle.loads(pickle.dumps(store))
    assert copy.get_many(["a/1", "a/b/2", "a/3"]) == [b"new", b"", None]
    assert (copy.names(), copy.names("a")) == (["a", "ab"], ["1", "b"])
    assert (copy.keys(), copy.keys("a")) == (["a/1", "a/b/2", "ab"], ["a/1", "a/b/2"])
    store.put("a/1", None)
    assert store.get("a/1") is None


@pytest.mark.parametrize("scheme", ["memory://", "local://"])
def test_a_cube_on_another_fsspec_store_equals_one_in_a_folder(tmp_path, scheme):
    file, url = granules.modis(tmp_path / "in"), f"{scheme}{tmp_path}/other"
    for out in (tmp_path / "cube", url):
        az.build(file, out, **SMALL)
    assert_same_cube(stored_values(url), tmp_path / "cube")


def test_each_read_write_and_listing_is_one_request(s3, relay):
    store = Store.at(s3.url("cube"))
    store.put("a/1", b"data")
    assert (store.get("a/1"), store.get("a/2")) == (b"data", None)
    assert (store.names("a"), store.names("empty"), store.keys("empty")) == (["1"], [], [])
    store.put("a/1", None)
    assert [method for method, _ in relay.requests] == ["PUT", *["GET"] * 5, "DELETE"]


def test_a_listing_follows_its_pages_and_skips_a_consoles_folder_marker(moto_s3):
    store = Store.at(moto_s3.url("cube"))
    moto_s3.fs.call_s3("put_object", Bucket=moto_s3.bucket, Key="cube/", Body=b"")
    assert store.names() == []
    store.put_many(dict.fromkeys("abcde", b""))
    assert list(store._list("", MaxKeys=2)) == [f"cube/{name}" for name in "abcde"]


def test_the_shards_of_a_task_upload_side_by_side(s3, relay):
    def let_retries_pass():  # rclone fails some of the writes that race to make a folder.
        relay.barrier = None

    relay.barrier = barrier = threading.Barrier(24, let_retries_pass, timeout=30)
    Store.at(s3.url("cube")).put_many({str(number): b"shard" for number in range(24)})
    assert relay.barrier is None
    assert not barrier.broken


def test_opening_and_status_take_few_requests_however_long_the_cube(s3, relay, tmp_path):
    def requests(look, name):
        relay.requests.clear()
        look(s3.url(name))
        return len(relay.requests)

    files = [granules.modis(tmp_path, product=name) for name in ("MOD04_L2", "MYD04_L2")]
    for origin in ("2020", "1995"):
        az.build(files, s3.url(origin), origin=origin, **SMALL)
        assert requests(az.open_cube, origin) == 5  # The root and four coordinates.
        assert requests(az.status, origin) == 7  # The root, the lease, 3 states and 2 ledgers.
    az.aggregate(s3.url("2020"), workers=1)
    assert requests(az.open_cube, "2020") == 9
    plain = xr.open_datatree(s3.url("2020"), engine="zarr", chunks=None)
    for chunks in (None, {}):
        tree = pickle.loads(pickle.dumps(az.open_cube(s3.url("2020"), chunks=chunks)))
        for name in ("modis_aqua", "daily/merged", "monthly/modis_terra"):
            xr.testing.assert_identical(
                tree[name].isel(time=[0, -1]), plain[name].isel(time=[0, -1])
            )
    assert tree["merged"].aod.sel(time="2020-01-01T10:00").count() > 0


@pytest.mark.parametrize("fault", ["cut", (503, "SlowDown"), (500, "InternalError")])
def test_a_passing_fault_is_retried_and_a_lasting_one_is_never_a_missing_object(
    s3, relay, monkeypatch, fault
):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    monkeypatch.setattr(s3_store, "_RETRY_PAUSES", (0.01, 0.01))
    store = Store.at(s3.url("cube"))
    store.put("a", b"0123456789")
    relay.faults = [fault] * 2
    assert store.get("a") == b"0123456789"
    relay.faults = [fault] * 3
    with pytest.raises(CubeError, match="cannot read"):
        store.get("a")


def test_a_silent_endpoint_is_given_up(s3, relay, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    relay.faults = ["silence"] * 9
    with pytest.raises(CubeError, match=f"{relay.endpoint} does not answer"):
        Store.at(s3.url("cube"), {"config_kwargs": {"read_timeout": 0.2}}).get("a")
    assert len(relay.requests) == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bucket": "absent"}, "the bucket does not exist"),
        ({"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}, "no AWS credentials were found"),
        ({"AWS_SECRET_ACCESS_KEY": f"{SECRET}-old"}, "the AWS secret key is wrong"),
        ({"AWS_ACCESS_KEY_ID": f"{KEY}-old"}, "the AWS access key is not known"),
        ({"AWS_ENDPOINT_URL": "closed", "AWS_MAX_ATTEMPTS": "1"}, "cannot connect to http://127"),
        ({"AWS_PROFILE": "nobody"}, r"profile \(nobody\) could not be found"),
        ({"bucket": f"{KEY}:{SECRET}@bucket"}, "s3://BUCKET/NAME"),
    ],
)
def test_trouble_with_s3_is_named_without_secrets(s3, tmp_path, monkeypatch, change, words):
    for name, value in change.items():
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}" if value == "closed" else value)
    with pytest.raises(CubeError, match=words) as caught:
        az.build(granules.modis(tmp_path), f"s3://{change.get('bucket', s3.bucket)}/cube", **SMALL)
    assert not any(text in str(caught.value) for text in (KEY, SECRET, "\n"))


def test_the_command_line_says_it_in_one_line(s3):
    done = run_cli("status", "s3://absent/cube")
    expected = f"cannot read s3://absent/cube/zarr.json: the bucket does not exist at {s3.endpoint}"
    assert (done.returncode, done.stderr) == (1, f"error: {expected}\n")


def test_a_profile_travels_to_a_process_that_has_none_and_never_prints(s3, tmp_path, monkeypatch):
    keys = f"aws_access_key_id = {KEY}\naws_secret_access_key = {SECRET}\n"
    use_profile(monkeypatch, tmp_path, f"{keys}endpoint_url = {s3.endpoint}\n")
    pickled = pickle.dumps(Store.at(s3.url("cube")))
    forget_aws(monkeypatch)
    store = pickle.loads(pickled)
    store.put("a", b"data")
    assert s3.fs.cat(s3.url("cube/a")) == b"data"
    assert SECRET not in f"{store} {store!r} {vars(store)} {store.reader_options}"


def test_the_endpoint_for_s3_wins_and_given_options_win_over_all(s3, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:1")
    assert aws.storage_options("s3://b")["endpoint_url"] == "http://127.0.0.1:1"
    given = {"client_kwargs": {"endpoint_url": "http://127.0.0.1:2"}}
    assert aws.storage_options("s3://b", given)["endpoint_url"] == "http://127.0.0.1:2"
    assert "key" not in aws.storage_options("s3://b", {"anon": True})
    assert aws.storage_options("gs://b") == {}


def test_expiring_keys_are_renewed_as_tasks_are_pickled(tmp_path, monkeypatch):
    def issue(token, minutes):
        ends = datetime.now(UTC) + timedelta(minutes=minutes)
        keys = {"AccessKeyId": KEY, "SecretAccessKey": SECRET, "SessionToken": token}
        issued.write_text(json.dumps({"Version": 1, "Expiration": ends.isoformat(), **keys}))

    def carried():
        return pickle.loads(pickle.dumps(store)).options["token"]

    issued, store = tmp_path / "keys.json", Store.at("s3://bucket/cube")
    command = f"{sys.executable} -c \"print(open('{issued}').read())\""
    use_profile(monkeypatch, tmp_path, f"credential_process = {command}\n")
    issue("about to end", 12)
    assert carried() == "about to end"
    issue("fresh", 60)
    assert carried() == "fresh"
    issue("not needed yet", 60)
    assert carried() == "fresh"
    assert "token" not in store.reader_options
