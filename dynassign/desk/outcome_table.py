"""Reading a table of outcomes at a desk. It has a row for each item, or for each member of a case."""

from dataclasses import dataclass, field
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
from dynassign.reading.ids import are_distinct, read_ids
from dynassign.reading.numbers import looks_numeric, read_numbers, yes_or_no
from dynassign.reading.outcome_column import read_outcomes
from dynassign.reading.schema import File
from dynassign.reading.table import Table, name_key
from dynassign.scoring.arrivals import read_case_ids, rows_of_each_case
from dynassign.scoring.combining import combined
from dynassign.scoring.conditions import column_of, who_counts
from dynassign.scoring.kept_records import who_counted
from dynassign.scoring.model import Model

_COLUMN = "outcome"
#: An outcome of so many times the largest score is more likely a code or a slip.
_FAR = 20


@dataclass(frozen=True)
class OutcomeTable:
    table: Table
    ids: pa.Array  # Each once.
    rows: list[Ints]  # Of each id.
    values: Floats  # By row. NaN is not known.
    has_members: bool = False
    counts: np.ndarray | None = None  # Which members count, if the table has the columns that say so.
    #: The columns of numbers that say who counts, such as an age. It rises over time, but the oldest stays the oldest.
    ages: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def is_filled(self) -> np.ndarray:
        """For each id, whether any of its rows has an outcome."""
        return np.array([not np.isnan(self.values[rows]).all() for rows in self.rows])

    def outcome_of(self, number: int, item: DeskItem, model: Model | None) -> float | None:
        rows = self.rows[number]
        if not (self.has_members and model):
            return float(self.values[rows[0]]) if len(rows) == 1 and self.is_filled[number] else None
        counted = self._rows_that_count(rows, item, model)
        if counted is not None and not np.isnan(own := self.values[counted]).any():
            return float(combined(own[:, None], np.zeros(len(own), np.int64), 1, model.options.combine)[0, 0])
        if self.is_filled[number]:
            self.table.note("outcomes_of_members_do_not_fit", about=item.id)
        return None

    def _rows_that_count(self, rows: Ints, item: DeskItem, model: Model) -> Ints | None:
        """Those of the members who counted when the item was scored. None if they cannot be told."""
        counted = who_counted(model, item.record) if item.record else None
        marked = None if self.counts is None else rows[self.counts[rows]]
        if counted is None or item.record is None:
            return marked if len(rows) == item.size else None
        if len(rows) > len(counted):
            return None
        if marked is None:  # Then those who do not count must be absent, or blank and in their old places.
            if len(rows) == len(counted) and np.isnan(self.values[rows[~counted]]).all():
                return rows[counted]
            return rows if len(rows) == counted.sum() else None
        for name, now in self.ages.items():
            then = np.array(item.record["features"].get(name, []), float)
            if len(rows) == len(then) and not np.isnan([*then, *now[rows]]).any() and set(then) != set(now[rows]):
                return rows[np.argsort(now[rows], kind="stable")][counted[np.argsort(then, kind="stable")]]
        if len(rows) == len(counted) and counted.all():
            return rows
        return marked if len(marked) == counted.sum() else None


def read_outcome_table(
    desk: DeskKeeper, given: Any, notices: Notices, sheet: str | None, success: list[str] | None
) -> OutcomeTable:
    setup, model = desk.setup, desk.setup.model
    reader, path = reader_for(desk, given, "outcomes", notices, skips_rows=True)
    keys = model.options if model else None
    id_names = [setup.id_column, keys.id if keys else None]
    table = reader.read(File(path=path, sheet=sheet, blank=keys.blank if keys else None), "items", id_names)
    id_column, names = _first_of(table, id_names), [_COLUMN, keys.outcome if keys else None]
    repeats_ids = id_column is not None and not are_distinct(table, id_column)
    column = _first_of(table, names[::-1] if repeats_ids else names)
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
    if setup.past and setup.past_shows_a_scale and not are_shares:
        for row in np.flatnonzero(np.abs(values) > _FAR * max(abs(low), abs(high))).tolist():
            notices.record("outcomes_far_from_scores", ids[case[row]].as_py(), low=low, high=high)
    # A case's own outcome on each member's row would give the same mean, but not the same sum.
    are_members = repeats_ids and (is_as_in_records or bool(keys and keys.combine == "mean"))
    if model and model.has_members and (are_members or table.keys[column] != _COLUMN):
        only = model.options.only
        counts = None if None in map(table.find, map(column_of, only)) else who_counts(table, only, may_be_nobody=True)
        numbers = [name for name in model.ranges if name_key(name) in {name_key(column_of(one)) for one in only}]
        ages = {name: read_numbers(table, [at])[:, 0] for name in numbers if (at := table.find(name)) is not None}
        return OutcomeTable(table, ids, rows_of_each_case(case), values, True, counts, ages)
    ids = read_ids(table, id_column)
    kept = one_row_for_each_id(table, ids, values, None)
    return OutcomeTable(table, ids.take(kept), list(kept[:, None]), values)


def _first_of(table: Table, names: list[str | None]) -> int | None:
    return next((column for name in names if name and (column := table.find(name)) is not None), None)


def _values(table: Table, column: int, success: list[str] | None, codes: dict[str, float]) -> Floats:
    """Each row's outcome as a number. `codes` says what each word or code counted as in the model's records."""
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
            table.refuse_rows("outcome_word_unknown", is_new & [yes_or_no(cell) is None for cell in cells], column)
        is_about_words = error.code in ("not_a_number", "column_not_numbers")
        raise error.with_cure("outcomes_may_be_words" if is_about_words else None) from None
    if success and len(found.failures) == 1:  # The reader itself names them if there are several.
        table.note("outcomes_count_as_failures", failures=found.failures)
    return found.values
