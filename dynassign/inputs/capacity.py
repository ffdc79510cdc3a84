"""A cohort's seats: by a rule, or rescaled from a file's."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from dynassign.array_types import Ints
from dynassign.errors import refusal
from dynassign.inputs.apportioning import apportion, divide_among_groups
from dynassign.inputs.items import Items
from dynassign.inputs.study import Capacity
from dynassign.notices import Notices
from dynassign.seats.schedule import SeatSchedule


def cohort_seats(
    options: Capacity, given: SeatSchedule | None, items: Items, rows: Ints, notices: Notices
) -> SeatSchedule:
    """The seats of the cohort that has these `rows`. `given` are the seats from a file, if there is one."""
    groups: tuple[str, ...] = ()
    if options.by_group and items.groups is not None:
        groups = tuple(np.unique(items.groups[rows]).tolist())
    ratio = options.supply_ratio
    if options.rule == "equal" and ratio is None:
        ratio = 1.0
    # This schedule has no seats. It only says which quota each item counts against.
    by_group = SeatSchedule.of(np.zeros((len(groups) or 1, len(items.agents)), np.int64), groups)
    if given is not None:
        schedule = given
    elif options.rule == "equal":
        schedule = SeatSchedule.of(items.usable.astype(np.int64))
    elif items.placed is None:
        raise refusal("observed_needs_placements")
    else:
        schedule = SeatSchedule.of(items.intake_by(by_group, rows), groups)
    if ratio is not None:
        wanted = [math.ceil(Fraction(str(ratio)) * int(need)) for need in needs(schedule, items, rows)]
        schedule = _rescaled(schedule, wanted, items.agents, notices)
    if groups and not schedule.groups:
        return divide_among_groups(schedule, groups, needs(by_group, items, rows))
    return schedule


def needs(schedule: SeatSchedule, items: Items, rows: Ints) -> Ints:
    """The seats that these items need of each quota."""
    return np.bincount(items.quotas(schedule, rows), items.sizes[rows], schedule.totals.shape[1]).astype(np.int64)


def _rescaled(schedule: SeatSchedule, wanted: list[int], agents: list[str], notices: Notices) -> SeatSchedule:
    """The schedule with each quota's seats rescaled to its `wanted` total.

    A minimum keeps its share of the agent's seats, rounded down.
    """
    totals = np.array([[apportion(seats, total) for seats, total in zip(schedule.totals[0], wanted, strict=True)]])
    minimums = (schedule.minimums.astype(object) * totals // schedule.totals.clip(1)).astype(np.int64)
    if schedule.minimums.any():
        notices.record("minimums_rescaled")
    for agent in np.flatnonzero(((schedule.minimums > 0) & (minimums == 0)).any(axis=(0, 1))):
        notices.record("minimum_rescaled_to_zero", about=agents[agent])
    return replace(schedule, totals=totals, minimums=minimums)
