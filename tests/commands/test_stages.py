"""Job files with stages."""

import json
from datetime import UTC, datetime, timedelta

import pytest

import aerozarr as az
from aerozarr.commands.job_file import read_job
from aerozarr.commands.registry import COMMANDS
from aerozarr.errors import SettingsError
from tests.support import days
from tests.support.commands import invoke
from tests.support.cubes import SMALL, assert_same_cube, files_of, states
from tests.support.granules import modis

TOP = 'out = "cube.zarr"\nworkers = 1\n'
GRID = '[[stage]]\njob = "grid"\ninputs = ["in"]\nbbox = [15, 5, 30, 20]\nresolution = 0.5\n'
AGGREGATE = '[[stage]]\njob = "aggregate"\n'


@pytest.fixture
def write(tmp_path):
    modis(tmp_path / "in")

    def write(*parts):
        (tmp_path / "job.toml").write_text("".join(parts), encoding="utf-8")
        return tmp_path / "job.toml"

    return write


def test_stages_equal_the_commands_in_turn(write, tmp_path):
    days.write(tmp_path / "toms", "TOMSEPL3", "2000-01-01")
    job = write(
        TOP,
        GRID,
        '[[stage]]\njob = "ingest"\ninputs = "toms"\n',
        '[[stage]]\njob = "merge"\nmerge = "weighted"\nerrors = "default"\n',
        AGGREGATE,
        '[[stage]]\njob = "Index_AOD build"\ninputs = "cube.zarr"\n'
        'out = "record.zarr"\nbbox = [0, 10, 5, 15]\n',
        '[[stage]]\njob = "export"\nout = "results/days.nc"\ngroup = "daily/merged"\n',
    )
    ended = invoke("run", job, "--json")
    report = json.loads(ended.out)
    jobs = ["grid", "ingest", "merge", "aggregate", "index-aod build", "export"]
    assert (ended.status, [stage["job"] for stage in report["stages"]]) == (0, jobs)
    assert (report["grid"]["granules"], report["aggregate"]["months"]) == (1, 3)
    assert (tmp_path / "results/days.nc").is_file()
    assert states(tmp_path / "record.zarr", "daily/index_aod")
    az.build(tmp_path / "in", other := tmp_path / "by hand", merge="weighted", **SMALL)
    az.ingest(tmp_path / "toms", other)
    az.aggregate(other, workers=1)
    assert_same_cube(tmp_path / "cube.zarr", other)


def test_a_stage_has_its_own_settings_before_those_at_the_top(write, tmp_path):
    own = "start = 2020-01-01\nworkers = 2\n"
    first, second, third = read_job(write(TOP, 'last = "3d"\n', GRID, GRID, own, AGGREGATE)).stages
    assert (first.last, second.last, third.last) == (3 * 86_400, None, None)
    assert [stage.settings["workers"] for stage in (first, second, third)] == [1, 2, 1]
    assert first.settings["out"] == third.settings["cube"] == str(tmp_path / "cube.zarr")


def test_an_empty_window_does_not_keep_later_stages_from_their_work(write, tmp_path):
    modis(tmp_path / "recent", f"{datetime.now(UTC) - timedelta(days=1):%Y-%m-%dT10:00}")
    (tmp_path / "empty").mkdir()
    empty = '[[stage]]\njob = "ingest"\ninputs = "empty"\n'
    summary = az.run(
        write(TOP, 'last = "3d"\n', empty, GRID.replace('"in"', '"recent"'), AGGREGATE)
    )
    assert (summary.exit_status, summary.aggregate.days) == (0, 2)
    assert "no daily files" in summary.warnings[0]


def test_the_exit_status_is_the_gravest_of_the_stages(write, tmp_path):
    modis(tmp_path / "in", "2020-01-01T12:00").write_bytes(b"cut short")
    assert invoke("run", write(TOP, GRID, AGGREGATE)).status == 3
    ended = invoke("run", write(TOP, GRID, '[[stage]]\njob = "status"\nmax_age = "1d"\n'))
    assert (ended.status, ended.errors) == (1, ["error: no data newer than 1d for modis_terra"])


def test_a_dry_run_writes_nothing_and_says_what_it_passed_over(write, tmp_path):
    job = write(TOP, GRID, AGGREGATE)
    before = files_of(tmp_path)
    summary = az.run(job, dry_run=True)
    assert (summary.grid.granules, summary.warnings) == (
        1,
        ["aggregate has no dry run, and was passed over"],
    )
    assert az.run(write(TOP, GRID, "dry_run = true\n")).grid.dry_run
    assert files_of(tmp_path).keys() == before.keys()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (
            '[[stage]]\njob = "agregate"\n',
            "line 9: unknown job 'agregate'; did you mean 'aggregate'",
        ),
        ('[[stage]]\njob = "run"\n', "line 9: unknown job 'run'"),
        ("[[stage]]\nworkers = 1\n", "line 8: job is missing"),
        (AGGREGATE + "resolution = 1\n", "line 10: unknown key 'resolution'"),
        (GRID.replace("0.5", "0.7"), "line 12: resolution: 0.7 does not divide 180"),
        ('[[stage]]\njob = "validate"\n', "line 9: out is missing"),
        ('[[stage]]\njob = "copy"\nout = 5\n', "line 10: out: should be a path"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_mistake_in_any_stage_gets_its_line_before_any_work(write, tmp_path, more, words):
    with pytest.raises(SettingsError, match=words):
        az.run(write(TOP, GRID, more))
    assert not (tmp_path / "cube.zarr").exists()


def test_a_setting_at_the_top_that_no_stage_has_is_refused(write):
    with pytest.raises(SettingsError, match="line 3: unknown key 'aeronet'"):
        read_job(write(TOP, 'aeronet = "web"\n', GRID))
    with pytest.raises(SettingsError, match=r"line 3: begin each stage with a line \[\[stage"):
        read_job(write(TOP, GRID.replace("[[stage]]", "[stage]")))


@pytest.mark.parametrize("words", COMMANDS)
def test_each_command_has_one_set_of_settings_and_plain_help(words):
    settings = COMMANDS[words].load_settings()
    assert COMMANDS[words].load().settings is settings
    assert settings.options().keys() == settings.model_fields.keys()
    ended = invoke(*words.split(), "--help")
    assert (ended.status, "<bool>" in ended.out, "<str>" in ended.out) == (0, False, False)


def test_a_file_that_a_stage_will_write_is_never_taken_from_the_working_folder(
    write, tmp_path, monkeypatch
):
    fit = '[[stage]]\njob = "index-aod fit"\ninputs = "in"\nout = "model.toml"\n'
    build = '[[stage]]\njob = "index-aod build"\ninputs = "in"\nmodel = "{}"\n'
    monkeypatch.chdir(tmp_path / "in")
    (tmp_path / "in/other.toml").touch()
    for name in ("model.toml", "other.toml", "table-b1"):
        model = read_job(write(TOP, fit, build.format(name))).stages[1].settings["model"]
        assert model == (name if name == "table-b1" else str(tmp_path / name))


def test_a_stage_that_fails_is_named_after_what_was_done_so_far(write, tmp_path):
    bad = modis(tmp_path / "in", "2020-01-01T12:00")
    bad.write_bytes(b"cut short")
    ended = invoke("run", write(TOP, GRID, '[[stage]]\njob = "export"\nout = "a.xyz"\n'))
    assert (ended.status, bad.name in ended.err) == (2, True)
    assert "job.toml, line 9 (export): " in ended.errors[-1]


def test_stages_whose_input_was_not_made_are_passed_over(write, tmp_path):
    (tmp_path / "empty").mkdir()
    ingest = '[[stage]]\njob = "ingest"\ninputs = "empty"\nout = "days.zarr"\n'
    typing = '[[stage]]\njob = "near-uv type"\ninputs = "{}"\nout = "types.zarr"\n'
    stages = [ingest, *map(typing.format, ["days.zarr", "empty"]), AGGREGATE, 'cube = "days.zarr"']
    summary = az.run(write('last = "3d"\n', *stages))
    assert summary.exit_status == 0
    assert ["passed over" in text for text in summary.warnings] == [False, True, False, True]


def test_an_export_has_its_own_time_or_warns_of_an_empty_window(write, tmp_path):
    az.run(write(TOP, GRID))
    export = '[[stage]]\njob = "export"\nout = "a.nc"\n'
    top = 'out = "cube.zarr"\nlast = "3d"\n'
    summary = az.run(write(top, export, export, 'time = "2020-01-01T10:00"'))
    assert ("no data in that period" in summary.warnings[0], len(summary.stages)) == (True, 1)


def test_web_is_a_service_only_for_aeronet_and_a_flat_file_has_no_cube(write, tmp_path):
    validate = '[[stage]]\njob = "validate"\naeronet = "web"\nout = "web"\n'
    settings = read_job(write(TOP, validate)).stages[0].settings
    assert (settings["aeronet"], settings["out"]) == ("web", str(tmp_path / "web"))
    with pytest.raises(SettingsError, match="unknown key 'cube'"):
        read_job(write(TOP, 'inputs = "in"\nerrors = ""\ncube = "x.zarr"'))


def test_an_empty_window_is_a_warning_where_the_cubes_folder_is_there_but_empty(write, tmp_path):
    (tmp_path / "cube.zarr").mkdir()
    summary = az.run(write(TOP, 'inputs = "in"\nlast = "3d"\n'))
    assert (summary.exit_status, len(summary.warnings), summary.aggregate) == (0, 1, None)
