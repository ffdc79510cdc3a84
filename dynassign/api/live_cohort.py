"""A cohort that is being placed live from tables: it reads them, and hands the items and seats to a `LivePlacer`.

Each method works on copies and keeps them only at its end, so a call that is refused changes nothing.
"""

import copy
import json
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dynassign import limits
from dynassign.api.frames import array_frame, path_of, seats_table
from dynassign.api.live_limits import limits_in_mapping, limits_in_table
from dynassign.api.live_study import LiveSetup
from dynassign.api.ranking import ranking_table
from dynassign.errors import refusal
from dynassign.inputs.items import Items
from dynassign.inputs.seats_file import SeatsFile, read_seats
from dynassign.inputs.study import Capacity, Limit
from dynassign.mechanisms.custom import Custom
from dynassign.messages.words import suggest
from dynassign.notices import Notices
from dynassign.playing.events import SeatsRevised
from dynassign.playing.live import LivePlacer, Waiting
from dynassign.playing.state import CohortState
from dynassign.reading.read import Reader
from dynassign.reading.table import Terms, name_key
from dynassign.seats.ledger import Ledger
from dynassign.seats.schedule import ALWAYS, by_agent
from dynassign.solver.draws import Pool


class LiveCohort:
    def __init__(self, setup: LiveSetup, remaining: int | None) -> None:
        self.problem, self.notices = setup.pool.problem, setup.notices
        assert self.problem.seats is not None
        self.seats_file, self.seats_form = self.problem.seats, self.problem.study.capacity
        self.schedule = self.problem.schedule_left(self.notices)
        rules, agents, cohort = self.problem.rules, self.problem.agents, setup.pool.cohort
        self._placer = LivePlacer(setup.mechanism, self.schedule, rules, agents, cohort, as_count(remaining))
        self._study_pool = setup.pool
        self._frames = setup.frames
        self._pools: dict[tuple, Pool] = {}  # By the order of the agents, and the longest list of choices.
        self._batch: Items  # The latest, as it was read.
        self._first: Items | None = None  # The batch with which the cohort began, once one of it is placed.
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
        return {name: left[name] for name in self.problem.agents}

    def revise_remaining(self, count: int | None) -> None:
        self._placer.set_remaining(as_count(count))

    def revise_seats(self, capacity: Any) -> None:
        notices, placer = copy.deepcopy(self.notices), copy.copy(self._placer)
        keys = self.problem.study.limits
        revised = read_seats_left(capacity, self.seats_form, self.problem.agents, notices, keys)
        revisions = revisions_in(revised, self.schedule.groups, self.state.agents, self.state.ledger)
        placer.revise(revisions)
        placer.correct(limits_in_table(revised, keys, self.state.ledger.limits, self.state.agents))
        waiting = placer.waiting
        ledger = placer.state.seats_for(waiting.items[:1]) if waiting and not waiting.has_begun else placer.state.ledger
        note_later_changes(revisions, self.state.agents, ledger, notices)
        self.notices, self._placer = notices, placer

    def revise_limits(self, given: Any) -> None:
        self._placer.correct(limits_in_mapping(given, self.state.ledger.limits))

    def recommend(self, given: Any, to_come: int | None) -> pd.DataFrame:
        notices, placer, pools = copy.deepcopy(self.notices), copy.copy(self._placer), dict(self._pools)
        batch = None if given is None else self._receive(given, notices, placer, pools)
        ids = _waiting_of(placer).ids
        if to_come is not None:  # It is checked on its own first, so that -1 cannot hide in the sum.
            placer.set_remaining(as_count((as_count(to_come, "to_come") or 0) + len(ids)))
        if placer.remaining is not None and placer.remaining < len(ids):
            raise refusal("more_items_than_remained", count=len(ids), remaining=placer.remaining)
        if _waiting_of(placer).advice is None:
            placer.check_enough_seats(notices)
        ranking = ranking_table(ids, placer.advise(), placer)
        if batch is not None:
            if self._placer.waiting:
                self._note_replaced(self._placer.waiting, ids, notices)
            self._batch = batch
        self.notices, self._placer, self._pools = notices, placer, pools
        return ranking

    def commit(self, agent: str | int | None, item: str | None) -> None:
        ids = _waiting_of(self._placer).ids
        if item is not None and str(item) not in ids:
            raise refusal("item_not_waiting", item=item, suggestion=suggest(str(item), ids))
        row = 0 if item is None else ids.index(str(item))
        placer, name = self._placer, None if agent is None else agent_named(str(agent), self.problem.agents)
        advice = _waiting_of(placer).advice or ()
        advised = advice[row][0].agent if advice else None
        is_override = placer.rules.keep_room and name is not None and (row > 0 or name != advised)
        shut_out = placer.shuts_out(row, advice).get(name or "") if is_override else None
        placer.place(row, name, goes_over=name in placer.may_go_over(row, advised))
        if shut_out:
            self.notices.record("override_shuts_out", item=ids[row], agent=name, ids=shut_out)
        self._first = self._first or self._batch
        if not self._batch.is_only_numbered:
            if ids[row] in self._placed_ids:
                self.notices.record("item_committed_again", ids[row])
            self._placed_ids.add(ids[row])

    def _receive(self, given: Any, notices: Notices, placer: LivePlacer, pools: dict[tuple, Pool]) -> Items:
        """Read a batch, and let it wait."""
        problem = self.problem
        reader = Reader(frames=dict(self._frames), notices=notices, terms=Terms(partial(dict, problem.written)))
        if not isinstance(given, str | os.PathLike | Mapping | pd.Series | pd.DataFrame):
            given = array_frame(given, "items", problem.rules.sign, self._array_order(notices))
        form = problem.study.items.model_copy(update={"path": path_of(given, "items", reader.frames)})
        items = problem.beside_the_past(problem.read_items(reader, form), notices)
        mechanism = self.state.mechanism
        if self.state.placed and (mechanism.keeps_state or mechanism.keeps_prices):  # It knows the agents by number.
            items = items.in_order(self.state.agents)
        arrivals = items.arrivals(problem.rules.may_decline, with_details=mechanism.sees_details)
        arrivals = replace(arrivals, days=items.day_numbers())
        if key := self.schedule.dates_needed_by:
            arrivals = replace(arrivals, times=items.require_days(key).astype(np.int64))
        # Ties go to the earlier column, so the agents stand as these items have them.
        agents = tuple(self.seats_file.written[name_key(agent)][0] for agent in items.agents)
        kind = (*agents, items.longest_list)
        if self._first is None and problem.items is not None:  # The first items to be placed decide the window.
            pools.clear()
        if kind not in pools:
            pools[kind] = self._study_pool.pool_for(items, self._first or items, reader)
        placer.receive(items.ids.to_pylist(), arrivals, agents, pools[kind])
        return items

    def _array_order(self, notices: Notices) -> list[str]:
        """The agents of an item's values if those have no names: as the history has them, or else as the seats do."""
        agents = {name_key(name): name for name in self.problem.agents}
        columns = [key for table in self.problem.past[:1] if table.header is not None for key in table.header.keys]
        theirs = [agents[key] for key in columns if key in agents]
        if theirs == [name for name in agents.values() if name in set(theirs)]:
            return self.problem.agents
        if len(theirs) < len(agents):
            raise refusal("values_in_unknown_order")
        notices.record("values_in_history_order", agents=theirs)
        return theirs

    def _note_replaced(self, old: Waiting, new_ids: Sequence[str], notices: Notices) -> None:
        """A batch of which nothing was placed was only a question, so its items may go in silence."""
        note_later_changes(old.batch.revisions, self.state.agents, self.state.ledger, notices)
        if old.has_begun:
            still_here = set(new_ids)
            for item in old.ids:
                if item not in still_here:
                    notices.record("waiting_item_dropped", item)


def as_count(count: int | None, key: str = "remaining") -> int | None:
    is_count = isinstance(count, numbers.Real) and 0 <= count <= limits.ITEMS_TO_COME and count % 1 == 0
    if count is not None and not is_count:
        raise refusal("not_a_count_of_items", key=key, count=count, most=limits.ITEMS_TO_COME)
    return None if count is None else int(count)


def agent_named(name: str, agents: Sequence[str]) -> str:
    """The agent that a user means, as `agents` spell it."""
    found = next((agent for agent in agents if name_key(agent) == name_key(name)), None)
    if found is None:
        raise refusal("unknown_agent", name=name, suggestion=suggest(name, agents))
    return found


def read_seats_left(
    given: Any, form: Capacity, agents: list[str], notices: Notices, limit_keys: Sequence[Limit]
) -> SeatsFile:
    """Revised seats. A table has the columns of the `form`, but needs none for minimums or dates."""
    reader = Reader(notices=notices)
    path = path_of(seats_table(given, agents), "capacity", reader.frames)
    if not isinstance(given, str | os.PathLike | pd.DataFrame):
        return read_seats(reader, Capacity(path=path), live=True)
    form = form.model_copy(update={"path": path})
    table = Reader(frames=reader.frames).read(form, "capacity")
    absent = [key for key in ("minimum", "from_") if (name := getattr(form, key)) and table.find(name) is None]
    return read_seats(reader, form.model_copy(update=dict.fromkeys(absent)), True, limit_keys)


def revisions_in(
    revised: SeatsFile, groups: tuple[str, ...], agents: Sequence[str], ledger: Ledger
) -> list[SeatsRevised]:
    """What a table of the seats left would change in this ledger."""
    groups = groups or ("",)
    if any(row.group not in groups or row.start != ALWAYS for row in revised.rows):
        raise refusal("revision_not_plain")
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


def _waiting_of(placer: LivePlacer) -> Waiting:
    if placer.waiting is None:
        raise refusal("nobody_waiting")
    return placer.waiting
