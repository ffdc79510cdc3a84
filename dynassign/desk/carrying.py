"""What a desk has learnt, as the desk of the next period takes it over."""

from dataclasses import replace
from typing import Any

import numpy as np

from dynassign.desk import learning
from dynassign.desk.cases import Case
from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import DeskItem
from dynassign.desk.setup import DeskSetup
from dynassign.inputs.items import Items
from dynassign.notices import Notices
from dynassign.reading.table import name_key


def with_what_was_learnt(
    setup: DeskSetup, cohort: DeskCohort, placed: list[Case], model: Any, notices: Notices
) -> DeskSetup:
    """The new desk's `setup`, with the pool of the old desk's `cohort` and then the items that were placed there."""
    old = cohort.setup
    own = [replace(case.item, day=case.day) for case in placed if not (case.item.tied and old.study.cohorts.free_only)]
    own.sort(key=lambda item: str(item.day))
    earlier = old.items
    if earlier and len(cohort.window) and not old.follows:
        earlier = earlier.take(cohort.window)
    earlier = _within_reach(learning.joined([earlier, learning.as_table(old, own)]), old)
    if model is None and -1 in old_columns(old.agents, setup.agents):
        model = old.model  # It may know the agents that have opened.
    # A model replaces these tables, so what is said of their agents would then mislead.
    of_agents = notices if model is None else Notices()
    history, earlier = (
        table and learning.joined([learning.with_agents(table, setup.agents, of_agents)])
        for table in (old.history and replace(old.history, name=learning.HISTORY), earlier)
    )
    learnt = [for_agents(replace(item, id=""), old.agents, setup.agents) for item in (*old.learnt, *own)]
    setup = replace(setup, history=history, items=earlier)
    if model is not None:
        return _with_newer_model(setup, model, learnt, notices)
    count = len(history or []) + len(earlier or [])
    notices.record("next_learns_from", count=count, own=min(len(own), len(earlier or [])))
    return replace(setup, learnt=learnt if old.model_file else [])


def _with_newer_model(setup: DeskSetup, given: Any, learnt: list[DeskItem], notices: Notices) -> DeskSetup:
    """The model's past cases replace the pool. The desks' items that came after them are scored again, and join it."""
    from dynassign.scoring.model import Model

    model, old = Model.load(given), setup.model
    if old and len({(name_key(one.options.outcome), one.options.combine) for one in (old, model)}) > 1:
        notices.record("model_of_another_outcome", old=old.options.outcome, new=model.options.outcome)
    setup = learning.with_model(setup, model, notices)
    later = [item for item in learnt if str(item.day) > (model.last_day or "")]
    learnt = [item for item in learning.scored_again(setup, later) if item]
    if len(learnt) < len(later):
        notices.record("earlier_items_not_scored_again", count=len(later) - len(learnt))
    if learnt:
        notices.record("next_learns_from_later_items", count=len(learnt))
    return replace(setup, items=learning.joined([learning.as_table(setup, learnt)]), learnt=learnt)


def _within_reach(table: Items | None, old: DeskSetup) -> Items | None:
    """If the study's `pool.within` is a number of days, only the items that arrived in the table's last such span."""
    within = old.study.pool.within
    if table is None or table.days is None or not isinstance(within, int):
        return table
    numbered = learning.with_agents(table, table.agents, Notices())
    return numbered.take(np.flatnonzero(table.days > table.days.max() - np.timedelta64(within, "D")))


def for_agents(item: DeskItem, old_agents: list[str], agents: list[str]) -> DeskItem:
    """The item for other agents. It is not allowed at a new one, and there uses the most that it does anywhere."""
    columns = old_columns(old_agents, agents)
    return replace(
        item,
        values=[[*item.values, None][at] for at in columns],
        ranks=item.ranks and [[*item.ranks, 0][at] for at in columns],
        uses=item.uses and [own if len(own) == 1 else [[*own, max(own)][at] for at in columns] for own in item.uses],
    )


def old_columns(old_agents: list[str], agents: list[str]) -> list[int]:
    """Where each agent stood at the old desk, or -1."""
    places = {name_key(agent): place for place, agent in enumerate(old_agents)}
    return [places.get(name_key(agent), -1) for agent in agents]
