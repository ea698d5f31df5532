import json

import numpy as np
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.errors import AerozarrError, InputError, SettingsError
from aerozarr.near_uv import table_building, table_parts
from aerozarr.near_uv.science import atmosphere, solver, tabulating
from aerozarr.near_uv.table_file import SHIPPED

pytest.importorskip("sasktran2")

FEW = table_parts.Nodes((800,), (3,), (1,), (0,), (800,), (0, 40))


@pytest.fixture
def solved(monkeypatch):
    """The models whose optics were asked for. They scatter as air does, which costs no time."""
    asked = []

    def optics(model):
        asked.append(model)
        particles = atmosphere.Scatterer(1 - 5 * model.k388, atmosphere.air_moments(0))
        return solver.Optics(np.ones(4), (particles, particles))

    monkeypatch.setattr(table_building, "NODES", FEW)
    monkeypatch.setattr(tabulating, "SLABS", 3)
    monkeypatch.setattr(solver, "optics", optics)
    return asked


def test_a_stopped_build_resumes_and_a_finished_one_is_kept(solved, tmp_path, monkeypatch):
    out, solve = tmp_path / "table.nc", table_parts.solve

    def until_the_ninth(part):
        if len(solved) == 8:
            raise KeyboardInterrupt
        return solve(part)

    with monkeypatch.context() as stopping:
        stopping.setattr(table_parts, "solve", until_the_ninth)
        with pytest.raises(KeyboardInterrupt):
            az.near_uv.build_table(out, workers=1)
    assert not out.exists()
    for _ in range(2):
        az.near_uv.build_table(out, workers=1)
        assert len(solved) == 21
    assert list(tmp_path.iterdir()) == [out]

    table = az.near_uv.open_table(out)
    np.testing.assert_allclose(table["ssa"].sel(channel=388), 1 - 5 * table["k388"])
    assert (table["transmittance"].diff("absorption") < 0).all()


def test_another_file_is_not_overwritten(tmp_path):
    out = tmp_path / "mine.nc"
    xr.Dataset({"a": 1}).to_netcdf(out)
    with pytest.raises(SettingsError, match="--redo replaces it"):
        az.near_uv.build_table(out)
    with pytest.raises(InputError, match=r"mine\.nc: not a look-up table"):
        az.near_uv.open_table(out)


def test_without_the_solver_it_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setattr(table_building, "find_spec", lambda name: None)
    with pytest.raises(AerozarrError, match=r'pip install "aerozarr\[near-uv\]"'):
        az.near_uv.build_table(tmp_path / "table.nc")


def test_the_shipped_table_is_small_and_records_the_recipe_in_the_code():
    assert SHIPPED.stat().st_size < 10e6
    stored = json.loads(az.near_uv.open_table().attrs["recipe"])
    current = json.loads(json.dumps(table_parts.recipe(table_parts.Nodes())))
    assert stored["solver"].pop("name").startswith("sasktran2 ")
    del current["solver"]["name"]
    assert stored == current
    assert sum(map(len, stored["models"].values())) == 21
