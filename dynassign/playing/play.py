"""Playing one unit. A cohort's arrivals are placed in turn, and the result is recorded."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from dynassign.array_types import Ints
from dynassign.errors import RunError
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.mechanisms.protocol import UNPLACED, LossSummer, Placement
from dynassign.mechanisms.references import Actual, Optimal
from dynassign.playing.checks import BrokenRuleError
from dynassign.playing.events import BatchArrived
from dynassign.playing.hindsight import best_in_hindsight
from dynassign.playing.state import CohortState, random_bits, stream_of
from dynassign.playing.units import Unit
from dynassign.seats import queues
from dynassign.solver.draws import Pool
from dynassign.solver.losses import sum_losses
from dynassign.storage.units import PlayedUnit

#: Draws shorten and agents fill, so the work left falls with about this power of the items left: from 1.1 to 2.2.
_EASING = 1.6
#: After an item that goes over, the rest of its step is placed again. So such steps are short.
_STEP_WITH_OVERFLOW = 200


class _Withheld:
    """Stands in for what a unit's hash leaves out. To read it would make stored units stale, so that fails."""

    def __init__(self, what: str) -> None:
        self._what = what

    def _refuse(self, *details: object) -> NoReturn:
        raise RunError(f"it read {self._what}, which it does not say that it needs")

    __getattr__ = __repr__ = __index__ = __bool__ = _refuse


_NO_POOL: Any = _Withheld("the pool")
_NO_STREAM: Any = _Withheld("the random stream")


def arrival_order(cohort: Cohort, replicate: int) -> Ints:
    """The place in the logged cohort of each arrival."""
    count = len(cohort.rows)
    if cohort.rules.order == "logged":
        return np.arange(count)
    return _random_order(stream_of(cohort.rules.seed, cohort.name, replicate), count, cohort.rules.order == "shuffled")


@functools.lru_cache(64)
def _random_order(stream: int, count: int, shuffled: bool) -> Ints:
    """Every setting meets the same one."""
    bits = random_bits(stream, count, "order")
    order = np.argsort(bits, kind="stable") if shuffled else (bits % np.uint64(count)).astype(np.int64)
    order.flags.writeable = False
    return order


def whole_pool(data: Dataset, cohort: Cohort, replicate: int) -> Pool:
    """The pool as it stands after the last arrival. A mechanism is shown only its head."""
    pool = replace(data.pool(cohort.pool), half_life=cohort.rules.half_life)
    if not cohort.rules.grow:
        return pool
    rows = cohort.rows[arrival_order(cohort, replicate)]
    return pool.then(replace(data.items.pool(rows), phases=None))


def play(
    data: Dataset, unit: Unit, sums: LossSummer = sum_losses, on_step: Callable[[float], None] | None = None
) -> PlayedUnit:
    """`on_step` hears what share of the unit's work each step has done, and may raise to stop it."""
    cohort, items = unit.cohort, data.items
    members = arrival_order(cohort, unit.replicate)
    rows = cohort.rows[members]
    if cohort.seats_follow:
        cohort = replace(cohort, schedule=cohort.schedule_for(items, rows))
        unit = replace(unit, cohort=cohort)
    if isinstance(unit.mechanism, Optimal):
        placement = best_in_hindsight(
            data, unit.mechanism, cohort, members, unit.replicate if unit.visible.lots else None
        )
    elif isinstance(unit.mechanism, Actual):
        assert items.placed is not None
        placement = Placement(items.placed[rows])
    else:
        placement = _online(data, unit, rows, sums, on_step)
    agents, placed = placement.agents, placement.agents != UNPLACED
    costs = np.where(placed, items.judged[rows, agents], np.nan)
    if np.isnan(costs).any():
        assert cohort.rules.unplaced is not None, "a study in which items can be stranded has an unplaced_value"
        costs[np.isnan(costs)] = cohort.rules.unplaced
    values = cohort.rules.sign * costs + 0.0
    losses = np.full(len(rows), np.nan) if placement.expected_loss is None else placement.expected_loss
    waited = queues.advance(np.zeros(len(cohort.seats)), cohort.seats, agents, items.sizes[rows])
    return PlayedUnit(
        unit.key,
        members,
        agents,
        values,
        losses,
        total_value=math.fsum(values.tolist()),
        mean_expected_loss=math.fsum(losses.tolist()) / len(rows),
        mean_wait=waited / placed.sum() if placed.any() and waited < np.inf else np.nan,
        open_gap=np.nan if placement.gap is None else placement.gap / len(rows),
    )


def _step_ends(unit: Unit) -> Ints:
    """Where each step ends. A mechanism that ignores batches gets as many items at once as cannot matter to it."""
    mechanism, cohort = unit.mechanism, unit.cohort
    count = len(cohort.rows)
    if unit.visible.batches:
        return cohort.batch_ends
    if mechanism.stepwise or (mechanism.needs_pool and cohort.rules.grow) or not cohort.schedule.has_only_totals:
        return np.arange(1, count + 1)
    length = _STEP_WITH_OVERFLOW if cohort.rules.overflow else count
    # Under a guessed horizon the first item goes alone, or the cohort's length would be given away.
    return np.array([*range(length if cohort.rules.horizon == "known" else 1, count, length), count])


def _online(
    data: Dataset, unit: Unit, rows: Ints, sums: LossSummer, on_step: Callable[[float], None] | None
) -> Placement:
    cohort = unit.cohort
    rules = unit.cohort.rules
    count = len(rows)
    items = data.items.arrivals(rules.may_decline, rows, unit.mechanism.sees_details)
    items = items if cohort.schedule.has_only_totals else replace(items, times=np.arange(count))
    if cohort.schedule.added:
        items = replace(items, days=data.items.day_numbers(cohort.rows))
    # A backtest has the whole pool already. To show more and more of it is quicker than to let the state grow one.
    is_grown = rules.grow and not (rules.keep_room and unit.visible.pool)
    pool = _NO_POOL
    if unit.visible.pool:
        pool = whole_pool(data, cohort, unit.replicate)
        pool = pool.head(len(pool.costs) - count) if rules.grow and not is_grown else pool
    if (items.groups is not None or data.history.groups is not None) and not unit.visible.groups:
        items = replace(items, groups=None)
        pool = replace(pool, groups=None) if unit.visible.pool else pool
    stream = stream_of(rules.seed, cohort.name, unit.replicate) if unit.visible.stream else _NO_STREAM
    state = CohortState(
        unit.mechanism, cohort.schedule, rules, data.items.agents, stream, sums, is_given_grown_pool=is_grown
    )
    easing = 1 if unit.mechanism.keeps_prices else _EASING
    ends = _step_ends(unit)
    start = 0
    agents = np.empty(count, np.int64)
    losses = np.full(count, np.nan)
    gaps = []
    while start < count:
        reach = start + state.arrivals_left_at_kept_prices()
        first_end, beyond_reach = ends.searchsorted([start, reach], "right").tolist()
        stop = int(ends[max(first_end, beyond_reach - 1)])
        past = pool.head(len(pool.costs) - count + start) if is_grown and unit.visible.pool else pool
        to_come = count - stop if rules.horizon == "known" else None
        try:
            if beyond_reach > first_end:
                step = state.follow_at_prices(items[start:stop])
            else:
                step = state.follow(BatchArrived(items[start:stop], state.agents, past, to_come, rules.unplaced))
        except BrokenRuleError as error:
            item = data.items.ids[int(rows[error.position])].as_py()
            raise RunError(f"it {error}, for the item {item!r}") from None
        agents[start:stop] = step.agents
        losses[start:stop] = np.nan if step.expected_loss is None else step.expected_loss
        if step.gap is not None:
            gaps.append(step.gap)
        if on_step:
            on_step((1 - start / count) ** easing - (1 - stop / count) ** easing)
        start = stop
    return Placement(agents, losses, sum(gaps) if gaps else None)
