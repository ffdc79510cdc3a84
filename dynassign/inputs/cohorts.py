"""A scenario's cohorts, each with its pool and seats, checked to be playable."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dynassign import limits
from dynassign.array_types import Ints
from dynassign.errors import InputError
from dynassign.inputs import windows
from dynassign.inputs.batches import batch_ends
from dynassign.inputs.capacity import cohort_terms, needs
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.items import Items
from dynassign.inputs.periods import Periods
from dynassign.inputs.rules import Rules, rules_of
from dynassign.inputs.seats_file import SeatsFile
from dynassign.inputs.study import Study
from dynassign.notices import Notices
from dynassign.seats.schedule import SeatSchedule, by_agent

SMALLEST_POOL = 20


class NoCohortError(InputError):
    """The study is sound, but its data holds no cohort, or none yet."""


@dataclass(frozen=True, eq=False)
class Cohort:
    name: str
    quarter: str
    rows: Ints
    pool: range
    schedule: SeatSchedule
    batch_ends: Ints
    rules: Rules
    #: Under `order: bootstrap`, whether each agent's seats move by what the resample really took there.
    seats_follow: bool = False
    #: False where `actual` cannot be compared with the mechanisms on equal terms.
    like_actual: bool = True

    @cached_property
    def seats(self) -> Ints:
        """The most that each agent ever has."""
        return by_agent(self.schedule.totals).max(axis=0)


def cohorts_of(study: Study, data: Dataset, file: SeatsFile | None, notices: Notices) -> list[Cohort]:
    items, rules, cohorts = data.items, rules_of(study, data), []
    every = windows.cut(items, study.cohorts, notices)
    periods = Periods(file, study.capacity, study.cohorts.year_starts or 1, items, every, notices) if file else None
    within = pool_within(study)
    for window in windows.chosen(every, items, study.cohorts, notices):
        pool = range(windows.pool_start(items, window, within), int(window.rows[0]))
        if study.cohorts.cut and len(pool) + len(data.history.costs) < SMALLEST_POOL:
            notices.add(f"Skipped cohorts with fewer than {SMALLEST_POOL} earlier items in their pool", window.name)
            continue
        schedule = cohort_terms(
            study.capacity, periods.schedule_of(window) if periods else None, items, window.rows, notices
        )
        ends = batch_ends(study.items.batch, items.batches, window.rows)
        cohort = Cohort(window.name, window.quarter, window.rows, pool, schedule, ends, rules)
        _check_seats(study, data, cohort, notices)
        if items.placed is not None:
            _check_actual(items, cohort, notices)
            cohort = _resampled(data, cohort, notices) if rules.order == "bootstrap" else cohort
        cohorts.append(cohort)
    if not cohorts:
        said = "".join(f"{line} " for line in notices.lines() if line.startswith(("Skipped", "Left out")))
        raise NoCohortError(
            f"No cohort is left to play among the {len(items):,} items of {items.name}. {said}"
            "Use shorter or other `cohorts`, a wider `pool.within`, or a `history`."
        )
    if periods:
        periods.note_unassigned_minimums()
    return cohorts


def pool_within(study: Study) -> str | int | None:
    """How far back a cohort's pool reaches. None is to the start of its quarter if there are dates, and else all."""
    return study.pool.within or ("all" if study.cohorts.every else None)


def _check_seats(study: Study, data: Dataset, cohort: Cohort, notices: Notices) -> None:
    needed, seats = int(data.items.sizes[cohort.rows].sum()), sum(map(int, cohort.seats))
    if seats < needed and study.unplaced_value is None:
        raise InputError(
            f"Too few seats: the cohort {cohort.name} needs {needed:,} and has {seats:,}. "
            "Add seats, set capacity.supply_ratio, or give an unplaced_value for the items that must be left out."
        )
    schedule, need = cohort.schedule, needs(cohort.schedule, data.items, cohort.rows)
    for quota in np.flatnonzero(need > schedule.largest.sum(axis=1, dtype=float)) if schedule.groups else ():
        if study.unplaced_value is None:
            group, has = data.items.group_names[schedule.groups[quota]], schedule.largest[quota].sum()
            lack = f"in the cohort {cohort.name}, the group {group!r} needs {need[quota]:,} and has {has:,}"
            if not (study.capacity.by_group and len(schedule.starts) > 1 and cohort.rules.unplaced is not None):
                raise InputError(f"Too few seats: {lack}. Add seats, or give an unplaced_value.")
            notices.caution(f"A revision never moves a seat from one group to another, so {lack}.")
    if schedule.groups and study.mechanisms != []:
        in_pool, names = data.pool(cohort.pool).groups, data.items.group_names
        for group in schedule.groups:
            if group in names and not np.any(in_pool == group):
                notices.add("These groups have no items in a pool, so all its items stand in", names[group])
    if (schedule.minimums[-1].sum(axis=1) > need).any():
        notices.caution("The minimums add up to more seats than the items can fill, in", cohort.name)
    if study.horizon == "capacity":
        limits.check(seats, limits.ITEMS_TO_COME, "Seats to fill under `horizon: capacity`", "Use `horizon: known`.")
    if cohort.rules.unplaced is None and _could_strand(data, cohort):
        raise InputError(
            f"In the cohort {cohort.name}, an item could find no allowed agent with room. "
            "Give an unplaced_value: what such an item gets."
        )
    if _is_constrained(data.items, cohort) and study.unplaced_value is None and cohort.rules.unplaced is not None:
        notices.add("An item that finds no allowed agent with room counts as 0. Set unplaced_value to change that.")


def _is_constrained(items: Items, cohort: Cohort) -> bool:
    split = len(cohort.schedule.starts) > 1 or (cohort.schedule.groups and cohort.rules.order == "bootstrap")
    return bool(split or items.sizes[cohort.rows].max() > 1 or np.isinf(items.costs[cohort.rows]).any())


def _could_strand(data: Dataset, cohort: Cohort) -> bool:
    """Whether the others, real or drawn, could take so many seats that an item fits at none of its agents."""
    schedule = cohort.schedule
    rules = cohort.rules
    both = data.pool(cohort.pool).then(data.items.pool(cohort.rows))
    costs = both.costs
    sizes = both.sizes
    quotas = data.items.quotas(cohort.schedule, cohort.rows)
    for quota in np.unique(quotas):
        count = len(cohort.rows) if rules.order == "bootstrap" else (quotas == quota).sum()
        # A quota's draws may hold as many items as it has seats, and so may any under a guessed horizon.
        most = schedule.largest[quota].sum(dtype=float)
        count = max(count, most if rules.horizon == "capacity" else min(most, len(cohort.rows)))
        if schedule.joint_limit:  # The items of other groups may take its seats too.
            count = max(count, len(cohort.rows))
        to_fill = (np.isfinite(costs) * (schedule.totals[:, quota].min(axis=0) - sizes[:, None] + 1.0).clip(0)).sum(
            axis=1
        )
        if (to_fill <= (count - 1) * sizes.max()).any():
            return True
    return False


def _check_actual(items: Items, cohort: Cohort, notices: Notices) -> None:
    assert items.placed is not None
    placed, rows = items.placed[cohort.rows], cohort.rows
    went = placed >= 0
    unknown = np.isnan(items.judged[rows[went], placed[went]])
    if cohort.rules.unplaced is None and (unknown.any() or not went.all()):
        raise InputError(
            f"In the cohort {cohort.name}, some items have no actual placement, or no value there. "
            "Fill those in, or give an unplaced_value for them."
        )
    for breaks, what in [
        (
            (items.intake_by(cohort.schedule, rows) > cohort.schedule.largest).any(),
            "`actual` takes more seats than the study gives, so it is not bound by `optimal`, in",
        ),
        (
            np.isinf(items.costs[rows[went], placed[went]]).any(),
            "`actual` places items where the study does not allow them, in",
        ),
        (unknown.any(), "`actual` placements that have no value count at unplaced_value, in"),
        (not went.all(), "Items with a blank placed_at count as unplaced under `actual`, in"),
    ]:
        if breaks:
            notices.caution(what, cohort.name)


def _resampled(data: Dataset, cohort: Cohort, notices: Notices) -> Cohort:
    """A resample may hold more ties or people than the logged seats can take, which would cost `actual` nothing."""
    if not (_is_constrained(data.items, cohort) and _could_strand(data, cohort)):
        return cohort
    if (data.items.intake_by(cohort.schedule, cohort.rows) <= cohort.schedule.largest).all():
        notices.add("Under `order: bootstrap`, each agent's seats move by what the resampled items really took there.")
        if cohort.schedule.minimums.any():
            notices.add(
                "Where a resample leaves an agent fewer seats than its minimum, the mechanisms are held only to "
                "those seats. The rest of the minimum shows in `seats_short`."
            )
        return replace(cohort, seats_follow=True)
    notices.caution(
        "Nothing is compared with `actual`: under `order: bootstrap` it ignores the seats, "
        "which resampled ties and sizes overflow. Use `order: logged`, or seats that the actual placement fits in."
    )
    return replace(cohort, like_actual=False)
