import tracemalloc
import warnings

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from aerozarr.store.uniform import Uniform

SUMS = {
    "mean": lambda x: x.mean("time"),
    "std": lambda x: x.std("time"),
    "sum": lambda x: x.sum("time"),
    "count": lambda x: x.count("time"),
    "max": lambda x: x.max("time"),
    "share": lambda x: (2 * x > 0.5).mean("time"),
}
OTHERS = {
    "itself": lambda x: x,
    "one chunk": lambda x: x[:2],
    "one value": lambda x: x[0, 0, 0] + 1,
    "all": lambda x: x.mean(),
    "series": lambda x: x.min(["lat", "lon"]),
    "weighted": lambda x: x.weighted(x.lat + 1).mean(["lat", "lon"]),
    "anomaly": lambda x: x - x.mean("time"),
    "filled": lambda x: x.fillna(x.lat).astype("float32").cumsum("time"),
    "median": lambda x: x.chunk(time=-1).median("time"),
    "rolling": lambda x: x.rolling(time=3, min_periods=1).mean(),
    "coarse": lambda x: x.coarsen(time=4).mean(),
    "product": lambda x: xr.dot(x.fillna(2), x.fillna(3), dim="lon"),
    "divmod": lambda x: x.copy(data=np.divmod(x.data, 2)[1]),
    "turned": lambda x: x.T.isel(time=[5, 0, 11]),
}


def chunked(blocks):
    graph = {("blocks", number, 0, 0): block for number, block in enumerate(blocks)}
    first = blocks[0]
    chunks = (tuple(map(len, blocks)), *((size,) for size in first.shape[1:]))
    data = da.Array(graph, "blocks", chunks, meta=np.empty((0, 0, 0), first.dtype))
    return xr.DataArray(data, {"lat": np.arange(first.shape[1])}, ("time", "lat", "lon"))


@pytest.mark.parametrize("name", SUMS | OTHERS)
@pytest.mark.parametrize("blank", [np.float64("nan"), np.uint32(0), np.float64(0.75)])
def test_it_computes_as_a_full_array_does(name, blank):
    random, shape = np.random.default_rng(0), (2, 3, 4)
    for full in ([], [0], [5, 6], [8]):
        blocks = [Uniform.of(blank, shape) for _ in range(10)]
        for place in full:
            blocks[place] = random.uniform(0, 5, shape).astype(blank.dtype)
        with warnings.catch_warnings(action="ignore"):
            ours, plain = (
                (SUMS | OTHERS)[name](chunked(own)).compute(scheduler="sync")
                for own in (blocks, list(map(np.array, blocks)))
            )
        xr.testing.assert_allclose(ours, plain, rtol=1e-12)
        assert (ours.dtype, type(ours.data)) == (plain.dtype, np.ndarray)
        assert ours.data.flags.writeable == plain.data.flags.writeable


def test_different_values_are_not_joined_into_one():
    joined = np.concatenate([Uniform.of(1, (2, 2)), Uniform.of(2, (1, 2))], axis=0)
    assert joined.tolist() == [[1, 1], [1, 1], [2, 2]]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", SUMS)
def test_a_reduction_never_spreads_it_out(name):
    result = SUMS[name](chunked([Uniform.of(np.nan, (100, 100, 100))] * 16))
    result.compute(scheduler="sync")  # Which imports what it needs.
    tracemalloc.start()
    result.compute(scheduler="sync")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4_000_000  # Half of one chunk.
