"""The manual's examples, run page by page and in order, in a folder stocked by pages.py.

- `python` is run. A page's blocks share their names.
- In `sh`, each `aerozarr` line is run and must exit with 0. One that names a bucket or a gateway,
  itself or in its job file, is only parsed. Other programs' lines must name things that exist.
- `toml` and `json` are parsed. A block that begins with `# NAME.toml` is saved under that name.
- `text` may hold no command.
"""

import glob
import json
import re
import shlex
import tomllib
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import pytest
import typer
from markdown_it import MarkdownIt
from matplotlib import pyplot

from aerozarr.cli import app
from aerozarr.cluster import local
from aerozarr.commands.job_file import read_job
from tests.docs.pages import CHECKS, STOCK
from tests.support.commands import invoke

ROOT = Path(__file__).parents[2]
GENERATED = ("commands.md", "python.md")
GUIDES = "adding-a-"  # test_guides.py and test_plugin.py run these.
ONLY_PARSED = re.compile(r"s3://|gateway")
# These set up the reader's shell or cluster, and use nothing of aerozarr's interface.
OTHER_PROGRAMS = ("cd", "docker", "export", "git", "kubectl", "pip", "source")


def fences(page):
    return [token for token in MarkdownIt().parse(page.read_text("utf-8")) if token.type == "fence"]


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES = [page for page in PAGES if page.name not in GENERATED and fences(page)]
RUN = [page for page in PAGES if not page.name.startswith(GUIDES)]


def lines_of(script):
    joined = script.replace("\\\n", " ").splitlines()
    return [words for line in joined if (words := shlex.split(line, comments=True))]


def parse(arguments):
    """As the command line does before it acts. An unknown flag or a missing argument raises."""
    command, name = typer.main.get_command(app), "aerozarr"
    while hasattr(command, "commands"):
        name, *arguments = arguments
        command = command.commands[name]
    command.make_context(name, arguments)


def run_aerozarr(arguments):
    jobs = [read_job(arguments[1])] if arguments[0] == "run" else []
    if ONLY_PARSED.search(f"{arguments} {jobs}"):
        parse(arguments)
        return
    expanded = (sorted(glob.glob(word)) or [word] for word in arguments)
    ended = invoke(*(word for words in expanded for word in words))
    assert ended.status == 0, f"aerozarr {shlex.join(arguments)}\n{ended.out}{ended.err}"


def run_line(program, *arguments):
    if program == "aerozarr":
        run_aerozarr(list(arguments))
    elif program == "make":
        assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
    elif Path(program).name == "python":
        assert find_spec(arguments[1]) if arguments[0] == "-m" else (ROOT / arguments[0]).exists()
    else:
        assert program in OTHER_PROGRAMS or (ROOT / program).is_file()
        assert all((ROOT / word).exists() for word in arguments if word.startswith("deploy/"))


def run_fence(page, fence, names):
    if fence.info == "python":
        # With its line numbers, a traceback points into the page.
        exec(compile("\n" * (fence.map[0] + 1) + fence.content, page, "exec"), names)
    elif fence.info == "sh":
        for words in lines_of(fence.content):
            run_line(*words)
    elif fence.info == "json":
        json.loads(fence.content)
    elif fence.info == "toml":
        tomllib.loads(fence.content)
        if named := re.match(r"# (\S+\.toml)\n", fence.content):
            Path(named[1]).write_text(fence.content)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_fence_says_its_language(page):
    for fence in fences(page):
        where = f"{page.name}, line {fence.map[0] + 1}"
        assert fence.info in ("python", "sh", "toml", "json", "text"), where
        assert fence.info == "sh" or not re.search("^aerozarr ", fence.content, re.M), where


@pytest.mark.slow
@pytest.mark.parametrize("page", RUN, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, archive):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    names = {}
    with mock.patch.object(local, "cores", return_value=1):
        for provide in STOCK.get(page.name, ()):
            provide(archive, monkeypatch)
        for fence in fences(page):
            run_fence(page, fence, names)
    pyplot.close("all")
    if page.name in CHECKS:
        CHECKS[page.name](names)


def test_every_stocked_page_exists():
    assert STOCK.keys() | CHECKS.keys() <= {page.name for page in RUN}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("grid in --out s3://bucket/cube --resolutoin 1", "No such option"),
        ("near-uv heights in --cluster gateway", "out"),
        ("status nowhere.zarr", "no aerozarr cube"),
    ],
)
def test_a_wrong_example_would_fail(line, message):
    with pytest.raises(Exception, match=message):
        run_aerozarr(line.split())
