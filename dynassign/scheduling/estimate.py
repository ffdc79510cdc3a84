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
from dynassign.scheduling.progress import LEAST_TIMED_SECONDS
from dynassign.scheduling.tasks import Stopped
from dynassign.scheduling.timings import WorkTally

_MOST_SETTINGS, _MOST_DRAWS = 8, 2_000
#: A unit whose steps take more seconds than this is not timed.
_LONGEST_STEP = 1.0


def waiting_share(load: Workload, workers: int) -> float:
    """The time that the workers take, as a share of one's. A unit that is not split keeps the others waiting."""
    split = load.partition(workers) == "draws"
    unsplit = [series.first for _, series in load.to_play if not (split and series.first.mechanism.splits_draws)]
    return max([1 / workers, *(unit.seconds / load.seconds for unit in unsplit)])


def timed_seconds(load: Workload) -> float:
    """The seconds that the missing units would take on one core.

    The longest unit of each of the costliest settings is timed, and speaks for the others of that setting. The
    times go into `load.timings`, so a run starts from them.
    """
    by_setting: dict[str, list[tuple[Dataset, UnitSeries]]] = defaultdict(list)
    for data, series in load.to_play:
        by_setting[series.first.mechanism.identity].append((data, series))
    totals = {setting: sum(series.seconds for _, series in members) for setting, members in by_setting.items()}
    ratios: list[float] = []
    for setting in sorted(totals, key=totals.__getitem__, reverse=True):
        data, series = max(by_setting[setting], key=lambda pair: pair[1].first.seconds)
        unit = series.first
        # A user's own function may have effects, so it is not run just to be timed.
        if isinstance(unit.mechanism, Custom) or _solves_integer_programs(data, unit):
            continue
        worth_timing = len(ratios) < _MOST_SETTINGS and totals[setting] > load.seconds / 100
        taken = _timed_unit_seconds(data, unit) if worth_timing else None
        if taken:
            ratios.append(taken / unit.seconds)
            load.timings.record_roughly(unit, taken)
        elif ratios:
            load.timings.record_roughly(unit, unit.seconds * statistics.median(ratios))
    return WorkTally(load.timings, (series for _, series in load.to_play)).seconds


def _solves_integer_programs(data: Dataset, unit: Unit) -> bool:
    """Whether a unit needs HiGHS, and so cannot be timed.

    Such a search cannot be stopped half way, and early batches have room to spare and are easy.
    """
    cohort = unit.cohort
    jointly = isinstance(unit.mechanism, Potentials) and len(cohort.batch_ends) < len(cohort.rows)
    return (jointly or isinstance(unit.mechanism, Optimal)) and data.items.sizes[cohort.rows].max() > 1


def _timed_unit_seconds(data: Dataset, unit: Unit) -> float | None:
    """A unit's seconds, projected from its first steps. None if it cannot be timed."""
    mechanism = unit.mechanism
    scale = 1.0  # How many times more draws the unit has than the copy that is timed.
    if isinstance(mechanism, SimulatingMechanism) and mechanism.draws != "auto" and mechanism.draws > _MOST_DRAWS:
        unit = replace(unit, mechanism=mechanism.model_copy(update={"draws": _MOST_DRAWS}))
        scale = mechanism.draws / _MOST_DRAWS
    if unit.visible.batches and unit.seconds / scale / len(unit.cohort.batch_ends) > _LONGEST_STEP:
        return None
    if isinstance(mechanism, Optimal) and unit.seconds > _LONGEST_STEP:
        return None  # The whole cohort is its one step.
    try:
        _time_first_steps(data, unit, 1, 0.0)  # This may compile.
        marks = _time_first_steps(data, unit, 2, LEAST_TIMED_SECONDS)
    except (InputError, RunError):  # The run itself will say so.
        return None
    first, first_share = marks[0]
    last, share = marks[-1]
    rest = 0.0 if share > 1 - 1e-9 else (1 - share) * (last - first) / (share - first_share)
    return scale * (last + rest)


def _time_first_steps(data: Dataset, unit: Unit, steps: int, seconds: float) -> list[tuple[float, float]]:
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
