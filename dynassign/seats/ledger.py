"""The one account of a cohort's seats, quotas, minimums, revisions and queues.

It says which agents are open to an item, and takes the seats.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.seats import queues
from dynassign.seats.schedule import SeatSchedule, by_agent
from dynassign.solver.jit import FLOAT_ROWS, INTS, entry, inner
from dynassign.solver.transport import NOWHERE


@inner
def is_open(cost: float, size: int, seats: int, ceiling: float) -> bool:
    """For compiled loops over many arrivals, which count down their own copy of `Ledger.room`."""
    return cost < np.inf and cost <= ceiling and seats >= size


class Revision(NamedTuple):
    """What changes at one time: new seats and minimums by quota and agent, or -1 for those that stay."""

    start: int
    totals: Ints
    minimums: Ints


def _changes(stages: Ints, stage: int) -> Ints:
    return np.where(stages[stage] == stages[stage - 1], -1, stages[stage])


class Ledger:
    """The seats that a cohort has, and those that it has taken.

    `totals` are each agent's seats, `left` those that are free, and `room` those that the next item may take, since a
    rule may close an agent that has seats left. They are for one group: set `quota` to choose which. The queues are
    shared by all groups.
    """

    def __init__(self, schedule: SeatSchedule) -> None:
        self.quota = 0
        self._totals = schedule.totals[0]
        self._minimums = schedule.minimums[0]
        self._revisions = tuple(
            Revision(int(schedule.starts[stage]), _changes(schedule.totals, stage), _changes(schedule.minimums, stage))
            for stage in range(1, len(schedule.starts))
        )
        self._taken = np.zeros(self._totals.shape, np.int64)
        self._queue = np.zeros(self._totals.shape[1])
        self._capacity = by_agent(self._totals)
        self._may_have_minimums = not schedule.has_only_totals
        self._kept_open: np.ndarray | None = None  # While the minimums close the other agents: those that stay open.
        self._joint_limit = schedule.joint_limit

    def copy(self, revisions: bool = True) -> Self:
        """A mechanism's copy is without the `revisions` to come."""
        other = copy.copy(self)
        other._taken, other._queue = self._taken.copy(), self._queue.copy()
        other._revisions = self._revisions if revisions else ()
        return other

    @property
    def totals(self) -> Ints:
        return self._totals[self.quota]

    @property
    def all_left(self) -> Ints:
        """By quota. An agent that was cut to less than it has taken has none: nobody is moved."""
        left = np.maximum(self._totals - self._taken, 0)
        return np.minimum(left, self._left_for_all) if self._joint_limit else left

    @property
    def left(self) -> Ints:
        left = np.maximum(self.totals - self._taken[self.quota], 0)
        return np.minimum(left, self._left_for_all) if self._joint_limit else left

    @property
    def _left_for_all(self) -> Ints:
        """What each agent has left of its total, whichever groups took the rest."""
        return np.maximum(self._totals.sum(axis=0) - self._taken.sum(axis=0), 0)

    @property
    def quotas_compete(self) -> bool:
        """Whether a seat that one group takes may be lost to another, because they have more left than the agent."""
        return self._joint_limit and bool((self.all_left.sum(axis=0) > self._left_for_all).any())

    @property
    def short(self) -> Ints | None:
        """The seats that each agent lacks of its minimum; None if none lacks any."""
        if not self._may_have_minimums:
            return None
        short = np.maximum(np.minimum(self._minimums[self.quota], self.totals) - self._taken[self.quota], 0)
        return short if short.any() else None

    @property
    def room(self) -> Ints:
        """The seats that the next item may take."""
        return self.left if self._kept_open is None else self.left * self._kept_open

    @property
    def waits(self) -> Floats:
        return queues.waits(self._queue, self._capacity)

    @property
    def next_revision(self) -> float:
        return self._revisions[0].start if self._revisions else np.inf

    def next_change(self, quota: int, agent: int) -> int | None:
        """When a revision will next change these seats, if one will."""
        starts = (revision.start for revision in self._revisions if revision.totals[quota, agent] >= 0)
        return next(starts, None)

    @property
    def most_left(self) -> Ints:
        """By quota and agent, the seats left after every rise that is still to come."""
        totals = np.max([self._totals, *(revision.totals for revision in self._revisions)], axis=0)
        return np.maximum(totals - self._taken, 0)

    @property
    def taken(self) -> Ints:
        """The seats that have been taken, by quota."""
        return self._taken.copy()

    @property
    def all_minimums(self) -> Ints:
        """By quota. A minimum never asks for more than the seats."""
        return np.minimum(self._minimums, self._totals)

    def revise(self, time: int) -> None:
        """Bring into force all that is due by then."""
        while self.next_revision <= time:
            due, self._revisions = self._revisions[0], self._revisions[1:]
            self._minimums = np.where(due.minimums < 0, self._minimums, due.minimums)
            self._set_totals(np.where(due.totals < 0, self._totals, due.totals))

    def keep_for_minimums(self, costs: Floats, size: int) -> bool:
        """Close all agents to the next item but those that are short, unless it can go to none of these.

        Returns whether it has closed them.
        """
        short = self.short
        if short is not None and (self.open_costs(costs, size)[short > 0] < np.inf).any():
            self._kept_open = short > 0
        return self._kept_open is not None

    def open_costs(self, costs: Floats, size: int) -> Floats:
        """An item's costs, inf at every agent that is not open to it."""
        return np.where(self.room >= size, costs, np.inf)

    def first_offence(self, agents: Ints, costs: Floats, sizes: Ints, may_decline: np.ndarray) -> int | None:
        """The first of these placements that would break a rule."""
        item = _first_offence(agents, costs, sizes, may_decline.astype(np.int64), self.room.copy())
        return None if item == NOWHERE else item

    def take(self, agents: Ints, sizes: Ints) -> None:
        _count(self._taken[self.quota], agents, sizes)
        queues.advance(self._queue, self._capacity, agents, sizes)

    def give_back(self, quota: int, agent: int, size: int) -> None:
        """Undo a placement. The item leaves the agent's queue too, as far as that still holds anyone."""
        self._taken[quota, agent] -= size
        self._queue[agent] = max(self._queue[agent] - size, 0.0)

    def set_left(self, quota: int, agent: int, seats: int, short: int | None = None) -> None:
        """Set an agent's free seats, and perhaps how many its minimum needs, until a revision changes them."""
        taken = self._taken[quota, agent]
        if seats != self.all_left[quota, agent]:  # An agent that was cut below its intake stays so.
            totals = self._totals.copy()
            totals[quota, agent] = taken + seats
            self._set_totals(totals)
        if short is not None:
            self._minimums = self._minimums.copy()
            self._minimums[quota, agent] = taken + short
            self._may_have_minimums = True

    def _set_totals(self, totals: Ints) -> None:
        self._totals, self._capacity = totals, by_agent(totals)

    def reorder(self, agents: list[int]) -> None:
        self._taken = self._taken.take(agents, axis=1)
        self._minimums = self._minimums.take(agents, axis=1)
        self._revisions = tuple(
            Revision(start, totals.take(agents, axis=1), minimums.take(agents, axis=1))
            for start, totals, minimums in self._revisions
        )
        self._queue = self._queue[agents]
        self._set_totals(self._totals.take(agents, axis=1))


@entry(INTS, INTS, INTS)
def _count(taken: Ints, agents: Ints, sizes: Ints) -> None:
    for item in range(len(agents)):
        if agents[item] != NOWHERE:
            taken[agents[item]] += sizes[item]


@entry(INTS, FLOAT_ROWS, INTS, INTS, INTS)
def _first_offence(agents: Ints, costs: Floats, sizes: Ints, may_decline: Ints, seats: Ints) -> int:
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
