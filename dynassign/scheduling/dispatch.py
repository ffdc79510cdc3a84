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
            unit, lacking = series.first, [key not in stored for key in series.keys]
            load.stored += lacking.count(False)
            if not any(lacking):
                continue
            if not all(lacking):
                series = UnitSeries(unit, [*compress(series.replicates, lacking)], [*compress(series.keys, lacking)])
            load.to_play.append((data, series))
            load.missing += len(series)
            load.seconds += series.seconds
            if unit.mechanism.splits_draws and (load.longest is None or unit.seconds > load.longest.seconds):
                load.longest = unit
        return load

    def partition(self, workers: int) -> str:
        """By draws only if one unit would keep the other workers waiting, and its arrivals are worth splitting."""
        unit = self.longest
        if unit is None or unit.seconds / len(unit.cohort.rows) < _SPLIT_ABOVE_SECONDS:
            return "cohorts"
        return "draws" if unit.seconds > 1.25 * self.seconds / workers else "cohorts"


class Dispatch:
    """One pass over the missing units. `on_progress` hears the estimated share of the work that is done."""

    def __init__(
        self, workers: Workers, store: UnitStore, load: Workload, partition: str, on_progress: Callable[[float], None]
    ) -> None:
        self._workers, self._store, self._load, self._on_progress = workers, store, load, on_progress
        self.partition = load.partition(workers.count) if partition == "auto" else partition
        self._shared: dict[Dataset, Any] = {}
        self._running: dict[Pending, TaskBatch] = {}
        self._finished: queue.SimpleQueue[Pending] = queue.SimpleQueue()
        self._partly: dict[str, float] = {}  # Seconds done of units in flight.
        self._done_seconds = 0.0
        self._stopping = threading.Event()
        self.failures: list[str] = []
        self.busy_seconds = 0.0  # Spent playing units, over all workers.

    def run(self) -> None:
        # Several split units run at a time, so that one's round trip hides behind another's draws.
        leaders = ThreadPoolExecutor(4)
        try:
            for data, order in self._orders():
                while len(self._running) >= self._workers.window:
                    self._collect()
                if data not in self._shared:
                    self._shared[data] = self._workers.share(data)
                pending: Pending
                if self._splits(unit := next(order.units())):
                    pending = leaders.submit(play_units, data, order, self._step, partial(self._spread, data, unit))
                else:
                    on_step = self._step if self._workers.local else None
                    pending = self._workers.submit(play_units, self._shared[data], order, on_step)
                self._running[pending] = order
                pending.add_done_callback(self._finished.put)
            while self._running:
                self._collect()
        finally:
            self._stopping.set()
            leaders.shutdown(wait=False, cancel_futures=True)

    def _splits(self, unit: Unit) -> bool:
        return self.partition == "draws" and unit.mechanism.splits_draws

    def _orders(self) -> Iterator[tuple[Dataset, TaskBatch]]:
        """Pack neighbouring units into tasks, which shrink towards the end so that workers finish together."""
        left = self._load.seconds
        for data, pairs in groupby(self._load.to_play, lambda pair: pair[0]):
            packed: list[UnitSeries] = []
            seconds, items = 0.0, 0
            for _, series in pairs:
                unit, start = series.first, 0
                if self._splits(unit):
                    yield from ((data, TaskBatch([series[one : one + 1]])) for one in range(len(series)))
                    continue
                while start < len(series):
                    enough = min(max(left / (8 * self._workers.count), _LEAST_SECONDS), _MOST_SECONDS)
                    room = int(min((enough - seconds) / unit.seconds, (_MOST_ITEMS - items) / len(unit.cohort.rows)))
                    if room < 1 and packed:
                        yield data, TaskBatch(packed)
                        packed, left, seconds, items = [], left - seconds, 0.0, 0
                        continue
                    packed.append(some := series[start : start + max(room, 1)])
                    start += len(some)
                    seconds += some.seconds
                    items += len(some) * len(unit.cohort.rows)
            if packed:
                yield data, TaskBatch(packed)
                left -= seconds

    def _collect(self) -> None:
        """Store the next task that finishes, if one does soon."""
        try:
            pending = self._finished.get(timeout=0.25)
        except queue.Empty:
            self._workers.check()
        else:
            self._keep(pending, self._running.pop(pending))
        self._on_progress((self._done_seconds + sum(list(self._partly.values()))) / self._load.seconds)

    def _keep(self, pending: Pending, order: TaskBatch) -> None:
        try:
            finished = pending.result()
        except RunError as error:
            self._workers.check()
            self.failures += [f"{unit}: {error}" for unit in order.units()]
        else:
            if finished.pack:
                self._store.add(finished.pack)
            if finished.failures:
                self._workers.check()
            self.failures += finished.failures
            self.busy_seconds += finished.seconds
        for series in order.series:
            self._done_seconds += series.seconds
            for key in series.keys if self._partly else ():
                self._partly.pop(key, None)

    def _step(self, unit: Unit, share: float) -> None:
        if self._stopping.is_set():
            raise Stopped
        self._partly[unit.key] = self._partly.get(unit.key, 0.0) + share * unit.seconds

    def _spread(self, data: Dataset, unit: Unit, pool: Pool, problem: LossProblem) -> LossSums:
        """One arrival's draws, in a chunk for each worker."""
        blocks = problem.blocks
        if not problem.draws.length:
            return sum_losses(pool, problem)
        count = min(self._workers.count, len(blocks))
        ends = [len(blocks) * part // count for part in range(count + 1)]
        chunks = [
            DrawBlocks(unit.cohort, unit.replicate, len(pool.costs), problem, range(*pair)) for pair in pairwise(ends)
        ]
        return LossSums.join(self._workers.side_by_side(sum_draw_blocks, self._shared[data], chunks))
