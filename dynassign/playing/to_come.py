"""How many items are still to come for a quota's seats. Nothing here knows which groups later items belong to."""

import math

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats
from dynassign.solver.draws import Pool

#: So many fewer of a group than its share of the pool would be a great surprise, in standard deviations.
_SURELY = 4


def mean_size(pool: Pool, otherwise: float) -> float:
    return (
        float(np.average(pool.sizes, weights=pool.weights if pool.half_life else None))
        if len(pool.sizes)
        else otherwise
    )


def items_to_fill(seats: float, size: float) -> int:
    count = math.floor(max(seats, 0.0) / size + 0.5)
    limits.check(count, limits.ITEMS_TO_COME, "Items to come", "Say how many are really expected.")
    return count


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
