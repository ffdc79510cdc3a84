"""Dividing whole seats, and the minimums within them, among groups or over time.

Every division here keeps three promises. The parts add up to the whole. No part's minimum exceeds its seats. And no
part depends on what comes after it.
"""

import math

import numpy as np

from dynassign import limits
from dynassign.array_types import Ints
from dynassign.seats.schedule import SeatSchedule


def apportion(weights: Ints, total: int) -> Ints:
    """Share out `total` by largest remainder, exactly. Ties go to the earlier column."""
    whole = sum(map(int, weights))
    if not whole:
        return np.zeros(len(weights), np.int64)
    seats, remainders = zip(*(divmod(int(weight) * total, whole) for weight in weights), strict=True)
    shares = np.array(seats, np.int64)
    by_remainder = sorted(range(len(seats)), key=lambda agent: -remainders[agent])
    shares[by_remainder[: total - sum(seats)]] += 1
    return shares


def divide_among_groups(schedule: SeatSchedule, groups: tuple[str, ...], need: Ints) -> SeatSchedule:
    """Seats that are open to all, divided among groups in proportion to their `need`. Each agent keeps its total.

    A revision never moves a seat from one group to another: it only adds seats where an agent's total rises, and
    only takes some away where it falls. Unlimited seats are unlimited for every group.
    """
    seats, least = schedule.totals[:, 0], schedule.minimums[:, 0]
    totals = np.empty((len(seats), len(groups), seats.shape[1]), np.int64)
    minimums = np.empty_like(totals)
    for stage in range(len(seats)):
        low, high = _nested_bounds(totals[:stage], seats[:stage], seats[stage])
        totals[stage] = _divide_seats(seats[stage], need, low, high)
        low, high = _nested_bounds(minimums[:stage], least[:stage], least[stage])
        for agent, count in enumerate(least[stage].tolist()):
            minimums[stage, :, agent] = _divide_minimum(count, totals[stage, :, agent], low[:, agent], high[:, agent])
    is_cut = bool((np.diff(seats, axis=0) < 0).any())
    return SeatSchedule(totals, minimums, schedule.starts, groups, joint_limit=is_cut and len(groups) > 1)


def _nested_bounds(earlier_parts: Ints, earlier_wholes: Ints, whole: Ints) -> tuple[Ints, Ints]:
    """By group and agent: a part is at least what it was of any smaller whole, and at most what it was of a larger."""
    low = earlier_parts.max(axis=0, initial=0, where=(earlier_wholes <= whole)[:, None])
    high = earlier_parts.min(axis=0, initial=limits.SEATS, where=(earlier_wholes >= whole)[:, None])
    return low, high


def _divide_seats(seats: Ints, need: Ints, low: Ints, high: Ints) -> Ints:
    """Each agent's seats by group, within the bounds, with each group as near to its share of them all as may be."""
    limited = seats < limits.SEATS
    seats, low, high = seats * limited, low * limited, high * limited
    shares = apportion(need, sum(map(int, seats)))
    parts = _deal(seats, shares, np.full_like(high, limits.SEATS))
    if (parts < low).any() or (parts > high).any():
        free = seats - low.sum(axis=0)
        lacking = apportion((shares - low.sum(axis=1)).clip(0), sum(map(int, free)))
        parts = low + _deal(free, lacking, high - low)
        for agent, rest in enumerate((seats - parts.sum(axis=0)).tolist()):
            parts[:, agent] += apportion(high[:, agent] - parts[:, agent], rest)
    return np.where(limited, parts, limits.SEATS)


def _deal(seats: Ints, wanted: Ints, room: Ints) -> Ints:
    """Give each group in turn what it wants, from the agents in proportion to what they can still give it."""
    parts = np.zeros_like(room)
    for group, count in enumerate(wanted.tolist()):
        offered = np.minimum(seats, room[group])
        parts[group] = apportion(offered, min(count, sum(map(int, offered))))
        seats = seats - parts[group]
    return parts


def _divide_minimum(minimum: int, seats: Ints, low: Ints, high: Ints) -> Ints:
    """One agent's minimum by group: in proportion to the groups' seats, and within the bounds if the seats allow."""
    parts = apportion(seats, minimum)
    low, high = np.minimum(low, seats), np.minimum(high, seats)
    if ((low <= parts) & (parts <= high)).all() or low.sum() > minimum:
        return parts
    if sum(map(int, high)) < minimum or (high < low).any():
        high = seats
    return low + apportion(high - low, minimum - int(low.sum()))


def release_over_time(schedule: SeatSchedule, shares: list[float]) -> tuple[Ints, Ints]:
    """The seats that have come free, and the minimums that have fallen due, at each of these rising shares of a period.

    Both go evenly. But a minimum can fall due only together with a seat, so it waits for the agent's next seat, or
    comes early if too few seats would be left for it.
    """
    free = np.maximum.accumulate([np.apply_along_axis(seats_released, -1, schedule.totals, share) for share in shares])
    due = np.zeros_like(free)
    if schedule.minimums.any():
        due_before, free_before = np.zeros_like(schedule.totals), np.zeros_like(schedule.totals)
        for step, share in enumerate(shares):
            evenly = np.apply_along_axis(seats_released, -1, schedule.minimums, share)
            at_least = np.maximum(due_before, schedule.minimums - (schedule.totals - free[step]))
            due[step] = evenly.clip(at_least, due_before + free[step] - free_before)
            due_before, free_before = due[step], free[step]
    return free, due


def seats_released(seats: Ints, share: float) -> Ints:
    """The seats that have come free once this share of their period has passed, by Sainte-Laguë's method.

    No seat is ever taken back, so the cohorts of a period get exactly each agent's seats between them.
    """
    share = min(round(float(share), 9), 1.0)
    free = np.floor(seats * share + 0.5).astype(np.int64)
    short = math.floor(sum(map(int, seats)) * share + 0.5) - sum(map(int, free))
    with np.errstate(divide="ignore"):
        for _ in range(short):
            free[np.argmin(np.where(free < seats, (free + 0.5) / seats, np.inf))] += 1
        for _ in range(-short):
            free[len(free) - 1 - np.argmax(((free - 0.5) / seats)[::-1])] -= 1
    return free
