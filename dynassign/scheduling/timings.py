"""What units take. Each mechanism's own formula gives a guess, which is corrected by the times that are measured."""

from collections.abc import Iterable, Sequence

import numpy as np

from dynassign.array_types import Floats
from dynassign.mechanisms.custom import Custom
from dynassign.playing.units import Unit, UnitSeries

#: A process's first unit of one of our mechanisms may compile kernels. If it ends sooner than this, it says nothing.
_COMPILING_SECONDS = 60.0


class Timings:
    """For each setting, how many times longer than guessed its units take.

    That ratio comes from the first of these that there is: the setting's finished units, a rough timing of the setting,
    the other settings of its mechanism, and 1.
    """

    def __init__(self, work: Iterable[UnitSeries]) -> None:
        mechanisms = {id(series.first.mechanism): series.first.mechanism for series in work}
        identities = {address: mechanism.identity for address, mechanism in mechanisms.items()}
        settings = {identities[address]: mechanism for address, mechanism in mechanisms.items()}
        numbers = {identity: number for number, identity in enumerate(settings)}
        self._numbers = {address: numbers[identity] for address, identity in identities.items()}
        self._mechanisms = np.unique([setting.label for setting in settings.values()], return_inverse=True)[1]
        self._is_custom = np.array([isinstance(setting, Custom) for setting in settings.values()], bool)
        self.setting_count = len(settings)
        self._guessed = np.zeros(len(settings))
        self._taken = np.zeros(len(settings))
        self._own_ratios = np.full(len(settings), np.nan)
        self._ratios = np.ones(len(settings))
        self._is_timed = np.zeros(len(settings), bool)  # Itself, or another setting of its mechanism.
        self._is_current = True

    def setting_of(self, unit: Unit) -> int:
        return self._numbers[id(unit.mechanism)]

    def record(self, unit: Unit, seconds: Sequence[float], began_cold: bool = False) -> None:
        """Learn from the times of some replicates of `unit`. With `began_cold`, the first may include compiling."""
        if began_cold:
            if isinstance(unit.mechanism, Custom) or seconds[0] > _COMPILING_SECONDS:
                self.record_roughly(unit, seconds[0])
            seconds = seconds[1:]
        if seconds:
            setting = self.setting_of(unit)
            self._guessed[setting] += len(seconds) * unit.seconds
            self._taken[setting] += sum(seconds)
            self._own_ratios[setting] = self._taken[setting] / self._guessed[setting]
            self._is_current = False

    def record_roughly(self, unit: Unit, seconds: float) -> None:
        """Take this for the unit's time, until there is a better timing of its setting."""
        setting = self.setting_of(unit)
        if not self._guessed[setting]:
            self._own_ratios[setting] = seconds / unit.seconds
            self._is_current = False

    def seconds(self, unit: Unit) -> float:
        """The time that a unit is expected to take."""
        self._update()
        return unit.seconds * float(self._ratios[self.setting_of(unit)])

    def is_unknown(self, unit: Unit) -> bool:
        """Whether a unit could take any time at all: no formula holds for a user's mechanism that was never timed."""
        self._update()
        setting = self.setting_of(unit)
        return bool(self._is_custom[setting] and not self._is_timed[setting])

    def total(self, guesses: Floats) -> float:
        """The time that is expected for work with these guessed seconds, by setting."""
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
        counts = np.bincount(self._mechanisms, has_own)[self._mechanisms]
        sums = np.bincount(self._mechanisms, np.where(has_own, self._own_ratios, 0.0))[self._mechanisms]
        self._is_timed = counts > 0
        of_mechanism = np.divide(sums, counts, out=np.ones(len(sums)), where=self._is_timed)
        self._ratios = np.where(has_own, self._own_ratios, of_mechanism).clip(1e-6)  # A coarse clock can measure 0.
        self._is_current = True


class WorkTally:
    """A changing set of units, whose total time follows what the `Timings` learn."""

    def __init__(self, timings: Timings, work: Iterable[UnitSeries] = ()) -> None:
        self._timings = timings
        self._guesses = np.zeros(timings.setting_count)
        self.add(work)

    def add(self, work: Iterable[UnitSeries]) -> None:
        for series in work:
            self._guesses[self._timings.setting_of(series.first)] += series.seconds

    def remove(self, work: Iterable[UnitSeries]) -> None:
        for series in work:
            self._guesses[self._timings.setting_of(series.first)] -= series.seconds

    @property
    def seconds(self) -> float:
        return self._timings.total(self._guesses)

    @property
    def is_timed(self) -> bool:
        return self._timings.covers(self._guesses.round(6))  # Subtraction leaves crumbs.
