import numpy as np
import pytest

import aerozarr as az
from aerozarr.errors import InputError
from tests.support.radiances import KINDS, scene


@pytest.mark.parametrize("kind", ["thick cloud", "cirrus", "mixed"])
def test_planted_cloud_is_found(kind):
    swath = scene(3, **KINDS[kind], warmth=-5)
    flagged, cloudy = ~az.cloud_screen(swath).clear.values, swath.cloudy.values
    assert flagged[cloudy].mean() > 0.95
    assert flagged[~cloudy].mean() < 0.01


@pytest.mark.parametrize(("kind", "share"), [("all clear", 1), ("all cloud", 0)])
def test_a_scene_of_one_kind_is_not_split_in_two(kind, share):
    result = az.cloud_screen(scene(3, **KINDS[kind]))
    assert result.clear.mean() == pytest.approx(share, abs=0.001)
    assert (result.retrievable == share).all()
    assert "simulated" in result.attrs


@pytest.fixture(scope="module")
def coast():
    return scene().isel(y=slice(60), x=slice(200, 340))


def test_the_sea_needs_no_nadir_view(coast):
    result = az.cloud_screen(coast.assign(r659_nadir=coast.r659_nadir * np.nan))
    assert (result.clear == ~coast.land).mean() > 0.999


def test_a_given_zenith_angle_replaces_the_nominal_one(coast):
    moist = coast.assign(bt12_nadir=coast.bt11_nadir - 3.2).where(~coast.land, coast)
    moist["land"] = coast.land

    def cirrus(swath):
        return (az.cloud_screen(swath).tests_nadir & 2 > 0).values[~coast.land.values].mean()

    assert cirrus(moist) > 0.95
    assert cirrus(moist.assign(zenith_nadir=55.0)) < 0.05


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.drop_vars("r865_forward"), "has no r865_forward"),
        (lambda s: s.assign(bt11_nadir=s.bt11_nadir - 273), "bt11_nadir is no temperature in K"),
        (lambda s: s.assign(r659_nadir=s.r659_nadir * 100), "r659_nadir is no reflectance"),
        (lambda s: s.assign(land=s.land * 2), "land must be true or false"),
        (lambda s: s.isel(y=0), "not along and across"),
    ],
)
def test_unfit_radiances_are_refused(coast, spoil, message):
    with pytest.raises(InputError, match=message):
        az.cloud_screen(spoil(coast))
