"""Sharing units out among workers, a bounded number at a time, and storing them as they finish."""

import queue
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Container
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress, pairwise
from typing import Any

from dynassign.errors import RunError
from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms.custom import Custom
from dynassign.playing.units import Unit, UnitSeries
from dynassign.scheduling.plan import Plan
from dynassign.scheduling.processor_time import ProcessorTime
from dynassign.scheduling.progress import SPLIT_UNITS, Progress, SentTask, Status
from dynassign.scheduling.sizing import TaskQueue
from dynassign.scheduling.tasks import DrawBlocks, Stopped, TaskResult, play_units, sum_draw_blocks, train
from dynassign.scheduling.timings import Timings
from dynassign.scheduling.workers import Pending, Workers
from dynassign.solver.clock import count_too
from dynassign.solver.draws import Pool
from dynassign.solver.losses import LossProblem, LossSums, sum_losses
from dynassign.storage.units import PackedUnits, UnitStore

PARTITIONS = ("auto", "cohorts", "draws")
_REPORT_SECONDS = 0.25
#: So many tasks are sent, or fetched, before the other gets a turn.
_MOST_AT_ONCE = 200
#: So many results are written at a time, since a write mostly waits for the disk or the object store.
_WRITERS = 8
#: Splitting an arrival's draws costs a round trip of 10 to 20 ms, so shorter arrivals do not gain.
_SPLIT_ABOVE_SECONDS = 0.04
Work = list[tuple[Dataset, UnitSeries]]


def _can_split(unit: Unit) -> bool:
    """A unit whose draws are split is played by the caller, and no world is to be made there."""
    return unit.mechanism.splits_draws and not unit.cohort.world


@dataclass
class Workload:
    """The distinct units of a plan, and those that are not stored yet."""

    stored: int = 0
    missing: int = 0
    seconds: float = 0.0
    longest: Unit | None = None  # Of the missing units whose draws can be split.
    to_play: Work = field(default_factory=list)

    @classmethod
    def of(cls, plan: Plan, stored: Container[str] = ()) -> "Workload":
        load = cls()
        for data, series in plan.distinct():
            unit = series.first
            is_missing = [key not in stored for key in series.keys]
            load.stored += is_missing.count(False)
            if not any(is_missing):
                continue
            if not all(is_missing):
                replicates = list(compress(series.replicates, is_missing))
                series = UnitSeries(unit, replicates, list(compress(series.keys, is_missing)))
            load.to_play.append((data, series))
            load.missing += len(series)
            load.seconds += series.seconds
            if _can_split(unit) and (load.longest is None or unit.seconds > load.longest.seconds):
                load.longest = unit
        return load

    @property
    def has_users_mechanism(self) -> bool:
        return any(isinstance(series.first.mechanism, Custom) for _, series in self.to_play)

    @cached_property
    def timings(self) -> Timings:
        """What these units take. The estimate before a run, the tasks' sizes and the time left all share it."""
        return Timings(series for _, series in self.to_play)

    def partition(self, workers: int) -> str:
        """How to share out the work: by "cohorts" (whole units) or by "draws".

        Draws are split only if one unit would keep the other workers waiting, and its arrivals are worth splitting.
        """
        unit = self.longest
        if unit is None or unit.seconds / len(unit.cohort.rows) < _SPLIT_ABOVE_SECONDS:
            return "cohorts"
        return "draws" if unit.seconds > 1.25 * self.seconds / workers else "cohorts"


class Dispatch:
    """Plays the missing units on workers, and stores them. `on_progress` hears how things stand, now and then."""

    def __init__(
        self,
        workers: Workers,
        store: UnitStore,
        load: Workload,
        partition: str,
        on_progress: Callable[[Status], None],
    ) -> None:
        self._workers, self._store, self._on_progress = workers, store, on_progress
        self.partition = load.partition(workers.count) if partition == "auto" else partition
        ready, self._untrained = _ready_and_untrained(load.to_play)
        self._training: dict[Pending, Work] = {}
        self._waiting = TaskQueue(ready, load.timings, self._splits_draws)
        self._progress = Progress([series for _, series in load.to_play], load.timings)
        self._shared_data: dict[Dataset, Any] = {}
        self._sent: dict[Pending, SentTask] = {}
        self._finished: queue.SimpleQueue[Pending] = queue.SimpleQueue()
        self._split_unit_threads = ThreadPoolExecutor(SPLIT_UNITS)
        self._writers = ThreadPoolExecutor(_WRITERS)
        self._stopping = threading.Event()
        self._began = self._next_report_at = time.perf_counter()
        self.failures: list[str] = []
        self.busy_seconds = 0.0  # Spent playing units, over all workers.
        self.processor_times = defaultdict[tuple[str, str], ProcessorTime](ProcessorTime)  # By label and params.

    def run(self) -> None:
        try:
            while self._has_work:
                for _ in range(_MOST_AT_ONCE):
                    if not self._can_send():
                        break
                    self._send()
                self._collect(wait=not self._can_send())
                self._report()
        finally:
            self._stopping.set()
            self._shared_data.clear()  # The workers can now let go of their copies.
            self._split_unit_threads.shutdown(wait=False, cancel_futures=True)
            self._writers.shutdown(cancel_futures=True)  # No write may outlast the run's hold on its folder.

    @property
    def _has_work(self) -> bool:
        return bool(self._waiting or self._sent or self._untrained or self._training)

    def _splits_draws(self, unit: Unit) -> bool:
        return self.partition == "draws" and _can_split(unit)

    def _can_send(self) -> bool:
        in_flight, seconds_run = len(self._sent) + len(self._training), time.perf_counter() - self._began
        if in_flight >= self._workers.window:
            return False
        return self._training_is_next or self._waiting.has_next(in_flight, self._workers.count, seconds_run)

    @property
    def _training_is_next(self) -> bool:
        """Training goes first, since units wait for it. But what is trained is used at once, or it would pile up."""
        return bool(self._untrained) and not self._waiting.next_is_trained

    def _shared(self, data: Dataset) -> Any:
        if data not in self._shared_data:
            self._shared_data[data] = self._workers.share(data)
        return self._shared_data[data]

    def _send_training(self) -> None:
        work = self._untrained.popleft()
        data, series = work[0]
        pending = self._workers.submit(train, self._shared(data), series.first)
        self._training[pending] = work
        pending.add_done_callback(self._finished.put)

    def _take_training(self, pending: Pending) -> None:
        try:
            trained = pending.result()
        except RunError as error:
            self._workers.check()
            trained = str(error)
        for data, series in reversed(self._training.pop(pending)):
            if isinstance(trained, str):
                self.failures += [f"{unit}: {trained}" for unit in series.units()]
            else:
                self._waiting.put_back(data, [replace(series, trained=trained)])

    def _send(self) -> None:
        if self._training_is_next:
            self._send_training()
            return
        data, batch = self._waiting.take(self._workers.count)
        shared = self._shared(data)
        unit = next(batch.units())
        task = SentTask(data, batch, self._splits_draws(unit))
        on_step = partial(self._note_step, task)
        pending: Pending
        if task.is_split:
            summer = partial(self._sum_losses_on_workers, data, unit)
            pending = self._split_unit_threads.submit(play_units, data, batch, on_step, summer)
        else:
            pending = self._workers.submit(play_units, shared, batch, on_step if self._workers.local else None)
        self._sent[pending] = task
        self._progress.note_sent(task)
        pending.add_done_callback(self._finished.put)

    def _collect(self, wait: bool) -> None:
        """Store the tasks that have finished. With `wait`, give the first a moment to do so."""
        try:
            finished = [self._finished.get(wait, _REPORT_SECONDS)]
        except queue.Empty:
            self._workers.check()
            return
        while len(finished) < _MOST_AT_ONCE and not self._finished.empty():
            finished.append(self._finished.get())
        for pending in self._training.keys() & finished:
            self._take_training(pending)
            finished.remove(pending)
        self._workers.fetch([pending for pending in finished if not self._sent[pending].is_split])
        played = [self._take_result(pending, self._sent.pop(pending)) for pending in finished]
        for write in [self._writers.submit(self._store.add, packed) for packed in played if packed]:
            write.result()

    def _take_result(self, pending: Pending, task: SentTask) -> PackedUnits | None:
        """Note how a task went, and return the units that it finished."""
        try:
            finished: TaskResult = pending.result()
        except RunError as error:
            self._workers.check()
            self.failures += [f"{unit}: {error}" for unit in task.batch.units()]
            self._progress.note_ended(task, [], self._workers.count)
            return None
        if finished.failures:
            self._workers.check()
        self.failures += finished.failures
        self.busy_seconds += finished.seconds
        for series, used in zip(task.batch.series, finished.processor, strict=False):
            mechanism = series.first.mechanism
            self.processor_times[mechanism.label, mechanism.params].add(used.seconds, used.arrivals)
        self._waiting.put_back(task.data, task.batch.unplayed(finished.times))
        self._progress.note_ended(task, finished.times, self._workers.count)
        return finished.packed

    def _report(self) -> None:
        now = time.perf_counter()
        if now >= self._next_report_at or not self._has_work:
            self._next_report_at = now + _REPORT_SECONDS
            self._on_progress(self._progress.status(now, self._workers.count))

    def _note_step(self, task: SentTask, unit: Unit, share: float) -> None:
        if self._stopping.is_set():
            raise Stopped
        task.note_step(unit, share, time.perf_counter())

    def _sum_losses_on_workers(self, data: Dataset, unit: Unit, pool: Pool, problem: LossProblem) -> LossSums:
        """Sum one arrival's losses, with a chunk of its draws on each worker."""
        blocks = problem.blocks
        if not problem.draws.length:
            return sum_losses(pool, problem)
        count = min(self._workers.count, len(blocks))
        ends = [len(blocks) * chunk // count for chunk in range(count + 1)]
        chunks = [
            DrawBlocks(unit.cohort, unit.replicate, len(pool.costs), problem, range(*pair)) for pair in pairwise(ends)
        ]
        parts = self._workers.side_by_side(sum_draw_blocks, self._shared_data[data], chunks)
        count_too(sum(seconds for _, seconds in parts))
        return LossSums.join([sums for sums, _ in parts])


def _ready_and_untrained(work: Work) -> tuple[Work, deque[Work]]:
    """The units that can be played at once, and those that share a training. A lone unit trains for itself."""
    by_training = defaultdict[str, Work](list)
    for data, series in work:
        if series.first.training:
            by_training[series.first.training].append((data, series))
    shared = {key: own for key, own in by_training.items() if sum(len(series) for _, series in own) > 1}
    return [pair for pair in work if pair[1].first.training not in shared], deque(shared.values())
