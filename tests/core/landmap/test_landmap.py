import numpy as np
import pytest

from aerozarr.core import landmap
from aerozarr.core.landmap.derive import derive


def test_the_script_gives_the_shipped_map(data):
    (tiff,) = (data / "landcover").glob("MCD12C1*.tif")
    np.testing.assert_array_equal(derive(tiff), landmap.surface())


@pytest.mark.parametrize(
    ("lat", "lon", "kind"),
    [
        (-3, -62, landmap.DARK_LAND),  # The Amazon
        (-3, 298, landmap.DARK_LAND),
        (24, 12, landmap.BRIGHT_LAND),  # The Sahara
        (73, -40, landmap.BRIGHT_LAND),  # Greenland
        (-90, 180, landmap.BRIGHT_LAND),
        (90, -180, landmap.WATER),
        (42, 51, landmap.WATER),  # The Caspian
    ],
)
def test_known_places(lat, lon, kind):
    assert landmap.surface_at(np.array(lat), np.array(lon)) == kind


def test_land_is_29_percent_of_the_earth():
    area = np.cos(np.radians(np.arange(-89.875, 90, 0.25)))
    share = np.average((landmap.surface() != landmap.WATER).mean(axis=1), weights=area)
    assert share == pytest.approx(0.29, abs=0.01)
