"""The history: earlier items that are always in the pool, fitted to today's agents."""

import difflib
import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dynassign.errors import refusal
from dynassign.inputs.costs import allowed_pairs
from dynassign.inputs.items import (
    COLUMN_KEYS,
    Items,
    features_only,
    items_from_table,
    text_columns,
    with_scored_columns,
)
from dynassign.inputs.study import ItemsFile, Limit
from dynassign.messages.words import suggest
from dynassign.notices import Notices
from dynassign.reading.ids import positions
from dynassign.reading.read import Reader
from dynassign.reading.scales import scale_factor
from dynassign.reading.table import Table, name_key
from dynassign.reading.values import ValueTable
from dynassign.seats.arrivals import uses_in_order


def read_history(
    reader: Reader,
    options: ItemsFile,
    like: ItemsFile,
    sign: float,
    known: Collection[str] | None,
    by: str | None,
    cut: bool = False,
    limits: Sequence[Limit] = (),
) -> Items:
    """Read earlier items. The keys that the items have, `like`, hold for them too, unless their own say otherwise.

    `by` is the items' column of cohorts. It is read only if these are to be `cut`.
    """
    if options.judge_by:
        raise refusal("history_is_never_judged")
    options = inheriting(options, like)
    table = reader.read(options, "history", [*text_columns(options), *text_columns(like), by])
    options = with_scored_columns(table, options, reader.notices)
    cut = cut and _has_column(table, by)
    options = _with_columns_of_the_items(options, like, table, by, cut)
    return items_from_table(table, options, reader, sign, known, by if cut else None, limits)


def fitted_history(history: Items, items: Items, reader: Reader, live: bool = False) -> Items:
    """The history with the items' agents, in their order."""
    if not len(history):
        return history
    if items.options.size and not history.options.size:
        reader.notices.record("history_has_no_sizes", history=history.name)
    if history.days is not None and items.days is not None and history.days.max() > items.days.min():
        last, first = str(history.days.max()), str(items.days.min())
        reader.notices.record("history_overlaps_items", history=history.name, last_day=last, first_arrival=first)
    fitted = _with_the_items_agents(history, items, reader.notices)
    _check_repeats(fitted, items, reader.notices)
    return fitted if history.options.allowed else _with_allowed(fitted, items, reader, live)


def _with_columns_of_the_items(
    options: ItemsFile, items_options: ItemsFile, table: Table, by: str | None, reads_cohorts: bool
) -> ItemsFile:
    """The history's options, completed with those columns that the items' options name and its table has too."""
    update: dict[str, object] = {}
    for key in ("id", "agent", "value", *COLUMN_KEYS):
        if getattr(options, key) is None and _has_column(table, getattr(items_options, key)):
            update[key] = getattr(items_options, key)
    if options.size is None and any(_has_column(table, name) for name in items_options.size_columns):
        update["size"] = items_options.size
    if items_options.choices and not options.choices and _has_column(table, items_options.choices[0]):
        update["choices"] = list(itertools.takewhile(partial(_has_column, table), items_options.choices))
    unused = [*items_options.ignore, *features_only(items_options), items_options.outcome_column, by]
    ignored = [*options.ignore, *(name for name in unused if name and _has_column(table, name))]
    update["ignore"] = [name for name in ignored if name != by] if reads_cohorts else ignored
    return options.model_copy(update=update)


def on_one_scale(items: Items, history: Items, sign: float, notices: Notices) -> Items:
    """The items, with choices that are worth what the history's are. Plain values on two scales get a caution."""
    if len(history):
        _check_same_kind(history, items)
    longest = max(items.longest_list, history.longest_list)
    if items.longest_list:
        first, last = (1, longest) if sign > 0 else (longest, 1)
        notices.record("default_choice_values", table=items.name, first=first, last=last)
    doubted = items.ranks is None and not (items.from_array and history.from_array)
    if doubted and (factor := scale_factor(items.costs, history.costs)):
        larger, smaller = (items.name, history.name) if factor > 1 else (history.name, items.name)
        factor = float(f"{max(factor, 1 / factor):.1g}")
        notices.record("history_on_another_scale", larger=larger, smaller=smaller, factor=factor)
    return items.valued_for(longest, sign)


def _check_same_kind(history: Items, items: Items) -> None:
    """Refuse items whose cells were read as another kind of value than the history's.

    A few new rows may not show what their cells mean, where the history does.
    """
    if history.ranks is not None and items.ranks is None:
        raise refusal("values_beside_ranked_history", history.name, items=items.name)
    if items.crosses and not np.isin(np.abs(history.costs), (0, 1, np.inf)).all():
        raise refusal("cross_among_numbers", items.name, history=history.name)


def inheriting(options: ItemsFile, items_options: ItemsFile) -> ItemsFile:
    """The history's options, with the items' for those that it leaves unset.

    Cells are taken to be written alike in both tables, but the layout is shared only if both are one file.
    """
    keys = ["decimal", "dates", "blank", "codes", "choice_values", "unchosen_value", "duplicates"]
    if options.path == items_options.path:
        keys += ["header", "transpose", "encoding", "summaries"]
    unset = [key for key in keys if getattr(options, key) is None]
    return options.model_copy(update={key: getattr(items_options, key) for key in unset})


def _with_allowed(history: Items, items: Items, reader: Reader, live: bool) -> Items:
    """In live use, apply the items' `allowed` table to the rows of the history that it lists. Otherwise warn."""
    if not items.options.allowed or history.header is None or history.is_only_numbered:
        return history
    table = replace(history.header, section="items")
    own = ValueTable(table, history.ids, history.id_name, items.agents, history.costs)
    costs = np.where(allowed_pairs(own, items.options.allowed, reader, needed=False), history.costs, np.inf)
    count = int((costs != history.costs).any(axis=1).sum())
    if not count:
        return history
    allowed_table = items.options.allowed.path
    if live and positions(items.ids, history.ids).max() < 0:  # Else the two tables may each number their own rows.
        reader.notices.record("allowed_applied_to_history", allowed=allowed_table, history=history.name, count=count)
        return replace(history, costs=costs)
    reader.notices.record("allowed_not_applied_to_history", allowed=allowed_table, history=history.name, count=count)
    return history


def _check_repeats(history: Items, items: Items, notices: Notices) -> None:
    """Warn of a history that holds the items themselves, since it shows the mechanisms what is to come.

    Refuse one that shares only row numbers with them, if both would get their uses from a table by those numbers.
    """
    places = positions(items.ids, history.ids)
    rows = np.flatnonzero(places >= 0)
    same = rows[(items.costs[rows] == history.costs[places[rows]]).all(axis=1)]
    # Two tables that each number their rows share their ids by chance, and now and then a row's values too.
    count = len(same) if 2 * len(same) > len(rows) else _count_copies(history, items)
    both_joined = history.uses_are_joined and items.uses_are_joined
    if both_joined and len(same) < len(rows) and (history.is_only_numbered or items.is_only_numbered):
        raise refusal("uses_need_ids", history.name, items=items.name)
    if count:
        notices.record("history_holds_the_items", history=history.name, count=count)
    elif len(rows) and items.id_name and history.id_name:
        example = items.ids[int(rows[0])].as_py()
        notices.record("history_shares_ids", history=history.name, count=len(rows), example=example)


def _count_copies(history: Items, items: Items) -> int:
    """How many items the history holds under other ids, if most are there and their values tell them apart."""
    if 2 * np.isin(items.costs[:, 0], history.costs[:, 0]).sum() <= len(items):  # It spares hashing a long table.
        return 0
    own, theirs = (pd.util.hash_pandas_object(pd.DataFrame(one.costs), index=False) for one in (items, history))
    count = int(own.isin(theirs).sum())
    values_identify_items = len(own) >= 20 and own.nunique() > 0.9 * len(own)
    return count if values_identify_items and 2 * count > len(own) else 0


def _has_column(table: Table, name: object) -> bool:
    return isinstance(name, str) and table.find(name) is not None


def _with_the_items_agents(history: Items, items: Items, notices: Notices) -> Items:
    """The history with the items' agents. An agent that it lacks gets each item's mean, and others are dropped."""
    theirs, own = ({name_key(name): place for place, name in enumerate(one.agents)} for one in (history, items))
    if not theirs.keys() & own.keys():
        suggestion = suggest(history.agents[0], items.agents)
        raise refusal("history_has_other_agents", history.name, agents=history.agents, suggestion=suggestion)
    if theirs == own:
        return history
    for name in history.agents:
        if name_key(name) not in own:
            notices.record("history_agent_dropped", about=name, history=history.name)
    _note_near_names(history, items, notices)
    new = np.array([name not in theirs for name in own])
    costs = history.costs.take([theirs.get(name, 0) for name in own], axis=1)
    allowed = np.isfinite(costs) & ~new
    with np.errstate(invalid="ignore"):
        mean = np.where(allowed, costs, 0).sum(axis=1) / allowed.sum(axis=1)
    costs[:, new] = np.where(history.tied | np.isnan(mean), np.inf, mean)[:, None]
    for name in np.array(items.agents, object)[new]:
        notices.record("history_lacks_agent", about=name, history=history.name)
    stranded = ~allowed.any(axis=1) & np.isfinite(history.costs).any(axis=1)
    if stranded.any():
        notices.record("history_items_left_out", history=history.name, count=int(stranded.sum()))
    uses = uses_in_order(history.uses, [theirs.get(name, 0) for name in own])
    if uses is not None and uses is not history.uses:
        where_allowed = (uses * allowed[:, None]).sum(axis=2, keepdims=True)
        uses[:, :, new] = where_allowed / allowed.sum(axis=1).clip(1)[:, None, None]
    fitted = replace(history, agents=items.agents, costs=costs, judged=costs, ranks=None, uses=uses)
    return fitted.take(np.flatnonzero(~stranded))


def _note_near_names(history: Items, items: Items, notices: Notices) -> None:
    """Warn where an agent of the items and an agent of the history may be one, spelled two ways."""
    theirs, own = ({name_key(name): name for name in one.agents} for one in (history, items))
    dropped = [key for key in theirs if key not in own][:100]
    for key in [key for key in own if key not in theirs][:100]:
        alike = [other for other in dropped if re.findall("[0-9]+", other) == re.findall("[0-9]+", key)]
        near = [other for other in alike if other in key or key in other]
        for other in (near or difflib.get_close_matches(key, alike, n=1, cutoff=0.7))[:1]:
            tables = {"history": history.name, "table": items.name}
            notices.record("history_agent_spelled_differently", history_agent=theirs[other], agent=own[key], **tables)
