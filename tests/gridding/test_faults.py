"""Whatever fails and whenever, the cube opens, claims nothing that it lacks, and can be completed.

`--fault-schedules` sets the number of seeded schedules; `make faults` runs 400.
"""

import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest

import aerozarr as az
from aerozarr.cluster.runners import Crash
from aerozarr.engine import blocks
from aerozarr.engine.blocks import write_block
from aerozarr.store.lease import read_claims
from aerozarr.store.objects import Store
from tests.support.claims import Auditor
from tests.support.cubes import SMALL, assert_same_cube, run_cli, states, stored_values
from tests.support.faults import KINDS, Death, Faults, bury
from tests.support.granules import dark_target, modis, swath

BOX = {"resolution": 1, "bbox": (18, 9, 24, 14)}


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(metafunc.config.getoption("fault_schedules")))


def command(inputs, cube, **settings):
    summary = az.build(inputs, cube, **SMALL | BOX | settings)
    az.aggregate(cube, cluster="threads", workers=1)
    return summary


@pytest.fixture(scope="module")
def stories(tmp_path_factory):
    """A first build, and an update with late, reprocessed, excluded, later and earlier granules."""
    root = tmp_path_factory.mktemp("faults")
    folder, starts = root / "in", ("01T10:00", "01T10:30", "01T11:00", "01T13:00")
    old = [modis(folder, f"2020-02-{start}", swath(k)) for k, start in enumerate(starts)]
    new = [
        modis(folder, "2020-02-01T10:05", swath(11, lat=11)),
        modis(folder, "2020-02-01T13:00", swath(12), stamp="2022001000000"),
        modis(folder, "2020-02-02T00:00", swath(13)),
        dark_target(folder, "2020-02-01T10:00", swath(14)),
        dark_target(folder, "2020-02-01T10:30", swath(15)),
    ]
    earlier = modis(folder, "2020-01-31T23:00", swath(16))
    command(old, root / "base")
    told = []
    for base, inputs, exclude in (
        (None, [*old, *new], ()),
        ("base", new, ".1100."),
        ("base", [earlier, *new], ()),
    ):
        story = SimpleNamespace(base=base and root / base, inputs=inputs, exclude=exclude)
        with (counter := Faults()).injected():
            command(inputs, start_of(story, root / "undisturbed"), exclude=exclude)
        story.requests, story.values = counter.requests, stored_values(root / "undisturbed")
        shutil.rmtree(root / "undisturbed")
        told.append(story)
    return told


def start_of(story, cube):
    return shutil.copytree(story.base, cube) if story.base else cube


@pytest.fixture(scope="module")
def auditor():
    return Auditor(**BOX)


@pytest.mark.slow
def test_a_seeded_schedule_of_faults(stories, auditor, tmp_path, seed):
    chance, story = random.Random(seed), stories[seed % len(stories)]
    cube, finished = start_of(story, tmp_path / "cube"), {}
    for attempt in range(chance.choice([1, 1, 2])):
        kind = KINDS[seed % len(KINDS)] if attempt == 0 else chance.choice(KINDS)
        faults = Faults(seed, kind, chance.randrange(story.requests // (attempt + 1)))
        with suppress(Death, az.AerozarrError), faults.injected():
            command(story.inputs, cube, exclude=story.exclude)
        bury(cube)
        if story.base or (cube / "zarr.json").exists():
            finished = auditor.audit(cube)

    summary = command(story.inputs, cube, exclude=story.exclude)
    assert summary.exit_status == 0
    for consolidated in (None, False):
        assert_same_cube(stored_values(cube, use_consolidated=consolidated), story.values)
    unfinished = auditor.audit(cube).items() - finished.items()
    assert summary.slots <= len(unfinished) + bool(story.exclude)
    assert not [s for s in az.status(cube).sensors.values() if s.failed or s.deferred or s.problems]


def test_a_run_on_other_inputs_repairs_what_a_crash_left_dirty(stories, tmp_path):
    story = stories[1]
    cube = start_of(story, tmp_path / "cube")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("aerozarr.store.zarr_backend.ZarrTransaction.commit", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            az.build(story.inputs[0], cube)
    assert states(cube, "modis_terra")["2020-02-01T10:00"] == "dirty"
    assert az.build(story.inputs[2], cube, cluster="threads").granules == 3
    assert set(states(cube, "merged").values()) == {"complete"}


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    root = tmp_path_factory.mktemp("many")
    for k in range(16):
        modis(root / "in", f"2020-02-0{1 + k // 8}T{k % 8 * 3:02}:00", swath(k))
    az.build(root / "in", root / "undisturbed", **SMALL | BOX)
    return root


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("victim", ["coordinator", "worker", "everything"])
def test_real_kills_against_an_s3_server(many, auditor, s3, victim):
    url = s3.url("cube")
    arguments = ["grid", many / "in", "--out", url, "--resolution", 1, "--bbox", *BOX["bbox"]]
    arguments += ["--workers", 2, "--lease", "10min"]
    launch = [sys.executable, "-m", "aerozarr", *map(str, arguments)]
    with subprocess.Popen(launch, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        try:
            wait_for(lambda: s3.fs.exists(f"{url}/merged/aod/c/4/0/0"), run)
            children = psutil.Process(run.pid).children(recursive=True)
            busiest = max(children, key=lambda child: child.num_threads())
            for process in {"coordinator": [run], "worker": [busiest]}.get(
                victim, [run, *children]
            ):
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(signal.SIGKILL)
            _, errors = run.communicate(timeout=120)
        finally:
            run.kill()
    assert run.returncode == (0 if victim == "worker" else -signal.SIGKILL), errors
    finished = auditor.audit(url)
    assert bool(read_claims(Store.at(url))) == (victim != "worker")

    again = run_cli(*arguments)  # At once: the ten-minute lease would outlast its timeout.
    assert again.returncode == 0, again.stderr
    assert finished
    assert (
        f"{len(finished)} sensor slot{'s' * (len(finished) > 1)} already up to date" in again.stdout
    )
    assert_same_cube(url, many / "undisturbed")


def test_a_block_that_kills_its_workers_is_reported_and_the_rest_is_done(many, tmp_path):
    def fatal_once_in_two_days(task):
        return Crash() if task.updates[0].period // 6 % 16 == 0 else write_block(task)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "write_block", fatal_once_in_two_days)
        summary = az.build(many / "in", tmp_path / "cube", **SMALL | BOX)
    assert (summary.exit_status, summary.slots, len(summary.failed)) == (3, 15, 1)
    assert az.build(many / "in", tmp_path / "cube").slots == 1
    assert_same_cube(tmp_path / "cube", many / "undisturbed")
