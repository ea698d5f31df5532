"""What the coordinator and the scheduler cost for each task, and what follows for large runs."""

import asyncio
import json
import multiprocessing
import subprocess
import sys
import time
from unittest import mock

import psutil

from aerozarr.engine import blocks, runner
from aerozarr.store.ledger import USED, Entry
from benchmarks import workloads
from benchmarks.harness import build, figure, fresh
from benchmarks.scaling import granule_names, pretend_listing
from tests.support.s3 import free_port

SLEEPERS, THREADS, NAP, DAYS = 100, 10, 2.0, 365
SIX = (
    "MOD04_L2",
    "MYD04_L2",
    *(f"XAERDT_L2_{s}" for s in ("VIIRS_SNPP", "ABI_G16", "ABI_G17", "AHI_H08")),
)
BLOCKS_A_DAY = 8
REAL_MODIS_BYTES_IN = 2.6e6  # The mean of the real 10 km files; the simulated ones are lighter.
S3_PUTS_A_SECOND = 3500  # For one prefix, by AWS's documentation.


class Sleeper(blocks.BlockTask):
    def __call__(self):
        time.sleep(NAP)
        return [_receipt(update) for update in self.updates]


def _receipt(update):
    records = [versions[0].to_record() | {"state": USED} for versions in update.granules]
    entry = Entry(records, 1, 1) if records else None
    return blocks.Receipt(update.group, update.period, entry, counts={"pixels": 0})


def _host_sleepers(address):
    from distributed import Worker

    async def serve():
        options = {"nthreads": THREADS, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        options |= {"silence_logs": 50, "memory_limit": 0, "heartbeat_interval": "5s"}
        workers = [await Worker(address, **options) for _ in range(SLEEPERS)]
        await workers[0].finished()

    asyncio.run(serve())


def _seconds_a_task(products):
    """The processor time of the real coordinator and scheduler, over a year of tasks that sleep."""
    from distributed import Client

    address = f"tcp://127.0.0.1:{(port := free_port())}"
    command = [
        sys.executable,
        "-m",
        "dask",
        "scheduler",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
    ]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = psutil.Popen(command, stderr=subprocess.DEVNULL)
    host = multiprocessing.get_context("spawn").Process(target=_host_sleepers, args=(address,))
    host.start()
    try:
        with Client(address, set_as_default=False, timeout=60) as client:
            client.wait_for_workers(SLEEPERS, timeout=300)
        names = granule_names(DAYS, products, a_day=141)
        before = time.process_time(), sum(scheduler.cpu_times()[:2])
        with (
            pretend_listing(names),
            mock.patch.object(runner, "BlockTask", Sleeper),
            mock.patch("aerozarr.engine.runner.check_workers"),
        ):
            build("archive", fresh("ours"), cluster=address)
        after = time.process_time(), sum(scheduler.cpu_times()[:2])
    finally:
        for process in (host, scheduler):
            process.kill()
        host.join()
        scheduler.wait()
    return [(b - a) / (DAYS * BLOCKS_A_DAY) for a, b in zip(before, after, strict=True)]


def _a_day(files):
    """Seconds of one core, objects written and bytes stored for one simulated day."""
    build(files, fresh("ours"))
    seconds = build(files, cube := fresh("ours"))
    shards = [path for path in cube.rglob("c/*/0/0") if path.is_file()]
    return seconds, len(shards), sum(path.stat().st_size for path in shards)


def projections():
    """The cost of coordination, with 1,000 threads on 100 workers that sleep; then projections"""
    modis = [path for path in workloads.day() if path.name.startswith("M")]
    records = {
        "six sensors, one year": (366, workloads.day(), SIX),
        "MODIS, 25 years": (9131, modis, SIX[:2]),
    }
    for name, (days, files, products) in records.items():
        coordinator, scheduler = _seconds_a_task(products)
        seconds, objects, stored = _a_day(files)
        sizes = (REAL_MODIS_BYTES_IN if path in modis else path.stat().st_size for path in files)
        figure(f"{name}: worker ms a slot", seconds / 48 * 1e3)
        figure("  coordinator ms a task", coordinator * 1e3)
        figure(
            "  scheduler ms a task",
            scheduler * 1e3,
            f"({scheduler * 8 / seconds:.1%} of a worker's)",
        )
        totals = {
            "granules (GETs)": len(files) * days,
            "GB read": round(sum(sizes) * days / 1e9),
            "shards (PUTs)": objects * days,
            "GB stored": round(stored * days / 1e9, 1),
        }
        print(f"    projected: {json.dumps(totals)}")
        for count in (10, 100, 1000):
            limits = {
                "workers": seconds * days / count,
                "coordinator": coordinator * BLOCKS_A_DAY * days,
                "scheduler": scheduler * BLOCKS_A_DAY * days,
                "S3 PUTs": objects * days / S3_PUTS_A_SECOND,
            }
            first = max(limits, key=limits.get)
            rate = totals["GB read"] * 8 / limits[first]
            figure(
                f"  projected hours on {count} workers",
                limits[first] / 3600,
                f"({first}; {rate:.0f} Gbit/s in)",
            )
