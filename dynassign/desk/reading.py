"""Reading the tables that come to a desk: items that have arrived, and revised seats."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dynassign.api.frames import seats_frame
from dynassign.api.live_cohort import in_order
from dynassign.api.live_tables import named_seats, without_absent_columns
from dynassign.desk.entries import LONGEST_NAME, DeskItem, item_key, storable
from dynassign.desk.setup import DeskSetup
from dynassign.desk.unusual import has_far_value, note_unusual_items
from dynassign.errors import InputError, listed, suggest
from dynassign.inputs.history import on_one_scale
from dynassign.inputs.items import Items, read_items
from dynassign.inputs.seats_file import SeatsFile, read_seats
from dynassign.inputs.study import Capacity, ItemsFile
from dynassign.notices import Notices
from dynassign.reading.ids import named_like_id
from dynassign.reading.read import Reader
from dynassign.reading.table import name_key

_STUDY_KEY = re.compile(rf"\bitems\.(?:{'|'.join(ItemsFile.model_fields)})\b")


@dataclass(frozen=True)
class Upload:
    """A file's content. Its name is only for messages, and is never opened."""

    name: str
    content: bytes


@dataclass(frozen=True)
class TypedItem:
    """One item from the page's form: the text under each column's name, with a column for each agent."""

    cells: dict[str, str]


def read_arrivals(setup: DeskSetup, given: Any, notices: Notices, sheet: str | None = None) -> Items:
    """A table of items, with the desk's agents in the desk's order."""
    try:
        return _read_arrivals(setup, given, notices, sheet)
    except InputError as error:
        if _STUDY_KEY.search(str(error)):
            raise InputError(f"{_without_study_keys(str(error))} Correct the file, and add it again.") from None
        raise


def _without_study_keys(message: str) -> str:
    """An error without its advice on the study's keys, which nobody can change at a desk."""
    lines = []
    for line in re.sub(rf", which {_STUDY_KEY.pattern} names\..*", ".", message).splitlines():
        problem, *advice = re.split(r"(?<=[.?]) (?=[A-Z])", line)
        lines.append(" ".join([problem, *(sentence for sentence in advice if not _STUDY_KEY.search(sentence))]))
    return "\n".join(lines)


def _read_arrivals(setup: DeskSetup, given: Any, notices: Notices, sheet: str | None) -> Items:
    reader = Reader(notices=notices)
    form = _form_for(given, setup, reader).model_copy(update={"sheet": sheet})
    form = without_absent_columns(form, setup.columns.optional, reader)
    items = read_items(reader, form, setup.rules.sign, setup.agents)
    _check_ids(items, isinstance(reader.frames.get(form.path or ""), pd.DataFrame), setup, notices)
    items = _with_the_desks_agents(items, setup, notices)
    if items.ranks is not None and not form.choice_values:
        raise InputError(
            f"{items.name} holds ranks, but the desk's history holds plain values. Give values like those."
        )
    if past := setup.past:
        if items.crosses and not np.isin(np.abs(past.costs), (0, 1, np.inf)).all():
            raise InputError(f"{items.name}: 'x' is not a number. Correct the cell, or leave it blank to rule it out.")
        _check_values(items, past, setup, notices)
    quotas = setup.schedule.groups
    spelt = dict(zip(quotas, setup.group_names, strict=True))
    items = replace(items, group_names={key: spelt.get(key, name) for key, name in items.group_names.items()})
    if quotas and (unknown := [name for key, name in items.group_names.items() if key not in quotas]):
        raise InputError(
            f"{items.name}: the desk has no group {unknown[0]!r}. {suggest(unknown[0], setup.group_names)}"
        )
    if setup.has_dated_seats:
        items.require_days("capacity.from")
    elif setup.columns.items.arrival and not form.arrival:
        notices.record("desk_items_have_no_dates", table=items.name, column=setup.columns.items.arrival)
    return _with_allowed(items, setup, notices)


def desk_items(items: Items, sign: float) -> list[DeskItem]:
    values = np.where(np.isinf(items.costs), None, sign * items.costs).tolist()  # type: ignore[call-overload]
    return [
        DeskItem(
            id=storable(item),
            values=values[row],
            size=int(items.sizes[row]),
            tied=bool(items.tied[row]),
            group=None if items.groups is None else items.group_names[items.groups[row]],
            day=None if items.days is None else str(items.days[row]),
            ranks=None if items.ranks is None else items.ranks[row].tolist(),
        )
        for row, item in enumerate(items.ids.to_pylist())
    ]


def read_revised_seats(setup: DeskSetup, given: Any, notices: Notices) -> SeatsFile:
    """A table of the seats that are left. It may have the study's columns for minimums, and need not."""
    reader, form = Reader(notices=notices), Capacity(path="seats")
    if isinstance(given, str | os.PathLike):
        form = setup.columns.seats.model_copy(update={"path": os.fspath(given)})
    elif isinstance(given, pd.DataFrame):
        form, reader.frames["seats"] = setup.columns.seats.model_copy(update={"path": "seats"}), given
    else:
        frame = seats_frame(given)
        reader.frames["seats"] = named_seats(given, setup.agents) if frame is None else frame
    table = Reader(frames=reader.frames).read(form, "capacity")
    absent = [key for key in ("minimum", "from_") if (name := getattr(form, key)) and table.find(name) is None]
    seats = read_seats(reader, form.model_copy(update=dict.fromkeys(absent)), live=True)
    if seats.by:
        raise InputError(f"{seats.name} gives seats by {seats.by}. Give only the seats that are left now.")
    return seats


def _form_for(given: Any, setup: DeskSetup, reader: Reader) -> ItemsFile:
    """The study's keys for this table. A table that is no file is handed to the reader."""
    form = setup.columns.items
    if isinstance(given, str | os.PathLike):
        return form.model_copy(update={"path": os.fspath(given)})
    if isinstance(given, Upload):
        reader.frames[given.name] = given.content
        return form.model_copy(update={"path": given.name})
    if isinstance(given, TypedItem):
        reader.frames["The form"] = pd.DataFrame([given.cells])
        kept = {"arrival", "size", "tied_to", "group", "choice_values", "unchosen_value", "decimal", "codes"}
        return ItemsFile(path="The form", id=setup.columns.id, **form.model_dump(include=kept))
    if isinstance(given, Mapping | pd.Series):
        given = pd.DataFrame([dict(given)], [getattr(given, "name", None) or 0])
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"items must be a file, a DataFrame or one item as a dict, not a {type(given).__name__}.")
    reader.frames["items"] = given
    return form


def _check_ids(items: Items, is_frame: bool, setup: DeskSetup, notices: Notices) -> None:
    """Without ids, a table that is added twice could not be told from new items."""
    ids = items.ids.to_pylist()
    if not items.id_name and all(item.isdecimal() for item in ids):
        if not is_frame:
            raise InputError(
                f"{items.name} has no ids. Add a column {setup.columns.id!r}, with a number for each case that is "
                "never used for another."
            )
        notices.record("desk_ids_are_row_labels")
    is_guessed = name_key(items.id_name) not in ("", name_key(setup.columns.id))
    if is_guessed and (not named_like_id(items.id_name) or name_key(items.id_name) == "name"):  # It may hold names.
        raise InputError(
            f"{items.name} has no column {setup.columns.id!r} for the ids. "
            f"Add it. If {items.id_name!r} holds the case numbers, rename that."
        )
    if too_long := [item for item in ids if len(item) > LONGEST_NAME or "\n" in item or "\r" in item]:
        raise InputError(
            f"{items.name}: the id {too_long[0][:40]!r} is too long. Give one line of up to {LONGEST_NAME} characters."
        )


def _with_the_desks_agents(items: Items, setup: DeskSetup, notices: Notices) -> Items:
    own, theirs = set(map(name_key, setup.agents)), set(map(name_key, items.agents))
    others = [name for name in items.agents if name_key(name) not in own]
    if absent := [name for name in setup.agents if name_key(name) not in theirs]:
        misspelt = f" Its column {listed(others)} is not known here." if others else ""
        raise InputError(
            f"{items.name} has no values for {listed(absent)}.{misspelt} "
            + setup.labels.say("Give a column for every agent, and leave a cell blank where an item cannot go.")
        )
    for name in others:
        notices.record("desk_column_not_used", name, table=items.name)
    return in_order(items, setup.agents)


def _check_values(items: Items, past: Items, setup: DeskSetup, notices: Notices) -> None:
    """Refuse a value that cannot be right, and name the items that have one far from any in the history."""
    rules, allowed = setup.rules, np.isfinite(items.costs)
    values = rules.sign * items.costs
    low, high = setup.past_value_range

    def refuse_where(bad: np.ndarray, complaint: str) -> None:
        for row, column in np.argwhere(bad & allowed)[:1].tolist():
            value = f"{100 * values[row, column]:g}%" if setup.labels.in_percent else f"{values[row, column]:g}"
            item = items.ids[row].as_py()
            raise InputError(f"{items.name}: {item} has {value} at {setup.agents[column]}, {complaint}")

    if setup.labels.in_percent and low >= 0 and high <= 1:
        cure = "Correct it. In a file, write 48.5% or 0.485, and not 48.5."
        refuse_where((values < 0) | (values > 1), f"which is not from 0% to 100%. {cure}")
    if rules.unplaced is not None and not rules.may_decline:
        complaint = f"which is worse than to be left unplaced ({rules.sign * rules.unplaced:g}). "
        refuse_where(items.costs > rules.unplaced, complaint + "Correct it, or leave it blank to rule that out.")
    note_unusual_items(setup, items.ids.to_pylist(), items.costs, items.sizes, notices)
    if setup.past_shows_a_scale and len(items) > 1 and not has_far_value(setup, items.costs).any():
        on_one_scale(items, past, rules.sign, notices)


def _with_allowed(items: Items, setup: DeskSetup, notices: Notices) -> Items:
    if setup.allowed is None:
        return items
    costs = items.costs.copy()
    for row, item in enumerate(items.ids.to_pylist()):
        forbidden = setup.allowed.get(item_key(item))
        if forbidden is None:
            notices.record("desk_not_in_allowed", item)
        else:
            costs[row, forbidden] = np.inf
    return replace(items, costs=costs)
