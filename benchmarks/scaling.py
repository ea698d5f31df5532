"""How the job's time and memory change with the method, the workers and the length of the run."""

import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest import mock

import aerozarr as az
from aerozarr.core import times
from aerozarr.sources import discovery
from aerozarr.sources.reference import Listed
from benchmarks import workloads
from benchmarks.harness import apart, build, figure, fresh, in_turns, peak_megabytes, ratio, timed


def fill():
    """The default method against binning by center"""
    workloads.day_cube()
    runs = (lambda m=m: build(workloads.day(), fresh("ours"), method=m) for m in ("fill", "center"))
    ratio("fill / center", *in_turns(*runs), most=1.25)


def _cluster(count):
    from distributed import LocalCluster

    quiet = {"dashboard_address": "127.0.0.1:0", "host": "127.0.0.1", "silence_logs": 50}
    return LocalCluster(n_workers=count, threads_per_worker=1, **quiet)


def _build_alone(name):
    return build(workloads.evenings(), fresh(name))


def workers():
    """Two workers against one"""
    day = workloads.day()
    with _cluster(1) as one, _cluster(2) as two:
        runs = [
            lambda c=cluster: build(day, fresh("ours"), cluster=c.scheduler_address)
            for cluster in (one, two)
        ]
        in_turns(*runs, rounds=1)
        ratio("one / two, on clusters that are up", *in_turns(*runs), least=1.7)
    runs = [lambda n=n: build(day, fresh("ours"), cluster="local", workers=n) for n in (1, 2)]
    ratio("  this process / two workers started for the run", *in_turns(*runs))
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        runs = [lambda n=n: max(pool.map(_build_alone, "ab"[:n])) / n for n in (1, 2)]
        runs[1]()
        ratio("  the machine's ceiling: one job / two unrelated jobs", *in_turns(*runs))


def _run_for_memory(count):
    from distributed import Client

    files = workloads.evenings(int(count))
    with _cluster(1) as cluster, Client(cluster) as client:
        build(files, fresh("ours"), cluster=cluster.scheduler_address)
        return [*client.run(peak_megabytes).values(), peak_megabytes()]


def length():
    """Ten times the slots: the day's busiest twelve, on one day and on ten"""
    short, long = workloads.evenings(1), workloads.evenings(10)
    build(short, fresh("ours"))
    runs = (lambda files=files: build(files, fresh("ours")) for files in (long, short))
    ratio("time, 120 slots / 12 slots", *in_turns(*runs), most=11)
    less, more = apart(_run_for_memory, 1), apart(_run_for_memory, 10)
    figure("peak of a worker, MB", more[0], most=1000)
    for who, a, b in zip(("a worker", "the coordinator"), more, less, strict=True):
        figure(
            f"peak of {who}, 120 slots / 12 slots", a / b, f"({a:.0f} MB / {b:.0f} MB)", most=1.1
        )


def granule_names(days, products=("MOD04_L2", "MYD04_L2"), a_day=110):
    """Paths as an archive has them, of granules that do not exist."""
    for day in range(10_957, 10_957 + days):
        date = f"{times.instant(day * times.DAY):%Y%j}"
        for product in products:
            for minute in (k * 288 // a_day * 5 for k in range(a_day)):
                name = f"{product}.A{date}.{minute // 60:02}{minute % 60:02}.061.2017317023910.hdf"
                yield f"/archive/allData/61/{product}/{date[:4]}/{date[4:]}/{name}"


def pretend_listing(names):
    """Stand in for the listing of a folder, and for nothing else."""
    files = (Listed(name, 2_000_000, False) for name in names)
    return mock.patch.object(discovery, "local_files", return_value=files)


def _plan_25_years():
    with pretend_listing(granule_names(9131)):
        began = time.perf_counter()
        summary = az.build("archive", fresh("ours"), start="2000", end="2024", dry_run=True)
    return time.perf_counter() - began, peak_megabytes(), summary.granules


def planning():
    """Planning 25 years of half hours"""
    seconds, megabytes, granules = apart(_plan_25_years)
    figure("seconds", seconds, f"({granules:,} granule names)", most=60)
    figure("peak memory, MB", megabytes, most=2000)


def rerun():
    """A rerun with nothing new"""
    day, cube = workloads.day(), workloads.day_cube()
    again, first = in_turns(lambda: build(day, cube), lambda: build(day, fresh("ours")))
    ratio("rerun / first run", again, first, most=0.05)


def start():
    """One granule, the whole command, against importing xarray, zarr, numba and distributed"""

    def python(*arguments):
        command = [sys.executable, *map(str, arguments)]
        return timed(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)

    for pattern in ("MOD04_L2.A2017215", "M6_G16"):
        path = next(path for path in workloads.real() if pattern in path.name)
        runs = (
            lambda path=path: python("-m", "aerozarr", "grid", path, "--out", fresh("ours")),
            lambda: python("-c", "import xarray, zarr, numba, distributed"),
        )
        in_turns(*runs, rounds=1)
        ratio(f"command / imports, {path.parent.name}", *in_turns(*runs, rounds=5), most=2)
    figure(
        "seconds for --help", min(python("-m", "aerozarr", "--help") for _ in range(5)), most=0.5
    )
