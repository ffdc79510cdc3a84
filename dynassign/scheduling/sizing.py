"""Cutting the waiting units into tasks. Sizes decide only where and when a unit is played, never how."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms.custom import Custom
from dynassign.playing.units import Unit, UnitSeries
from dynassign.scheduling.tasks import TaskBatch
from dynassign.scheduling.timings import Timings, WorkTally

#: What a task costs the caller and the scheduler. Neither gets faster as the cluster grows.
_TASK_COST_SECONDS = 0.008
#: In mid-run, tasks are long enough for those two to be busy with them for only this share of the time.
_CALLER_SHARE = 0.25
#: A task's length in mid-run on a few cores. An interrupt loses the tasks that are running, so they stay short.
_FULL_SECONDS = 1.0
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.05, 60.0
#: What is waiting is cut into so many tasks for each core, so that the cores finish together. Where that would keep
#: the caller too busy, it is cut into fewer.
_TASKS_PER_CORE, _FEWEST_TASKS_PER_CORE = 8, 2
#: A task's result travels and is stored as one file, which this keeps small.
_MOST_ITEMS = 100_000
#: A trial is a unit of a user's own mechanism that is played early, to time it. A run has at most so many.
_MOST_TRIALS = 32
#: While units' times are unknown, so many tasks wait for a core, and so many more with each second of the run.
_SPARE_UNKNOWN_TASKS, _MORE_EACH_SECOND = 60, 20


def task_seconds(waiting_seconds: float, cores: int) -> float:
    """How long the next task should be: longer on a wider cluster, and shorter as the waiting work runs out."""
    keeps_caller_busy = cores * _TASK_COST_SECONDS
    spares_caller = keeps_caller_busy / _CALLER_SHARE
    left_per_core = waiting_seconds / cores
    wanted = max(min(left_per_core / _TASKS_PER_CORE, _FULL_SECONDS), spares_caller)
    wanted = min(wanted, left_per_core / _FEWEST_TASKS_PER_CORE)
    return min(max(wanted, keeps_caller_busy, _SHORTEST_SECONDS), _LONGEST_SECONDS)


class TaskQueue:
    """The units that no task holds. Neighbours in the plan stay together, and so do the replicates of a setting.

    A unit for which `goes_alone` is true gets a task of its own, as does one whose time is unknown.
    """

    def __init__(
        self, work: Sequence[tuple[Dataset, UnitSeries]], timings: Timings, goes_alone: Callable[[Unit], bool]
    ) -> None:
        self._timings = timings
        self._goes_alone = goes_alone
        trials, rest = _trials_and_rest(work, timings)
        self._trials_left = len(trials)
        self._waiting = deque([*trials, *rest])
        self._tally = WorkTally(timings, (series for _, series in work))
        self._taken_of_first = 0  # To cut a long series anew for each task would cost the square of its length.

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def next_is_trained(self) -> bool:
        return bool(self._waiting) and self._waiting[0][1].trained is not None

    def has_next(self, in_flight: int, cores: int, seconds_run: float) -> bool:
        """Whether a task is ready to go, if the workers have room for it.

        Units of unknown time go one to a task, which is dear if they are quick. So few are sent beyond what the cores
        need, until it is plain that they are slow.
        """
        if not self._waiting:
            return False
        most_unknown = cores + _SPARE_UNKNOWN_TASKS + _MORE_EACH_SECOND * seconds_run
        return in_flight < most_unknown or not self._timings.is_unknown(self._waiting[0][1].first)

    def take(self, cores: int) -> tuple[Dataset, TaskBatch]:
        """The next task, for a cluster that now has so many cores."""
        target = task_seconds(self._tally.seconds, cores)
        data, first = self._waiting[0]
        is_trial = self._trials_left > 0
        self._trials_left -= is_trial
        taken = [self._take_units(1)] if is_trial or self._is_alone(first.first) else self._fill(data, target)
        self._tally.remove(taken)
        return data, TaskBatch(taken, time_limit=max(2 * target, _FULL_SECONDS), is_trial=is_trial)

    def put_back(self, data: Dataset, unplayed: Sequence[UnitSeries]) -> None:
        """Let these units go next: those that a task had no time for, or whose mechanism has just been trained."""
        if unplayed and self._taken_of_first:
            own_data, series = self._waiting[0]
            self._waiting[0] = own_data, series[self._taken_of_first :]
            self._taken_of_first = 0
        self._waiting.extendleft((data, series) for series in reversed(unplayed))
        self._tally.add(unplayed)

    def _is_alone(self, unit: Unit) -> bool:
        return self._goes_alone(unit) or self._timings.is_unknown(unit)

    def _fill(self, data: Dataset, seconds: float) -> list[UnitSeries]:
        """As many of the next units as come nearest to this time, and at least one."""
        taken: list[UnitSeries] = []
        items = _MOST_ITEMS
        while self._waiting and self._waiting[0][0] is data:
            unit = self._waiting[0][1].first
            unit_seconds, unit_items = self._timings.seconds(unit), len(unit.cohort.rows)
            fitting = min(round(seconds / unit_seconds), items // unit_items)
            if taken and (fitting < 1 or self._is_alone(unit)):
                break
            taken.append(self._take_units(max(fitting, 1)))
            seconds -= len(taken[-1]) * unit_seconds
            items -= len(taken[-1]) * unit_items
        return taken

    def _take_units(self, most: int) -> UnitSeries:
        series = self._waiting[0][1]
        taken = series[self._taken_of_first : self._taken_of_first + most]
        self._taken_of_first += len(taken)
        if self._taken_of_first == len(series):
            self._waiting.popleft()
            self._taken_of_first = 0
        return taken


def _trials_and_rest(
    work: Iterable[tuple[Dataset, UnitSeries]], timings: Timings
) -> tuple[list[tuple[Dataset, UnitSeries]], list[tuple[Dataset, UnitSeries]]]:
    """One unit of each kind of a user's mechanism, and the others. Played first, those find a slow kind early."""
    trials: dict[int, tuple[Dataset, UnitSeries]] = {}
    rest = []
    for data, series in work:
        kind = timings.kind_of(series.first)
        if len(trials) < _MOST_TRIALS and kind not in trials and isinstance(series.first.mechanism, Custom):
            trials[kind] = data, series[:1]
            series = series[1:]
        if len(series):
            rest.append((data, series))
    return list(trials.values()), rest
