import os
import signal
import subprocess
import sys
import textwrap
import time

import distributed
import psutil
import pytest

import aerozarr as az
from aerozarr.cluster import local
from aerozarr.cluster.connect import connect, one_cluster
from aerozarr.cluster.runners import Crash, InProcess, Threads
from aerozarr.core.settings import RunSettings
from aerozarr.errors import ClusterError, InputError, SettingsError
from tests.support import granules
from tests.support.cubes import SMALL, assert_same_cube, open_group
from tests.support.gateway import addresses, alive, wait_until

TWO = RunSettings(workers=2)


def outcomes(runner, function, tasks):
    return dict(pair for batch in runner.run(function, tasks) for pair in batch)


def new_processes(before):
    return set(psutil.Process().children(recursive=True)) - before


def script(tmp_path, source):
    path = tmp_path / "script.py"
    path.write_text(textwrap.dedent(source))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return psutil.Popen([sys.executable, path], text=True, start_new_session=True, **pipes)


@pytest.mark.parametrize("cluster", [None, "local", "threads", "gateway", "tcp://127.0.0.1:1"])
def test_no_tasks_start_nothing(cluster):
    with connect(RunSettings(cluster=cluster), 0) as runner:
        assert isinstance(runner, InProcess)


def test_one_task_or_one_worker_runs_here_without_distributed(tmp_path):
    file = granules.modis(tmp_path / "in")
    source = f"""
        import sys, aerozarr as az
        az.build({str(file)!r}, {str(tmp_path / "a")!r}, bbox=(15, 5, 30, 20))
        az.aggregate({str(tmp_path / "a")!r}, cluster="local", workers=1)
        print("distributed" in sys.modules)
    """
    assert script(tmp_path, source).communicate() == ("False\n", "")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"cluster": "gatway"}, "did you mean 'gateway'"),
        ({"cluster": "https://hub.example/gateway"}, "DASK_GATEWAY__ADDRESS"),
        ({"cluster_options": {"image": "x"}}, "only the cluster 'gateway'"),
    ],
)
def test_a_wrong_cluster_is_refused_at_once(settings, words):
    with pytest.raises(SettingsError, match=words):
        RunSettings.parse(settings)


def test_memory_urls_stay_in_this_process():
    with connect(TWO, 5, shared_memory=True) as runner:
        assert isinstance(runner, Threads)
    with (
        pytest.raises(ClusterError, match="memory://"),
        connect(RunSettings(cluster="gateway"), 5, shared_memory=True),
    ):
        pass


@pytest.mark.parametrize("cluster", ["threads", "local"])
def test_tasks_are_drawn_a_window_at_a_time_and_errors_keep_their_type(cluster):
    def square(number):
        if number < 0:
            raise InputError("negative")
        return number**2

    drawn, seen = [], {}
    with connect(RunSettings(cluster=cluster, workers=2), 40) as runner:
        for batch in runner.run(square, (drawn.append(n) or n for n in range(40))):
            assert len(drawn) - len(seen) <= runner.window == 4
            seen.update(batch)
        with pytest.raises(InputError, match="negative"):
            outcomes(runner, square, [1, -1])
    assert seen == {n: n**2 for n in range(40)}


def test_five_slots_on_separate_processes_are_all_stored_not_zeros_or_one_step(tmp_path):
    for day in range(1, 6):
        granules.modis(tmp_path / "in", f"2020-01-0{day}T10:00", granules.swath(day))
    az.build(tmp_path / "in", tmp_path / "here", **SMALL)
    az.build(tmp_path / "in", tmp_path / "apart", **SMALL | {"cluster": "local", "workers": 2})
    aod = open_group(tmp_path / "apart", "merged").aod
    assert int((aod.max(["lat", "lon"]) > 0).sum()) == 5
    assert_same_cube(tmp_path / "here", tmp_path / "apart")


def test_workers_use_loopback_only_and_are_dead_when_the_block_fails(tmp_path):
    before, started = set(psutil.Process().children(recursive=True)), []

    def work(seconds):
        (tmp_path / str(seconds)).touch()
        time.sleep(seconds)

    def job():
        with connect(TWO, 2) as runner:
            assert not runner.remote
            for _ in runner.run(work, [0, 600]):
                wait_until((tmp_path / "600").exists)
                started.extend(new_processes(before))
                ends = addresses([psutil.Process(), *started])
                assert {end.ip for end in ends} == {"127.0.0.1"}
                assert not {8786, 8787} & {end.port for end in ends}
                raise InputError("stop")

    with pytest.raises(InputError):
        job()
    assert len(started) >= 3
    assert not alive(started)


def test_a_killed_worker_is_replaced_and_a_task_that_kills_them_all_is_a_crash(tmp_path):
    def work(task):
        if task == "always" or not (tmp_path / task).exists():
            (tmp_path / task).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    with connect(TWO, 2) as runner:
        assert outcomes(runner, work, ["once"]) == {"once": "done"}
        assert isinstance(outcomes(runner, work, ["always"])["always"], Crash)


def test_the_default_number_of_workers_fits_the_cores_and_the_memory(monkeypatch):
    monkeypatch.setattr(local, "cores", lambda: 8)
    monkeypatch.setattr(distributed.system, "memory_limit", lambda: 2 * local.BYTES_PER_WORKER + 1)
    with connect(RunSettings(cluster="threads"), 100) as runner:
        assert runner.window == 16
    with connect(RunSettings(), 100) as runner:
        assert runner.window == 4


def test_jobs_in_a_block_share_one_cluster_until_one_fails():
    before = set(psutil.Process().children(recursive=True))
    with one_cluster():
        with connect(TWO, 5) as first:
            pass
        with connect(TWO, 9) as second:
            assert second is first
            assert outcomes(second, abs, [-1]) == {-1: 1}
        with pytest.raises(InputError), connect(TWO, 5):
            raise InputError("stop")
        assert not alive(new_processes(before))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_script_with_no_main_guard_stops_quietly_and_takes_its_workers_along(tmp_path, stop):
    source = """
        import time
        from aerozarr.cluster.connect import connect
        from aerozarr.core.settings import RunSettings
        try:
            with connect(RunSettings(workers=2), 3) as runner:
                for batch in runner.run(time.sleep, [0, 600]):
                    print("working", flush=True)
        except KeyboardInterrupt:
            pass
    """
    process = script(tmp_path, source)
    try:
        assert process.stdout.readline() == "working\n"
        workers = process.children(recursive=True)
        os.killpg(process.pid, stop)  # As a terminal does.
        assert process.communicate(timeout=60) == ("", "")
    finally:
        for survivor in alive([process]):
            survivor.kill()
    assert len(workers) >= 3
    wait_until(lambda: not alive(workers), 10)
