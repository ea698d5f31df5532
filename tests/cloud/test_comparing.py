import shutil

import numpy as np
import pytest

import aerozarr as az
from aerozarr.cloud.comparing import compare_job
from aerozarr.engine.runner import run
from aerozarr.errors import InputError
from tests.support.clouds import SCHEMES, SMOKE, orbit, patchy, sinusoidal, smoke_file


def compare_schemes(inputs, **settings):
    return run(compare_job, settings, inputs=inputs)


def _check(row, granules, **thresholds):
    kept = np.concatenate(
        [az.cloud_postprocess(g, row.scheme, **thresholds).aod.values.ravel() for g in granules]
    )
    assert (row.kept, row.high_kept) == (np.isfinite(kept).sum(), (kept > 0.6).sum())
    assert row.mean_aod == pytest.approx(np.nanmean(kept), abs=1e-6)


def test_the_table_and_the_sweep_agree_with_filtering_one_by_one(data):
    files = [smoke_file(data, stamp) for stamp in SMOKE]
    granules = [az.open_granule(file) for file in files]
    result = compare_schemes(files)
    of = {"all": granules, files[0].name: granules[:1], files[1].name: granules[1:]}
    assert len(result.schemes) == 12
    for row in result.schemes.itertuples():
        _check(row, of[row.granule])
        assert row.pixels == row.kept + row.too_few_neighbors + row.too_variable
    for row in result.sweep.iloc[::5].itertuples():
        _check(row, granules, cpp_min_pixels=row.cpp_min_pixels, cpp_max_std=row.cpp_max_std)
    assert [maps.granule for maps in result.maps] == [file.name for file in files]


def test_a_box_counts_its_own_pixels_as_judged_in_the_whole_granule(tmp_path):
    path = orbit(tmp_path, sinusoidal(50, 179), patchy(1, (20, 20)).ravel())
    result = compare_schemes(path, bbox=(179.51, 50.3, -179.51, 51), cpp_max_std=0.15)
    granule = az.open_granule(path)
    inside = (abs(granule.lon) > 179.51) & (granule.lat > 50.3) & (granule.lat < 51)
    kept = [az.cloud_postprocess(granule, s, cpp_max_std=0.15).aod[inside].count() for s in SCHEMES]
    assert result.schemes.kept[1:4].tolist() == kept
    (maps,) = result.maps
    assert 179 < maps.lon.min() < maps.lon.max() < 181
    assert maps["original"].count() < maps["adaptive"].count() < maps["none"].count()


def test_a_copy_counts_once_and_a_broken_file_is_named(data, tmp_path):
    good, broken = smoke_file(data), tmp_path / smoke_file(data, SMOKE[1]).name
    shutil.copy(good, tmp_path)
    broken.write_bytes(b"cut short")
    result = compare_schemes([good, tmp_path])
    assert result.schemes.pixels[0] == az.open_granule(good).aod.count()
    assert list(result.failed) == [str(broken)]
    with pytest.raises(InputError, match=f"no granules to compare.*{broken.name}"):
        compare_schemes(broken)
    with pytest.raises(InputError, match="no granules to compare"):
        compare_schemes(good, start="2018")
    with pytest.raises(InputError, match="with a retrieval in the box"):
        compare_schemes(good, bbox=(0, 0, 1, 1))
