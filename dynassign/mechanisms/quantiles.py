"""Where an item stands in the pool at each agent: the `q` of Mechanisms 3 and 4."""

import numpy as np

from dynassign.solver.draws import Pool
from dynassign.solver.jit import FLOAT_ROWS, FLOATS, Floats, entry


def quantiles(costs: Floats, pool: Pool) -> Floats:
    """The share of the pool that costs less at each agent, plus half the share that costs the same.

    A pool item that is not allowed at an agent counts as dearer there. A half-life weighs the shares.
    """
    weights = pool.weights
    if len(costs) <= 200 or pool.half_life:
        return _count(costs, pool.costs, weights) / weights.sum()
    ranked = np.sort(pool.costs.T, axis=1)
    below = [
        np.searchsorted(column, wanted, "left") + np.searchsorted(column, wanted, "right")
        for column, wanted in zip(ranked, costs.T, strict=True)
    ]
    return np.column_stack(below) / (2 * len(weights))


@entry(FLOAT_ROWS, FLOAT_ROWS, FLOATS)
def _count(costs: Floats, pool: Floats, weights: Floats) -> Floats:
    """Compare every pair, which for a short cohort is quicker than sorting the pool."""
    below, cells = np.empty(costs.shape), np.empty(len(costs))
    for agent in range(costs.shape[1]):
        wanted = costs[:, agent].copy()
        cells[:] = 0
        for row in range(len(pool)):
            cost, half = pool[row, agent], weights[row] / 2
            for item in range(len(wanted)):
                cells[item] += (half if cost < wanted[item] else 0.0) + (half if cost <= wanted[item] else 0.0)
        for item in range(len(wanted)):
            below[item, agent] = cells[item]
    return below
