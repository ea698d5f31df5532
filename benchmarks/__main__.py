"""Run every measure, or those named, and exit with 1 if a target is missed."""

import os
import platform
import sys

# Before NumPy and botocore load: one core means one thread, and no cloud's metadata is asked for.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", AWS_EC2_METADATA_DISABLED="true")


def main(names):
    from benchmarks import (
        against_peers,
        cloud,
        coordination,
        graphs,
        harness,
        scaling,
        smac,
        sources,
        storage,
    )
    from benchmarks.exporting import export
    from benchmarks.index_aod import index_aod
    from benchmarks.layer_heights import layer_heights
    from benchmarks.near_uv import near_uv, near_uv_errors

    measures = (
        *(against_peers.pyresample, against_peers.floor, against_peers.harp, scaling.fill),
        *(scaling.workers, scaling.length, scaling.planning, scaling.rerun, scaling.start),
        *(storage.latency, storage.long_cube, against_peers.size, storage.readers),
        *(graphs.lazy_mean, graphs.lazy_size, graphs.group_means),
        *(storage.writers, sources.earthdata, cloud.cloud, coordination.projections),
        index_aod,
        export,
        layer_heights,
        near_uv,
        near_uv_errors,
        smac.smac,
    )
    known = {measure.__name__: measure for measure in measures}
    if unknown := set(names) - known.keys():
        return f"no measure {', '.join(unknown)}; choose from {', '.join(known)}"
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    print("A ratio is the median of its rounds, then (least to most; median times).")
    for name in names or known:
        print(f"\n{name}: {known[name].__doc__}", flush=True)
        try:
            known[name]()
        except harness.SkipError as reason:
            print(f"  skipped: {reason}")
    return f"\nMissed: {'; '.join(harness.missed)}" if harness.missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
