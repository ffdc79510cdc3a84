from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from dynassign.array_types import Floats, Ints
from dynassign.mechanisms.protocol import UNPLACED, Batch, Mechanism, Number, Placement
from dynassign.mechanisms.ranking import decline_above
from dynassign.seats.ledger import is_open
from dynassign.solver.cells import empty
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, FLOATS, INTS, entry


class MirrorDescent(Mechanism):
    """The cheapest open agent at cost plus price; then prices follow the seats used.

    Balseiro, Lu and Mirrokni's dual mirror descent, with the Euclidean distance. Each price moves by
    `step`/√n × (seats just used there - its capacity/n), and stops at 0. `step` is in the values' units.
    """

    name: ClassVar[str] = "mirror_descent"

    step: Annotated[Number, Field(ge=0)] = 1.0

    _prices: Floats | None = None
    _horizon: int = 0

    def place(self, batch: Batch) -> Placement:
        if self._prices is None:
            self._prices = np.zeros(len(batch.ledger.totals))
            self._horizon = len(batch.items) + batch.forecast.to_come
        rate, shares = self.step / self._horizon**0.5, batch.ledger.totals / self._horizon
        items, seats = batch.items, batch.ledger.room.copy()
        return Placement(_place(items.costs, items.sizes, decline_above(batch), seats, self._prices, shares, rate))


@entry(FLOAT_ROWS, INTS, FLOATS, INTS, FLOATS, FLOATS, FLOAT)
def _place(
    costs: Floats, sizes: Ints, ceilings: Floats, seats: Ints, prices: Floats, shares: Floats, rate: float
) -> Ints:
    agents = empty(len(costs), np.int64)
    for item in range(len(costs)):
        best, least, cheapest = UNPLACED, ceilings[item], np.inf
        for agent in range(len(seats)):
            cost = costs[item, agent]
            charged = cost + sizes[item] * prices[agent]
            if is_open(cost, sizes[item], seats[agent], np.inf) and (charged, cost) < (least, cheapest):
                best, least, cheapest = agent, charged, cost
        agents[item] = best
        for agent in range(len(seats)):
            used = sizes[item] if agent == best else 0
            seats[agent] -= used
            prices[agent] = max(prices[agent] + rate * (used - shares[agent]), 0.0)
    return agents
