"""The one account of a cohort's seats. With its rules, it says which agents are open to an item."""

import copy
import itertools
from dataclasses import replace
from typing import Self, TypeVar, cast

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.limits import SEATS
from dynassign.seats import queues
from dynassign.seats.arrivals import Arrivals
from dynassign.seats.limits import Limits
from dynassign.seats.minimums import Minimums
from dynassign.seats.quotas import quota_numbers
from dynassign.seats.revisions import Revisions
from dynassign.seats.rule import SeatRule
from dynassign.seats.schedule import SeatSchedule, by_agent
from dynassign.solver.draws import Pool
from dynassign.solver.jit import FLOAT_ROWS, INTS, entry, inner
from dynassign.solver.loads import Loads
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
        self._groups = schedule.groups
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
    def limits(self) -> Limits | None:
        return self._rule(Limits)

    @property
    def totals(self) -> Ints:
        return self._totals[self.quota]

    @property
    def all_left(self) -> Ints:
        """By quota. An agent that was cut to less than it has taken has none: nobody is moved."""
        left = np.maximum(self._totals - self._taken, 0)
        return np.minimum(left, self.left_for_all) if self._joint_limit else left

    @property
    def all_over(self) -> Ints:
        return np.maximum(self._taken - self._totals, 0)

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
    def stated_minimums(self) -> Ints:
        """By quota, as they were set, even where the seats have since become too few for them."""
        minimums = self._rule(Minimums)
        return minimums.least if minimums else np.zeros_like(self._totals)

    @property
    def short(self) -> Ints | None:
        """The seats that each agent lacks of its minimum; None if none lacks any."""
        if not (minimums := self.rules and self._rule(Minimums)):
            return None
        short = np.maximum(np.minimum(minimums.least[self.quota], self.totals) - self._taken[self.quota], 0)
        return short if short.any() else None

    def quotas_of(self, items: Arrivals | Pool) -> Ints:
        return quota_numbers(self._groups, items.groups, len(items.sizes))

    @property
    def amounts(self) -> Floats:
        """All that placements can use up, taken or not: the quotas' seats, then any joint seats, then the limits."""
        joint = [self._totals.sum(axis=0)] * self._joint_limit
        return np.concatenate([*self._totals, *joint, self.limits.most if self.limits else []])

    @property
    def amounts_left(self) -> Floats:
        joint = [self.left_for_all] * self._joint_limit
        seats = np.maximum(self._totals - self._taken, 0)
        return np.concatenate([*seats, *joint, self.limits.room if self.limits else []])

    @property
    def may_pass_a_limit(self) -> bool:
        return bool(self.limits and any(self.limits.overflows))

    def amounts_that_give_way(self, over_seats: bool) -> np.ndarray:
        """Marks the `amounts` that an item may go over."""
        of_limits = np.take(self.limits.overflows, self.limits.limit_of) if self.limits else np.zeros(0, bool)
        return np.append(np.full(len(self.amounts) - len(of_limits), over_seats), of_limits)

    def loads(self, items: Arrivals | Pool, costs: Floats | None = None) -> Loads:
        """What the items would use of `amounts`. The seats are the first kind, and the limits the last."""
        quotas, agents, limits = self.quotas_of(items), np.arange(self._totals.shape[1]), self.limits
        seat_kinds = 1 + self._joint_limit
        shape = len(quotas), len(agents), seat_kinds + (len(limits.names) if limits else 0)
        use, amount = np.empty(shape), np.empty(shape, np.int64)
        use[:, :, :seat_kinds] = items.sizes[:, None, None]
        amount[:, :, 0] = quotas.clip(0)[:, None] * len(agents) + agents
        amount[:, :, 1:seat_kinds] = (self._totals.size + agents)[:, None]
        if limits and items.uses is not None:
            use[:, :, seat_kinds:] = items.uses.transpose(0, 2, 1)
            amount[:, :, seat_kinds:] = self._totals.size + self._joint_limit * len(agents) + limits.cap_of.T
        return Loads(np.where(quotas[:, None] < 0, np.inf, items.costs if costs is None else costs), use, amount)

    def excess(self, item: Arrivals, over_seats: bool) -> Floats:
        """How far over the seats and the limits the item would go at each agent; inf where it may not go at all."""
        excess = np.maximum(item.sizes[0] - self.left, 0.0)
        is_barred = np.isinf(item.costs[0]) | ((excess > 0) & (not over_seats))
        for rule in self.rules.values():
            if isinstance(rule, Limits):
                lacking = rule.lacking(item.uses)[0]
                is_barred |= lacking[np.logical_not(rule.overflows)].any(axis=0)
                excess += lacking.sum(axis=0)
            elif rule.is_firm and (agents := rule.closed(self, item, np.inf)) is not None:
                is_barred |= agents
        return np.where(is_barred, np.inf, np.round(excess, 12))

    @property
    def revisions(self) -> Revisions | None:
        """Those that are still to come."""
        return self._rule(Revisions)

    @revisions.setter
    def revisions(self, revisions: Revisions) -> None:
        self._keep(revisions)

    @property
    def next_revision(self) -> float:
        revisions = self.revisions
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

    def close_for(self, item: Arrivals, later: float = np.inf, room: SeatRule | None = None) -> Self:
        """Let the rules close agents to this item. The firm rules go first, and `room` is the first of the others.

        `room` is the rule that keeps room for the items that wait. Unless `later`, the number of items that will
        surely come, is given, only the firm rules close any agent.
        """
        rules = [room, *self.rules.values()] if room else self.rules.values()
        for rule in sorted(rules, key=lambda one: not one.is_firm):
            if (rule.is_firm or later < np.inf) and (agents := rule.closed(self, item, later)) is not None:
                self._closed += ((rule, agents),)
        return self

    def as_shown(self, items: Arrivals, plans_ahead: bool) -> Arrivals:
        """The items as a mechanism is to see them, once agents are closed to the first.

        To one that `plans_ahead`, a closed agent is as if not allowed, unless it is closed only for the minimums.
        """
        for rule, agents in self._closed:
            if isinstance(rule, Minimums):
                items = replace(items, may_decline=np.zeros(len(items), bool))
            elif plans_ahead:
                items = items.first_barred_from(agents)
        if plans_ahead and self.limits and len(items) > 1:
            items = replace(items, costs=np.where(self.limits.lacking(items.uses).any(axis=1), np.inf, items.costs))
        return items

    def why_closed(self, item: Arrivals, agent: int) -> str | None:
        """The reason of the first rule that has closed this agent to the next item."""
        return next((rule.reason(item, agent) for rule, agents in self._closed if agents[agent]), None)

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
        self.rules = {name: rule.took_all(items, agents) for name, rule in self.rules.items()}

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

    def set_limit_left(self, cap: int, left: float) -> None:
        assert self.limits is not None
        self._keep(self.limits.with_left(cap, left))

    def half(self, side: int, taken: Ints, used: Floats) -> Self:
        """One of two halves of the seats, the minimums and the limits, of which so much is `taken` and `used`.

        A half never has more left than the whole has, and nothing in it may be passed.
        """
        half = self.copy(revisions=False)
        half._totals, half._taken = np.minimum(_half(self._totals, side), taken + self.all_left), taken.copy()
        if self._rule(Minimums):
            half._keep(Minimums(_half(self.all_minimums, side)))
        if limits := self.limits:
            most = np.minimum(_half(limits.most, side), used + limits.left)
            half._keep(replace(limits, most=most, used=used, overflows=(False,) * len(limits.names)))
        return half

    def reorder(self, agents: list[int]) -> None:
        self._totals, self._taken = (part.take(agents, axis=1) for part in (self._totals, self._taken))
        self._queue, self._capacity = self._queue[agents], self._capacity[agents]
        self.rules = {name: rule.reordered(agents) for name, rule in self.rules.items()}


def _half(amounts: np.ndarray, side: int) -> np.ndarray:
    """Side 0 or 1 of each amount. The odd ones give their spare unit to the sides in turn. Unlimited stays so."""
    is_limited = amounts < SEATS
    is_odd = is_limited & (np.where(is_limited, amounts, 0) % 2 == 1)
    spare = np.where((is_odd.cumsum().reshape(amounts.shape) + side) % 2, 1, -1) * is_odd
    return np.where(is_limited, (amounts + spare) / 2, amounts).astype(amounts.dtype)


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
