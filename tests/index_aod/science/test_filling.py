import numpy as np
import pytest
from scipy import ndimage

from aerozarr.core.grid import Grid
from aerozarr.index_aod.science import filling, screening


@pytest.mark.parametrize("size", [19, 23])
@pytest.mark.parametrize("wraps", [True, False])
def test_inverse_distance_is_a_ratio_of_two_convolutions(size, wraps):
    rng = np.random.default_rng(size)
    values = np.where(rng.random((40, 101)) < 0.004, rng.random((40, 101)), np.nan)
    values[5, 0], wanted, reach = 2, rng.random(values.shape) < 0.7, size // 2
    weights = 1 / np.maximum(np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]), 1)

    def convolved(layer):
        wide = np.pad(layer, ((0, 0), (reach, reach)), "wrap" if wraps else "constant")
        return ndimage.convolve(wide, weights, mode="constant")[:, reach:-reach]

    with np.errstate(invalid="ignore"):
        expected = convolved(np.nan_to_num(values)) / convolved(np.isfinite(values) * 1.0)
    found = filling.inverse_distance(values, wanted, size, wraps=wraps)
    assert 0 < np.isnan(expected).mean() < 0.7
    np.testing.assert_allclose(found, np.where(wanted, expected, np.nan), rtol=1e-5)


def test_an_empty_window_looks_across_the_date_line_but_not_the_pole():
    values = np.full((20, 30), np.nan)
    values[0, 0] = 1
    rows, columns = np.nonzero(~filling.far_from_values(values, 9, wraps=True))
    assert (set(rows), set(columns)) == ({0, 1, 2, 3, 4}, {26, 27, 28, 29, 0, 1, 2, 3, 4})


@pytest.mark.parametrize("cell", [(0.25, 0.25), (1, 1), (1, 1.25)])
def test_homogenizing_averages_what_toms_could_have_seen(cell):
    source, coarse = Grid.covering(cell[0], lon_resolution=cell[1]), (175, -2, -175, 2)
    index = np.random.default_rng(1).uniform(-1, 6, source.shape).round(2)
    coarse = Grid.covering(1, coarse, 1.25)
    found = screening.homogenize(index, source, coarse)
    for (row, column), value in np.ndenumerate(found):
        lats = coarse.lat[row] + 90 + np.arange(-1.5, 2) / 4
        lons = (coarse.lon[column] + 180 + np.arange(-2, 3) / 4) % 360
        under = [index[int(lat // cell[0]), int(lon // cell[1])] for lat in lats for lon in lons]
        kept = [one for one in under if 0.5 <= one <= 4.5] or [np.nan]
        assert value == pytest.approx(np.mean(kept), abs=0.00051, nan_ok=True)


def test_the_limits_of_the_screens_are_inside():
    index = np.float32([0.499, 0.5, 4.5, 4.501, np.nan])
    assert screening.in_range(index).tolist() == [False, True, True, False, False]
    omi, modis = np.array([0.239, 0.24, 0.36, 0.361, 0.3]), np.array([0.3] * 4 + [np.nan])
    assert screening.agrees_with_modis(omi, modis).tolist() == [False, True, True, False, False]
