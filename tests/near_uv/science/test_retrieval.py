import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BarycentricInterpolator

from aerozarr.near_uv.science import axes, forward, rules
from aerozarr.near_uv.science.clean_air import Conditions
from aerozarr.near_uv.science.rules import HeightSource, Method, Quality
from aerozarr.near_uv.science.types import AerosolType
from aerozarr.near_uv.table_file import open_table, prepared
from benchmarks.near_uv import absorbing, retrieved, scenes, wrong_assumptions

NAN = float("nan")


@pytest.fixture(scope="module")
def plumes():
    return absorbing(scenes())


@pytest.fixture(scope="module")
def clear(plumes):
    return plumes[retrieved(plumes).quality == Quality.CLEAR]


def test_nine_in_ten_of_the_solvers_scenes_come_back(plumes):
    found = retrieved(plumes)
    assert len(found) >= 500
    assert found.close.groupby(found.true_type).mean().min() >= 0.9
    assert (found.aod550 / found.true_aod550 - 1).abs().quantile(0.9) < 0.03
    assert [AerosolType(code).name.lower() for code in found.aerosol_type] == list(found.true_type)
    tried = found[found.quality != Quality.CLOUD]
    assert set(tried.method) == {Method.TWO_CHANNEL}
    assert set(tried.height_source) == {HeightSource.GIVEN}


def test_wrong_assumptions_bias_it_the_way_that_physics_says():
    errors = {wrong: retrieved(frame) for wrong, frame in wrong_assumptions()}
    assert errors["height -1 km"].aod_error.median() > 0.05
    assert errors["height +1 km"].aod_error.median() < -0.05
    assert errors["albedo -0.01"].aod_error.median() > 0 > errors["albedo +0.01"].aod_error.median()


def test_a_low_index_takes_one_channel_over_land_and_nothing_over_the_ocean():
    low = scenes()[retrieved(scenes()).aerosol_index < 0.8]
    land = retrieved(low, cloud_sulfate=(1, 1))
    assert set(land.aerosol_type) == {AerosolType.SULFATE}
    assert set(land.method) == {Method.ONE_CHANNEL}
    assert set(land.height_source) == {HeightSource.SURFACE}
    assert land.ssa388.dropna().to_numpy() == pytest.approx(1)
    assert land[land.true_type == "sulfate"].aod_error.abs().max(skipna=False) < 0.02

    for co in (1.5e18, 3e18):
        ocean = retrieved(low.assign(ocean=True, co=co))
        assert set(ocean.quality) == {Quality.OCEAN_LOW_INDEX}
        assert ocean.aod388.isna().all()


def test_high_co_over_land_retrieves_smoke_whatever_the_index():
    every = scenes()
    low = every[(retrieved(every).aerosol_index < 0.8) & (every.true_type == "smoke")]
    found = retrieved(low[low.radius_factor == 1].assign(co=2.9e18))
    assert set(found.method[found.quality != Quality.CLOUD]) == {Method.TWO_CHANNEL}
    assert found.close.mean() > 0.9


@pytest.mark.parametrize(
    ("change", "quality"),
    [
        ({"solar_zenith": 80.1}, Quality.OUTSIDE_TABLE),
        ({"sensor_zenith": 80.1}, Quality.OUTSIDE_TABLE),
        ({"solar_zenith": -1}, Quality.OUTSIDE_TABLE),
        ({"surface_pressure": 499}, Quality.OUTSIDE_TABLE),
        ({"surface_pressure": 1081}, Quality.OUTSIDE_TABLE),
        ({"layer_height": 10.1}, Quality.OUTSIDE_TABLE),
        ({"reflectance_354": 0.01}, Quality.NO_SOLUTION),
        ({"reflectance_354": 0.9, "reflectance_388": 0.95}, Quality.CLOUD),
        ({"co": NAN}, Quality.NO_CO),
        ({"co": 2.4}, Quality.NO_CO),
        ({"snow_ice": 1}, Quality.SNOW_OR_ICE),
        ({"row_anomaly": 1}, Quality.BAD_INPUT),
        ({"reflectance_388": -9999}, Quality.BAD_INPUT),
        ({"surface_albedo_354": NAN}, Quality.BAD_INPUT),
        ({"relative_azimuth": np.inf}, Quality.BAD_INPUT),
        ({"lon": NAN}, Quality.BAD_INPUT),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_pixel_that_cannot_be_retrieved_is_flagged_and_spares_its_neighbors(
    clear, change, quality
):
    few = clear.head(3).assign(snow_ice=0.0, row_anomaly=0.0)
    few.loc[few.index[1], list(change)] = list(change.values())
    found = retrieved(few)
    assert list(found.quality) == [Quality.CLEAR, quality, Quality.CLEAR]
    assert list(found.close) == [True, False, True]
    assert np.isnan(found.aod550.iloc[1])


def test_brightening_and_glint_make_a_retrieval_suspect_and_then_cloud(plumes):
    found = retrieved(plumes, cloud_absorbing=(0.02, 0.08))
    brightening = found.reflectivity - found.surface_albedo_388
    expected = np.array([Quality.CLEAR, Quality.SUSPECT, Quality.CLOUD])
    solved = found.quality != Quality.NO_SOLUTION
    assert (found.quality == expected[np.digitize(brightening, (0.02, 0.08))])[solved].all()
    assert set(found.quality) >= set(expected)

    sea = retrieved(plumes.assign(ocean=True), cloud_absorbing=(1, 1))
    glint = sea[sea.quality == Quality.SUSPECT]
    assert len(glint) > 10
    assert (glint.solar_zenith - glint.sensor_zenith).abs().max() < 20
    assert glint[glint.solar_zenith > 25].relative_azimuth.max() < 60


def test_the_order_of_choice_for_the_height():
    smoke, dust, sulfate = AerosolType.SMOKE, AerosolType.DUST, AerosolType.SULFATE
    cases = [  # type, latitude, given, climatology; height, source
        (sulfate, 0, 5, 4, 0, HeightSource.SURFACE),
        (smoke, 0, 5, 4, 5, HeightSource.GIVEN),
        (dust, 0, NAN, 4, 4, HeightSource.CLIMATOLOGY),
        (smoke, 30, NAN, NAN, 3, HeightSource.SMOKE_BY_LATITUDE),
        (smoke, -37.5, NAN, NAN, 4.5, HeightSource.SMOKE_BY_LATITUDE),
        (smoke, 60, NAN, NAN, 6, HeightSource.SMOKE_BY_LATITUDE),
        (dust, 60, NAN, NAN, 2.5, HeightSource.DUST_DEFAULT),
        (AerosolType.UNKNOWN, 0, 5, 4, NAN, HeightSource.NONE),
    ]
    *facts, height, source = np.array(cases).T
    np.testing.assert_array_equal(rules.best_height(*facts, dust=2.5), (height, source))


def test_either_method_can_be_forced(clear):
    one = retrieved(clear, channels="one")
    assert set(one.method) == {Method.ONE_CHANNEL}
    assert one.aod_error.median() < -0.3
    sulfate = scenes().query("true_type == 'sulfate'")
    two = retrieved(sulfate, channels="two", cloud_sulfate=(1, 1))
    assert set(two.method) == {Method.TWO_CHANNEL}
    assert two.close.mean() > 0.9


def test_at_its_nodes_the_compact_table_gives_the_stored_numbers():
    stored, table, random = open_table(), prepared()[0], np.random.default_rng(3)
    for kind in ("smoke", "dust", "sulfate") * 20:
        dims = ("absorption", "pressure", "height", "aod388", "zenith")
        node = stored.sel(type=kind).isel({d: random.integers(stored.sizes[d]) for d in dims})
        zenith, azimuth = float(node["zenith"]), random.uniform(0, 180)
        sun = list(stored["zenith"]).index(zenith)
        angles = np.array([[zenith], [zenith], [azimuth], [node["pressure"]]], float)
        given, code = Conditions(*angles, np.zeros((1, 2))), np.array([AerosolType[kind.upper()]])
        ssa, aod, height = (np.array([x]) for x in (node["ssa"][1], node["aod388"], node["height"]))
        hazy, clean = (
            forward.reflectance(table, given, code, t, ssa, height)[0] for t in (aod, 0 * aod)
        )
        mu, phi = np.cos(np.radians(zenith)), np.radians(azimuth)
        angle = np.degrees(np.arccos((1 - mu**2) * np.cos(phi) - mu**2))
        once = node["phase_function"].interp(scattering_angle=angle) * node["single"]
        path = node["path"][:, sun].to_numpy() @ np.cos(np.arange(stored.sizes["harmonic"]) * phi)
        np.testing.assert_allclose((hazy - clean)[0], (path + once) / (2 * mu), atol=2e-4)


@given(st.lists(st.floats(0.5, 3), min_size=2, max_size=8), st.floats(0, 1))
def test_an_axis_interpolates_as_scipy_does_through_the_nearest_four_nodes(steps, share):
    nodes = np.cumsum([0, *steps])
    values, x = np.append(np.sin(nodes), 0), share * nodes[-1]
    first, weights = axes.locate(axes.axis(nodes), x)
    near = nodes[first : first + 4]
    assert near[0] <= x <= near[-1]
    expected = BarycentricInterpolator(near, np.sin(near))(x)
    assert axes.blend(values, first, weights) == pytest.approx(expected, abs=1e-9)
