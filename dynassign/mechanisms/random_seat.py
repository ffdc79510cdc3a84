from typing import ClassVar

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.mechanisms.protocol import UNPLACED, Batch, Mechanism, Placement
from dynassign.mechanisms.ranking import decline_above
from dynassign.seats.ledger import is_open
from dynassign.solver.cells import empty
from dynassign.solver.draws import key_of, uniform
from dynassign.solver.jit import FLOAT_ROWS, FLOATS, INT, INTS, entry


class RandomSeat(Mechanism):
    """A lottery: every free seat that the item may take is equally likely."""

    name: ClassVar[str] = "random"
    random: ClassVar[bool] = True
    needs_past: ClassVar[bool] = True  # Each place in the cohort has its own random number.

    def place(self, batch: Batch) -> Placement:
        key = key_of(batch.forecast.stream, self.name)
        items, seats = batch.items, batch.ledger.room.copy()
        return Placement(_place(items.costs, items.sizes, decline_above(batch), seats, key, batch.position))


@entry(FLOAT_ROWS, INTS, FLOATS, INTS, INT, INT)
def _place(costs: Floats, sizes: Ints, ceilings: Floats, seats: Ints, key: int, position: int) -> Ints:
    agents, reach = empty(len(costs), np.int64), empty(len(seats), np.float64)
    for item in range(len(costs)):
        agents[item], free = UNPLACED, 0.0
        for agent in range(len(seats)):
            free += seats[agent] * is_open(costs[item, agent], sizes[item], seats[agent], ceilings[item])
            reach[agent] = free
        seat = uniform(key, 0, position + item) * free
        for agent in range(len(seats)):
            if seat < reach[agent]:
                agents[item] = agent
                seats[agent] -= sizes[item]
                break
    return agents
