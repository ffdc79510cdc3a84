"""Which case each person belongs to, and when it arrived, whatever of that the records leave out."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dynassign.array_types import Ints
from dynassign.errors import refusal
from dynassign.inputs.column_roles import holds_ids
from dynassign.reading import ids as item_ids
from dynassign.reading.dates import read_arrival_dates
from dynassign.reading.table import Table
from dynassign.scoring.agreement import seen_before
from dynassign.scoring.columns import RecordColumns
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.repeats.copies import without_copies
from dynassign.scoring.repeats.events import with_events_joined
from dynassign.scoring.repeats.returns import with_returns

#: Records without dates are cut into this many parts, which stand in for the quarters from 1970 on.
PARTS = 4


@dataclass(frozen=True)
class Arrivals:
    """The people's cases and days of arrival."""

    ids: pa.Array  # Of each case.
    case: Ints  # Of each person.
    same_id: Ints  # Of each person: the first case with that id.
    days: np.ndarray  # Of each person.
    order: Ints | None = None  # If there are no dates: each case's place in the order of arrival.


def with_a_row_per_person(columns: RecordColumns, options: ScoringOptions) -> RecordColumns:
    """The records without copies of rows, and with the rows of events joined."""
    _refuse_unnamed(columns)
    if "id" not in columns.named:
        if options.repeats:
            raise refusal("repeats_need_ids")
        columns.table.note("each_row_is_a_case")
        return columns
    case = read_case_ids(columns.table, columns.named["id"])[1]
    for step in (without_copies, with_events_joined):
        if seen_before(case).any() and (table := step(columns, case, options)) is not columns.table:
            columns, case = columns.with_table(table), read_case_ids(table, columns.named["id"])[1]
    return columns


def read_arrivals(columns: RecordColumns, options: ScoringOptions) -> Arrivals:
    table = columns.table
    ids, same_id = read_case_ids(table, columns.named.get("id"))
    moments = read_arrival_dates(table, columns.named["arrival"]) if options.arrival else None
    days, rows_in_order = (moments.days, moments.order) if moments else (None, np.arange(len(table)))
    ids, case = with_returns(columns, ids, same_id, days, rows_in_order, options)
    if days is not None:
        return Arrivals(ids, case, same_id, days)
    if moments:
        order = order_of_cases(case, moments.order)
        table.note("records_ordered_without_dates", parts=PARTS)
    else:  # Not the rows' order, since such files are often sorted by location or by outcome.
        order = np.random.default_rng(options.seed).permutation(len(ids))
        table.note("records_in_random_order", parts=PARTS)
    months = (3 * (order * PARTS // len(ids))).astype("datetime64[M]")
    return Arrivals(ids, case, same_id, months.astype("datetime64[D]")[case], order)


def read_case_ids(table: Table, column: int | None) -> tuple[pa.Array, Ints]:
    """Each case's id, and each person's case. Without a column, each row is a case under its number from 1."""
    if column is None:
        ids = pa.array(np.arange(1, len(table) + 1)).cast(pa.string())
    else:
        ids = item_ids.read_ids(table, column)
    case = item_ids.id_keys(ids).dictionary_encode().indices.to_numpy().astype(np.int64)
    return ids.take(first_rows(case)), case


def first_rows(case: Ints) -> Ints:
    """Where each case first occurs."""
    return np.unique(case, return_index=True)[1]


def rows_of_each_case(case: Ints) -> list[Ints]:
    """In the order of the cases' numbers. Each case's rows keep their order."""
    return np.split(np.argsort(case, kind="stable"), np.bincount(case).cumsum()[:-1])


def first_days(days: np.ndarray, case: Ints) -> np.ndarray:
    """The day of each case, which is that of its earliest member."""
    earliest = days[first_rows(case)]
    np.minimum.at(earliest, case, days)
    return earliest


def order_of_cases(case: Ints, rows_in_order: Ints) -> Ints:
    """Each case's place in the order of arrival."""
    return np.argsort(np.argsort(first_rows(case[rows_in_order])))


def _refuse_unnamed(columns: RecordColumns) -> None:
    """Refuse a column that looks like the id or the arrival, or a family would be split or the future learnt from."""
    table = columns.table
    for column in columns.others:
        name = table.names[column]
        key = table.keys[column]
        if "id" not in columns.named and holds_ids(table, column) and not item_ids.are_distinct(table, column):
            flag = "score.id"
        elif "arrival" not in columns.named and re.search(r"^date$|arriv", key) and "age" not in key:
            flag = "score.arrival"
        else:
            continue
        raise table.refusal("role_unnamed", option=flag, name=name)
