"""Placing a cohort live: the items that wait, the advice for them, and the decisions that people take."""

import contextlib
import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dynassign.errors import InputError, RunError, refusal
from dynassign.inputs.rules import Rules
from dynassign.mechanisms.custom import UserCodeError
from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Mechanism, Placement
from dynassign.notices import Notices
from dynassign.playing.advice import Ranking, rankings_of
from dynassign.playing.checks import BrokenRuleError
from dynassign.playing.events import (
    BatchArrived,
    Correction,
    ItemPlaced,
    SeatsRevised,
)
from dynassign.playing.overflow import excess_in_words
from dynassign.playing.state import CohortState, stream_of
from dynassign.seats.ledger import Ledger
from dynassign.seats.room import has_ample_room, shut_out
from dynassign.seats.schedule import SeatSchedule
from dynassign.solver.draws import Pool
from dynassign.solver.grid import extent


@dataclass(frozen=True)
class Waiting:
    """The items of the latest batch that are not placed yet."""

    ids: tuple[str, ...]
    items: Arrivals
    batch: BatchArrived
    has_begun: bool = False  # Whether one of the batch was placed, which made its arrival an event.
    advice: tuple[Ranking, ...] | None = None  # It holds while it is followed, in order, and nothing is revised.


class LivePlacer:
    """A cohort's state and its waiting items. It knows nothing of tables: `Assigner` and the desk read those.

    A method that is refused changes nothing. No method changes a part in place, so a shallow copy can be asked freely.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        schedule: SeatSchedule,
        rules: Rules,
        agents: list[str],
        cohort: str,
        remaining: int | None,
        may_strand: bool = False,
    ) -> None:
        """If it `may_strand` items, one that fits nowhere never stops the advice for the others."""
        self.may_strand = may_strand
        self.schedule = schedule
        self.rules = rules
        self.state = CohortState(mechanism, schedule, rules, agents, stream_of(rules.seed, cohort, 0))
        self.remaining = remaining  # The items that are not placed yet, those that wait included.
        self.waiting: Waiting | None = None

    def receive(self, ids: Sequence[str], items: Arrivals, agents: tuple[str, ...], pool: Pool) -> None:
        """Let these items wait as one batch, in place of any others. `agents` name the columns of the costs."""
        if items.groups is None or pool.groups is None:
            check_needs_no_groups(self.schedule, self.state.mechanism)
        unplaced = self.rules.unplaced_beside(max(extent(items.costs)[1], pool.extent[1]))
        self.waiting = Waiting(tuple(ids), items, BatchArrived(items, agents, pool, None, unplaced))

    def set_remaining(self, count: int | None) -> None:
        if self.waiting and count != self.remaining:
            self.waiting = replace(self.waiting, advice=None)
        self.remaining = count

    @property
    def to_come(self) -> int | None:
        """The items after those that wait. None if that is guessed from the seats."""
        waiting = len(self.waiting.ids) if self.waiting else 0
        return None if self.remaining is None else max(self.remaining - waiting, 0)

    def advise(self) -> tuple[Ranking, ...]:
        """The ranking of each waiting item. It is kept for as long as it holds."""
        waiting = self.waiting
        assert waiting is not None
        if waiting.advice is not None:
            return waiting.advice
        state = self._with_batch_begun(waiting)
        with self.telling_failures():
            try:
                placement = self._proposal(state, waiting)
            except BrokenRuleError as error:
                item = waiting.ids[error.position - state.placed]
                raise RunError(f"{state.mechanism.label} {error}, for the item {item!r}.") from None
        advice = rankings_of(placement, waiting.items, waiting.batch, state.mechanism, self.rules.sign)
        self.waiting = replace(waiting, advice=advice)
        return advice

    def _proposal(self, state: CohortState, waiting: Waiting) -> Placement:
        try:
            return state.propose(waiting.items, self.to_come)
        except InputError as error:
            if waiting.batch.unplaced is not None:
                raise
            placement = state.propose(waiting.items, self.to_come, may_strand=True)
            if self.may_strand:
                return placement
            ids = [waiting.ids[row] for row in np.flatnonzero(placement.agents == UNPLACED)]
            raise error.with_cure("items_without_room" if ids else None, ids=ids) from None

    def cost_of_leaving_out(self, row: int) -> float:
        """What all items together are expected to lose if this row's is left out. NaN if the rule cannot tell."""
        waiting = self.waiting
        assert waiting is not None
        if waiting.batch.unplaced is None:
            return np.nan
        advised, items = self.advise()[row][0].agent, waiting.items
        is_own = np.arange(len(items)) == row
        # With no pair ruled out, the solver would not weigh leaving anyone out.
        costs = np.where(is_own[:, None] & (np.array(waiting.batch.agents) != advised), np.inf, items.costs)
        trial = copy.copy(self)
        items = replace(items, costs=costs, may_decline=items.may_decline | is_own)
        trial.waiting = replace(waiting, items=items, advice=None)
        losses = {choice.agent: choice.expected_loss for choice in trial.advise()[row]}
        cost = losses.get(None, np.nan) - losses.get(advised, np.nan)
        return cost if np.isfinite(cost) else np.nan

    def shuts_out(self, row: int, rankings: Sequence[Ranking]) -> dict[str, list[str]]:
        """By agent, the ids of the other waiting items that would lose their place if the item in this row went there.

        Where it could be one or another of them, they are those that the search left out.
        """
        waiting = self.waiting
        assert waiting is not None
        items, agents = waiting.items, waiting.batch.agents
        ledger = self._seats_state(waiting).ledger.copy().meet(items[row : row + 1])
        if has_ample_room(ledger, items):
            return {}
        columns = {agent: column for column, agent in enumerate(agents)}
        advised = np.array([columns.get(one[0].agent or "", UNPLACED) for one in rankings] or [UNPLACED] * len(items))
        order = np.append(row, np.delete(np.arange(len(items)), row))
        ids: dict[str, list[str]] = {}
        for place, agent in shut_out(ledger, items[order], advised[order]):
            ids.setdefault(agents[agent], []).append(waiting.ids[order[place]])
        return ids

    def excess_in_turn(self, row: int, rankings: Sequence[Ranking]) -> str | None:
        """How far over the advice for this row goes, if it does, once the items ahead have gone where advised."""
        waiting, first = self.waiting, rankings[row][0]
        if waiting is None or not (first.seats_over or first.limits_over):
            return None
        items, agents, ledger = waiting.items, waiting.batch.agents, self._seats_state(waiting).ledger.copy()
        for ahead, ranking in enumerate(rankings[:row]):
            if ranking[0].agent is not None:
                item = items[ahead : ahead + 1]
                ledger.meet(item).place(item, np.array([agents.index(ranking[0].agent)]))
        return excess_in_words(ledger.meet(items[row:]), items[row : row + 1], agents.index(str(first.agent)))

    def may_go_over(self, row: int, advised: str | None) -> dict[str, str]:
        """By agent, how far over the item in this row would go. It may only if no agent is open, or as `advised`."""
        waiting = self.waiting
        assert waiting is not None
        if not (self.rules.overflow or self.state.ledger.may_pass_a_limit):
            return {}
        item = waiting.items[row : row + 1]
        ledger = self._seats_state(waiting).seats_for(item)
        excess = ledger.excess(item, self.rules.overflow)
        return {
            agent: excess_in_words(ledger, item, column)
            for column, agent in enumerate(waiting.batch.agents)
            if 0 < excess[column] < np.inf and (excess.min() > 0 or agent == advised)
        }

    def check_enough_seats(self, notices: Notices) -> None:
        """Refuse to go on if the seats are too few for the items left, and no `unplaced_value` was given.

        Scores that are never negative get some leeway, as in a backtest. If the seats are too few only for a time, or
        only since they were cut, an item may be left out, and then counts as 0.
        """
        waiting = self.waiting
        if waiting is None or self.rules.unplaced is not None or self.rules.overflow:
            return
        ledger = self._seats_state(waiting).seats_for(waiting.items[:1])
        needed = int(waiting.items.sizes.sum()) + (self.to_come or 0)
        seats = ledger.all_left.sum(dtype=float)
        if seats >= needed:
            return
        if waiting.batch.unplaced is not None:
            if ledger.most_left.sum(dtype=float) >= needed:
                return
            if self.schedule.largest.sum(dtype=float) - ledger.taken.sum() >= needed:
                notices.record("seats_cut_below_need")
                return
        raise refusal("too_few_seats", when=" at least", needed=needed, seats=int(seats), share=" left")

    def place(self, row: int, agent: str | None, goes_over: bool = False) -> None:
        """Place the waiting item in this row, whatever the advice. None leaves it out."""
        waiting = self.waiting
        assert waiting is not None
        state = self._with_batch_begun(waiting)
        item, arrival = waiting.ids[row], waiting.items[row : row + 1]
        column = UNPLACED if agent is None else waiting.batch.agents.index(agent)
        ledger = state.seats_for(arrival)
        if agent is not None and not (goes_over and ledger.excess(arrival, self.rules.overflow)[column] < np.inf):
            _check_fits(arrival, item, agent, column, ledger)
        others = np.delete(np.arange(len(waiting.ids)), row)
        remaining = None if self.remaining is None else max(self.remaining - 1, 0)
        with self.telling_failures(item):
            state.apply(ItemPlaced(arrival, column, remaining, waiting.items[np.append(row, others)]))
        advice = waiting.advice
        later_advice = advice[1:] if advice and row == 0 and advice[0][0].agent == agent else None
        ids = waiting.ids[:row] + waiting.ids[row + 1 :]
        rest = waiting.items[others]
        self.state, self.remaining = state, remaining
        self.waiting = Waiting(ids, rest, waiting.batch, True, later_advice) if ids else None

    def revise(self, revisions: Sequence[SeatsRevised]) -> None:
        """Set the seats left. That also overrules any dated revision that the waiting items bring into force."""
        self.correct(revisions)
        if self.waiting and revisions:
            batch = replace(self.waiting.batch, revisions=(*self.waiting.batch.revisions, *revisions))
            self.waiting = replace(self.waiting, batch=batch)

    def correct(self, events: Sequence[Correction]) -> None:
        """Apply events that change the seats, and so end any advice."""
        state = self.state.copy()
        for event in events:
            state.apply(event)
        self.state = state
        if self.waiting and events:
            self.waiting = replace(self.waiting, advice=None)

    def _with_batch_begun(self, waiting: Waiting) -> CohortState:
        """A copy of the state, in which the waiting items have arrived."""
        state = self.state.copy()
        if not waiting.has_begun:
            state.apply(replace(waiting.batch, to_come=self.to_come))
        return state

    def _seats_state(self, waiting: Waiting) -> CohortState:
        """A state whose seats are as the waiting items meet them. It is seldom needed to let them arrive first."""
        changes_seats = waiting.batch.revisions or waiting.batch.agents != self.state.agents
        return self._with_batch_begun(waiting) if changes_seats else self.state

    @contextlib.contextmanager
    def telling_failures(self, item: str | None = None) -> Iterator[None]:
        """Turn a failure of a user's mechanism into a `RunError`."""
        label, placing = self.state.mechanism.label, "" if item is None else f" while {item!r} was being placed"
        try:
            yield
        except BrokenRuleError as error:
            raise RunError(f"{label} {error}.") from None
        except UserCodeError as error:
            raise RunError(f"{label} failed{placing}, and nothing has changed: {error}") from error.__cause__


def _check_fits(arrival: Arrivals, item: str, agent: str, column: int, ledger: Ledger) -> None:
    if arrival.costs[0, column] == np.inf:
        raise refusal("pair_not_allowed", item=item, agent=agent)
    if why := ledger.why_closed(arrival, column):
        raise refusal("agent_closed", agent=agent, item=item, why=why)
    if (seats := int(ledger.left[column])) < arrival.sizes[0]:
        raise refusal("agent_full", agent=agent, seats=seats, item=item, size=arrival.sizes[0])


def check_needs_no_groups(schedule: SeatSchedule, mechanism: Mechanism) -> None:
    """Refuse rules that cannot be followed when the items or the history have no groups."""
    if schedule.groups or mechanism.holds_floors:
        raise refusal("groups_needed")
