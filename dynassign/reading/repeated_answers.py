"""People who answered a form twice."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.errors import InputError
from dynassign.notices import Notices
from dynassign.reading.dates import read_dates
from dynassign.reading.ids import id_keys, is_form_metadata, named_like_id
from dynassign.reading.schema import Matrix, Schema
from dynassign.reading.table import Table, name_key

_NAMES_A_PERSON = re.compile(
    r"e-?mail|user ?name|your (full )?name|^(full )?name$|^(nom|naam|nombre)$|matri[ck]|^id number$|^student"
)
_NAMES_A_TIME = re.compile("time|date|submitted")
_LONGEST_FORM = 100_000


def person_column(table: Table, columns: Iterable[int]) -> int | None:
    """The column that says who answered, if it shows that someone did so twice."""
    if len(table) > _LONGEST_FORM:
        return None
    for column in columns:
        has_addresses = 2 * pc.sum(pc.match_substring(table.stacked([column], 20), "@")).as_py() > min(len(table), 20)
        named = _NAMES_A_PERSON.search(table.keys[column]) and not pa.types.is_floating(table.columns[column].type)
        if has_addresses or named:
            people = _people(table, column)
            if len(people) > len(set(people)) > 0.6 * len(people):
                return column
            if has_addresses and len(set(people)) == len(table):  # Then equal names are namesakes.
                break
    return None


def _people(table: Table, column: int) -> list[str]:
    return [key for key in map(name_key, table.text(column).to_pylist()) if key not in table.blanks]


def note_second_answers(table: Table, id_column: int | None, others: Iterable[int]) -> None:
    """Warn of people who answered twice.

    Ids that belong to the answers, such as their times, would hide that. So would an id that was typed in two ways.
    """
    column = person_column(table, others if id_column is None else [*others, id_column])
    if column is None:
        return
    has_other_ids = id_column is not None and id_column != column and _tells_namesakes_apart(table, id_column)
    if has_other_ids and table.keys[column] == "name":
        return
    people = _people(table, column)
    count = len(people) - len(set(people))
    name = table.names[column]
    if getattr(table.options, "id", None) and column != id_column:
        table.note("second_answers_under_other_ids", count=count, column=name)
    else:
        table.note("second_answers_counted", count=count, column=name)


def _tells_namesakes_apart(table: Table, id_column: int) -> bool:
    """Whether the ids belong to people. A form's own `ID` only counts the answers."""
    return named_like_id(table.names[id_column]) and table.keys[id_column] != "id"


def without_duplicates(
    table: Table, options: Matrix, id_column: int, ids: pa.Array, agents: np.ndarray | None = None
) -> np.ndarray:
    """The rows that `duplicates` keeps: one for each id or, in a long table, for each id and agent."""
    ids = id_keys(ids)
    if _NAMES_A_PERSON.search(table.keys[id_column]):  # People type their own name or number in several ways.
        ids = pa.array(map(name_key, ids.to_pylist()), pa.string())
    entries = ids.dictionary_encode().indices.to_numpy().astype(np.int64)
    if agents is not None:
        entries = entries * (agents.max() + 1) + agents
    arrival = getattr(options, "arrival", None)
    order = read_dates(table, table.column(arrival, "arrival")).order if arrival else np.arange(len(table))
    kept = _one_row_each(entries, order, options.duplicates)
    dropped = len(table) - len(kept)
    if dropped and arrival:
        table.note("duplicates_dropped_by_arrival", count=dropped, kept=options.duplicates, column=arrival)
    elif dropped:
        table.note("duplicates_dropped_by_row", count=dropped, kept=options.duplicates)
        if isinstance(options, Schema):
            _note_answers_out_of_order(table, entries, kept, options.duplicates)
    return kept


def _one_row_each(entries: np.ndarray, order: np.ndarray, keep: str | None) -> np.ndarray:
    """For each entry, the row that comes first or last in this order."""
    if keep == "last":
        order = order[::-1]
    return np.sort(order[np.unique(entries[order], return_index=True)[1]])


def _note_answers_out_of_order(table: Table, entries: np.ndarray, kept: np.ndarray, keep: str | None) -> None:
    """Warn if the form's own times would keep other rows, as they do where it lists the newest answer first."""
    for column in range(len(table.names)):
        if not (is_form_metadata(table, column) and _NAMES_A_TIME.search(table.keys[column])):
            continue
        try:
            order = read_dates(replace(table, notices=Notices()), column).order
        except InputError:  # Nobody asked for this column, so it need not be readable.
            continue
        if not np.array_equal(_one_row_each(entries, order, keep), kept):
            table.note("duplicates_not_in_order_of_time", None, column, kept=keep)
        return
