import pickle
import shutil
import uuid
import zipfile

import fsspec
import pytest

from aerozarr.core import aws
from aerozarr.errors import AccessError, GranuleError, InputError
from aerozarr.sources import access as access_module
from aerozarr.sources.fetching import Fetcher
from aerozarr.sources.reference import Reference
from tests.support import granules
from tests.support.fetches import access_with, fetch, find, moments, read
from tests.support.s3 import SECRET, rclone_server


@pytest.fixture
def tree(tmp_path):
    """Four granules, one of them renamed, among other files."""
    root = tmp_path / "tree"
    for start, folder in zip(moments(3), ("a", "a/deep", "b"), strict=True):
        granules.modis(root / folder, start)
    granules.modis(root / "b", "2020-01-01T11:00").rename(root / "b" / "renamed.hdf")
    (root / "a" / "notes.txt").write_text("no granule")
    return root


@pytest.fixture(params=["memory", "s3", "http", "zip"])
def place(request, tree):
    """A function from a path in the tree to its URL."""
    files = {str(p.relative_to(tree.parent)): p.read_bytes() for p in tree.rglob("*.*")}
    if request.param == "zip":
        with zipfile.ZipFile(tree.parent / "all.zip", "w") as packed:
            for name, content in files.items():
                packed.writestr(name, content)
        return lambda path: f"zip://tree/{path}::{tree.parent}/all.zip"
    if request.param == "http":
        archive = request.getfixturevalue("archive")
        archive.objects |= files
        return lambda path: f"{archive.url}/open/tree/{path}"
    in_memory = request.param == "memory"
    root = f"memory://{uuid.uuid4()}" if in_memory else request.getfixturevalue("s3").url()
    fsspec.get_mapper(root).setitems(files)
    return lambda path: f"{root}/tree/{path}"


@pytest.mark.parametrize(
    ("path", "count"),
    [
        ("", 4),
        ("a/", 2),
        ("*/*.hdf", 3),
        ("**/MOD*.hdf", 3),
        ("[b]", 2),
        ("**", 4),
        ("b/renamed.hdf", 1),
    ],
)
def test_urls_find_what_local_paths_find(tree, place, path, count):
    local, remote = find(f"{tree}/{path}"), find(place(path))
    assert len(local.granules) == count
    assert (remote.skipped, remote.failed) == (local.skipped, [])
    local, remote = (sorted(f.granules, key=lambda g: g.identity) for f in (local, remote))
    assert [(g.identity, g.size) for g in remote] == [(g.identity, g.size) for g in local]
    assert fetch([Reference.from_record(g.to_record()) for g in remote]) == fetch(local)


def test_glob_that_matches_nothing_is_an_error(place):
    with pytest.raises(InputError, match="nothing matches"):
        find(place("*.nc"))


def test_overlapping_inputs_count_once(place):
    assert len(find([place(""), place("a/"), place("b/renamed.hdf")]).granules) == 4


def test_index_page_that_fails_is_not_taken_for_empty(archive, tree):
    archive.share(next(tree.glob("b/MOD*")), "top/below")
    archive.faults["below"] += [500] * 99
    with pytest.raises(InputError, match="below/: cannot be listed"):
        find(f"{archive.url}/open/top/")


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("nonesuch://a/b.hdf", "Protocol not known"),
        ("memory://absent", "no such"),
        ("http://", "valid"),
    ],
)
def test_bad_url_is_named(url, message):
    with pytest.raises(InputError, match=message):
        find(url)


def test_password_and_query_are_used_but_never_shown(archive, tree):
    path = next(tree.glob("b/MOD*"))
    url = archive.share(path).replace("//", "//me:hidden@") + "?key=hidden"
    (granule,) = find(url).granules
    assert fetch([granule]) == [path.read_bytes()]
    assert archive.requests[-1].query == {"key": "hidden"}
    assert archive.requests[-1].headers["authorization"] == "Basic bWU6aGlkZGVu"
    archive.faults["/open"] += ["drop"] * 99
    with pytest.raises(GranuleError) as caught:
        fetch([granule])
    assert "hidden" not in f"{granule!r} {granule.to_record()} {caught.value}"


def test_worker_reads_s3_with_the_coordinators_settings(s3, tree, monkeypatch):
    path = next(tree.glob("b/MOD*"))
    s3.fs.put_file(str(path), s3.url(path.name))
    found = find(s3.url()).granules
    access = access_with().covering(found)
    sent = pickle.dumps(access)
    for name in s3.env:
        monkeypatch.delenv(name)
    with Fetcher(pickle.loads(sent), found) as fetcher:
        assert read(fetcher, found[0]) == path.read_bytes()
    assert SECRET not in repr(access)


def test_each_task_gets_the_latest_aws_keys(monkeypatch):
    keys = iter("abc")
    monkeypatch.setattr(access_module, "storage_options", lambda _: aws.Options(key=next(keys)))
    access = access_with().covering([Reference("s3://bucket/file", None)])
    sent = [pickle.loads(pickle.dumps(access)).s3_options("s3://bucket") for _ in range(2)]
    assert sent == [{"key": "b"}, {"key": "c"}]


def test_wrong_aws_secret_stops_the_run(s3, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with pytest.raises(AccessError, match="secret key is wrong"):
        find(s3.url("*.hdf"))


def test_public_bucket_needs_no_credentials(tree, monkeypatch):
    with rclone_server(public=True) as server:
        shutil.copytree(tree, server.folder / "public")
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.endpoint)
        assert fetch(find("s3://public/a").granules) == fetch(find(tree / "a").granules)
