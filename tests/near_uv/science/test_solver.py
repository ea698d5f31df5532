import numpy as np
import pytest

from aerozarr.near_uv.science import atmosphere, forward, models, solver, tabulating
from aerozarr.near_uv.science.clean_air import Conditions, clean_air, reflectivity_and_index
from aerozarr.near_uv.science.types import AerosolType
from aerozarr.near_uv.table_file import open_table, prepared
from benchmarks import near_uv, near_uv_scenes

pytest.importorskip("sasktran2")

AZIMUTHS = np.arange(0, 181, 30)


def published(data, depth):
    """Natraj, Li and Yung's I for a solar flux of π, as rows of albedo, μ0, μ and 7 azimuths."""
    rows = []
    for line in (data / "rayleigh" / f"I_UP_TAU_{depth}").read_text().splitlines():
        if "albedo" in line:
            albedo = float(line.partition("=")[2])
        elif line.strip()[:1].isdigit():
            rows.append([albedo, *map(float, line.split())])
    return np.array(rows)


@pytest.mark.parametrize("depth", ["0.25", "0.5", "1"])
def test_the_terms_of_the_table_match_the_published_rayleigh_tables(data, depth):
    rows = published(data, depth)
    assert rows.shape == (3 * 7 * 16, 10)
    cosines = np.unique(rows[:, 1:3])[::-1]
    column = atmosphere.clean_air(float(depth), depolarization=0)
    path, _, t, back = (x[0] for x in tabulating.terms([column], np.degrees(np.arccos(cosines))))
    albedo, mu0, mu = rows[:, :3].T
    sun, view = np.searchsorted(-cosines, -mu0), np.searchsorted(-cosines, -mu)
    harmonics = np.cos(np.outer(np.arange(tabulating.HARMONICS), np.radians(AZIMUTHS)))
    ground = albedo * t[sun] * t[view] / (1 - albedo * back)
    ours = path[sun, view] @ harmonics / (mu0 + mu)[:, None] + ground[:, None]
    np.testing.assert_allclose(ours * mu0[:, None], rows[:, 3:], rtol=1e-3)


def test_the_solver_that_makes_the_scenes_matches_them_too(data):
    rows = published(data, "0.5")
    rows = rows[(rows[:, 0] == 0.25) & (rows[:, 1] == 0.4) & (rows[:, 2] >= 0.32)]
    column = atmosphere.clean_air(0.5, 0.25, depolarization=0)
    zeniths = np.degrees(np.arccos(rows[:, 1:3]))
    ours = solver.reflectance([column], zeniths[0, 0], zeniths[:, 1:], AZIMUTHS)
    np.testing.assert_allclose(0.4 * ours.reshape(-1, 7), rows[:, 3:], rtol=1e-3)


def test_clean_air_has_no_index_at_any_albedo_pressure_and_geometry():
    random, air = np.random.default_rng(1), prepared()[0].air
    corners = [(80, 80, 180, 1080, 0), (80, 80, 0, 500, 1), (0, 0, 0, 500, 0), (79, 79, 90, 550, 0)]
    cases = np.vstack([corners, random.uniform((0, 0, 0, 500, 0), (80, 80, 180, 1080, 1), (80, 5))])
    albedo = cases[:, 4:] * np.where(np.arange(len(cases))[:, None] % 2, (0.8, 1), 1)
    seen = []
    for (*angles, pressure, _), ground in zip(cases, albedo, strict=True):
        columns = [
            atmosphere.clean_air(atmosphere.air_depth(c, pressure), ground[c]) for c in (0, 1)
        ]
        seen.append(solver.reflectance(columns, *angles)[:, 0])
    terms = clean_air(air, Conditions(*np.ascontiguousarray(cases.T[:4]), albedo))
    reflectivity, index = reflectivity_and_index(terms, np.array(seen), albedo)
    assert np.abs(index).max() < 0.05
    np.testing.assert_allclose(reflectivity, albedo[:, 1], atol=1e-3)


@pytest.mark.slow
def test_the_shipped_table_and_scenes_are_what_the_code_makes_today():
    random = np.random.default_rng(2013)
    kind, k388, _, _ = list(near_uv_scenes.populations(random))[0]  # noqa: RUF015
    fresh = near_uv_scenes.scene(random, kind, solver.optics(models.model(kind, k388)))
    assert fresh == pytest.approx(near_uv.scenes().loc[0, list(fresh)].to_dict(), rel=1e-4)
    one = {name: np.array([value]) for name, value in fresh.items()}
    names = ("solar_zenith", "sensor_zenith", "relative_azimuth", "surface_pressure")
    albedo = np.column_stack([one["surface_albedo_354"], one["surface_albedo_388"]])
    state = one["true_aod388"], one["true_ssa388"], one["layer_height"]
    given = Conditions(*map(one.get, names), albedo)
    modeled, _ = forward.reflectance(prepared()[0], given, np.array([kind]), *state)
    assert modeled[0] == pytest.approx([fresh[f"reflectance_{nm}"] for nm in (354, 388)], abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "nasas", "within"),
    [
        ("smoke", [1, 0.9696, 0.9435, 0.8879, 0.8455, 0.8082, 0.7806], 0.001),  # 0.8549 as listed
        ("sulfate", [1, 0.9591, 0.9254, 0.8954, 0.8680, 0.8425, 0.8186], 0.001),
        ("dust", [1, 0.9723, 0.9488, 0.9053, 0.8760, 0.8377, 0.7792], 0.015),
    ],
)
def test_the_models_have_the_albedos_in_nasas_code_for_pace(kind, nasas, within):
    table = open_table().sel(type=kind, channel=388)
    np.testing.assert_allclose(table["ssa"], nasas, atol=within)
    assert tuple(table["k388"]) == models.K388[AerosolType[kind.upper()]]


@pytest.mark.parametrize("height", [0, 1, 2.2, 10])
def test_slabs_hold_all_the_air_and_put_the_aerosol_under_its_share_of_it(height):
    shares = atmosphere.gaussian_layer(height, 40)
    above = 1 - shares.air.cumsum() + shares.air / 2
    assert [len(shares.air), shares.air.sum(), shares.aerosol.sum()] == pytest.approx([40, 1, 1])
    assert above @ shares.aerosol == pytest.approx(atmosphere.air_above(height), abs=5e-4)
