"""The compiled arrival loop of the rules that rank agents by a score of the item alone."""

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.mechanisms.protocol import UNPLACED, Batch, Placement
from dynassign.seats.ledger import is_open
from dynassign.solver.cells import empty
from dynassign.solver.jit import FLOAT_ROWS, FLOATS, INT, INTS, entry

#: Scores between 0 and 1 that are this close are equal: the same number reached by different roundings.
SCORE_TIE = 1e-12


def decline_above(batch: Batch) -> Floats:
    """Per item, the cost above which it is better left out; inf if it may not be."""
    return np.where(batch.items.may_decline, batch.unplaced_cost, np.inf)


def place_by_score(batch: Batch, scores: Floats, shortlist: int) -> Placement:
    """Each item in turn goes to the lowest score among its `shortlist` cheapest open agents."""
    items, seats = batch.items, batch.ledger.room.copy()
    return Placement(_place(items.costs, scores, items.sizes, decline_above(batch), seats, min(shortlist, len(seats))))


@entry(FLOAT_ROWS, FLOAT_ROWS, INTS, FLOATS, INTS, INT)
def _place(costs: Floats, scores: Floats, sizes: Ints, ceilings: Floats, seats: Ints, shortlist: int) -> Ints:
    agents, listed = empty(len(costs), np.int64), empty(shortlist + 1, np.int64)
    for item in range(len(costs)):
        agents[item], count = UNPLACED, 0
        for agent in range(len(seats)):  # An insertion sort, by cost and then column.
            if is_open(costs[item, agent], sizes[item], seats[agent], ceilings[item]):
                place = count
                while place > 0 and costs[item, listed[place - 1]] > costs[item, agent]:
                    listed[place] = listed[place - 1]
                    place -= 1
                listed[place] = agent
                count = min(count + 1, shortlist)
        least = np.inf
        for place in range(count):
            least = min(least, scores[item, listed[place]])
        for place in range(count):
            agent = listed[place]
            if scores[item, agent] <= least + SCORE_TIE:
                agents[item] = agent
                seats[agent] -= sizes[item]
                break
    return agents
