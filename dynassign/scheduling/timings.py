"""What units take. Each mechanism's own formula gives a guess, which is corrected by the times that are measured."""

from collections.abc import Iterable, Sequence

import numpy as np

from dynassign.array_types import Floats
from dynassign.mechanisms.custom import Custom
from dynassign.playing.units import Unit, UnitSeries

#: A process's first unit of one of our mechanisms may compile kernels. If it ends sooner than this, it says nothing.
_COMPILING_SECONDS = 60.0


class Timings:
    """For each kind of unit, how many times longer than guessed its units take.

    The units of one setting are one kind. No formula says how a user's mechanism depends on its cohort, so each cohort
    of it is a kind of its own, though worlds are all alike. A kind's ratio comes from the first of these that there is:
    its finished units, a rough timing of it, the other kinds of its setting, the other settings of its mechanism,
    and 1.
    """

    def __init__(self, work: Iterable[UnitSeries]) -> None:
        mechanisms = {_quick_key(series.first): series.first.mechanism for series in work}
        identity_of = {}  # By the object's id, since many units share one object, and an identity is slow to make.
        kinds = {}  # A mechanism of each kind, by its identity and cohort.
        for (object_id, cohort), mechanism in mechanisms.items():
            if object_id not in identity_of:
                identity_of[object_id] = mechanism.identity
            kinds[identity_of[object_id], cohort] = mechanism
        numbers = {kind: number for number, kind in enumerate(kinds)}
        self._numbers = {
            (object_id, cohort): numbers[identity_of[object_id], cohort] for object_id, cohort in mechanisms
        }
        self._mechanisms = np.unique([mechanism.label for mechanism in kinds.values()], return_inverse=True)[1]
        self._settings = np.unique([identity for identity, _ in kinds], return_inverse=True)[1]
        self._is_custom = np.array([isinstance(mechanism, Custom) for mechanism in kinds.values()], bool)
        self.kind_count = len(kinds)
        self._guessed = np.zeros(len(kinds))
        self._taken = np.zeros(len(kinds))
        self._own_ratios = np.full(len(kinds), np.nan)
        self._ratios = np.ones(len(kinds))
        self._is_timed = np.zeros(len(kinds), bool)  # Itself, or another kind of its mechanism.
        self._is_current = True

    def kind_of(self, unit: Unit) -> int:
        return self._numbers[_quick_key(unit)]

    def record(self, unit: Unit, seconds: Sequence[float], began_cold: bool = False) -> None:
        """Learn from the times of some replicates of `unit`. With `began_cold`, the first may include compiling."""
        if began_cold:
            if isinstance(unit.mechanism, Custom) or seconds[0] > _COMPILING_SECONDS:
                self.record_roughly(unit, seconds[0])
            seconds = seconds[1:]
        if seconds:
            kind = self.kind_of(unit)
            self._guessed[kind] += len(seconds) * unit.seconds
            self._taken[kind] += sum(seconds)
            self._own_ratios[kind] = self._taken[kind] / self._guessed[kind]
            self._is_current = False

    def record_roughly(self, unit: Unit, seconds: float) -> None:
        """Take this for the unit's time, until there is a better timing of its kind."""
        kind = self.kind_of(unit)
        if not self._guessed[kind]:
            self._own_ratios[kind] = seconds / unit.seconds
            self._is_current = False

    def seconds(self, unit: Unit) -> float:
        """The time that a unit is expected to take."""
        self._update()
        return unit.seconds * float(self._ratios[self.kind_of(unit)])

    def is_unknown(self, unit: Unit) -> bool:
        """Whether a unit could take any time at all: no formula holds for a user's mechanism that was never timed."""
        self._update()
        kind = self.kind_of(unit)
        return bool(self._is_custom[kind] and not self._is_timed[kind])

    def total(self, guesses: Floats) -> float:
        """The time that is expected for work with these guessed seconds, by kind."""
        self._update()
        return max(float((guesses * self._ratios).sum()), 0.0)

    def covers(self, guesses: Floats) -> bool:
        """Whether most of this work was timed, and all of it that is a user's mechanism."""
        self._update()
        untimed = np.where(self._is_timed, 0.0, guesses)
        return not untimed[self._is_custom].any() and self.total(untimed) <= self.total(guesses) / 2

    def _update(self) -> None:
        if self._is_current:
            return
        has_own = ~np.isnan(self._own_ratios)
        ratios = np.full(self.kind_count, np.nan)
        for family in (self._mechanisms, self._settings):
            counts = np.bincount(family, has_own)[family]
            sums = np.bincount(family, np.where(has_own, self._own_ratios, 0.0))[family]
            np.divide(sums, counts, out=ratios, where=counts > 0)
        self._is_timed = ~np.isnan(ratios)
        ratios = np.where(has_own, self._own_ratios, np.nan_to_num(ratios, nan=1.0))
        self._ratios = ratios.clip(1e-6)  # A coarse clock can measure 0.
        self._is_current = True


def _quick_key(unit: Unit) -> tuple[int, str]:
    """A key that is cheap to make. Units that share one are of the same kind."""
    differs_by_cohort = isinstance(unit.mechanism, Custom) and not unit.cohort.world
    return id(unit.mechanism), unit.cohort.name if differs_by_cohort else ""


class WorkTally:
    """A changing set of units, whose total time follows what the `Timings` learn."""

    def __init__(self, timings: Timings, work: Iterable[UnitSeries] = ()) -> None:
        self._timings = timings
        self._guesses = np.zeros(timings.kind_count)
        self.add(work)

    def add(self, work: Iterable[UnitSeries]) -> None:
        for series in work:
            self._guesses[self._timings.kind_of(series.first)] += series.seconds

    def remove(self, work: Iterable[UnitSeries]) -> None:
        for series in work:
            self._guesses[self._timings.kind_of(series.first)] -= series.seconds

    @property
    def seconds(self) -> float:
        return self._timings.total(self._guesses)

    @property
    def is_timed(self) -> bool:
        return self._timings.covers(self._guesses.round(6))  # Removed work leaves rounding errors.
