"""How far the playing has come, and how long the rest will take. It has no clock: its caller tells the time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dynassign.inputs.dataset import Dataset
from dynassign.playing.units import Unit, UnitSeries
from dynassign.scheduling.tasks import SeriesTimes, TaskBatch
from dynassign.scheduling.timings import Timings, WorkTally

#: So many units have their draws split at a time, so that one's round trip hides behind another's draws.
SPLIT_UNITS = 4
#: A unit's steps say how long it will take once they have gone on for this long.
LEAST_TIMED_SECONDS = 0.2
#: A task that is late by less than this casts no doubt on the time left.
_GRACE_SECONDS = 5.0


class Steps:
    """The steps of one unit so far. Timing begins at the end of the first, which may compile."""

    def __init__(self, unit: Unit, share: float, now: float) -> None:
        self.unit = unit
        self.share = self._first_share = share
        self.seconds = 0.0
        self._began = now

    def add(self, share: float, now: float) -> None:
        self.share += share
        self.seconds = now - self._began

    @property
    def seconds_of_whole(self) -> float:
        """What the whole unit takes at this pace. It needs two steps."""
        return self.seconds / (self.share - self._first_share)


@dataclass(eq=False)
class SentTask:
    """A task whose result has not come back."""

    data: Dataset
    batch: TaskBatch
    is_split: bool = False  # Its one unit is played in this process, with its draws on all the cores.
    began: float | None = None
    steps: Steps | None = None  # Of the unit that it is at, if it runs in this process.

    def note_step(self, unit: Unit, share: float, now: float) -> None:
        if self.steps and self.steps.unit is unit:
            self.steps.add(share, now)
        else:
            self.steps = Steps(unit, share, now)


class Status(NamedTuple):
    """The share of the work that is done, and the seconds left. Those are None if the measurements cannot tell."""

    share: float
    seconds_left: float | None


class Progress:
    """Follows the tasks of a run, and passes their times on to the `Timings`."""

    def __init__(self, work: Sequence[UnitSeries], timings: Timings) -> None:
        self._timings = timings
        self._all = WorkTally(timings, work)
        self._unfinished = WorkTally(timings, work)
        self._sent: dict[SentTask, None] = {}  # In the order of sending.

    def note_sent(self, task: SentTask) -> None:
        self._sent[task] = None

    def note_ended(self, task: SentTask, times: Sequence[SeriesTimes], cores: int) -> None:
        """`times` are those of the units that were played. There are none if the task was lost, with all its units."""
        cores_used = self._cores_used(task, cores)
        del self._sent[task]
        for series, (seconds, began_cold) in zip(task.batch.series, times, strict=False):
            self._timings.record(series.first, [cores_used * each for each in seconds], began_cold)
        self._unfinished.remove(task.batch.series)
        self._unfinished.add(task.batch.unplayed(times) if times else [])

    def status(self, now: float, cores: int) -> Status:
        running = self._running(now, cores)
        for task in running:
            if (steps := task.steps) and steps.seconds >= LEAST_TIMED_SECONDS:
                self._timings.record_roughly(steps.unit, steps.seconds_of_whole * self._cores_used(task, cores))
        open_trials = [task for task in running if task.batch.is_trial and not task.steps]
        for task in open_trials:  # Its kind takes at least as long as it has run.
            unit, seconds = task.batch.series[0].first, _seconds_done(task, 0.0, now)
            if seconds > self._timings.seconds(unit) and not self._timings.is_unknown(unit):
                self._timings.record_roughly(unit, seconds)
        work_left = self._unfinished.seconds
        longest = latest = 0.0
        for task in running:
            expected = sum(len(series) * self._timings.seconds(series.first) for series in task.batch.series)
            done = _seconds_done(task, expected, now)
            work_left -= min(done, expected)
            latest = max(latest, done - expected)
            if not task.is_split:
                one_unit = max(self._timings.seconds(series.first) for series in task.batch.series)
                longest = max(longest, min(expected, task.batch.time_limit + one_unit) - done)
        seconds_left = max(work_left / cores, longest)
        can_tell = self._unfinished.is_timed and not open_trials and latest <= max(seconds_left, _GRACE_SECONDS)
        return Status(max(1 - work_left / self._all.seconds, 0.0), seconds_left if can_tell else None)

    def _running(self, now: float, cores: int) -> list[SentTask]:
        """Workers do not say when they begin a task, so the oldest ones are taken to be running."""
        whole = [task for task in self._sent if not task.is_split][:cores]
        for task in whole:
            if task.began is None:
                task.began = now
        return whole + [task for task in self._sent if task.is_split and task.steps]

    def _cores_used(self, task: SentTask, cores: int) -> float:
        if not task.is_split:
            return 1
        return cores / min(sum(other.is_split for other in self._sent), SPLIT_UNITS)


def _seconds_done(task: SentTask, expected: float, now: float) -> float:
    """A lone unit's steps tell how far it is. Otherwise only the time does."""
    if task.steps and sum(map(len, task.batch.series)) == 1:
        return task.steps.share * expected
    return 0.0 if task.began is None else now - task.began
