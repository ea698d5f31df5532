import os
import signal
import time

import distributed
import pytest

import aerozarr as az
from aerozarr.cluster import dask_runner
from aerozarr.cluster.connect import connect
from aerozarr.core.settings import RunSettings
from aerozarr.errors import ClusterError
from tests.cluster.test_local import outcomes
from tests.support import granules
from tests.support.cubes import SMALL, assert_same_cube, run_cli, stored_values
from tests.support.s3 import KEY, SECRET, free_port

OLD_VERSION = "import aerozarr.version as version; version.__version__ = '0.0.1'"


def without(module):
    return f"import sys; sys.modules[{module!r}] = None"


def blind_to(folder):
    """A worker on another machine, as far as one folder goes."""
    return f"""
import builtins, os
def hidden(real):
    def call(path, *more, **options):
        if str(path).startswith({str(folder)!r}):
            raise FileNotFoundError(2, "No such file", path)
        return real(path, *more, **options)
    return call
builtins.open, os.stat = hidden(open), hidden(os.stat)
"""


@pytest.fixture
def inputs(tmp_path):
    for day in (1, 2, 3):
        granules.modis(tmp_path / "in", f"2020-01-0{day}T10:00", granules.swath(day))
    return tmp_path / "in"


def on(scheduler):
    return SMALL | {"cluster": scheduler.address, "workers": None}


def test_workers_with_no_environment_write_to_s3_and_log_no_secret(
    scheduler, s3, inputs, tmp_path, monkeypatch
):
    worker = scheduler.add_worker(threads=2)
    monkeypatch.setenv("DASK_SCHEDULER_ADDRESS", scheduler.address)
    az.build(inputs, s3.url("cube"), **SMALL | {"cluster": None, "workers": None})
    assert "Receive client connection" in scheduler.log
    az.build(inputs, tmp_path / "cube", **SMALL)
    assert_same_cube(stored_values(s3.url("cube")), tmp_path / "cube")
    stored = b"".join(s3.fs.cat(s3.fs.find(s3.url("cube"))).values()).decode("latin-1")
    for text in (worker.log, scheduler.log, stored):
        assert SECRET not in text
        assert KEY not in text


@pytest.mark.parametrize(
    ("preload", "words"),
    [
        (OLD_VERSION, f"has aerozarr 0.0.1, and this job has {az.__version__}"),
        (without("pyhdf"), "cannot import pyhdf"),
        (without("aerozarr"), "cannot import aerozarr"),
    ],
    ids=["version", "pyhdf", "aerozarr"],
)
def test_workers_that_run_different_versions_stop_the_job_before_writing(
    scheduler, s3, inputs, preload, words
):
    worker = scheduler.add_worker(preload)
    with pytest.raises(ClusterError, match=words):
        az.build(inputs, s3.url("cube"), **on(scheduler))
    assert not s3.fs.find(s3.url())
    assert SECRET not in worker.log + scheduler.log


def test_a_late_worker_with_another_version_runs_nothing(scheduler, tmp_path):
    first = scheduler.add_worker()
    with connect(RunSettings(cluster=scheduler.address), 2) as runner:
        assert runner.remote
        assert runner.on_each_worker(abs, -1) == [1]
        first.end()
        scheduler.add_worker(OLD_VERSION)
        with pytest.raises(ClusterError, match=r"has aerozarr 0\.0\.1"):
            outcomes(runner, os.mkdir, [tmp_path / "written"])
    assert not (tmp_path / "written").exists()


def test_folders_that_a_worker_cannot_see_are_refused(scheduler, inputs, tmp_path):
    hidden, cube = tmp_path / "hidden", tmp_path / "cube"
    granules.modis(hidden / "in")
    scheduler.add_worker(blind_to(hidden))
    with pytest.raises(ClusterError, match=f"cannot see the folder {hidden}/cube"):
        az.build(inputs, hidden / "cube", **on(scheduler))
    with pytest.raises(ClusterError, match=f"cannot see the input folder {hidden}/in"):
        az.build(hidden / "in", cube, **on(scheduler))
    with pytest.raises(ClusterError, match=f"cannot see the cache {hidden}/cache"):
        az.build(inputs, cube, cache=hidden / "cache", **on(scheduler))
    assert not cube.exists()
    assert not (hidden / "cube").exists()


def test_the_active_client_is_used_left_open_and_given_enough_work_to_adapt():
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    options |= {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=1, threads_per_worker=2, **options) as client:
        with connect(RunSettings(), 100) as runner:
            assert runner.remote
            assert runner.window == 4
            names = outcomes(runner, lambda _: distributed.get_worker().address, [1])
            assert set(names.values()) == set(client.nthreads())
            outcomes(runner, time.sleep, [0.03] * 70)
            assert runner.window == 16
        with connect(RunSettings(workers=1), 100) as runner:
            assert runner.window == 1
        with connect(RunSettings(cluster="local"), 1) as runner:
            assert not runner.remote
        assert client.submit(abs, -1).result() == 1


def test_a_scheduler_with_no_workers_is_given_up(scheduler, monkeypatch):
    monkeypatch.setattr(dask_runner, "WAIT_FOR_WORKERS_SECONDS", 0.5)
    with (
        pytest.raises(ClusterError, match="has had no workers"),
        connect(RunSettings(cluster=scheduler.address), 2) as runner,
    ):
        outcomes(runner, abs, [1, 2])


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_freezes_ends_the_job(scheduler, monkeypatch, capfd, stop):
    def job():
        with connect(RunSettings(cluster=scheduler.address), 2) as runner:
            for _ in runner.run(time.sleep, [0, 600]):
                monkeypatch.setattr(dask_runner, "ANSWER_SECONDS", 0.5)
                scheduler.send_signal(stop)

    scheduler.add_worker(threads=2)
    with pytest.raises(ClusterError, match=f"lost the scheduler at {scheduler.address}"):
        job()
    assert capfd.readouterr().err == ""


def test_no_scheduler_at_the_address_is_one_line(inputs, tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    env = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
    done = run_cli("grid", inputs, "--out", tmp_path / "cube", "--cluster", address, env=env)
    assert done.returncode == 1
    assert done.stderr.startswith(f"error: no Dask scheduler answers at {address}")
    assert done.stderr.count("\n") == 1
