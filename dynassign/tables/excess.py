"""How far the placements of some units go over the seats, and how much they use of the limits."""

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.items import Items
from dynassign.seats.schedule import SeatSchedule


def seats_over(items: Items, cohort: Cohort, members: Ints, agents: Ints, mechanisms: np.ndarray) -> Ints:
    """For each unit, which is a row of `members` and `agents`, and has one of the `mechanisms`."""
    schedule, rules, rows = cohort.schedule, cohort.rules, cohort.rows[members]
    cells = items.quotas(schedule, cohort.rows)[members] * len(items.agents) + agents.clip(0)
    sizes, size = items.sizes[rows] * (agents >= 0), schedule.largest.size
    used = np.bincount((np.arange(len(rows))[:, None] * size + cells).ravel(), sizes.ravel(), len(rows) * size)
    over = (used.reshape(-1, size) - schedule.largest.ravel()).clip(0).sum(axis=1).astype(np.int64)
    if not cohort.seats_follow and len(schedule.starts) == 1:
        return over
    # `optimal` has the largest of the revised seats. So has `actual`, unless the items come in their real order.
    is_actual = mechanisms == "actual"
    in_turn = np.where(is_actual, rules.order == "logged", mechanisms != "optimal")
    for unit in np.flatnonzero(is_actual | rules.overflow):
        own = cohort.schedule_for(items, rows[unit])
        met = own if in_turn[unit] else SeatSchedule.of(own.largest.ravel())
        over[unit] = met.seats_over(cells[unit], sizes[unit])
    return np.where(is_actual | rules.overflow, over, 0)


def limit_figures(items: Items, cohort: Cohort, members: Ints, agents: Ints) -> dict[str, Floats]:
    """The figures of `by_limit`, each by unit and cap."""
    assert items.uses is not None
    by_unit = []
    for rows, own in zip(cohort.rows[members], agents, strict=True):
        limits = cohort.schedule_for(items, rows).limits
        assert limits is not None
        used = limits.used_by(items.uses[rows], own)
        by_unit.append((limits.most, used, limits.over(used)))
    return dict(zip(("max", "used", "over"), np.array(by_unit).transpose(1, 0, 2), strict=True))
