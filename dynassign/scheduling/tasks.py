"""The tasks that a worker runs. They are plain functions, and touch no file."""

import math
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from dynassign.errors import InputError, RunError
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.worlds import real_cohort
from dynassign.mechanisms.custom import Custom
from dynassign.mechanisms.protocol import LossSummer, Mechanism
from dynassign.playing.play import play, whole_pool
from dynassign.playing.units import Unit, UnitSeries
from dynassign.scheduling.processor_time import ProcessorTime
from dynassign.solver.clock import processor_seconds
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.losses import LossProblem, LossSums, sum_losses
from dynassign.solver.static import best_assignment
from dynassign.storage.units import PackedUnits, pack_units

#: The mechanisms of which this process has played a unit, and so has loaded or compiled what they need.
_warm_mechanisms: set[str] = set()


class Stopped(BaseException):
    """Raised inside a unit when the run is over, so that the unit need not finish."""


class SeriesTimes(NamedTuple):
    """The seconds of each unit of a series that was played, and whether its mechanism was new to the process."""

    seconds: list[float]
    began_cold: bool


@dataclass(frozen=True)
class TaskResult:
    """What `play_units` returns: the finished units, a line for each that failed, and the times taken."""

    packed: PackedUnits | None
    failures: list[str]
    seconds: float
    times: list[SeriesTimes]  # Of each series that was begun.
    processor: Sequence[ProcessorTime] = ()  # Likewise.


@dataclass(frozen=True)
class TaskBatch:
    """Units for one task. Dask looks through a bare list for futures, which is slow; it leaves this alone."""

    series: Sequence[UnitSeries]
    time_limit: float = math.inf  # After so many seconds, the task begins no further unit.
    is_trial: bool = False  # Whether its one unit is the first of its kind, and is played early in order to time it.

    def units(self) -> Iterator[Unit]:
        return (unit for series in self.series for unit in series.units())

    def unplayed(self, times: Sequence[SeriesTimes]) -> list[UnitSeries]:
        """The units that a task with these times did not get to."""
        rest_of_last = self.series[len(times) - 1][len(times[-1].seconds) :]
        return [series for series in (rest_of_last, *self.series[len(times) :]) if len(series)]


def play_units(
    data: Dataset, batch: TaskBatch, on_step: Callable[[Unit, float], None] | None = None, sums: LossSummer = sum_losses
) -> TaskResult:
    """Play whole units, until the batch's time is up. One that fails is named, and does not cost the others."""
    played, failures, times = [], [], []
    processor: list[ProcessorTime] = []
    cohort_of = lru_cache(1)(partial(real_cohort, data))  # A world's units follow each other, and share one copy of it.
    start = now = time.perf_counter()
    for series in batch.series:
        label = series.first.mechanism.label
        times.append(SeriesTimes([], began_cold=label not in _warm_mechanisms))
        processor.append(ProcessorTime())
        for unit in series.units():
            try:
                own_data, cohort, _ = cohort_of(unit.cohort)
                own = replace(unit, cohort=cohort, mechanism=series.trained or unit.mechanism)
                began = processor_seconds()
                played.append(play(own_data, own, sums, partial(on_step, unit) if on_step else None))
                processor[-1].add(processor_seconds() - began, len(cohort.rows))
            except (Exception, SystemExit) as error:  # A user's own mechanism can raise anything.
                failures.append(f"{unit}: {_explained(error)}")
            _warm_mechanisms.add(label)
            before, now = now, time.perf_counter()
            times[-1].seconds.append(now - before)
            if now - start > batch.time_limit:
                break
        if now - start > batch.time_limit:
            break
    return TaskResult(pack_units(played) if played else None, failures, time.perf_counter() - start, times, processor)


def train(data: Dataset, unit: Unit) -> Mechanism | str:
    """The unit's mechanism, trained on its pool; or the line that says why that failed."""
    assert isinstance(unit.mechanism, Custom)
    try:
        data, cohort, _ = real_cohort(data, unit.cohort)
        return unit.mechanism.fresh().trained_on(data.pool(cohort.pool)).packed()
    except (Exception, SystemExit) as error:
        return _explained(error)


def _explained(error: BaseException) -> str:
    if isinstance(error, RunError | InputError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} (in {place.name}, line {place.lineno})"


@dataclass(frozen=True)
class DrawBlocks:
    """Some blocks of one arrival's draws. The worker rebuilds the pool from the data that it already has."""

    cohort: Cohort
    replicate: int
    pool_size: int
    problem: LossProblem
    blocks: range


def sum_draw_blocks(data: Dataset, chunk: DrawBlocks) -> tuple[LossSums, float]:
    """The sums, and the processor time that they took."""
    began = processor_seconds()
    pool = whole_pool(data, chunk.cohort, chunk.replicate).head(chunk.pool_size)
    return sum_losses(pool, chunk.problem, chunk.blocks), processor_seconds() - began


def _first_solve() -> None:
    best_assignment(np.zeros((1, 1)), np.ones(1, np.int64), None)


def _first_losses() -> None:
    pool, zeros = Pool.of(np.zeros((1, 1))), np.zeros(2)
    sum_losses(pool, LossProblem(pool.costs, pool.sizes, pool.sizes, None, Draws(1, 0), zeros, zeros))


#: Trivial uses of the two kernels that take long to compile.
FIRST_USES = (_first_solve, _first_losses)
