"""How long the missing units will take. The mechanisms' own formulas are corrected by timing a few arrivals here."""

import contextlib
import statistics
import time
from collections import defaultdict
from dataclasses import replace

from dynassign.errors import InputError, RunError
from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms.custom import Custom
from dynassign.mechanisms.potentials import Potentials
from dynassign.mechanisms.protocol import SimulatingMechanism
from dynassign.mechanisms.references import Optimal
from dynassign.playing.play import play
from dynassign.playing.units import Unit, UnitSeries
from dynassign.scheduling.dispatch import Workload
from dynassign.scheduling.tasks import Stopped

_MOST_SETTINGS, _MOST_DRAWS = 8, 2_000
#: Timing goes on for two steps and at least the first of these seconds. A longer step than the second is not timed.
_SPELL, _LONGEST_STEP = 0.2, 1.0


def waiting_share(load: Workload, workers: int) -> float:
    """The time that the workers take, as a share of one's. A unit that is not split keeps the others waiting."""
    split = load.partition(workers) == "draws"
    whole = [series.first for _, series in load.to_play if not (split and series.first.mechanism.splits_draws)]
    return max([1 / workers, *(unit.seconds / load.seconds for unit in whole)])


def timed_seconds(load: Workload) -> float:
    """On one core. The longest unit of each of the costliest settings is timed, and speaks for its like."""
    by_setting: dict[str, list[tuple[Dataset, UnitSeries]]] = defaultdict(list)
    for data, series in load.to_play:
        by_setting[series.first.mechanism.identity].append((data, series))
    totals = {setting: sum(series.seconds for _, series in own) for setting, own in by_setting.items()}
    seconds = 0.0
    ratios: list[float] = []
    for setting in sorted(totals, key=totals.__getitem__, reverse=True):
        data, series = max(by_setting[setting], key=lambda pair: pair[1].first.seconds)
        unit = series.first
        if isinstance(unit.mechanism, Custom) or _packs(data, unit):  # A user's own function may have effects.
            seconds += totals[setting]
        elif len(ratios) < _MOST_SETTINGS and totals[setting] > load.seconds / 100 and (taken := _time(data, unit)):
            ratios.append(taken / unit.seconds)
            seconds += totals[setting] * ratios[-1]
        else:
            seconds += totals[setting] * (statistics.median(ratios) if ratios else 1)
    return seconds


def _packs(data: Dataset, unit: Unit) -> bool:
    """Such a search cannot be stopped half way, and early batches have room to spare and are easy."""
    cohort = unit.cohort
    jointly = isinstance(unit.mechanism, Potentials) and len(cohort.batch_ends) < len(cohort.rows)
    return (jointly or isinstance(unit.mechanism, Optimal)) and data.items.sizes[cohort.rows].max() > 1


def _time(data: Dataset, unit: Unit) -> float | None:
    rule, times = unit.mechanism, 1.0
    if isinstance(rule, SimulatingMechanism) and rule.draws != "auto" and rule.draws > _MOST_DRAWS:
        unit = replace(unit, mechanism=rule.model_copy(update={"draws": _MOST_DRAWS}))
        times = rule.draws / _MOST_DRAWS
    if unit.visible.batches and unit.seconds / times / len(unit.cohort.batch_ends) > _LONGEST_STEP:
        return None
    try:
        _first_steps(data, unit, 1, 0.0)  # This may compile.
        marks = _first_steps(data, unit, 2, _SPELL)
    except (InputError, RunError):  # The run itself will say so.
        return None
    (first, first_share), (last, share) = marks[0], marks[-1]
    rest = 0.0 if share > 1 - 1e-9 else (1 - share) * (last - first) / (share - first_share)
    return times * (last + rest)


def _first_steps(data: Dataset, unit: Unit, steps: int, seconds: float) -> list[tuple[float, float]]:
    """The time so far and the share done, after each step until there are enough of both; or at the unit's end."""
    marks: list[tuple[float, float]] = []
    start = time.perf_counter()

    def mark(share: float) -> None:
        marks.append((time.perf_counter() - start, share + (marks[-1][1] if marks else 0)))
        if len(marks) >= steps and marks[-1][0] - marks[0][0] >= seconds:
            raise Stopped

    with contextlib.suppress(Stopped):
        play(data, unit, on_step=mark)
        marks.append((time.perf_counter() - start, 1.0))
    return marks
