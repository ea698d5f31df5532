import json
import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import aerozarr as az
from aerozarr.errors import LeaseError
from aerozarr.gridding import slot
from aerozarr.store import holder
from aerozarr.store.lease import Lease, read_claims
from aerozarr.store.objects import Store
from tests.support.cubes import SMALL, files_of, states
from tests.support.granules import modis


@pytest.fixture
def store(tmp_path):
    return Store.at(tmp_path / "cube")


def leave_claim(store, seconds_left, **changes):
    """The claim of a process on this machine that has died."""
    with Lease(store, 60) as lease:
        claim = json.loads(store.get(lease.token.key))
    claim |= {"process": [claim["process"][0], -100], "expires": time.time() + seconds_left}
    store.put(lease.token.key, json.dumps(claim | changes).encode())
    return lease.token, claim["expires"]


def test_a_second_writer_is_refused_with_the_holders_name_and_age(store, tmp_path):
    granule = modis(tmp_path / "in")
    with Lease(store, 60), pytest.raises(LeaseError) as refusal:
        az.build(granule, store.url)
    assert holder.name() in str(refusal.value)
    assert " s ago" in str(refusal.value)


@pytest.mark.parametrize("where", ["disk", "s3", "moto_s3"])
def test_of_writers_that_start_together_never_two_hold_the_cube(where, store, request):
    store = store if where == "disk" else Store.at(request.getfixturevalue(where).url("cube"))
    start, inside, most = threading.Barrier(4), [], []

    def contend(_):
        start.wait()
        try:
            with Lease(store, 60):
                inside.append(1)
                time.sleep(0.5)
                most.append(len(inside))
                inside.pop()
        except LeaseError:
            pass

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(contend, range(4)))
    assert set(most) == {1}
    assert not read_claims(store)


@pytest.mark.parametrize(("server", "ignores"), [("s3", True), ("moto_s3", False)])
def test_a_store_that_ignores_conditional_puts_is_detected(server, ignores, request, caplog):
    store = Store.at(request.getfixturevalue(server).url("cube"))
    with caplog.at_level(logging.INFO, "aerozarr"), Lease(store, 60):
        assert ("ignores conditional puts" in caplog.text) == ignores


def test_a_holder_known_to_be_gone_is_succeeded_at_once(store):
    old, _ = leave_claim(store, 3600)
    with pytest.raises(LeaseError, match="lost its lease"):
        old.check()
    with Lease(store, 60) as lease:
        assert [claim.key for claim in read_claims(store)] == [lease.token.key]


@pytest.mark.parametrize(
    "workers",
    [{"remote_workers": True}, {"local_workers": [holder.this_process()]}],
    ids=["remote", "local"],
)
def test_while_its_workers_may_live_the_lease_is_waited_out(store, workers):
    _, expires = leave_claim(store, 0.5, **workers)
    with Lease(store, 60):
        assert time.time() > expires


def test_a_holder_elsewhere_is_succeeded_only_once_the_lease_ends(store):
    leave_claim(store, 3600, machine="elsewhere")
    with pytest.raises(LeaseError, match="lease ends in 60 min"), Lease(store, 60):
        pass
    store.put_many(dict.fromkeys(store.keys()))
    leave_claim(store, -1, machine="elsewhere")
    with Lease(store, 60) as lease:
        lease.token.check()


def test_a_lease_is_renewed_while_it_is_held(store):
    with Lease(store, 6) as lease:
        first = read_claims(store)[0].expires
        while read_claims(store)[0].expires == first:
            lease.token.check()
            time.sleep(0.05)
        assert read_claims(store)[0].expires > first


def test_a_failed_run_revokes_the_permits_of_workers_that_outlive_it(store):
    lease = Lease(store, 60)
    with pytest.raises(ZeroDivisionError), lease:  # noqa: PT012
        lease.enlist(remote=True)
        raise ZeroDivisionError
    with pytest.raises(LeaseError):
        lease.token.check()
    assert not read_claims(store)[0].is_over


def test_a_writer_that_has_lost_its_lease_stops(store, tmp_path, monkeypatch):
    read, at_loss = slot.read_granule, {}

    def read_and_lose(*arguments, **options):
        store.put_many({claim.key: None for claim in read_claims(store)})
        at_loss.update(files_of(store.url))
        return read(*arguments, **options)

    monkeypatch.setattr(slot, "read_granule", read_and_lose)
    with pytest.raises(LeaseError, match="lost its lease"):
        az.build(modis(tmp_path / "in"), store.url, **SMALL)
    assert files_of(store.url) == at_loss
    assert set(states(store.url, "merged").values()) == {"dirty"}
