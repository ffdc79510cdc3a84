"""A cohort that is being placed live: its state, its tables and the items that wait.

Each method works on copies and keeps them only at its end, so a call that is refused changes nothing.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynassign import limits
from dynassign.api.arrays import as_counts
from dynassign.api.live_setup import LiveSetup
from dynassign.api.live_tables import LiveTables
from dynassign.api.ranking import ranking_table
from dynassign.errors import InputError, RunError, suggest
from dynassign.inputs.items import Items
from dynassign.inputs.reader.table import name_key
from dynassign.inputs.rules import unplaced_cost
from dynassign.mechanisms.custom import Custom, UserCodeError
from dynassign.mechanisms.protocol import UNPLACED, Arrivals, Placement
from dynassign.notices import Notices
from dynassign.playing.checks import BrokenRuleError
from dynassign.playing.events import BatchArrived, ItemPlaced, SeatsRevised
from dynassign.playing.state import CohortState, stream_of
from dynassign.seats.ledger import Ledger
from dynassign.seats.schedule import ALWAYS, by_agent
from dynassign.solver.grid import extent
from dynassign.solver.static import check_scale


@dataclass(frozen=True)
class _Waiting:
    """The items of the latest batch that are not placed yet."""

    items: Items
    batch: BatchArrived
    has_begun: bool = False  # Whether one of the batch was placed, which made its arrival an event.
    advice: Placement | None = None  # It holds for as long as it is followed, in order, and nothing is revised.


class LiveCohort:
    def __init__(self, setup: LiveSetup, remaining: int | None) -> None:
        self.tables = setup.tables
        self.rules = setup.rules
        self.schedule = self.tables.seats.of(self.tables.seats.agents, "", "", self.tables.notices)
        stream = stream_of(self.rules.seed, setup.cohort, 0)
        self.state = CohortState(setup.mechanism, self.schedule, self.rules, self.tables.seats.agents, stream)
        self.remaining = _as_count(remaining)
        self._waiting: _Waiting | None = None
        self._placed_ids: set[str] = set()

    @property
    def mechanism(self) -> Any:
        """The user's own object or function, or a built-in mechanism as a study would write it."""
        mechanism = self.state.mechanism
        if isinstance(mechanism, Custom):
            return mechanism.code
        return {"name": mechanism.label} | json.loads(mechanism.params)

    @property
    def seats(self) -> dict[str, int]:
        left = dict(zip(self.state.agents, by_agent(self.state.ledger.all_left).tolist(), strict=True))
        return {name: left[name] for name in self.tables.seats.agents}

    def revise_remaining(self, count: int | None) -> None:
        count = _as_count(count)
        if self._waiting and count != self.remaining:
            self._waiting = replace(self._waiting, advice=None)
        self.remaining = count

    def revise_seats(self, capacity: Any) -> None:
        tables, state = self.tables.copy(), self.state.copy()
        revised = tables.read_seats(capacity, list(self.seats))
        groups = self.schedule.groups or ("",)
        if any(row.group not in groups or row.start != ALWAYS for row in revised.rows):
            raise InputError("Give the seats that are left now, without dates, and under quotas as a table by group.")
        revisions = []
        for row in revised.rows:
            quota, column = groups.index(row.group), self._column(revised.written[row.agent][0])
            short = None if row.minimum < 0 else row.minimum
            if row.seats != state.ledger.all_left[quota, column] or short is not None:
                revisions.append(SeatsRevised(state.agents[column], quota, row.seats, short))
        for revision in revisions:
            state.apply(revision)
        waiting = self._waiting
        if waiting and revisions:
            batch = replace(waiting.batch, revisions=(*waiting.batch.revisions, *revisions))
            waiting = replace(waiting, batch=batch, advice=None)
        ledger = state.seats_for(waiting.batch.items[:1]) if waiting and not waiting.has_begun else state.ledger
        self._note_later_changes(revisions, ledger, tables.notices)
        self.tables, self.state, self._waiting = tables, state, waiting

    def recommend(self, given: Any, to_come: int | None) -> pd.DataFrame:
        tables = self.tables.copy()
        waiting = self._still_waiting() if given is None else self._read_batch(given, tables)
        items = waiting.items
        remaining = self.remaining
        if to_come is not None:  # It is checked on its own first, so that -1 cannot hide in the sum.
            remaining = _as_count((_as_count(to_come) or 0) + len(items))
        if remaining is not None and remaining < len(items):
            raise InputError(
                f"{len(items)} item(s) have arrived, but only {remaining} remained. Set `remaining` to the new count."
            )
        advice = waiting.advice if remaining == self.remaining else None
        advice = advice or self._propose(waiting, remaining, tables.notices)
        if given is not None and self._waiting:
            self._note_replaced(self._waiting, items, tables.notices)
        agents, unplaced = waiting.batch.agents, waiting.batch.unplaced
        ranking = ranking_table(items, agents, advice, self.state.mechanism, self.rules.sign, unplaced)
        self.tables, self.remaining, self._waiting = tables, remaining, replace(waiting, advice=advice)
        return ranking

    def commit(self, agent: str | int | None, item: str | None) -> None:
        waiting = self._still_waiting()
        items = waiting.items
        ids = items.ids.to_pylist()
        if item is not None and str(item) not in ids:
            raise InputError(f"No item {item!r} is waiting. {suggest(str(item), ids)}")
        row = 0 if item is None else ids.index(str(item))
        state = self._state_with(waiting, self.remaining)
        arrival = self._arrivals(items)[row : row + 1]
        column = UNPLACED if agent is None else waiting.batch.agents.index(self._name(str(agent)))
        if agent is not None:
            _check_fits(arrival, ids[row], agent, column, int(state.seats_for(arrival).left[column]))
        remaining = None if self.remaining is None else max(self.remaining - 1, 0)
        try:
            state.apply(ItemPlaced(arrival, column, remaining))
        except UserCodeError as error:
            raise self._failure(error, ids[row]) from error.__cause__
        self.state, self.remaining = state, remaining
        self.tables.keep_pool_of(items)
        self._note_placed(ids[row], items)
        advice = waiting.advice
        followed = advice is not None and row == 0 and advice.agents[0] == column
        rest = items.take(np.delete(np.arange(len(items)), row))
        later_advice = Placement(advice.agents[1:], rankings=advice.rankings[1:]) if advice and followed else None
        self._waiting = _Waiting(rest, waiting.batch, True, later_advice) if len(rest) else None

    def _read_batch(self, given: Any, tables: LiveTables) -> _Waiting:
        items = tables.read_items(given)
        mechanism = self.state.mechanism
        if self.state.placed and (mechanism.keeps_state or mechanism.keeps_prices):  # It knows the agents by number.
            items = _in_order(items, self.state.agents)
        pool = tables.pool(items, self.rules.half_life)
        if (self.schedule.groups or self.state.mechanism.holds_floors) and (
            items.groups is None or pool.groups is None
        ):
            raise InputError(
                "Quotas and floors need the groups of the items and the history. Name them in items.group."
            )
        low, high = extent(items.costs)[:2]
        low, high = min(low, pool.extent[0]), max(high, pool.extent[1])
        check_scale(np.concatenate([pool.costs, items.costs]), high - low)
        unplaced = unplaced_cost(self.rules.unplaced, self.rules.sign, self.rules.may_decline, high)
        # Ties go to the earlier column, so the agents stand as these items have them.
        agents = tuple(self._name(agent) for agent in items.agents)
        return _Waiting(items, BatchArrived(self._arrivals(items), agents, pool, None, unplaced))

    def _state_with(self, waiting: _Waiting, remaining: int | None) -> CohortState:
        """A copy of the state, in which the waiting items have arrived."""
        state = self.state.copy()
        if not waiting.has_begun:
            to_come = None if remaining is None else max(remaining - len(waiting.items), 0)
            state.apply(replace(waiting.batch, to_come=to_come))
        return state

    def _propose(self, waiting: _Waiting, remaining: int | None, notices: Notices) -> Placement:
        items = waiting.items
        to_come = None if remaining is None else remaining - len(items)
        state, arrivals = self._state_with(waiting, remaining), self._arrivals(items)
        if self.rules.unplaced is None:
            self._check_enough_seats(state.seats_for(arrivals[:1]), waiting, to_come or 0, notices)
        try:
            return state.propose(arrivals, to_come)
        except BrokenRuleError as error:
            item = items.ids[error.position - state.placed].as_py()
            raise RunError(f"{state.mechanism.label} {error}, for the item {item!r}.") from None
        except UserCodeError as error:
            raise self._failure(error) from error.__cause__

    def _check_enough_seats(self, ledger: Ledger, waiting: _Waiting, to_come: int, notices: Notices) -> None:
        """Where no unplaced_value was given. Among scores that are never negative, an item that is left out gets 0.

        As in a backtest, that is enough to go on if the seats are too few only for a time, or since a cut.
        """
        needed = int(waiting.items.sizes.sum()) + to_come
        seats = ledger.all_left.sum(dtype=float)
        if seats >= needed:
            return
        if waiting.batch.unplaced is not None:
            if ledger.most_left.sum(dtype=float) >= needed:
                return
            if self.schedule.largest.sum(dtype=float) - ledger.taken.sum() >= needed:
                notices.record("seats_cut_below_need")
                return
        raise InputError(
            f"Too few seats: {seats:,.0f} are left for {needed:,} or more to fill. "
            "Add seats, or give an unplaced_value for the items that must be left out."
        )

    def _failure(self, error: UserCodeError, item: str | None = None) -> RunError:
        placing = "" if item is None else f" while {item!r} was being placed"
        return RunError(f"{self.state.mechanism.label} failed{placing}, and nothing has changed: {error}")

    def _arrivals(self, items: Items) -> Arrivals:
        arrivals = items.arrivals(self.rules.may_decline)
        if len(self.schedule.starts) == 1:
            return arrivals
        return replace(arrivals, times=items.require_days("capacity.from").astype(np.int64))

    def _still_waiting(self) -> _Waiting:
        if self._waiting is None:
            raise InputError("No item is waiting. Pass the items that have arrived to recommend().")
        return self._waiting

    def _name(self, agent: str) -> str:
        """As the table of seats writes it."""
        written = self.tables.seats.written.get(name_key(agent))
        if written is None:
            raise InputError(f"No agent is called {agent!r}. {suggest(agent, self.seats)}")
        return written[0]

    def _column(self, agent: str) -> int:
        return self.state.agents.index(self._name(agent))

    def _note_placed(self, item: str, items: Items) -> None:
        if not items.id_name and item.isdecimal():  # Rows that are only numbered have the same ids in every call.
            return
        if item in self._placed_ids:
            self.tables.notices.record("item_committed_again", item)
        self._placed_ids.add(item)

    def _note_replaced(self, old: _Waiting, new_items: Items, notices: Notices) -> None:
        """A batch of which nothing was placed was only a question, so its items may go in silence."""
        self._note_later_changes(old.batch.revisions, self.state.ledger, notices)
        if old.has_begun:
            still_here = set(new_items.ids.to_pylist())
            for item in old.items.ids.to_pylist():
                if item not in still_here:
                    notices.record("waiting_item_dropped", item)

    def _note_later_changes(self, revisions: Sequence[SeatsRevised], ledger: Ledger, notices: Notices) -> None:
        for revision in revisions:
            start = ledger.next_change(revision.quota, self.state.agents.index(revision.agent))
            if start is not None:
                notices.record("seats_until_revision", revision.agent, day=str(np.datetime64(start, "D")))


def _as_count(count: int | None) -> int | None:
    if count is None:
        return None
    return int(as_counts([count], "remaining", "counts of items", 0, limits.ITEMS_TO_COME)[0])


def _check_fits(arrival: Arrivals, item: str, agent: str | int, column: int, seats: int) -> None:
    if arrival.costs[0, column] == np.inf:
        raise InputError(f"The item {item!r} is not allowed at {agent!r}. Choose a recommended agent.")
    if seats < arrival.sizes[0]:
        raise InputError(
            f"{agent!r} has {seats} seat(s) left, and {item!r} needs {arrival.sizes[0]}. "
            "Choose another, or revise the seats."
        )


def _in_order(items: Items, agents: tuple[str, ...]) -> Items:
    """The items, with the columns of their costs in this order."""
    keys = [name_key(agent) for agent in items.agents]
    order = [keys.index(name_key(agent)) for agent in agents]
    return replace(
        items,
        agents=[items.agents[column] for column in order],
        costs=items.costs.take(order, axis=1),
        judged=items.judged.take(order, axis=1),
        ranks=None if items.ranks is None else items.ranks.take(order, axis=1),
    )
