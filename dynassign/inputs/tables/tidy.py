"""Turning a table the right way round, and dropping the rows that are no entries."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign import limits
from dynassign.inputs.tables.numbers import is_wordy, numeric_columns
from dynassign.inputs.tables.table import Table, is_text

_TOTALS = re.compile(
    r"(grand |column |sub-?)?(totals?|sum|summe|gesamt|totaal|totale|totalt|average|mean)"
    r"( (seats|cases|items|score|value|capacity))?:?|all (items|agents)"
)
SEAT_WORDS = ("seats", "capacity", "places", "slots", "spots", "quota")
SEATS_LEFT = ("remaining", "remain", "left", "available", "free", "open", "vacant", "vacancies")
SEATS_TAKEN = ("used", "filled", "taken", "occupied", "assigned", "placed", "enrolled")
MINIMUM = ("min", "minimum", "least", "lower")
_ABOUT_SEATS = "|".join([*SEAT_WORDS, *SEATS_LEFT, *SEATS_TAKEN, *MINIMUM, "capacities|max|maximum|number|no|of|total"])
#: The label of a row that counts something about each column's seats; and of one that surely does, as Max need not.
COUNTS_ROW = re.compile(rf"(({_ABOUT_SEATS})[ _.]*)+(\(.*\))?:?")
SEATS_ROW = re.compile(rf"(?=.*({'|'.join(SEAT_WORDS)}|capacities|remaining)){COUNTS_ROW.pattern}")
_MOST_HEADERS = 3


def tidied(table: Table) -> Table:
    table = _without_empty_rows(transposed(table) if table.form.transpose else table)
    totals = labelled(table, _TOTALS)
    for row, label in totals.items():
        table.notices.add(f"{table.where(row)}: skipped the {label!r} row.")
    return _without_more_headers(table.without(list(totals)))


def transposed(table: Table) -> Table:
    """The first column becomes the header. Rows are then numbered as the columns were."""
    limits.check(
        len(table), 2 * limits.AGENTS, f"Rows to turn in {table.name}", f"Remove {table.setting('transpose')}."
    )
    if len(table.names) > 1 and not (table.names[0] or is_text(table.columns[0])) and is_text(table.columns[1]):
        table = table.only(range(1, len(table.names)))  # A DataFrame's index only counts its rows.
    count, length = len(table.names) - 1, len(table)
    cells = table.stacked(range(1, count + 1)).take(np.arange(count * length).reshape(count, length).T.ravel())
    columns = [pa.array(table.names[1:], pa.string()), *(cells.slice(row * count, count) for row in range(length))]
    return replace(
        table,
        names=[table.names[0], *table.text(0).to_pylist()],
        columns=[pa.chunked_array([column]) for column in columns],
        rows=np.arange(count) + 2,
        value_labels={},
    )


def labelled(table: Table, pattern: re.Pattern[str]) -> dict[int, str]:
    """The rows whose first filled cell matches. In a table too long to be made by hand, look only at its ends."""
    ends = np.arange(len(table)) if len(table) <= 20_000 else np.r_[0, len(table) - 3 : len(table)]
    edge = table.only(range(min(len(table.names), 4))).take(ends)
    cells = zip(*(edge.text(column).to_pylist() for column in range(len(edge.names))), strict=True)
    labels = (next(filter(None, own), "") for own in cells)
    return {
        row: label for row, label in zip(ends.tolist(), labels, strict=False) if pattern.fullmatch(label.casefold())
    }


def _without_empty_rows(table: Table) -> Table:
    empty = np.arange(len(table))
    for column, cells in enumerate(table.columns):
        part = table.only([column]) if len(empty) == len(table) else table.only([column]).take(empty)
        blank = pc.equal(part.text(0), "") if is_text(cells) else part.columns[0].is_null()
        empty = empty[blank.to_numpy(zero_copy_only=False)]
        if not len(empty):
            return table
    return table.without(empty.tolist())


def _without_more_headers(table: Table) -> Table:
    """Questions or units under the names: first rows that hold words, and no value, where the rest hold numbers."""
    texts = [column for column, cells in enumerate(table.columns) if is_text(cells)]
    if len(texts) < len(table.columns) or len(table) < 2 or not texts:
        return table
    count = 0
    while count < min(_MOST_HEADERS, len(table) - 1) and is_wordy(table, texts, count).min() >= 0:
        count += 1
    if not count:
        return table
    below = table.take(np.arange(count, min(len(table), count + 200)))
    numeric = numeric_columns(below, texts)
    filled = pc.not_equal(below.stacked(numeric), "").to_numpy(zero_copy_only=False).reshape(len(numeric), len(below))
    numeric = [column for column, some in zip(numeric, filled.any(axis=1), strict=True) if some]
    # One word beside a label may be a slip in a real entry. A row with neither label nor value is none.
    fewest = [2 if label else int(0 in numeric) for label in table.text(0)[:count].to_pylist()]
    headers = [row for row in range(count) if numeric and is_wordy(table, numeric, row).sum() >= fewest[row]]
    for row in headers:
        shown = " ".join(table.stacked(texts[:6], row + 1).to_pylist()[row :: row + 1]).strip()[:60]
        table.notices.add(f"{table.where(row)}: skipped what looks like a second header, {shown!r}.")
    return table.without(headers)
