"""How far the placements of some units go over the seats, and how much they use of the limits."""

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.items import Items
from dynassign.seats.schedule import SeatSchedule


def seats_over(items: Items, cohort: Cohort, members: Ints, agents: Ints, is_online: np.ndarray) -> Ints:
    """For each unit, which is a row of `members` and `agents`.

    An agent that is cut to less than it has taken is not over. `optimal` and `actual` have its largest seats.
    """
    schedule, rows = cohort.schedule, cohort.rows[members]
    cells = items.quotas(schedule, cohort.rows)[members] * len(items.agents) + agents.clip(0)
    sizes, size = items.sizes[rows] * (agents >= 0), schedule.largest.size
    if not (cohort.seats_follow or (cohort.rules.overflow and len(schedule.starts) > 1)):
        used = np.bincount((np.arange(len(rows))[:, None] * size + cells).ravel(), sizes.ravel(), len(rows) * size)
        return (used.reshape(-1, size) - schedule.largest.ravel()).clip(0).sum(axis=1).astype(np.int64)
    over = np.zeros(len(rows), np.int64)
    for unit in range(len(rows) if cohort.rules.overflow else 0):
        over[unit] = _over_in_turn(cohort.schedule_for(items, rows[unit]), cells[unit], sizes[unit], is_online[unit])
    return over


def _over_in_turn(schedule: SeatSchedule, cells: Ints, sizes: Ints, is_online: bool) -> int:
    """Each item is held to the seats that were in force on its arrival."""
    agents = cells % schedule.totals.shape[2]
    stage = schedule.in_force(np.arange(len(cells)))
    seats = (
        schedule.totals.reshape(len(schedule.starts), -1)[stage, cells]
        if is_online
        else schedule.largest.ravel()[cells]
    )
    over = _running_totals(cells, sizes) - seats
    if schedule.joint_limit and is_online:
        over = np.maximum(over, _running_totals(agents, sizes) - schedule.totals.sum(axis=1)[stage, agents])
    return int(over.clip(0, sizes).sum())


def _running_totals(keys: Ints, sizes: Ints) -> Ints:
    """For each item, the sizes of those up to it that have its key."""
    order, totals = np.argsort(keys, kind="stable"), np.empty_like(sizes)
    running = sizes[order].cumsum()
    totals[order] = running - (running - sizes[order])[keys[order].searchsorted(keys[order])]
    return totals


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
