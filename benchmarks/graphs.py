"""The lazy graphs of `az.grid` and `az.open_cube`: their values, memory and size."""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import dask
import numpy as np
import xarray as xr

import aerozarr as az
from aerozarr.gridding.science.temporal import summarize
from aerozarr.simulate.archive import simulate
from benchmarks import workloads
from benchmarks.harness import (
    WORK,
    apart,
    build,
    figure,
    fresh,
    in_turns,
    peak_megabytes,
    ratio,
    timed,
)
from benchmarks.scaling import granule_names, pretend_listing
from benchmarks.storage import day_maps

MONTH = WORK / "month"


@cache
def _month():
    """April 2020 from Terra and Aqua, with pixels of 20 km."""
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        made = [
            pool.submit(simulate, MONTH, "2020-04-01", 720, sensors=[sensor], coarsen=2)
            for sensor in ("modis_terra", "modis_aqua")
        ]
        return [path for sensor in made for path in sensor.result()]


def _mean_on_small_workers(days, out):
    from distributed import Client

    quiet = {"dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with Client(n_workers=2, threads_per_worker=1, memory_limit="1.5GB", **quiet) as client:
        workers, began = client.nthreads().keys(), time.perf_counter()
        tree = az.grid(MONTH, end=f"2020-04-{days}", chunks="auto")
        np.save(out, tree["merged"].aod.mean("time").to_numpy())
        assert client.nthreads().keys() == workers, "a worker was restarted"
        return max(client.run(peak_megabytes).values()), time.perf_counter() - began


def lazy_mean():
    """The time mean of a global month from az.grid, on two workers of 1.5 GB"""
    build(_month(), cube := fresh("ours"), cluster="local", workers=2)
    stored = xr.open_zarr(cube, group="merged").aod.sel(time="2020-04").mean("time").to_numpy()
    (less, _), (more, seconds) = (
        apart(_mean_on_small_workers, days, out := fresh("mean.npy")) for days in ("03", "30")
    )
    same = np.isclose(np.load(out), stored, rtol=1e-12, atol=1e-15, equal_nan=True)
    cells = f"(of {np.isfinite(stored).sum():,} with data)"
    figure("cells that differ from the stored cube's mean", (~same).sum(), cells, most=0)
    figure("  seconds", seconds, f"({len(_month()):,} granules)")
    peaks = f"({more:.0f} MB / {less:.0f} MB)"
    figure("peak of a worker, 1,440 slots / 144 slots", more / less, peaks, most=1.25)


def _open(how, *arguments):
    from aerozarr import grid, open_cube  # Their imports are not what is timed.

    began = time.perf_counter()
    if how == "stored":
        tree = open_cube(*arguments, chunks="auto")
    else:
        tree = grid(*arguments, start="2000", end="2024", chunks="auto")
    assert tree["merged"].aod.sizes["time"] >= 438_288
    return time.perf_counter() - began, peak_megabytes()


def _open_names():
    with pretend_listing(granule_names(9131)):
        return _open("granules", "archive")


def lazy_size():
    """The graph of a year's mean, and opening 25 years"""
    with pretend_listing(granule_names(366)):
        mean = az.grid("archive", chunks="auto")["merged"].aod.mean("time")
    tasks = len(dask.optimize(mean.data)[0].dask)
    figure("tasks for a year's mean of Terra and Aqua", tasks, most=9999)
    _month()
    build(workloads.evenings(), cube := fresh("long"), origin="1995-03-27")
    az.aggregate(cube, workers=1)
    for label, *call in (
        ("az.open_cube, 21 groups", "stored", cube),
        ("az.grid, a month's granules", "granules", MONTH),
    ):
        seconds, megabytes = sorted(apart(_open, *call) for _ in range(3))[1]
        figure(f"{label}: seconds", seconds, most=3)
        figure("  peak memory, MB", megabytes, most=500)
    seconds, megabytes = apart(_open_names)
    figure("az.grid, two million granule names: seconds", seconds)
    figure("  peak memory, MB", megabytes)


def group_means():
    """A day's statistics from 48 maps in memory: xarray with flox against aerozarr's sparse sort"""
    for name in ("merged", "modis_terra"):
        sparse, aod = day_maps(name), az.open_cube(workloads.day_cube())[name].aod.load()

        def by_flox(aod=aod):
            with xr.set_options(use_flox=True):
                return aod.resample(time="1D").mean()

        ours = summarize(sparse)
        theirs = by_flox().to_numpy().ravel()[ours.cells]
        np.testing.assert_allclose(theirs, ours.values["aod"] / 1000, atol=1e-9)
        runs = in_turns(lambda: timed(by_flox), lambda maps=sparse: timed(summarize, maps))
        ratio(f"flox's mean alone / our six statistics, {name}", *runs)
