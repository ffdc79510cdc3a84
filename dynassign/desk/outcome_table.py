"""Reading a table of outcomes at a desk. It has a row for each item, or for each member of a case."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.desk.entries import DeskItem
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.reading import reader_for
from dynassign.errors import InputError
from dynassign.inputs.joining import one_row_for_each_id
from dynassign.notices import Notices
from dynassign.reading.ids import read_ids
from dynassign.reading.numbers import looks_numeric
from dynassign.reading.outcome_column import read_outcomes
from dynassign.reading.schema import File
from dynassign.reading.table import Table, name_key
from dynassign.scoring.arrivals import read_case_ids
from dynassign.scoring.combining import combined
from dynassign.scoring.conditions import column_of, who_counts
from dynassign.scoring.kept_records import counted_members
from dynassign.scoring.model import Model

_COLUMN = "outcome"


@dataclass(frozen=True)
class OutcomeTable:
    table: Table
    ids: pa.Array  # Each once.
    rows: list[Ints]  # Of each id.
    values: Floats  # By row. NaN is not known.
    has_members: bool = False
    counts: np.ndarray | None = None  # Which members count, if the table has the columns that say so.

    @cached_property
    def is_filled(self) -> np.ndarray:
        """By id."""
        return np.array([not np.isnan(self.values[rows]).all() for rows in self.rows])

    def outcome_of(self, number: int, item: DeskItem, model: Model | None) -> float | None:
        """The members that count must be as many as when the item was scored. Their ages may have changed since."""
        rows = self.rows[number]
        values = self.values[rows]
        if not (self.has_members and model):
            return float(values[0]) if len(rows) == 1 and self.is_filled[number] else None
        marked = None if self.counts is None or len(rows) < item.size else values[self.counts[rows]]
        needed = counted_members(model, item.record) if item.record else -1 if marked is None else len(marked)
        own = marked if marked is not None and len(marked) == needed else values[~np.isnan(values)]
        if len(rows) <= item.size and len(own) == needed and not np.isnan(own).any():
            return float(combined(own[:, None], np.zeros(needed, np.int64), 1, model.options.combine)[0, 0])
        if self.is_filled[number]:
            self.table.note("outcomes_of_members_do_not_fit", about=item.id)
        return None


def read_outcome_table(
    desk: DeskKeeper, given: Any, notices: Notices, sheet: str | None, success: list[str] | None
) -> OutcomeTable:
    setup, model = desk.setup, desk.setup.model
    reader, path = reader_for(desk, given, "outcomes", notices, False)
    keys = model.options if model else None
    id_names = [setup.id_column, keys.id if keys else None]
    table = reader.read(File(path=path, sheet=sheet, blank=keys.blank if keys else None), "items", id_names)
    id_column, column = _first_of(table, id_names), _first_of(table, [_COLUMN, keys.outcome if keys else None])
    if id_column is None or column is None:
        raise table.refusal("outcome_columns_missing", id=setup.id_column)
    is_as_in_records = bool(keys and table.keys[column] == name_key(keys.outcome))
    knows_codes = not success and (is_as_in_records or not looks_numeric(table, column))
    values = _values(table, column, success, model.outcome_codes if model and knows_codes else {})
    low, high = setup.past_value_range if setup.past else (0, 1)
    are_shares = model.gives_shares if model else setup.labels.in_percent and low >= 0 and high <= 1
    table.refuse_rows("outcome_is_no_share", are_shares & ((values < 0) | (values > 1)), column)
    table.refuse_rows("value_too_large", np.abs(values) > limits.VALUE, column, value=values)
    if np.isnan(values).all():
        raise table.refusal("no_outcome_given")
    ids, case = read_case_ids(table, id_column)
    if model and model.has_members and is_as_in_records and (table.keys[column] != _COLUMN or len(ids) < len(case)):
        only = model.options.only
        counts = None if None in map(table.find, map(column_of, only)) else who_counts(table, only, may_be_nobody=True)
        rows = np.split(np.argsort(case, kind="stable"), np.bincount(case).cumsum()[:-1])
        return OutcomeTable(table, ids, rows, values, True, counts)
    ids = read_ids(table, id_column)
    kept = one_row_for_each_id(table, ids, values, None)
    return OutcomeTable(table, ids.take(kept), list(kept[:, None]), values)


def _first_of(table: Table, names: list[str | None]) -> int | None:
    return next((column for name in names if name and (column := table.find(name)) is not None), None)


def _values(table: Table, column: int, success: list[str] | None, codes: dict[str, float]) -> Floats:
    """`codes` are those of the model's records."""
    if not len(table):
        return np.empty(0)
    cells = list(map(name_key, table.text(column).to_pylist()))
    is_new = np.array([cell not in codes and cell not in table.blanks for cell in cells])
    if codes and not is_new.any():
        return np.array([codes.get(cell, np.nan) for cell in cells])
    try:
        found = read_outcomes(table, column, success, "success")
    except InputError as error:
        if codes.keys() & cells:
            table.refuse_rows("outcome_word_unknown", is_new, column)
        is_about_words = error.code in ("not_a_number", "column_not_numbers")
        raise error.with_cure("outcomes_may_be_words" if is_about_words else None) from None
    if success and len(found.failures) == 1:  # The reader itself names them if there are several.
        table.note("outcomes_count_as_failures", failures=found.failures)
    return found.values
