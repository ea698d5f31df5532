import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from aerozarr.core.grid import SparseMap
from aerozarr.gridding.science.temporal import summarize

maps = st.dictionaries(st.sampled_from([0, 1, 5, 2**29]), st.integers(-100, 5000), min_size=1)


@given(st.lists(maps, min_size=1, max_size=9))
def test_statistics_agree_with_pandas(given_maps):
    sparse = [SparseMap(np.int32(list(m)), {"aod": np.int16(list(m.values()))}) for m in given_maps]
    cells, got = summarize(sparse)
    table = pd.DataFrame(given_maps).sort_index(axis=1)
    np.testing.assert_array_equal(cells, table.columns)
    np.testing.assert_allclose(got["aod"], table.mean())
    for name in ("std", "min", "max", "median", "count"):
        np.testing.assert_allclose(got[f"aod_{name}"], table.agg(name).fillna(0), atol=1e-9)
