"""Writing to object storage, and reading maps, regions and series."""

import itertools
import shutil
import statistics
import time
from functools import partial

import numpy as np

import aerozarr as az
from aerozarr.store import layout, schema
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube
from aerozarr.store.layout import Chunking
from aerozarr.store.objects import Store
from aerozarr.store.shards import Shards
from benchmarks import workloads
from benchmarks.harness import apart, build, figure, fresh, in_turns, ratio, timed
from benchmarks.plain_reader import read_one_map
from benchmarks.wire import s3_behind_a_wire

QUARTER_CENTURY = 438_288
LAYOUTS = {
    "maps": Chunking((1, 720, 1440), 6),
    "quarter maps": Chunking((1, 360, 720), 6),
    "3 h tiles": Chunking((6, 360, 480), 6),
    "series": Chunking((48, 90, 90), 48),
}
READS = {
    "one map": {"time": f"{workloads.DAY} 20:00"},
    "20° region, one day": {"time": workloads.DAY, "lat": slice(25, 45), "lon": slice(-100, -80)},
    "one point, 30 days": {"lat": 35.125, "lon": -90.125},
}


def latency():
    """Granules on S3 to a cube on S3, one worker"""
    with s3_behind_a_wire() as (server, wire):
        (granules := server.folder / "bench" / "in").mkdir(parents=True)
        for path in workloads.day():
            shutil.copy(path, granules)
        numbers = itertools.count()

        def run(delay):
            wire.delay.value, wire.requests.value = delay, 0
            return build("s3://bench/in", f"s3://bench/cube{next(numbers)}")

        run(0)
        ratio("50 ms a request / none", *in_turns(lambda: run(0.05), lambda: run(0)), most=1.5)
        figure("  requests for the day", wire.requests.value, f"({len(workloads.day())} granules)")


def long_cube():
    """One map from a 25-year cube, through xr.open_zarr with its defaults"""
    build(workloads.evenings(), cube := fresh("long"), origin="1995-03-27")
    seconds, megabytes = zip(
        *(apart(read_one_map, cube, READS["one map"]["time"]) for _ in range(3)), strict=True
    )
    figure(
        "seconds", statistics.median(seconds), f"({min(seconds):.2f} to {max(seconds):.2f})", most=3
    )
    figure("peak memory, MB", max(megabytes), most=500)
    one_map = lambda: az.open_cube(cube)["merged"].aod.sel(READS["one map"]).values  # noqa: E731
    figure("  seconds through az.open_cube", min(timed(one_map) for _ in range(3)))


def day_maps(name):
    cube = Cube.open(Store.at(workloads.day_cube()))
    day = cube.group(name)
    slots = range(day.axis.first, day.axis.stop)
    return [Shards(day, slot // day.span).load(cube.store).read(slot, "aod") for slot in slots]


def _lay_out(folder, shapes, slots):
    """The simulated day's merged AOD as the last 30 days of a cube of some slots."""
    day, maps = Cube.open(Store.at(workloads.day_cube())).group("merged"), day_maps("merged")
    cube, axis = Cube(Store.at(folder)), TimeAxis(1800, day.axis.stop - slots, day.axis.stop)
    fields, series = {"aod": schema.merged_fields()["aod"]}, {"processed": schema.PROCESSED}
    cube.add_group(
        "merged", day.grid, axis, layout.group_documents(day.grid, axis, fields, shapes, series), {}
    )
    cube.publish()
    group, per_day = cube.group("merged"), 48 // shapes.span
    for k in range(per_day):
        shards = Shards(group, block := day.axis.first // shapes.span + k)
        shards.replace(
            {block * shapes.span + n: maps[k * shapes.span + n] for n in range(shapes.span)}
        )
        [data] = shards.changes().values()
        for back in range(30):
            cube.store.put(
                group.maps["aod"].key(slots // shapes.span - per_day * (back + 1) + k), data
            )


def readers():
    """Reading merged AOD from S3 on loopback, by layout: seconds (requests, MB)"""
    with s3_behind_a_wire() as (server, wire):
        for number, shapes in enumerate(LAYOUTS.values()):
            _lay_out(server.folder / "bench" / str(number), shapes, 30 * 48)
        for number, (name, shapes) in enumerate(LAYOUTS.items()):
            aod = az.open_cube(f"s3://bench/{number}")["merged"].aod
            aod[0].compute()  # The first read also sets up the client.
            for read, selection in READS.items():
                wire.requests.value = wire.bytes_read.value = 0
                seconds = timed(aod.sel(selection).compute)
                detail = f"({wire.requests.value:.0f}, {wire.bytes_read.value / 1e6:.2f})"
                figure(f"{name} {shapes.chunk}: {read}", seconds, detail)
            _lay_out(cube := fresh("long"), shapes, QUARTER_CENTURY)
            seconds, megabytes = apart(read_one_map, cube, READS["one map"]["time"])
            figure(
                f"{name}: one map of 25 years, xarray's defaults",
                seconds,
                f"({megabytes:.0f} MB peak)",
            )


def writers():
    """Processor time to write a day's AOD from sparse maps: zarr, zarrs, and our own shards"""
    for name in ("merged", "modis_terra"):
        _compare_writers(name)


def _compare_writers(name):
    import zarr

    source = Cube.open(Store.at(workloads.day_cube()))
    day, maps = source.group(name), day_maps(name)
    blocks = [maps[first : first + day.span] for first in range(0, len(maps), day.span)]

    def through(pipeline):
        shutil.copytree(
            f"{source.store}/{name}/aod", folder := fresh("array"), ignore=lambda *_: ["c"]
        )
        with zarr.config.set({"codec_pipeline.path": pipeline, "threading.max_workers": 1}):
            array, began = zarr.open_array(folder), time.process_time()
            for number, block in enumerate(blocks):
                dense = np.full((day.span, day.grid.size), schema.MISSING, np.int16)
                for plane, (cells, values) in zip(dense, block, strict=True):
                    plane[cells] = values["aod"]
                array[number * day.span : (number + 1) * day.span] = dense.reshape(
                    -1, *day.grid.shape
                )
        return time.process_time() - began

    def ours():
        store, group = Store.at(fresh("array")), day._replace(maps={"aod": day.maps["aod"]})
        began = time.process_time()
        for number, block in enumerate(blocks, day.axis.first // day.span):
            shards = Shards(group, number)
            shards.replace(dict(enumerate(block, number * day.span)))
            store.put_many(shards.changes())
        return time.process_time() - began

    pipelines = {
        "zarr": zarr.config.get("codec_pipeline.path"),
        "zarrs": "zarrs.ZarrsCodecPipeline",
    }
    for writer, path in pipelines.items():
        ratio(f"{writer} / aerozarr, {name}", *in_turns(partial(through, path), ours, rounds=7))
