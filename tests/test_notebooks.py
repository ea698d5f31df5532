"""Each notebook runs in a kernel of its own, which may reach loopback only, as all tests do."""

import ast
import re
from functools import reduce
from pathlib import Path
from types import ModuleType

import nbformat
import pytest
from nbclient import NotebookClient

import aerozarr as az

pytestmark = pytest.mark.slow

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_of(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def public(owner, name):
    assert not isinstance(owner, ModuleType) or name in owner.__all__, name
    return getattr(owner, name)


@each_notebook
def test_it_is_stored_bare_and_with_the_lines_for_real_data_uses_public_names_only(path):
    notebook = nbformat.read(path, 4)
    assert "simulated" in notebook.cells[0].source
    assert not any(cell.outputs or cell.execution_count for cell in code_of(notebook))
    source = "\n".join(cell.source for cell in code_of(notebook))
    switch = re.compile(r"^# For real data.*\n((?:# .*\n?)+)", re.M)
    assert switch.search(source)
    source = switch.sub(lambda lines: re.sub("(?m)^# ", "", lines[1]), source)
    ast.parse(source)
    assert re.findall(r"(?m)^(?:from|import) aerozarr.*", source) == ["import aerozarr as az"]
    for name in re.findall(r"\baz\.([\w.]+)", "\n".join(cell.source for cell in notebook.cells)):
        reduce(public, name.strip(".").split("."), az)


@each_notebook
def test_it_runs_and_draws_without_a_warning(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # Not the user's own kernels or startup files.
        monkeypatch.setenv(name, str(tmp_path / name))
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in code_of(notebook) for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.get("data", {}) for output in outputs]
    assert any("image/png" in data for data in shown)
    assert not any(
        data.get("text/plain", "").startswith("<Figure") and len(data) < 2 for data in shown
    )
    if "tree = az.open_cube" in path.read_text():
        assert any("Papers to cite" in data.get("text/html", "") for data in shown)
