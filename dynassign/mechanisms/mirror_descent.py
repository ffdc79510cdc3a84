from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from dynassign.array_types import Floats, Ints
from dynassign.keys import Number
from dynassign.mechanisms.protocol import UNPLACED, Batch, Mechanism, Placement
from dynassign.mechanisms.ranking import decline_above
from dynassign.seats.ledger import is_open
from dynassign.solver.cells import empty
from dynassign.solver.jit import FLOAT, FLOAT_ROWS, FLOATS, INTS, entry, inner


class MirrorDescent(Mechanism):
    """The cheapest open agent at cost plus price; then prices follow the seats used.

    Balseiro, Lu and Mirrokni's dual mirror descent, with the Euclidean distance. Each price moves by
    `step`/√n × (seats just used there - its capacity/n), and stops at 0. `step` is in the values' units.
    Each limit has a price too, with its mean use so far as the unit.
    """

    name: ClassVar[str] = "mirror_descent"
    in_plain_words: ClassVar[str] = "makes an agent harder to get while it is filling too fast"
    needs_past: ClassVar[bool] = True
    keeps_state: ClassVar[bool] = True

    step: Annotated[Number, Field(ge=0)] = 1.0
    """How fast the prices move, in the values' units."""

    _learnt: tuple[Floats, int] | None = None  # The prices, and n as it was known at the first arrival.
    _limits: tuple[Floats, Floats, Floats] | None = None  # The caps' prices, and each limit's sum and count of uses.

    def place(self, batch: Batch) -> Placement:
        prices, horizon = self._start(batch)
        items, seats = batch.items, batch.ledger.room.copy()
        shares, rate = batch.ledger.totals / horizon, self.step / horizon**0.5
        costs = items.costs
        if limits := batch.ledger.limits:  # It is then shown one item at a time.
            limit_prices, total, count = self._with_uses(batch)
            assert items.uses is not None
            costs = costs + limits.charge_for(items.uses * (count / total)[:, None], limit_prices)
        return Placement(_place(costs, items.sizes, decline_above(batch), seats, prices, shares, rate))

    def observe(self, batch: Batch, agents: Ints) -> None:
        prices, horizon = self._start(batch)
        _follow(agents, batch.items.sizes, prices, batch.ledger.totals / horizon, self.step / horizon**0.5)
        self._learnt = prices, horizon
        if limits := batch.ledger.limits:
            limit_prices, total, count = self._with_uses(batch)
            ahead_of_plan = limits.used_by(batch.items.uses, agents) - limits.most / horizon
            in_mean_uses = (ahead_of_plan * (count / total)[limits.limit_of]).clip(-1e100)  # A cap may be infinite.
            self._limits = np.maximum(limit_prices + self.step / horizon**0.5 * in_mean_uses, 0.0), total, count

    def _with_uses(self, batch: Batch) -> tuple[Floats, Floats, Floats]:
        """What it knows of the limits, with this item's uses counted."""
        limits, uses = batch.ledger.limits, batch.items.uses
        assert limits is not None and uses is not None
        next_to_none = np.full(len(limits.names), 1e-100)  # In place of 0, so that the mean use starts at 1.
        prices, total, count = self._limits or (np.zeros(len(limits.most)), next_to_none, next_to_none)
        return prices, total + uses[0].sum(axis=1), count + (uses[0] > 0).sum(axis=1)

    def _start(self, batch: Batch) -> tuple[Floats, int]:
        """A copy of the prices before this batch, and n."""
        if (learnt := self._learnt) is None:
            return np.zeros(len(batch.ledger.totals)), len(batch.items) + batch.forecast.to_come
        return learnt[0].copy(), learnt[1]


@inner
def _move_prices(chosen: int, size: int, prices: Floats, shares: Floats, rate: float) -> None:
    for agent in range(len(prices)):
        used = size if agent == chosen else 0
        prices[agent] = max(prices[agent] + rate * (used - shares[agent]), 0.0)


@entry(INTS, INTS, FLOATS, FLOATS, FLOAT)
def _follow(agents: Ints, sizes: Ints, prices: Floats, shares: Floats, rate: float) -> None:
    for item in range(len(agents)):
        _move_prices(agents[item], sizes[item], prices, shares, rate)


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
        if best != UNPLACED:
            seats[best] -= sizes[item]
        _move_prices(best, sizes[item], prices, shares, rate)
    return agents
