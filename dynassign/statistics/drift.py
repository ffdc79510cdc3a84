"""Whether the periods of a pool differ by more than chance."""

import numpy as np
from scipy.special import chdtrc

from dynassign.array_types import Floats, Ints

_PERIODS, _SHORTEST, _MOST_ROWS = 10, 30, 5_000
_LEVEL = 0.001


def drifts(costs: Floats, sizes: Ints) -> bool:
    """Pearson's test on each yes-or-no trait of the items over equal periods, allowing for the number of traits.

    The traits are being large, being allowed at an agent, and being suited to it more than most items are.
    """
    step = 1 + len(costs) // _MOST_ROWS
    costs, sizes = costs[::step], sizes[::step]
    periods = min(_PERIODS, len(costs) // _SHORTEST)
    if periods < 2:
        return False
    allowed = np.isfinite(costs)
    usual = np.where(allowed, costs, 0).sum(axis=1, keepdims=True) / allowed.sum(axis=1, keepdims=True).clip(1)
    suited = costs - usual < np.median(costs - usual, axis=0)
    traits = np.column_stack([sizes > np.median(sizes), allowed, suited])
    length = len(costs) // periods
    shares = traits[-periods * length :].reshape(periods, length, -1).mean(axis=1)
    mean = shares.mean(axis=0)
    common = length * np.minimum(mean, 1 - mean) >= 5  # For a rarer trait, χ² would not hold.
    spread = length * ((shares - mean)[:, common] ** 2).sum(axis=0) / (mean * (1 - mean))[common]
    return bool(common.any() and chdtrc(periods - 1, spread.max()) * common.sum() < _LEVEL)
