"""The tasks that a worker runs. They are plain functions, and touch no file."""

import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dynassign.errors import InputError, RunError
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms.protocol import LossSummer
from dynassign.playing.play import play, whole_pool
from dynassign.playing.units import Unit, UnitSeries
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.losses import LossProblem, LossSums, sum_losses
from dynassign.solver.static import best_assignment
from dynassign.storage.units import PackedUnits, pack_units


class Stopped(BaseException):
    """Raised inside a unit when the run is over, so that the unit need not finish."""


@dataclass(frozen=True)
class TaskResult:
    """What `play_units` returns: the finished units, a line for each that failed, and the time taken."""

    packed: PackedUnits | None
    failures: list[str]
    seconds: float


@dataclass(frozen=True)
class TaskBatch:
    """Units for one task. Dask looks through a bare list for futures, which is slow; it leaves this alone."""

    series: Sequence[UnitSeries]

    def units(self) -> Iterator[Unit]:
        return (unit for series in self.series for unit in series.units())


def play_units(
    data: Dataset, batch: TaskBatch, on_step: Callable[[Unit, float], None] | None = None, sums: LossSummer = sum_losses
) -> TaskResult:
    """Play whole units. One that fails is named, and does not cost the others."""
    played = []
    failures = []
    start = time.perf_counter()
    for unit in batch.units():
        try:
            played.append(play(data, unit, sums, partial(on_step, unit) if on_step else None))
        except (RunError, InputError) as error:
            failures.append(f"{unit}: {error}")
        except (Exception, SystemExit) as error:  # A user's own mechanism can raise anything.
            place = traceback.extract_tb(error.__traceback__)[-1]
            failures.append(f"{unit}: {type(error).__name__}: {error} (in {place.name}, line {place.lineno})")
    return TaskResult(pack_units(played) if played else None, failures, time.perf_counter() - start)


@dataclass(frozen=True)
class DrawBlocks:
    """Some blocks of one arrival's draws. The worker rebuilds the pool from the data that it already has."""

    cohort: Cohort
    replicate: int
    pool_size: int
    problem: LossProblem
    blocks: range


def sum_draw_blocks(data: Dataset, chunk: DrawBlocks) -> LossSums:
    pool = whole_pool(data, chunk.cohort, chunk.replicate).head(chunk.pool_size)
    return sum_losses(pool, chunk.problem, chunk.blocks)


def _first_solve() -> None:
    best_assignment(np.zeros((1, 1)), np.ones(1, np.int64), None)


def _first_losses() -> None:
    pool, zeros = Pool.of(np.zeros((1, 1))), np.zeros(2)
    sum_losses(pool, LossProblem(pool.costs, pool.sizes, pool.sizes, None, Draws(1, 0), zeros, zeros))


#: Trivial uses of the two kernels that take long to compile.
FIRST_USES = (_first_solve, _first_losses)
