"""A cohort that is being placed live from tables: it reads them, and hands the items and seats to a `LivePlacer`.

Each method works on copies and keeps them only at its end, so a call that is refused changes nothing.
"""

import copy
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dynassign import limits
from dynassign.api.arrays import as_counts
from dynassign.api.live_setup import LiveSetup
from dynassign.api.live_tables import LiveTables
from dynassign.api.ranking import ranking_table
from dynassign.errors import InputError, suggest
from dynassign.inputs.items import Items
from dynassign.inputs.seats_file import SeatsFile
from dynassign.mechanisms.custom import Custom
from dynassign.notices import Notices
from dynassign.playing.events import SeatsRevised
from dynassign.playing.live import LivePlacer, Waiting
from dynassign.playing.state import CohortState
from dynassign.reading.table import name_key
from dynassign.seats.ledger import Ledger
from dynassign.seats.schedule import ALWAYS, by_agent


class LiveCohort:
    def __init__(self, setup: LiveSetup, remaining: int | None) -> None:
        self.tables = setup.tables
        self.rules = setup.rules
        agents = self.tables.seats.agents
        self.schedule = self.tables.seats.of(agents, "", "", self.tables.notices)
        self._placer = LivePlacer(setup.mechanism, self.schedule, self.rules, agents, setup.cohort, as_count(remaining))
        self._batch: Items  # The latest, as it was read.
        self._placed_ids: set[str] = set()

    @property
    def state(self) -> CohortState:
        return self._placer.state

    @property
    def remaining(self) -> int | None:
        return self._placer.remaining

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
        self._placer.set_remaining(as_count(count))

    def revise_seats(self, capacity: Any) -> None:
        tables, placer = self.tables.copy(), copy.copy(self._placer)
        revised = tables.read_seats(capacity, list(self.seats))
        revisions = revisions_in(revised, self.schedule.groups, self.state.agents, self.state.ledger)
        placer.revise(revisions)
        waiting = placer.waiting
        ledger = placer.state.seats_for(waiting.items[:1]) if waiting and not waiting.has_begun else placer.state.ledger
        note_later_changes(revisions, self.state.agents, ledger, tables.notices)
        self.tables, self._placer = tables, placer

    def recommend(self, given: Any, to_come: int | None) -> pd.DataFrame:
        tables, placer = self.tables.copy(), copy.copy(self._placer)
        batch = None if given is None else self._receive(given, tables, placer)
        ids = _waiting_of(placer).ids
        if to_come is not None:  # It is checked on its own first, so that -1 cannot hide in the sum.
            placer.set_remaining(as_count((as_count(to_come) or 0) + len(ids)))
        if placer.remaining is not None and placer.remaining < len(ids):
            raise InputError(
                f"{len(ids)} item(s) have arrived, but only {placer.remaining} remained. "
                "Set `remaining` to the new count."
            )
        if _waiting_of(placer).advice is None:
            placer.check_enough_seats(tables.notices)
        ranking = ranking_table(ids, placer.advise())
        if batch is not None:
            if self._placer.waiting:
                self._note_replaced(self._placer.waiting, ids, tables.notices)
            self._batch = batch
        self.tables, self._placer = tables, placer
        return ranking

    def commit(self, agent: str | int | None, item: str | None) -> None:
        ids = _waiting_of(self._placer).ids
        if item is not None and str(item) not in ids:
            raise InputError(f"No item {item!r} is waiting. {suggest(str(item), ids)}")
        row = 0 if item is None else ids.index(str(item))
        self._placer.place(row, None if agent is None else agent_named(str(agent), self.tables.seats.agents))
        self.tables.keep_pool_of(self._batch)
        self._note_placed(ids[row], self._batch)

    def _receive(self, given: Any, tables: LiveTables, placer: LivePlacer) -> Items:
        """Read a batch, and let it wait."""
        items = tables.read_items(given)
        mechanism = self.state.mechanism
        if self.state.placed and (mechanism.keeps_state or mechanism.keeps_prices):  # It knows the agents by number.
            items = in_order(items, self.state.agents)
        arrivals = items.arrivals(self.rules.may_decline)
        if len(self.schedule.starts) > 1:
            arrivals = replace(arrivals, times=items.require_days("capacity.from").astype(np.int64))
        # Ties go to the earlier column, so the agents stand as these items have them.
        agents = tuple(tables.seats.written[name_key(agent)][0] for agent in items.agents)
        placer.receive(items.ids.to_pylist(), arrivals, agents, tables.pool(items, self.rules.half_life))
        return items

    def _note_placed(self, item: str, items: Items) -> None:
        if not items.id_name and item.isdecimal():  # Rows that are only numbered have the same ids in every call.
            return
        if item in self._placed_ids:
            self.tables.notices.record("item_committed_again", item)
        self._placed_ids.add(item)

    def _note_replaced(self, old: Waiting, new_ids: Sequence[str], notices: Notices) -> None:
        """A batch of which nothing was placed was only a question, so its items may go in silence."""
        note_later_changes(old.batch.revisions, self.state.agents, self.state.ledger, notices)
        if old.has_begun:
            still_here = set(new_ids)
            for item in old.ids:
                if item not in still_here:
                    notices.record("waiting_item_dropped", item)


def as_count(count: int | None) -> int | None:
    if count is None:
        return None
    return int(as_counts([count], "remaining", "counts of items", 0, limits.ITEMS_TO_COME)[0])


def agent_named(name: str, agents: Sequence[str]) -> str:
    """The agent that a user means, as `agents` spell it."""
    found = next((agent for agent in agents if name_key(agent) == name_key(name)), None)
    if found is None:
        raise InputError(f"No agent is called {name!r}. {suggest(name, agents)}")
    return found


def revisions_in(
    revised: SeatsFile, groups: tuple[str, ...], agents: Sequence[str], ledger: Ledger
) -> list[SeatsRevised]:
    """What a table of the seats left would change in this ledger."""
    groups = groups or ("",)
    if any(row.group not in groups or row.start != ALWAYS for row in revised.rows):
        raise InputError("Give the seats that are left now, without dates, and under quotas as a table by group.")
    revisions = []
    for row in revised.rows:
        quota, agent = groups.index(row.group), agent_named(revised.written[row.agent][0], agents)
        short = None if row.minimum < 0 else row.minimum
        if row.seats != ledger.all_left[quota, agents.index(agent)] or short is not None:
            revisions.append(SeatsRevised(agent, quota, row.seats, short))
    return revisions


def note_later_changes(
    revisions: Sequence[SeatsRevised], agents: Sequence[str], ledger: Ledger, notices: Notices
) -> None:
    """Say which of these seats a dated revision will set anew."""
    for revision in revisions:
        start = ledger.next_change(revision.quota, agents.index(revision.agent))
        if start is not None:
            notices.record("seats_until_revision", revision.agent, day=str(np.datetime64(start, "D")))


def in_order(items: Items, agents: Sequence[str]) -> Items:
    """The items, with the columns of these agents in this order."""
    keys = [name_key(agent) for agent in items.agents]
    order = [keys.index(name_key(agent)) for agent in agents]
    return replace(
        items,
        agents=[items.agents[column] for column in order],
        costs=items.costs.take(order, axis=1),
        judged=items.judged.take(order, axis=1),
        ranks=None if items.ranks is None else items.ranks.take(order, axis=1),
    )


def _waiting_of(placer: LivePlacer) -> Waiting:
    if placer.waiting is None:
        raise InputError("No item is waiting. Pass the items that have arrived to recommend().")
    return placer.waiting
