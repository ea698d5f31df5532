import json

import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from aerozarr.cli import app
from aerozarr.cloud.settings import CloudSettings
from aerozarr.errors import SettingsError
from tests.support.clouds import SMOKE, smoke_file
from tests.support.cubes import open_group


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr("aerozarr.cli.configure_logging", lambda: None)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_compare_writes_tables_and_figures_and_names_what_failed(run, data, tmp_path):
    good, broken = smoke_file(data), tmp_path / smoke_file(data, SMOKE[1]).name
    broken.write_bytes(b"cut short")
    out = tmp_path / "new" / "folder"
    result = run("cloud", "compare", good, broken, "--out", out, "--cpp-radius", 50)
    assert result.exit_code == 3
    assert "original 77.8% 33.1% 0.217" in " ".join(result.stdout.split())
    assert f"failed: {broken}" in result.stdout
    assert "cpp_radius=50" in pd.read_csv(out / "schemes.csv").thresholds[3]
    assert len(pd.read_csv(out / "sweep.csv")) == 3 * 9 * 8
    for name in ("sweep.png", f"maps-{good.name}.png"):
        assert imread(out / name).std() > 0.05


def test_grid_with_two_schemes_and_their_difference(run, data, tmp_path):
    thresholds = {"cpp_min_pixels": 3, "cpp_max_std": 0.15, "cpp_plume_aod": 0.7}
    thresholds |= {"cpp_low_share": 0.5}
    schemes = {"improved": {"cpp_band": 4}, "adaptive": {"cpp_radius": 45, "cpp_plume_area": 700}}
    for scheme, own in schemes.items():
        settings = {"cpp": scheme, "resolution": 1} | thresholds | own
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
        result = run("grid", smoke_file(data), "--out", tmp_path / scheme, "--json", *flags)
        assert json.loads(result.stdout)["rejected"] > 0
        assert settings.items() <= open_group(tmp_path / scheme, "merged").attrs.items()
    assert {"cpp", *thresholds, *schemes["improved"], *schemes["adaptive"]} == set(
        CloudSettings.model_fields
    )
    cubes = [tmp_path / scheme for scheme in schemes]
    result = run("cloud", "difference", *cubes, "--out", tmp_path, "--region=BC=-125,49,-118,55")
    assert result.exit_code == 0
    assert "second: adaptive (cpp adaptive)" in result.stdout
    means = pd.read_csv(tmp_path / "means.csv").query("region == 'BC' and surface == 'land'")
    assert means.difference.min() > 0.1
    for name in ("difference.png", "series.png"):
        assert imread(tmp_path / name).std() > 0.05


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["difference", "a", "b", "--out=c", "--region=BC=1,2,3"], "--region takes NAME=W,S,E,N"),
        (["difference", "a", "b", "--out=s3://bucket"], "not a local folder"),
        (["compare", "a", "--out=c", "--maps=-1"], "maps: should be 0 or more"),
    ],
)
def test_wrong_usage_is_explained(run, words, message):
    with pytest.raises(SettingsError, match=message):
        run("cloud", *words)
