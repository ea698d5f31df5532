import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerozarr.near_uv.science.layer_height import (
    Layers,
    Origin,
    effective_height,
    mean_profiles,
    spread,
)
from aerozarr.simulate.caliop import ALTITUDES

EVEN = np.arange(14.95, -1, -0.1)
NAN = np.nan


def slabs(altitude, *parts):
    """A profile of (bottom, top, backscatter) parts."""
    return sum(np.where((altitude > low) & (altitude < high), b, 0.0) for low, high, b in parts)


@pytest.mark.parametrize(
    ("parts", "ground", "expected", "cloudy"),
    [
        ([(1, 2, 0.002), (4, 5, 0.004)], 0, 3.5, False),
        ([(3, 4, 0.003)], 2, 1.5, False),
        ([(1, 2, 0.0015), (3, 4, 0.00149)], 0, 1.5, False),
        ([(1, 2, 0.005), (3, 4, 0.00501)], 0, 1.5, True),
        ([(9, 12, 0.003)], 0, 9.5, False),
        ([(9, 14, 0.003)], 2, 8.5, False),
        ([(0, 3, 0.003)], 2, 0.5, False),
        ([(2, 2.1, 0.003)], 0, NAN, False),
        ([(12, 13, 0.1)], 0, NAN, True),
    ],
)
def test_equation_1_by_hand(parts, ground, expected, cloudy):
    found = effective_height(slabs(EVEN, *parts)[None], EVEN, np.array([ground]))
    assert found.height[0] == pytest.approx(expected, nan_ok=True)
    assert found.cloudy[0] == cloudy


def test_a_bin_counts_once_whatever_its_depth():
    """There are 50 bins in the lower half of this layer, and 25 in the upper."""
    profile = slabs(ALTITUDES, (6.7, 9.7, 0.003))[None]
    assert effective_height(profile, ALTITUDES, np.zeros(1)).height == pytest.approx(7.95, abs=0.03)


@given(st.integers(0, 1000))
def test_mean_profiles_are_a_plain_masked_mean(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((40, len(EVEN))) < 0.2, NAN, rng.normal(size=(40, len(EVEN))))
    ground, scan = rng.uniform(0, 2, 40), rng.integers(-1, 3, 40)
    means, floors = mean_profiles(values, EVEN, ground, scan, 4)
    for one in range(3):
        own = np.ma.masked_invalid(np.where(ground[:, None] + 0.09 < EVEN, values, NAN))[
            scan == one
        ]
        expected = np.where(own.count(axis=0) >= len(own) / 2, own.mean(axis=0).filled(NAN), NAN)
        np.testing.assert_allclose(means[one], expected, atol=1e-6)
        assert floors[one] == pytest.approx(ground[scan == one].mean())
    assert np.isnan(means[3]).all()


def test_spreading_scan_by_scan():
    """In the picture, a digit is a height and a dot is none. The track is in row 5."""
    scans = [  # The lidar's height, its cloud, OMI's reflectivity, the result.
        (1, False, 0.25, ".111111111.."),
        (9, False, 0.26, ".1111.1111.."),  # Too bright: the previous scan's, but for the track.
        (9, False, 0.60, "............"),  # It is not passed on twice.
        (2, True, 0.10, ".2.222.222.."),  # Cloud and a layer; two pixels have no aerosol.
        (NAN, True, 0.10, ".2.22..222.."),  # Cloud alone, in the lidar.
        (3, False, 0.10, ".3333.333..."),  # No aerosol on the track, and the row anomaly in row 9.
        (NAN, False, 0.10, "............"),  # No layer is not cloud.
        (4, False, NAN, "............"),
        (5, False, 0.10, "............"),  # The row anomaly on the track.
        (6, False, 0.10, "............"),  # No collocation.
    ]
    height, cloudy, bright, picture = map(np.array, zip(*scans, strict=True))
    index, usable = np.full((10, 12), 0.8, np.float32), np.ones((10, 12), bool)
    index[3, [2, 6]], index[5, 5] = (0.79, NAN), 0.2
    usable[5, 9] = usable[8, 5] = False
    reflectivity = np.repeat(bright[:, None], 12, axis=1).astype(np.float32)
    row = np.array([5] * 9 + [-1])
    found, origin = spread(Layers(height, cloudy), row, index, reflectivity, usable)
    drawn = ["".join("." if np.isnan(z) else f"{z:.0f}" for z in line) for line in found]
    assert drawn == picture.tolist()
    assert origin[0, 4:6].tolist() == [Origin.SAME_SCAN, Origin.COLLOCATED]
    assert origin[1, 4:6].tolist() == [Origin.PREVIOUS_SCAN, Origin.NONE]


def test_the_first_scan_borrows_nothing_from_the_last():
    layers, ones = Layers(np.array([NAN, 2]), np.array([True, False])), np.ones((2, 3))
    found, _ = spread(layers, np.array([0, 0]), ones, ones * 0.1, ones > 0)
    np.testing.assert_array_equal(found, [[NAN] * 3, [2] * 3])
