"""What every job gets from the runner."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from aerozarr.cluster.runners import Crash
from aerozarr.core.settings import RunSettings
from aerozarr.engine.job import Step, job
from aerozarr.engine.result import Notice
from aerozarr.engine.runner import run
from aerozarr.errors import ClusterError
from aerozarr.store.axis import MONTH, TimeAxis
from aerozarr.store.schema import State
from aerozarr.store.states import States, following

THREADS = {"cluster": "threads", "workers": 2}


def test_a_step_is_finished_before_the_plan_goes_on():
    @job(RunSettings)
    def squares_then_their_sum(options, session):
        found = []
        yield Step(
            "a", "tasks", (partial(pow, n, 2) for n in range(20)), 20, lambda _, x: found.append(x)
        )
        yield Step("b", "tasks", [partial(sum, list(found))], 1, lambda _, x: found.append(x))
        return Notice(str(found[-1]))

    result = run(squares_then_their_sum, THREADS)
    assert (repr(result), result.exit_status, result.to_dict()["text"]) == ("2470", 0, "2470")


def test_a_plan_sees_the_error_of_its_task_and_tidies_up():
    seen = []

    @job(RunSettings)
    def failing(options, session):
        try:
            yield Step("a", "tasks", [partial(divmod, 1, 0)], 1)
        finally:
            seen.append(sys.exception())

    with pytest.raises(ZeroDivisionError) as caught:
        run(failing, THREADS)
    assert seen == [caught.value]


@pytest.mark.parametrize(("crashes", "forgiven"), [(1, False), (3, True), (4, True)])
def test_a_few_crashes_are_reported_and_more_end_the_job(crashes, forgiven):
    @job(RunSettings)
    def crashing(options, session):
        result = Notice("done")
        note = (
            (lambda _: result.failed.update({str(len(result.failed)): "crash"}))
            if forgiven
            else None
        )
        yield Step("a", "tasks", [Crash] * crashes, crashes, on_crash=note)
        return result

    if crashes == 3:
        assert run(crashing, THREADS).exit_status == 3
    else:
        with pytest.raises(ClusterError, match="may lack memory"):
            run(crashing, THREADS)


def test_a_worker_answers_another_release_under_the_names_that_it_knows():
    code = (
        "import pickle, aerozarr.cluster.parcels as p;"
        "print(pickle.dumps(p.perform, 0), pickle.dumps(p.perform('0.1.0', (), b''), 0))"
    )
    said = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    for name in (
        r"aerozarr.cluster.parcels\nperform",
        r"aerozarr.cluster.runners\nFailure",
        r"aerozarr.errors\nClusterError",
        "this job has 0.1.0",
    ):
        assert name in said


@given(
    st.integers(18_000, 18_100),
    st.lists(st.sampled_from(State), min_size=1, max_size=90),
    st.booleans(),
)
def test_a_months_state_is_what_its_days_say_one_by_one(first, days, all_run):
    days = np.array(
        [State.COMPLETE if all_run and day != State.NO_GRANULE else day for day in days], np.uint8
    )
    axis = TimeAxis(86_400, first, first + len(days))
    months = axis.coarsened(MONTH)
    found = following(months, [States(axis, days)])
    dates = xr.date_range(
        np.datetime64(int(months.edges()[0]), "s"), np.datetime64(int(months.edges()[-1]) - 1, "s")
    )
    known = dict(zip(range(first, first + len(days)), days, strict=True))
    for place, (_, own) in enumerate(dates.to_series().groupby(dates.to_period("M"))):
        members = [
            known.get(day, State.NOT_RUN) for day in own.values.astype("datetime64[D]").astype(int)
        ]
        done = sum(state in (State.COMPLETE, State.NO_GRANULE) for state in members) / len(members)
        has_data = State.COMPLETE in members or State.PARTIAL in members
        expected = [[State.NOT_RUN, State.NO_GRANULE], [State.PARTIAL, State.COMPLETE]][has_data][
            done == 1
        ]
        assert (found.processed[place], found.completeness[place]) == (
            expected,
            pytest.approx(done),
        )
