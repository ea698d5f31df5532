import numpy as np
import pytest

from aerozarr.near_uv.science.types import AerosolType, aerosol_type

NAN = float("nan")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("index", "coi", "lat", "expected"),
    [
        (0.8, 2.2, 10, "smoke"),
        (0.8, 2.19, 10, "dust"),
        (0.8, 1.8, -10, "smoke"),
        (0.8, 1.79, -10, "dust"),
        (2.0, 2.0, 0, "dust"),
        (0.79, 2.8, 10, "sulfate"),
        (-1.0, 2.81, 10, "smoke"),
        (0.79, 2.5, -10, "sulfate"),
        (0.0, 2.51, -10, "smoke"),
        (NAN, 3.0, 10, "smoke"),
        (NAN, 2.0, 10, "unknown"),
        (3.0, NAN, 10, "unknown"),
        (0.0, NAN, 10, "unknown"),
        (3.0, -9999e-18, 10, "unknown"),
        (3.0, 2.0, NAN, "unknown"),
    ],
)
def test_the_rule_of_section_2_at_its_thresholds(index, coi, lat, expected, dtype):
    assert aerosol_type(dtype(index), dtype(coi * 1e18), lat) == AerosolType[expected.upper()]


def test_latitudes_broadcast_against_a_map():
    types = aerosol_type(np.ones((2, 3)), 2e18, np.array([[-5], [5]]))
    assert types.tolist() == [[AerosolType.SMOKE] * 3, [AerosolType.DUST] * 3]
