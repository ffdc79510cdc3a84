"""The wait that `balance` trades against, after Bansak and Paulson (arXiv 2007.03069v5).

Time passes with arrivals, by one for each seat that an item takes. The agents together serve one seat's
worth in that time, each in proportion to its capacity. An item waits until the queue ahead of it is served.
"""

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.solver.jit import FLOATS, INTS, entry


def waits(queue: Floats, capacity: Ints) -> Floats:
    """The wait that an item would meet at each agent now."""
    return queue * capacity.sum(dtype=float) / np.maximum(capacity, 1)


@entry(FLOATS, INTS, INTS, INTS)
def advance(queue: Floats, capacity: Ints, agents: Ints, sizes: Ints) -> float:
    """Let placed items join `queue` in turn. Returns their total wait: inf if one went where nobody serves."""
    seats, waited = 0.0, 0.0
    for agent in range(len(queue)):
        seats += capacity[agent]
    for item in range(len(agents)):
        agent = agents[item]
        if agent >= 0:
            waited += queue[agent] * seats / capacity[agent] if capacity[agent] else np.inf
            queue[agent] += sizes[item]
        for other in range(len(queue)):
            queue[other] = max(queue[other] - sizes[item] * capacity[other] / max(seats, 1.0), 0.0)
    return waited
