"""How many items are still to come for a quota's seats. Nothing here knows which groups later items belong to."""

import math
from typing import NamedTuple

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.inputs.rules import Rules
from dynassign.mechanisms.protocol import Arrivals
from dynassign.seats.ledger import Ledger
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.draws import Pool

#: So many fewer of a group than its share of the pool would be a great surprise, in standard deviations.
_SURELY = 4


class Expected(NamedTuple):
    """What is still to come for one quota's seats."""

    pool: Pool
    likely: int
    sure: int


def guess_to_come(ledger: Ledger, items: Arrivals, pool: Pool, expected_fill: float) -> int:
    """How many items of the pool's mean size would follow these, if the expected share of the seats fills."""
    spare = (1 - expected_fill) * ledger.totals.sum(dtype=float)
    seats = ledger.left.sum(dtype=float) - items.sizes.sum() - spare
    count = math.floor(max(seats, 0.0) / _mean_size(pool, items.sizes.mean() if len(items) else 1) + 0.5)
    limits.check(count, limits.ITEMS_TO_COME, "Items to come", "Say how many are really expected.")
    return count


def expected_by_quota(
    schedule: SeatSchedule, ledger: Ledger, items: Arrivals, pool: Pool, to_come: int | None, rules: Rules
) -> Expected:
    """What will follow these items for the ledger's present quota. `to_come` counts the items of all groups."""
    if not schedule.groups:
        count = guess_to_come(ledger, items, pool, rules.expected_fill) if to_come is None else to_come
        return Expected(pool, count, count)
    quotas = schedule.quotas(items.groups, len(items))
    parts = [pool.of_group(group) for group in schedule.groups]
    own_pool = parts[ledger.quota].pool
    if to_come is None:
        count = guess_to_come(ledger, items[np.flatnonzero(quotas == ledger.quota)], own_pool, rules.expected_fill)
        return Expected(own_pool, count, count)
    weights = np.array([part.weight for part in parts])
    sizes = np.array([part.mean_size or _mean_size(pool, 1) for part in parts])
    free = ledger.all_left.sum(axis=1, dtype=float) - np.bincount(quotas, items.sizes, len(schedule.groups))
    return Expected(own_pool, *own_share(to_come, ledger.quota, weights, free, sizes))


def likely_by_quota(
    schedule: SeatSchedule, ledger: Ledger, items: Arrivals, pool: Pool, to_come: int | None, rules: Rules
) -> Ints:
    """How many will follow these items for each quota. None do for a quota that has nobody in the pool."""
    counts, own = np.zeros(schedule.totals.shape[1], np.int64), ledger.copy()
    for own.quota, group in enumerate(schedule.groups or [None]):
        if len(pool.costs) and (group is None or pool.of_group(group).weight):
            counts[own.quota] = expected_by_quota(schedule, own, items, pool, to_come, rules).likely
    return counts


def _mean_size(pool: Pool, if_empty: float) -> float:
    if not len(pool.sizes):
        return if_empty
    return float(np.average(pool.sizes, weights=pool.weights if pool.half_life else None))


def own_share(to_come: int, quota: int, weights: Floats, free: Floats, sizes: Floats) -> tuple[int, int]:
    """How many of those to come are likely to be the quota's, and how many surely are.

    They fall to the quotas as the pool's `weights` do, except that none gets more than its `free` seats can hold
    while another has room. So where seats are just enough, the count is exact.
    """
    shares, fit = (weights + 0.5) / (weights + 0.5).sum(), free.clip(0) / sizes
    full = np.zeros(len(shares), bool)
    while not full.all():
        counts = np.where(full, fit, (to_come - fit[full].sum()) * shares / shares[~full].sum())
        if not (over := ~full & (counts > fit)).any():
            break
        full |= over
    else:
        counts = fit + (to_come - fit.sum()) * shares
    likely, mean = math.floor(counts[quota] + 0.5), to_come * shares[quota]
    by_seats = to_come - np.delete(free.clip(0), quota).sum()
    # The pool's share is itself only an estimate.
    variance = mean * (1 - shares[quota]) * (1 + to_come / (weights.sum() + 1))
    return likely, int(min(max(by_seats, mean - _SURELY * variance**0.5, 0), likely))
