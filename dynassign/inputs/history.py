"""The history: earlier items that are always in the pool, fitted to today's agents."""

from dataclasses import replace

import numpy as np

from dynassign.errors import InputError, listed, suggest
from dynassign.inputs.items import COLUMN_KEYS, Items, items_of, text_columns, with_scored_columns
from dynassign.inputs.study import ItemsFile
from dynassign.inputs.tables.read import Reader
from dynassign.inputs.tables.table import Table, name_key
from dynassign.notices import Notices


def read_history(reader: Reader, form: ItemsFile, items: Items, sign: float, by: str | None = None) -> Items:
    """Columns that the items' keys name mean the same in the history, unless its own keys say otherwise."""
    if form.judge_by:
        raise InputError("history.judge_by has no use: the history is never scored. Remove it.")
    like = items.form
    form = form.model_copy(update={key: getattr(form, key) or getattr(like, key) for key in ("decimal", "dates")})
    table = reader.read(form, "history", [*text_columns(form), *text_columns(like), by])
    form = with_scored_columns(table, form, reader.notices)
    unset = {key: getattr(like, key) for key in ("id", "agent", "value", *COLUMN_KEYS) if getattr(form, key) is None}
    form = form.model_copy(update={key: name for key, name in unset.items() if _has(table, name)})
    ignored = [*form.ignore, *(name for name in [*like.ignore, by] if name and _has(table, name))]
    form = form.model_copy(update={"ignore": ignored})
    history = items_of(table, form, reader, sign, [name_key(agent) for agent in items.agents])
    if like.size and not form.size:
        reader.notices.add(
            f"{history.name} has no sizes, so each of its items takes one seat. Name them in history.size."
        )
    if history.days is not None and items.days is not None and history.days.max() > items.days.min():
        reader.notices.add(
            f"{history.name} runs to {history.days.max()}, past the first item's arrival on {items.days.min()}. "
            "Mechanisms see all of it, which may flatter them."
        )
    return _fitted(history, items, reader.notices)


def _has(table: Table, name: object) -> bool:
    return isinstance(name, str) and table.find(name) is not None


def _fitted(history: Items, items: Items, notices: Notices) -> Items:
    theirs, own = [name_key(name) for name in history.agents], [name_key(name) for name in items.agents]
    if not set(theirs) & set(own):
        raise InputError(
            f"{history.name} has none of the agents of {items.name}: its columns are {listed(history.agents)}. "
            f"{suggest(history.agents[0], items.agents)}"
        )
    if theirs == own:
        return history
    for name in history.agents:
        if name_key(name) not in own:
            notices.add(f"Dropped agents that only {history.name} has", name)
    new = np.array([name not in theirs for name in own])
    costs = history.costs.take([theirs.index(name) if name in theirs else 0 for name in own], axis=1)
    allowed = np.isfinite(costs) & ~new
    with np.errstate(invalid="ignore"):
        mean = np.where(allowed, costs, 0).sum(axis=1) / allowed.sum(axis=1)
    costs[:, new] = np.where(history.tied | np.isnan(mean), np.inf, mean)[:, None]
    for name in np.array(items.agents, object)[new]:
        notices.add(f"Agents that {history.name} lacks get each of its items' mean value", name)
    stranded = ~allowed.any(axis=1) & np.isfinite(history.costs).any(axis=1)
    if stranded.any():
        notices.add(f"{history.name}: left out {stranded.sum():,} item(s) that could go only to dropped agents.")
    return replace(history, agents=items.agents, costs=costs, outcomes=costs).take(np.flatnonzero(~stranded))
