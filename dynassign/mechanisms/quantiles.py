"""Where an item stands in the pool at each agent: the `q` of Mechanisms 3 and 4."""

import numpy as np

from dynassign.array_types import Floats
from dynassign.solver.cells import part, zeros
from dynassign.solver.draws import Pool
from dynassign.solver.jit import FLOAT_ROWS, FLOATS, entry


def quantiles(costs: Floats, pool: Pool) -> Floats:
    """The share of the pool that costs less at each agent, plus half the share that costs the same.

    A pool item that is not allowed at an agent counts as dearer there. A half-life weighs the shares.
    """
    weights = pool.weights
    if len(costs) <= 200 or pool.half_life:
        return _count(costs.T.copy(), pool.costs, weights).T.copy() / weights.sum()
    ranked = np.sort(pool.costs.T, axis=1)
    below = [
        np.searchsorted(column, wanted, "left") + np.searchsorted(column, wanted, "right")
        for column, wanted in zip(ranked, costs.T, strict=True)
    ]
    return np.column_stack(below) / (2 * len(weights))


@entry(FLOAT_ROWS, FLOAT_ROWS, FLOATS)
def _count(by_agent: Floats, pool: Floats, weights: Floats) -> Floats:
    """Compare every pair, which for a short cohort is quicker than sorting the pool. An agent is a row here."""
    below, items = zeros(by_agent.shape, np.float64), by_agent.shape[1]
    for agent in range(len(by_agent)):
        wanted, own = part(by_agent, agent, items), part(below, agent, items)
        for row in range(len(pool)):
            cost, half = pool[row, agent], weights[row] / 2
            for item in range(items):
                own[item] += (half if cost < wanted[item] else 0.0) + (half if cost <= wanted[item] else 0.0)
    return below
