"""A scenario's cohorts, each with its pool and seats, checked to be playable."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dynassign import limits
from dynassign.array_types import Ints
from dynassign.errors import refusal
from dynassign.inputs import windows
from dynassign.inputs.batches import batch_ends
from dynassign.inputs.capacity import cohort_seats, needs
from dynassign.inputs.caps import cohort_limits, limits_of
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.items import Items
from dynassign.inputs.period_seats import PeriodSeats
from dynassign.inputs.problem import Problem
from dynassign.inputs.row_views import rows_of
from dynassign.inputs.rules import Rules
from dynassign.inputs.study import Study
from dynassign.notices import Notices
from dynassign.seats.schedule import SeatSchedule, by_agent
from dynassign.solver.draws import Pool

SMALLEST_POOL = 20
_ROWS_AT_ONCE = 4096
#: The notices that explain why a study has no cohort left.
_REASONS_FOR_NO_COHORT = ("cohort_pool_too_small", "cohort_empty", "cohort_ends_too_late", "tied_items_left_out")
#: Notices about rows that may not be items. They would explain why seats are too few.
_REASONS_FOR_EXTRA_ITEMS = (
    "rows_may_not_be_items",
    "row_may_be_a_summary",
    "row_of_one_whole_number",
    "second_answers_counted",
    "second_answers_under_other_ids",
)


@dataclass(frozen=True, eq=False)
class Cohort:
    """The items that are placed together against one set of seats."""

    name: str
    quarter: str
    rows: Ints  # Of the items, in order of arrival.
    pool: range  # The rows of the earlier items that its mechanisms may learn from, besides the history.
    schedule: SeatSchedule
    batch_ends: Ints  # The position after each batch's last item.
    rules: Rules
    #: Under `order: bootstrap`, whether each agent's seats move by what the resample really took there.
    seats_follow: bool = False
    #: False where `actual` cannot be compared with the mechanisms on equal terms.
    like_actual: bool = True
    #: Its number, from 1, if a generator makes it. A plan knows only that and its name: see `worlds.real_cohort`.
    world: int | None = None

    @cached_property
    def seats(self) -> Ints:
        """The most that each agent ever has."""
        return by_agent(self.schedule.totals).max(axis=0)

    @property
    def span(self) -> tuple[int, int]:
        """Where it begins and where it ends, among all the arrivals."""
        return (self.world, self.world) if self.world else (int(self.rows[0]), int(self.rows[-1]))

    @property
    def may_go_over(self) -> bool:
        return self.rules.overflow or bool(self.schedule.limits and any(self.schedule.limits.overflows))

    def schedule_for(self, items: Items, rows: Ints) -> SeatSchedule:
        """The seats and the limits of the replicate in which these rows arrive."""
        schedule, caps = self.schedule, self.schedule.limits
        if not self.seats_follow:
            return schedule
        change = items.intake_by(schedule, rows) - items.intake_by(schedule, self.rows)
        if caps:
            caps = replace(caps, most=(caps.most - items.used_of(caps, self.rows)).clip(0) + items.used_of(caps, rows))
        return replace(schedule.with_totals((schedule.totals + change).clip(0)), limits=caps)


def cohorts_of(problem: Problem, data: Dataset, notices: Notices, world: str | None = None) -> list[Cohort]:
    """The cohorts that a backtest plays. If the items are a `world`, their one cohort gets that name."""
    study, rules, file, items = problem.study, problem.rules, problem.seats, data.items
    all_windows = windows.cut(items, study.cohorts, notices)
    periods = None
    if file:
        periods = PeriodSeats(file, study.capacity, study.cohorts.year_starts or 1, items, all_windows, notices)
    if rules.keep_room and study.items.batch in (None, 1):
        notices.record("keep_room_without_batches")
    cohorts = []
    within = pool_within(study)
    for window in windows.chosen(all_windows, items, study.cohorts, notices):
        pool = range(windows.pool_start(items, window, within), int(window.rows[0]))
        if study.cohorts.cut and len(pool) + len(data.history.costs) < SMALLEST_POOL:
            notices.record("cohort_pool_too_small", about=window.name, smallest=SMALLEST_POOL)
            continue
        from_file = periods.schedule_of(window) if periods else None
        schedule = problem.with_seat_rules(cohort_seats(study.capacity, from_file, items, window.rows, notices))
        if caps := periods.limits_of(window, study.limits) if periods else limits_of(study.limits, items.agents, None):
            schedule = replace(schedule, limits=cohort_limits(caps, items, window.rows))
            if study.capacity.supply_ratio:
                notices.record("limits_not_rescaled")
        if key := schedule.dates_needed_by:
            items.require_days(key)
        ends = batch_ends(study.items.batch, items.batches, window.rows)
        name, quarter = (world, "all") if world else (window.name, window.quarter)
        cohort = Cohort(name, quarter, window.rows, pool, schedule, ends, rules)
        _check_seats(study, data, cohort, notices)
        if items.placed is not None:
            _check_actual(items, cohort, notices)
            if rules.order == "bootstrap":
                cohort = _under_bootstrap(data, cohort, notices)
        cohorts.append(cohort)
    if not cohorts:
        reasons = [notice for notice in notices if notice.code in _REASONS_FOR_NO_COHORT]
        raise refusal("no_cohort_left", count=len(items), items=items.name, reasons=reasons)
    if periods:
        periods.note_unassigned_minimums()
    return cohorts


def pool_within(study: Study) -> str | int | None:
    """How far back a cohort's pool reaches. None is to the start of its quarter if there are dates, and else all."""
    return study.pool.within or ("all" if study.cohorts.every or study.pool.seasonal else None)


def _check_seats(study: Study, data: Dataset, cohort: Cohort, notices: Notices) -> None:
    """Refuse a cohort in which an item could be left out, unless the study says what such an item gets."""
    needed = int(data.items.sizes[cohort.rows].sum())
    seats = sum(map(int, cohort.seats))
    if seats < needed and study.unplaced_value is None and not study.overflow:
        per = study.capacity.per
        share = f", which is its share of the {per}'s by its days" if per in ("quarter", "year") else ""
        error = refusal("too_few_seats", when=f" in the cohort {cohort.name}", needed=needed, seats=seats, share=share)
        causes = [notice for notice in notices if notice.code in _REASONS_FOR_EXTRA_ITEMS]
        error.with_cure(None if study.capacity.supply_ratio else "rescale_seats")
        raise error.with_cure("possible_cause" if causes else None, causes=causes)
    schedule = cohort.schedule
    need = needs(schedule, data.items, cohort.rows)
    if schedule.groups and study.unplaced_value is None and not study.overflow:
        _check_quotas(study, data.items, cohort, need, notices)
    if schedule.groups and study.mechanisms != []:
        _note_groups_missing_from_pool(data, cohort, notices)
    if (schedule.minimums[-1].sum(axis=1) > need).any():
        notices.record("minimums_exceed_items", about=cohort.name)
    if study.horizon == "capacity":
        limits.check(seats, limits.ITEMS_TO_COME, "Seats to fill under `horizon: capacity`", "Use `horizon: known`.")
    if _places_everyone(data.items, cohort):
        return
    if cohort.rules.unplaced is None and (study.overflow or _item_could_find_no_seat(data, cohort)):
        raise refusal("item_could_find_no_seat", cohort=cohort.name)
    if _is_constrained(data.items, cohort) and study.unplaced_value is None and cohort.rules.unplaced is not None:
        notices.record("unplaced_counts_as_zero")


def _places_everyone(items: Items, cohort: Cohort) -> bool:
    """Whether every item is allowed somewhere, and may go over all that could stand in its way."""
    caps = cohort.schedule.limits
    gives_way = cohort.rules.overflow and not cohort.schedule.added and (caps is None or all(caps.overflows))
    return gives_way and bool(np.isfinite(rows_of(items.costs, cohort.rows)).any(axis=1).all())


def _exceeds_limits(items: Items, cohort: Cohort) -> bool:
    caps = cohort.schedule.limits
    return bool(caps and caps.over(items.used_of(caps, cohort.rows)).any())


def _check_quotas(study: Study, items: Items, cohort: Cohort, need: Ints, notices: Notices) -> None:
    """Refuse a group that has fewer seats than it needs, unless that comes only from dividing revised seats."""
    schedule = cohort.schedule
    divides_revised_seats = study.capacity.by_group and len(schedule.starts) > 1
    for quota in np.flatnonzero(need > schedule.largest.sum(axis=1, dtype=float)):
        group = items.group_names[schedule.groups[quota]]
        needed = int(need[quota])
        seats = int(schedule.largest[quota].sum())
        if not divides_revised_seats or cohort.rules.unplaced is None:
            when = f" by the group {group!r} in the cohort {cohort.name}"
            raise refusal("too_few_seats", needed=needed, seats=seats, when=when, share="")
        notices.record("group_short_of_revised_seats", cohort=cohort.name, group=group, needed=needed, seats=seats)


def _note_groups_missing_from_pool(data: Dataset, cohort: Cohort, notices: Notices) -> None:
    in_pool = data.pool(cohort.pool).groups
    names = data.items.group_names
    for group in cohort.schedule.groups:
        if group in names and not np.any(in_pool == group):
            notices.record("group_missing_from_pool", about=names[group])


def _is_constrained(items: Items, cohort: Cohort) -> bool:
    """Whether more than the total number of seats decides if every item can be placed."""
    is_revised = len(cohort.schedule.starts) > 1
    resamples_groups = bool(cohort.schedule.groups) and cohort.rules.order == "bootstrap"
    if is_revised or resamples_groups or cohort.schedule.others:
        return True
    return bool(items.sizes[cohort.rows].max() > 1 or rows_of(items.costs, cohort.rows).max() == np.inf)


def _item_could_find_no_seat(data: Dataset, cohort: Cohort) -> bool:
    """Whether other items, real or drawn, could take so many seats that an item fits at none of its agents."""
    schedule = cohort.schedule
    rules = cohort.rules
    if schedule.others:
        return True
    parts = [data.pool(cohort.pool), data.items.pool(cohort.rows)]
    largest_size = max(part.sizes.max(initial=1) for part in parts)
    quotas = data.items.quotas(cohort.schedule, cohort.rows)
    for quota in np.unique(quotas):
        count = len(cohort.rows) if rules.order == "bootstrap" else (quotas == quota).sum()
        # A quota's draws may hold as many items as it has seats, and so may any under a guessed horizon.
        most = schedule.largest[quota].sum(dtype=float)
        count = max(count, most if rules.horizon == "capacity" else min(most, len(cohort.rows)))
        if schedule.joint_limit:  # The items of other groups may take its seats too.
            count = max(count, len(cohort.rows))
        fewest_seats = schedule.totals[:, quota].min(axis=0)
        if min(_seats_to_shut_out(part, fewest_seats) for part in parts) <= (count - 1) * largest_size:
            return True
    return False


def _seats_to_shut_out(pool: Pool, seats: Ints) -> float:
    """The fewest seats that others must take before some item of the pool fits at none of its allowed agents."""
    fewest = np.inf
    for start in range(0, len(pool.costs), _ROWS_AT_ONCE):
        some = pool.take(slice(start, start + _ROWS_AT_ONCE))
        to_fill = np.isfinite(some.costs) * (seats - some.sizes[:, None] + 1.0).clip(0)
        fewest = min(fewest, to_fill.sum(axis=1).min())
    return fewest


def _check_actual(items: Items, cohort: Cohort, notices: Notices) -> None:
    """Check the placement that was really made, and say where it breaks the study's rules."""
    assert items.placed is not None
    rows = cohort.rows
    placed = items.placed[rows]
    went = placed >= 0
    unknown = np.isnan(items.judged[rows[went], placed[went]])
    if cohort.rules.unplaced is None and (unknown.any() or not went.all()):
        raise refusal("actual_incomplete", cohort=cohort.name)
    if (items.intake_by(cohort.schedule, rows) > cohort.schedule.largest).any():
        notices.record("actual_exceeds_seats", about=cohort.name)
    elif len(cohort.schedule.starts) > 1:
        cells = items.quotas(cohort.schedule, rows) * len(items.agents) + placed.clip(0)
        if cohort.schedule.seats_over(cells, items.sizes[rows] * went):
            notices.record("actual_passes_revision", about=cohort.name)
    if _exceeds_limits(items, cohort):
        notices.record("actual_exceeds_limits", about=cohort.name)
    if np.isinf(items.costs[rows[went], placed[went]]).any():
        notices.record("actual_uses_forbidden_pairs", about=cohort.name)
    if unknown.any():
        notices.record("actual_has_no_value", about=cohort.name)
    if not went.all():
        notices.record("actual_leaves_items_unplaced", about=cohort.name)


def _under_bootstrap(data: Dataset, cohort: Cohort, notices: Notices) -> Cohort:
    """The cohort, with its way of comparing `actual` under `order: bootstrap`.

    A resample may hold more ties or people than the logged seats can take, which would cost `actual` nothing.
    """
    if not (_is_constrained(data.items, cohort) and _item_could_find_no_seat(data, cohort)):
        return cohort
    keeps_seats = (data.items.intake_by(cohort.schedule, cohort.rows) <= cohort.schedule.largest).all()
    if keeps_seats and not _exceeds_limits(data.items, cohort):
        notices.record("bootstrap_moves_seats")
        if cohort.schedule.minimums.any():
            notices.record("bootstrap_lowers_minimums")
        return replace(cohort, seats_follow=True)
    notices.record("bootstrap_not_compared_with_actual")
    return replace(cohort, like_actual=False)
