"""Sharing units out among workers, a bounded number at a time, and storing them as they finish."""

import queue
import threading
from collections.abc import Callable, Container, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import compress, groupby, pairwise
from typing import Any

from dynassign.errors import RunError
from dynassign.inputs.dataset import Dataset
from dynassign.playing.units import Unit, UnitSeries
from dynassign.scheduling.plan import Plan
from dynassign.scheduling.tasks import DrawBlocks, Stopped, TaskBatch, play_units, sum_draw_blocks
from dynassign.scheduling.workers import Pending, Workers
from dynassign.solver.draws import Pool
from dynassign.solver.losses import LossProblem, LossSums, sum_losses
from dynassign.storage.units import UnitStore

PARTITIONS = ("auto", "cohorts", "draws")
# A task's size. A Dask task costs a few ms, and a crash loses only the tasks in flight.
_LEAST_SECONDS, _MOST_SECONDS, _MOST_ITEMS = 0.05, 1.0, 100_000
#: Splitting an arrival's draws costs a round trip of 10 to 20 ms, so shorter arrivals do not gain.
_SPLIT_ABOVE_SECONDS = 0.04


@dataclass
class Workload:
    """The distinct units of a plan, and those that are not stored yet."""

    stored: int = 0
    missing: int = 0
    seconds: float = 0.0
    longest: Unit | None = None  # Of the missing units whose draws can be split.
    to_play: list[tuple[Dataset, UnitSeries]] = field(default_factory=list)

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
            if unit.mechanism.splits_draws and (load.longest is None or unit.seconds > load.longest.seconds):
                load.longest = unit
        return load

    def partition(self, workers: int) -> str:
        """How to share out the work: by "cohorts" (whole units) or by "draws".

        Draws are split only if one unit would keep the other workers waiting, and its arrivals are worth splitting.
        """
        unit = self.longest
        if unit is None or unit.seconds / len(unit.cohort.rows) < _SPLIT_ABOVE_SECONDS:
            return "cohorts"
        return "draws" if unit.seconds > 1.25 * self.seconds / workers else "cohorts"


class Dispatch:
    """Plays the missing units on workers, and stores them. `on_progress` hears the estimated share that is done."""

    def __init__(
        self, workers: Workers, store: UnitStore, load: Workload, partition: str, on_progress: Callable[[float], None]
    ) -> None:
        self._workers, self._store, self._load, self._on_progress = workers, store, load, on_progress
        self.partition = load.partition(workers.count) if partition == "auto" else partition
        self._shared_data: dict[Dataset, Any] = {}
        self._running: dict[Pending, TaskBatch] = {}
        self._finished: queue.SimpleQueue[Pending] = queue.SimpleQueue()
        self._seconds_in_flight: dict[str, float] = {}  # Seconds done of units in flight.
        self._done_seconds = 0.0
        self._stopping = threading.Event()
        self.failures: list[str] = []
        self.busy_seconds = 0.0  # Spent playing units, over all workers.

    def run(self) -> None:
        # Several split units run at a time, so that one's round trip hides behind another's draws.
        split_unit_threads = ThreadPoolExecutor(4)
        try:
            for data, batch in self._batches():
                while len(self._running) >= self._workers.window:
                    self._collect()
                if data not in self._shared_data:
                    self._shared_data[data] = self._workers.share(data)
                pending: Pending
                unit = next(batch.units())
                if self._splits_draws(unit):
                    summer = partial(self._sum_losses_on_workers, data, unit)
                    pending = split_unit_threads.submit(play_units, data, batch, self._note_step, summer)
                else:
                    on_step = self._note_step if self._workers.local else None
                    pending = self._workers.submit(play_units, self._shared_data[data], batch, on_step)
                self._running[pending] = batch
                pending.add_done_callback(self._finished.put)
            while self._running:
                self._collect()
        finally:
            self._stopping.set()
            split_unit_threads.shutdown(wait=False, cancel_futures=True)

    def _splits_draws(self, unit: Unit) -> bool:
        return self.partition == "draws" and unit.mechanism.splits_draws

    def _batches(self) -> Iterator[tuple[Dataset, TaskBatch]]:
        """Neighbouring units, grouped into tasks that shrink towards the end so that workers finish together."""
        seconds_left = self._load.seconds
        for data, pairs in groupby(self._load.to_play, lambda pair: pair[0]):
            waiting: list[UnitSeries] = []
            seconds, items = 0.0, 0
            for _, series in pairs:
                unit = series.first
                if self._splits_draws(unit):
                    for index in range(len(series)):
                        yield data, TaskBatch([series[index : index + 1]])
                    continue
                start = 0
                while start < len(series):
                    target_seconds = min(max(seconds_left / (8 * self._workers.count), _LEAST_SECONDS), _MOST_SECONDS)
                    room_by_time = (target_seconds - seconds) / unit.seconds
                    room_by_items = (_MOST_ITEMS - items) / len(unit.cohort.rows)
                    units_that_fit = int(min(room_by_time, room_by_items))
                    if units_that_fit < 1 and waiting:
                        yield data, TaskBatch(waiting)
                        seconds_left -= seconds
                        waiting = []
                        seconds, items = 0.0, 0
                        continue
                    taken = series[start : start + max(units_that_fit, 1)]
                    waiting.append(taken)
                    start += len(taken)
                    seconds += taken.seconds
                    items += len(taken) * len(unit.cohort.rows)
            if waiting:
                yield data, TaskBatch(waiting)
                seconds_left -= seconds

    def _collect(self) -> None:
        """Store the next task that finishes, if one does soon."""
        try:
            pending = self._finished.get(timeout=0.25)
        except queue.Empty:
            self._workers.check()
        else:
            self._store_result(pending, self._running.pop(pending))
        self._on_progress((self._done_seconds + sum(list(self._seconds_in_flight.values()))) / self._load.seconds)

    def _store_result(self, pending: Pending, batch: TaskBatch) -> None:
        try:
            finished = pending.result()
        except RunError as error:
            self._workers.check()
            self.failures += [f"{unit}: {error}" for unit in batch.units()]
        else:
            if finished.packed:
                self._store.add(finished.packed)
            if finished.failures:
                self._workers.check()
            self.failures += finished.failures
            self.busy_seconds += finished.seconds
        for series in batch.series:
            self._done_seconds += series.seconds
            if self._seconds_in_flight:
                for key in series.keys:
                    self._seconds_in_flight.pop(key, None)

    def _note_step(self, unit: Unit, share: float) -> None:
        if self._stopping.is_set():
            raise Stopped
        self._seconds_in_flight[unit.key] = self._seconds_in_flight.get(unit.key, 0.0) + share * unit.seconds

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
        return LossSums.join(self._workers.side_by_side(sum_draw_blocks, self._shared_data[data], chunks))
