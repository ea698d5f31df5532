"""The one runner: workers, progress, transactions, crashes and resuming, for every job."""

import operator
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any

from aerozarr.cluster.connect import connect, one_cluster
from aerozarr.cluster.progress import progress
from aerozarr.cluster.runners import Crash, InProcess, Runner, Threads
from aerozarr.core import times
from aerozarr.core.settings import Settings
from aerozarr.engine.blocks import BlockTask, Receipt, Update
from aerozarr.engine.job import AnyResult, Job, Session, Step, Write
from aerozarr.engine.result import Result
from aerozarr.engine.worker_checks import check_workers
from aerozarr.errors import ClusterError
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.origin import earlier_origins
from aerozarr.store.schema import WITH_DATA, State
from aerozarr.store.transaction import Change, Transaction, Written
from aerozarr.store.zarr_backend import backend_at

_MOST_CRASHES = 3
_BEGUN_AT_ONCE = 4


def run(job: Job[Any, AnyResult], settings: Mapping[str, Any], /, **more: Any) -> AnyResult:
    """Carry out a job, with its settings as a user gave them."""
    began, options = time.monotonic(), job.settings.parse(settings, **more)
    result: AnyResult = carry_out(partial(job.plan, options), options)
    result.dry_run |= getattr(options, "dry_run", False)
    result.seconds = round(time.monotonic() - began, 3)
    return result


def carry_out(plan: Callable[[Session], Any], settings: Settings) -> Any:
    """Do a plan's steps in turn, on one cluster, and give what it returns."""
    with one_cluster(), ExitStack() as stack:
        session = _Session(settings, stack)
        if not isinstance(steps := plan(session), Generator):
            return steps
        try:
            step = next(steps)
            while True:
                try:
                    session.perform(step)
                except BaseException as error:  # So that the plan can tidy up, or say more.
                    step = steps.throw(error)
                else:
                    step = next(steps)
        except StopIteration as end:
            return end.value


class _Session:
    def __init__(self, settings: Any, stack: ExitStack) -> None:
        self._settings, self._stack = settings, stack
        self.dry_run = getattr(settings, "dry_run", False)
        self._transaction: Transaction | None = None
        self._snapshot: Cube | None = None

    def open(self, store: Store, *, unfinished: bool = False) -> Cube:
        backend = backend_at(store)
        if self.dry_run:
            self._snapshot = backend.snapshot()
        else:
            self._transaction = self._stack.enter_context(backend.transaction(self._settings.lease))
        return self.cube if unfinished else self.cube.finished()

    @property
    def transaction(self) -> Transaction:
        assert self._transaction, "a job opens its cube before it writes"
        return self._transaction

    @property
    def cube(self) -> Cube:
        return self._snapshot or self.transaction.cube

    def perform(self, step: Step | Write) -> None:
        if isinstance(step, Write):
            earlier_origins(self.cube, step.outputs)
        if self.dry_run:
            return
        if isinstance(step, Write):
            self._write(step)
            return
        with self._workers(step, step.count if step.breadth is None else step.breadth) as runner:
            step.before()
            with progress(step.doing, step.count, step.unit) as advance:
                for finished in _results(runner, step.tasks, step.on_crash):
                    for task, answer in finished:
                        step.collect(task, answer)
                    advance(len(finished))

    def _write(self, step: Write) -> None:
        transaction, paths = self.transaction, [spec.path for spec in step.outputs]
        with self._workers(step, len(step.batches)) as runner:
            step.check_workers(runner)
            transaction.lay_out(step.outputs, step.outdated, step.amend)
            sources = {path: transaction.cube.sources_of(path) for path in paths}
            shown = {path for path in paths if not sources.keys() & sources[path]}
            total = sum(update.group in shown for batch in step.batches for update in batch)
            tasks = _begun(transaction, _tasks(transaction, step, sources), runner.window)
            with progress(step.doing, total, step.unit) as advance:
                for finished in _results(runner, tasks, partial(_note_crash, step.result)):
                    done = [p for t, got in finished for p in zip(t.updates, got, strict=True)]
                    transaction.commit([_written(*pair) for pair in done])
                    for update, receipt in done:
                        _note(step.result, receipt)
                        step.collect(update, receipt)
                    advance(sum(update.group in shown for update, _ in done))
        transaction.settle(paths, step.surveyed)

    @contextmanager
    def _workers(self, step: Step | Write, tasks: int) -> Iterator[Runner]:
        """They are checked, and made known to the transaction, before any of them writes."""
        places, held = set(step.reads), self._transaction
        urls = (*places, held.cube.store.url if held else "")
        in_memory = any("memory:" in url for url in urls)
        settings = self._settings
        with connect(settings, tasks, shared_memory=in_memory, needs=step.needs) as runner:
            if runner.remote:
                cache = getattr(settings, "cache", None) if held else None
                check_workers(runner, held.token if held else None, places, cache)
            if held and not isinstance(runner, InProcess | Threads):
                held.enlist(remote=runner.remote)
            yield runner


def _results(
    runner: Runner, tasks: Iterable[Any], on_crash: Callable[[Any], None] | None
) -> Iterator[list[tuple[Any, Any]]]:
    crashes = 0
    for batch in runner.run(operator.call, tasks):
        yield [pair for pair in batch if not isinstance(pair[1], Crash)]
        for task in (task for task, answer in batch if isinstance(answer, Crash)):
            if not on_crash:
                raise ClusterError("a task killed every worker that tried it; they may lack memory")
            crashes += 1
            on_crash(task)
        if crashes > _MOST_CRASHES:
            raise ClusterError("tasks keep killing their workers, which may lack memory")


def _tasks(
    transaction: Transaction, step: Write, sources: Mapping[str, list[str]]
) -> Iterator[BlockTask]:
    groups = {n: transaction.cube.group(n) for path in sources for n in (path, *sources[path])}
    for batch in step.batches:
        occupied, written = set(), dict.fromkeys(update.group for update in batch)
        for name in written:
            span, periods = groups[name].span, [u.period for u in batch if u.group == name]
            first, stop = min(periods) // span * span, (max(periods) // span + 1) * span
            stretch = TimeAxis(groups[name].axis.step, first, stop)
            for read in (name, *sources[name]):
                states = transaction.states(read).during(stretch)
                blocks = states.periods(*WITH_DATA, State.DIRTY) // groups[read].span
                occupied |= {(read, block) for block in blocks.tolist()}
        needed = {n: groups[n] for name in written for n in (name, *sources[name])}
        compute = step.compute.part(batch)
        yield BlockTask(batch, compute, needed, frozenset(occupied), transaction.token)


def _begun(
    transaction: Transaction, tasks: Iterator[BlockTask], window: int
) -> Iterator[BlockTask]:
    """Begin tasks a window ahead: few writes, and little left dirty by a crash."""
    while batch := list(islice(tasks, max(window, _BEGUN_AT_ONCE))):
        transaction.begin(
            [
                Change(
                    one.group, one.period, [f.to_record() for some in one.granules for f in some]
                )
                for task in batch
                for one in task.updates
            ]
        )
        yield from batch


def _written(update: Update, receipt: Receipt) -> Written:
    differs = receipt.entry is not None and receipt.entry.checksum != update.checksum
    changed = update.was_dirty or differs or not receipt.sound
    return Written(
        update.group, update.period, receipt.entry, changed, receipt.sound, receipt.simulated
    )


def _note(result: Result, receipt: Receipt) -> None:
    result.simulated |= receipt.simulated
    result.failed |= receipt.failed
    result.deferred |= receipt.deferred
    result.warnings += receipt.warnings


def _note_crash(result: Result, task: BlockTask) -> None:
    reason = "its task killed every worker that tried it"
    files = [versions[0].public for update in task.updates for versions in update.granules]
    result.failed |= dict.fromkeys(files, f"{reason}; one of these files may be to blame")
    for update in () if files else task.updates:
        start = times.spell(int(task.groups[update.group].axis.start_of(update.period)))
        result.failed[f"{update.group} {start.removesuffix(' 00:00')}"] = reason


def run_step(step: Step, settings: Settings) -> None:
    """Do one step for a function that returns its own kind of value."""
    carry_out(lambda _: (one for one in [step]), settings)
