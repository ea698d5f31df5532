"""Aerosol layer heights: their error on planted layers, and the cost of a whole orbit."""

import numpy as np
import pandas as pd

from aerozarr.core.settings import SourceSettings
from aerozarr.near_uv import height_job
from aerozarr.near_uv.height_orbits import layer_heights as find_heights
from aerozarr.near_uv.height_orbits import read_caliop
from aerozarr.near_uv.height_plan import Pair
from aerozarr.simulate import caliop
from aerozarr.simulate.a_train import a_train
from aerozarr.sources.discovery import discover
from aerozarr.sources.fetching import Access
from aerozarr.sources.reference import Query
from benchmarks import harness
from tests.support.layers import planted


def layer_heights():
    """Planted CALIOP layers against equation 1, and a full orbit against reading its lidar file."""
    for noise in (0, caliop.NOISE, 2 * caliop.NOISE):
        scans = pd.concat(_found(*planted(300, seed, noise=noise)) for seed in range(5))
        error = (scans.found - scans.height).abs().fillna(np.inf)
        print(f"  noise {noise:g} per km per sr in one profile; {len(error):,} layers")
        harness.figure("  median error, km", error.median())
        beyond = f"({np.sum(error > 0.2)} are not)"
        harness.figure("  percent within 0.2 km", 100 * np.mean(error <= 0.2), beyond)
        harness.figure("  largest error, km", error.max())
        harness.figure(
            "  the same, without cloud",
            error[scans.kind == 0].max(),
            f"({np.sum(scans.kind == 0):,} layers)",
            most=0.2 if noise <= caliop.NOISE else None,
        )
        if not noise:
            shifts = (scans.found - scans.aerosol_height).groupby(scans.kind * scans.soft).mean()
            harness.figure("  mean shift by the soft edges of low cloud, km", shifts[1])
            harness.figure("  mean shift by the soft edges of thin cirrus, km", shifts[2])

    files = a_train(harness.fresh("a-train"), passes=1, scans=1440)
    access = Access.prepare(SourceSettings())
    task = height_job._Task(Pair(*discover(files, Query(lidar=True), access).granules), access)
    height_job._one_orbit(task)
    whole, reading = harness.in_turns(
        lambda: harness.timed(height_job._one_orbit, task),
        lambda: harness.timed(read_caliop, str(files[1])),
    )
    harness.ratio("one orbit of 56,160 profiles / reading its lidar file", whole, reading)


def _found(swath, lidar, truth):
    return truth.assign(found=find_heights(swath, lidar).layer_height.values[:, 36])
