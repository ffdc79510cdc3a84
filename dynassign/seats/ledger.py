"""The one account of a cohort's seats. With its rules, it says which agents are open to an item."""

import copy
import itertools
from dataclasses import replace
from typing import Self, TypeVar, cast

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.seats import queues
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.minimums import Minimums
from dynassign.seats.revisions import Revisions
from dynassign.seats.rule import SeatRule
from dynassign.seats.schedule import SeatSchedule, by_agent
from dynassign.solver.jit import FLOAT_ROWS, INTS, entry, inner
from dynassign.solver.transport import NOWHERE

Rule = TypeVar("Rule", bound=SeatRule)


@inner
def is_open(cost: float, size: int, seats: int, ceiling: float) -> bool:
    """For compiled loops over many arrivals, which count down their own copy of `Ledger.room`."""
    return cost < np.inf and cost <= ceiling and seats >= size


class Ledger:
    """The seats that a cohort has, those that it has taken, and its seat rules as they now stand.

    `totals` are each agent's seats, `left` those that are free, and `room` those that the next item may take, since a
    rule may close an agent that has seats left. They are for one group, the `quota`. The queues are shared by all.
    """

    def __init__(self, schedule: SeatSchedule) -> None:
        self.quota = 0
        self.rules = {type(rule).__name__: rule for rule in schedule.rules}  # It is replaced, never changed in place.
        self._totals = schedule.totals[0]
        self._taken = np.zeros(self._totals.shape, np.int64)
        self._queue = np.zeros(self._totals.shape[1])
        self._capacity = by_agent(self._totals)
        self._joint_limit = schedule.joint_limit
        self._closed: tuple[tuple[SeatRule, np.ndarray], ...] = ()  # To the next item: each rule, with its agents.

    def copy(self, revisions: bool = True) -> Self:
        """A mechanism's copy is without the `revisions` to come."""
        other = copy.copy(self)
        other._taken, other._queue = self._taken.copy(), self._queue.copy()
        if not revisions:
            other.rules = {name: rule for name, rule in self.rules.items() if not isinstance(rule, Revisions)}
        return other

    def _rule(self, kind: type[Rule]) -> Rule | None:
        return cast("Rule | None", self.rules.get(kind.__name__))

    def _keep(self, rule: SeatRule) -> None:
        self.rules = self.rules | {type(rule).__name__: rule}

    @property
    def totals(self) -> Ints:
        return self._totals[self.quota]

    @property
    def all_left(self) -> Ints:
        """By quota. An agent that was cut to less than it has taken has none: nobody is moved."""
        left = np.maximum(self._totals - self._taken, 0)
        return np.minimum(left, self.left_for_all) if self._joint_limit else left

    @property
    def left(self) -> Ints:
        left = np.maximum(self.totals - self._taken[self.quota], 0)
        return np.minimum(left, self.left_for_all) if self._joint_limit else left

    @property
    def left_for_all(self) -> Ints:
        """What each agent has left of its total, whichever groups took the rest."""
        return np.maximum(self._totals.sum(axis=0) - self._taken.sum(axis=0), 0)

    @property
    def room(self) -> Ints:
        """The seats that the next item may take."""
        return self.left * ~np.any([agents for _, agents in self._closed], axis=0) if self._closed else self.left

    @property
    def taken(self) -> Ints:
        """The seats that have been taken, by quota."""
        return self._taken.copy()

    @property
    def waits(self) -> Floats:
        return queues.waits(self._queue, self._capacity)

    @property
    def all_minimums(self) -> Ints:
        """By quota. A minimum never asks for more than the seats."""
        minimums = self._rule(Minimums)
        return np.minimum(minimums.least if minimums else 0, self._totals)

    @property
    def short(self) -> Ints | None:
        """The seats that each agent lacks of its minimum; None if none lacks any."""
        if not (minimums := self.rules and self._rule(Minimums)):
            return None
        short = np.maximum(np.minimum(minimums.least[self.quota], self.totals) - self._taken[self.quota], 0)
        return short if short.any() else None

    @property
    def next_revision(self) -> float:
        revisions = self._rule(Revisions)
        return revisions.starts[0] if revisions and revisions.starts else np.inf

    def next_change(self, quota: int, agent: int) -> int | None:
        """When a revision will next change these seats, if one will."""
        rule = self._rule(Revisions)
        return next(itertools.compress(rule.starts, rule.totals[:, quota, agent] >= 0), None) if rule else None

    @property
    def most_left(self) -> Ints:
        """By quota and agent, the seats left after every rise that is still to come."""
        revisions = self._rule(Revisions)
        return np.maximum(np.max([self._totals, *(revisions.totals if revisions else ())], axis=0) - self._taken, 0)

    def revise(self, time: int) -> None:
        """Bring into force all that is due by then."""
        if revisions := self._rule(Revisions):
            self._keep(revisions.until(self, time))

    def meet(self, item: Arrivals) -> Self:
        """Turn to this item, whose time and group may change the seats."""
        for name in self.rules:
            self._keep(self.rules[name].met(self, item))
        return self

    def together(self, items: Arrivals, later: int) -> int:
        """How many of these items of the quota a mechanism may be shown at once. `later` more will surely come."""
        count = len(items)
        for rule in self.rules.values():
            count = rule.together(self, items[:count], later + len(items) - count)
        return count

    def close_for(self, item: Arrivals, later: float = np.inf) -> Self:
        """Let the rules close agents to this item. Without a count of those to come, only the firm rules do."""
        for rule in self.rules.values():
            if (rule.is_firm or later < np.inf) and (agents := rule.closed(self, item, later)) is not None:
                self._closed += ((rule, agents),)
        return self

    def as_shown(self, items: Arrivals) -> Arrivals:
        """The item as a mechanism is to see it. An agent that a firm rule has closed is as if not allowed."""
        for rule, agents in self._closed:
            if rule.is_firm:
                items = replace(items, costs=np.where(agents, np.inf, items.costs))
            else:
                items = replace(items, may_decline=np.zeros(len(items), bool))
        return items

    def why_closed(self, agent: int) -> str | None:
        """The reason of the first rule that has closed this agent to the next item."""
        return next((rule.why for rule, agents in self._closed if agents[agent]), None)

    def open_costs(self, costs: Floats, size: int) -> Floats:
        """An item's costs, inf at every agent that is not open to it."""
        return np.where(self.room >= size, costs, np.inf)

    def first_offence(self, agents: Ints, costs: Floats, sizes: Ints, may_decline: np.ndarray) -> int | None:
        """The first of these placements that would break a rule."""
        item = _first_offence(agents, costs, sizes, may_decline.astype(np.int64), self.room.copy())
        return None if item == NOWHERE else item

    def take(self, agents: Ints, sizes: Ints) -> None:
        """Take the seats alone, which is all that a mechanism needs for the items that it is shown at once."""
        _count(self._taken[self.quota], agents, sizes)
        queues.advance(self._queue, self._capacity, agents, sizes)

    def place(self, items: Arrivals, agents: Ints) -> None:
        """Take the seats, and tell the rules."""
        self.take(agents, items.sizes)
        for name, rule in self.rules.items():
            for row in np.flatnonzero(agents != NOWHERE).tolist() if rule.key else ():
                self._keep(self.rules[name].took(items[row : row + 1], int(agents[row])))

    def give_back(self, item: Arrivals, quota: int, agent: int) -> None:
        """Undo a placement. The item leaves the agent's queue too, as far as that still holds anyone."""
        self._taken[quota, agent] -= item.sizes[0]
        self._queue[agent] = max(self._queue[agent] - item.sizes[0], 0.0)
        self.rules = {name: rule.gave_back(item, agent) for name, rule in self.rules.items()}

    def change(self, totals: Ints, minimums: Ints) -> None:
        """Set new seats and minimums, by quota and agent. Those that are -1 stay."""
        self._totals = np.where(totals < 0, self._totals, totals)
        self._capacity = by_agent(self._totals)
        if (old := self._rule(Minimums)) or (minimums > 0).any():
            self._keep(Minimums(np.where(minimums < 0, old.least if old else 0, minimums)))

    def set_left(self, quota: int, agent: int, seats: int, short: int | None = None) -> None:
        """Set an agent's free seats, and perhaps how many its minimum needs, until a revision changes them."""
        totals, minimums = np.full((2, *self._totals.shape), -1)
        if seats != self.all_left[quota, agent]:  # An agent that was cut below its intake stays so.
            totals[quota, agent] = self._taken[quota, agent] + seats
        if short is not None:
            minimums[quota, agent] = max(self._taken[quota, agent] + short, 0)
        self.change(totals, minimums)

    def reorder(self, agents: list[int]) -> None:
        self._totals, self._taken = (part.take(agents, axis=1) for part in (self._totals, self._taken))
        self._queue, self._capacity = self._queue[agents], self._capacity[agents]
        self.rules = {name: rule.reordered(agents) for name, rule in self.rules.items()}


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
