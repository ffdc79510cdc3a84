"""The one account of a cohort's seats and queues. It says which agents are open to an item, and takes the seats."""

import copy
from typing import Self

import numpy as np

from dynassign.mechanisms import queues
from dynassign.solver.jit import FLOAT_ROWS, INTS, Floats, Ints, entry, inner
from dynassign.solver.transport import NOWHERE


@inner
def is_open(cost: float, size: int, seats: int, ceiling: float) -> bool:
    """For compiled loops over many arrivals, which count down their own copy of `Ledger.room`."""
    return cost < np.inf and cost <= ceiling and seats >= size


class Ledger:
    def __init__(self, totals: Ints) -> None:
        self.totals = totals
        self._taken, self._queue = np.zeros_like(totals), np.zeros(len(totals))

    def copy(self) -> Self:
        other = copy.copy(self)
        other._taken, other._queue = self._taken.copy(), self._queue.copy()
        return other

    @property
    def left(self) -> Ints:
        return self.totals - self._taken

    @property
    def room(self) -> Ints:
        """The seats that the next item may take."""
        return self.left

    @property
    def waits(self) -> Floats:
        return queues.waits(self._queue, self.totals)

    def open_costs(self, costs: Floats, size: int) -> Floats:
        """An item's costs, inf at every agent that is not open to it."""
        return np.where(self.room >= size, costs, np.inf)

    def first_offence(self, agents: Ints, costs: Floats, sizes: Ints, may_decline: np.ndarray) -> int | None:
        """The first of these placements that would break a rule."""
        item = _first_offence(agents, costs, sizes, may_decline.astype(np.int64), self.room)
        return None if item == NOWHERE else item

    def take(self, agents: Ints, sizes: Ints) -> None:
        np.add.at(self._taken, agents, sizes * (agents != NOWHERE))
        queues.advance(self._queue, self.totals, agents, sizes)

    def set_left(self, agent: int, seats: int) -> None:
        self.totals = np.where(np.arange(len(self.totals)) == agent, seats + self._taken, self.totals)

    def reorder(self, agents: list[int]) -> None:
        self.totals, self._taken, self._queue = self.totals[agents], self._taken[agents], self._queue[agents]


@entry(INTS, FLOAT_ROWS, INTS, INTS, INTS)
def _first_offence(agents: Ints, costs: Floats, sizes: Ints, may_decline: Ints, room: Ints) -> int:
    seats = room.copy()
    for item in range(len(agents)):
        agent = agents[item]
        if agent == NOWHERE:
            for other in range(len(seats)):
                if is_open(costs[item, other], sizes[item], seats[other], np.inf) and not may_decline[item]:
                    return item
        elif not (0 <= agent < len(seats) and is_open(costs[item, agent], sizes[item], seats[agent], np.inf)):
            return item
        else:
            seats[agent] -= sizes[item]
    return NOWHERE
