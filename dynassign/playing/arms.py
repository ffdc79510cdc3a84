"""The two arms of a randomized pilot: each places its own items in its own half of the seats.

The real ledger stays the one account. An arm's seats are worked out from it for each item, so that they follow every
revision and never add up to more than there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError
from dynassign.inputs.rules import Rules
from dynassign.mechanisms.greedy import Greedy
from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Mechanism
from dynassign.playing.advice import Choice, Ranking, rankings_of
from dynassign.playing.events import BatchArrived, ItemPlaced, PlacementCancelled
from dynassign.playing.state import CohortState
from dynassign.playing.to_come import expected_by_quota
from dynassign.seats.ledger import Ledger
from dynassign.seats.room import room_for
from dynassign.seats.schedule import SeatSchedule

ARMS = ("rule", "control")
RULE, CONTROL = range(2)


def arm_of(lot: int) -> int:
    """An item's lot is a random number. It decides the arm, and where the lottery would send the item."""
    return lot % 2


class ArmsAdvice(NamedTuple):
    """For one item. Each part goes by arm."""

    rankings: tuple[Ranking, ...]
    borrows: tuple[bool, ...]  # Whether the arm's own half has no place for the item, so that it takes any seat.


Earlier = Sequence[ArmsAdvice | None]


@dataclass(frozen=True, eq=False)
class Arms:
    """What the rule's arm has taken and learnt. The control arm has taken the rest, and learns nothing."""

    schedule: SeatSchedule
    rules: Rules
    state: CohortState
    taken: Ints
    used: Floats  # Of the limits.
    side: int  # Which half is the rule's, where the halves differ by a seat.

    @classmethod
    def at_start(
        cls, mechanism: Mechanism, schedule: SeatSchedule, rules: Rules, agents: list[str], stream: int, side: int
    ) -> Self:
        state = CohortState(mechanism, schedule, rules, agents, stream)
        used = schedule.limits.used if schedule.limits else np.zeros(0)
        return cls(schedule, rules, state, state.ledger.taken, used, side)

    def seats_of(self, arm: int, real: Ledger) -> Ledger:
        if arm == RULE:
            return real.half(self.side, self.taken, self.used)
        used = (real.limits.used - self.used).round(12).clip(0) if real.limits else self.used
        return real.half(1 - self.side, real.taken - self.taken, used)

    def advise(
        self, real: Ledger, batch: BatchArrived, lots: list[int], earlier: Earlier = ()
    ) -> tuple[ArmsAdvice, ...]:
        """Both arms' advice for each item of a batch, once those ahead of it have gone where their own arm advises.

        An item keeps its `earlier` advice for as long as that agent is open to it in its arm.
        """
        return replace(self, state=self.state.scratch_copy()).follow(real.copy(), batch, lots, earlier)[1]

    def follow(
        self, real: Ledger, batch: BatchArrived, lots: list[int], earlier: Earlier = ()
    ) -> tuple[Self, tuple[ArmsAdvice, ...]]:
        """Place a batch in the real seats, as advised. Returns the arms after that, and the advice."""
        arms, advice = self, []
        for row, lot in enumerate(lots):
            waiting = batch.items[row:]
            later = None if batch.to_come is None else batch.to_come + len(waiting) - 1
            alone = replace(batch, items=waiting[:1], to_come=later)
            advice.append(
                arms._advice_for(real.meet(alone.items), alone, waiting, lot, earlier[row] if earlier else None)
            )
            name = advice[-1].rankings[arm_of(lot)][0].agent
            agent = UNPLACED if name is None else batch.agents.index(name)
            arms = arms.after(real, alone, lot, agent)
            real.place(alone.items, np.array([agent]))
        return arms, tuple(advice)

    def after(self, real: Ledger, alone: BatchArrived, lot: int, agent: int) -> Self:
        """The arms once the one item of this batch is placed. `real` has turned to it, but has not placed it yet."""
        if arm_of(lot) != RULE:
            return self
        state = self.state.with_seats(self.seats_of(RULE, real), self._rules_of_a_half)
        state.apply(halved := _halved(alone))
        state.apply(ItemPlaced(alone.items, agent, halved.to_come, alone.items))
        return self._with_state(state)

    def after_cancelling(self, real: Ledger, item: Arrivals, lot: int, agent: int) -> Self:
        if arm_of(lot) != RULE:
            return self
        state = self.state.with_seats(self.seats_of(RULE, real), self._rules_of_a_half)
        state.apply(PlacementCancelled(item, agent, state.floor_credit(item, agent)))
        return self._with_state(state)

    def _with_state(self, state: CohortState) -> Self:
        ledger, state.events = state.ledger, ()
        return replace(self, state=state, taken=ledger.taken, used=ledger.limits.used if ledger.limits else self.used)

    @property
    def _rules_of_a_half(self) -> Rules:
        return replace(self.rules, overflow=False, keep_room=False)

    def _advice_for(
        self, real: Ledger, alone: BatchArrived, waiting: Arrivals, lot: int, earlier: ArmsAdvice | None
    ) -> ArmsAdvice:
        """Both arms' advice for one item. Keeping room and the minimums close the same agents to it in both."""
        item, rules = alone.items, self.rules
        room = room_for(real, waiting, None, rules.overflow) if rules.keep_room else None
        others = waiting[1:]
        to_come = None if alone.to_come is None else alone.to_come - len(others)
        sure = expected_by_quota(self.schedule, real, waiting, alone.pool, to_come, rules).sure
        sure += int((real.quotas_of(others) == real.quota).sum())
        open_costs = real.copy().close_for(item, sure, room).open_costs(item.costs[0], item.sizes[0])
        is_open = np.isfinite(open_costs)
        if earlier and (kept := self._kept(earlier, arm_of(lot), real, alone, is_open)):
            return kept
        if not is_open.any():  # It may still go over.
            is_open = (real.excess(item, rules.overflow) > 0) & ~(room.barred if room else is_open)
        shown = replace(alone, items=item.first_barred_from(~is_open))
        rankings, borrows = [], []
        for arm in (RULE, CONTROL):
            half = self.seats_of(arm, real)
            borrows.append(not (half.excess(shown.items, False) == 0).any())
            seats = (real, replace(rules, keep_room=False)) if borrows[-1] else (half, self._rules_of_a_half)
            batch = shown if borrows[-1] else _halved(shown)
            rankings.append(self._by_rule(batch, *seats) if arm == RULE else self._by_lot(batch, *seats, lot))
        return ArmsAdvice(tuple(rankings), tuple(borrows))

    def _kept(
        self, earlier: ArmsAdvice, arm: int, real: Ledger, alone: BatchArrived, is_open: np.ndarray
    ) -> ArmsAdvice | None:
        """The earlier advice, if it still holds. Its figures are dropped if the item's values have since changed."""
        fits = is_open & (self.seats_of(arm, real).excess(alone.items, False) == 0)
        values = (self.rules.sign * alone.items.costs[0]).tolist()
        possible = {alone.agents[at]: values[at] for at in np.flatnonzero(fits if fits.any() else is_open)}
        first = earlier.rankings[arm][0]
        if first.agent is None or first.agent not in possible:
            return None
        ranking = tuple(choice for choice in earlier.rankings[arm] if choice.agent in possible)
        if first.seats_over or first.limits_over or any(one.value != possible[str(one.agent)] for one in ranking):
            ranking = (Choice(first.agent, possible[first.agent]),)
        rankings, borrows = list(earlier.rankings), list(earlier.borrows)
        rankings[arm], borrows[arm] = ranking, not fits.any()
        return ArmsAdvice(tuple(rankings), tuple(borrows))

    def _by_rule(self, alone: BatchArrived, seats: Ledger, rules: Rules) -> Ranking:
        return _ranking(self.state.with_seats(seats, rules), alone, rules.sign)

    def _by_lot(self, alone: BatchArrived, seats: Ledger, rules: Rules, lot: int) -> Ranking:
        """The lottery's choice, in which every free seat is equally likely.

        Each agent gets an exponential random number, divided by its free seats, and the open agent with the least wins.
        """
        item = alone.items
        luck = np.random.Generator(np.random.Philox(lot)).exponential(size=len(alone.agents)) / seats.left.clip(1)
        drawn = replace(item, costs=np.where(np.isfinite(item.costs), luck, np.inf), may_decline=np.zeros(1, bool))
        state = CohortState(Greedy(), self.schedule, replace(rules, grow=False), list(alone.agents), 0)
        state.ledger = seats.copy()
        first = _ranking(state, replace(alone, items=drawn, unplaced=float(luck.max() + 1)), rules.sign)[0]
        cost = alone.unplaced if first.agent is None else item.costs[0, alone.agents.index(first.agent)]
        return (replace(first, value=np.nan if cost is None else float(rules.sign * cost + 0.0)),)


def _halved(alone: BatchArrived) -> BatchArrived:
    """An arm expects half of the items that are to come."""
    return replace(alone, to_come=None if alone.to_come is None else round(alone.to_come / 2))


def _ranking(state: CohortState, alone: BatchArrived, sign: float) -> Ranking:
    state.apply(alone)
    try:
        placement = state.propose(alone.items, alone.to_come)
    except InputError:  # The half is too small for all who may come.
        placement = state.propose(alone.items, alone.to_come, may_strand=True)
    return rankings_of(placement, alone.items, alone, state.mechanism, sign)[0]
