"""Turning a table the right way round, and dropping the rows that are no entries."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign import limits
from dynassign.reading.layout import REMARK
from dynassign.reading.numbers import numeric_columns, prose_or_value
from dynassign.reading.ranks import rank_in_heading
from dynassign.reading.schema import Schema
from dynassign.reading.table import NUMBER, SPACES, Table, is_text, name_key, quoted_line, unguarded

TOTALS = re.compile(
    r"(grand |column |sub-?)?(totals?|sum|summe|gesamt|totaal|totale|totalt|average|mean)"
    r"( (seats|cases|items|score|value|capacity))?:?|all (items|agents)|\(blank\)"
)
SEAT_WORDS = ("seats", "capacity", "places", "slots", "spots", "quota")
SEATS_LEFT = ("remaining", "remain", "left", "available", "free", "open", "vacant", "vacancies")
SEATS_TAKEN = ("used", "filled", "taken", "occupied", "assigned", "placed", "enrolled")
MINIMUM = ("min", "minimum", "least", "lower")
_ABOUT_SEATS = "|".join([*SEAT_WORDS, *SEATS_LEFT, *SEATS_TAKEN, *MINIMUM, "capacities|max|maximum|number|no|of|total"])
#: The label of a row that counts something about each column's seats; and of one that surely does, as Max need not.
COUNTS_ROW = re.compile(rf"(({_ABOUT_SEATS})[ _.]*){{1,6}}(\(.*\))?:?")
SEATS_ROW = re.compile(rf"(?=.*({'|'.join(SEAT_WORDS)}|capacities|remaining)){COUNTS_ROW.pattern}")
_MOST_HEADERS = 3
_UNNAMED = re.compile(r"unnamed: ?[0-9]+|__index_level_[0-9]+__|\.\.\.[0-9]+")


def tidied(table: Table) -> Table:
    """The table the right way round, with only the rows that are entries."""
    if table.options.transpose:
        table = transposed(table)
    table = _without_empty_rows(with_plain_names(table))
    empty = [
        c for c, name in enumerate(table.names) if not name and not pc.any(pc.not_equal(table.text(c), "")).as_py()
    ]
    if empty and len(table):
        table = table.only([column for column in range(len(table.names)) if column not in empty])
    table = _without_labelled_totals(table)
    table = _without_the_header_again(table)
    table = _without_footnotes(table)
    table = _without_more_headers(table)
    return _without_trial_answers(table)


def _without_labelled_totals(table: Table) -> Table:
    """Drop the rows labelled as totals. Sum and Mean are surnames too, so among items their numbers must add up."""
    totals = rows_labelled(table, TOTALS)
    if isinstance(table.options, Schema):
        totals = {row: label for row, label in totals.items() if label.casefold() not in ("sum", "mean")}
    kept = table.skipping(list(totals))
    last_entry = next((row for row in reversed(range(len(table))) if row not in totals), 0)
    for row, label in totals.items():
        may_be_a_name = label.casefold() in ("sum", "mean") and row < last_entry
        table.note("skipped_row_may_be_an_entry" if may_be_a_name else "labelled_total_row_skipped", row, label=label)
    return kept


def _without_trial_answers(table: Table) -> Table:
    """Drop the answers that a form's author gave while trying it out, which Qualtrics exports too."""
    if (status := table.find("status")) is None:
        return table
    marks = ["Survey Preview", "Survey Test"]
    if table.find("responseid") is not None and table.find("startdate") is not None:
        marks += ["1", "2"]  # The same two, in an export of numeric values.
    trials = pc.is_in(table.text(status), pa.array(marks))
    rows = np.flatnonzero(trials.to_numpy(zero_copy_only=False)).tolist()
    for row in rows:
        table.note("trial_answers_skipped", about=str(table.rows[row]))
    return table.skipping(rows)


def with_plain_names(table: Table) -> Table:
    """The table without the names that pandas and R make up for columns that have none."""
    names = ["" if _UNNAMED.fullmatch(name_key(name)) else unguarded(name.strip(SPACES)) for name in table.names]
    return replace(table, names=names)


def _without_the_header_again(table: Table) -> Table:
    """Drop rows that repeat the header, as they do where files were joined end to end."""
    column = next((column for column, name in enumerate(table.names) if name and not NUMBER.fullmatch(name)), None)
    if column is None or len(table.names) < 2 or not is_text(table.columns[column]):
        return table
    rows = np.flatnonzero(pc.equal(table.text(column), table.names[column]).to_numpy(zero_copy_only=False))
    again = [row for row in rows[:1000].tolist() if table.cells_of(row) == table.names]
    for row in again:
        table.note("repeated_header_skipped", about=str(table.rows[row]))
    return table.without(again)


def _without_footnotes(table: Table) -> Table:
    """Drop remarks, which a table may still have after another program has read it."""
    if len(table.names) < 2 or not is_text(table.columns[0]):
        return table
    marked = np.flatnonzero(pc.match_substring_regex(table.text(0), f"^(?:{REMARK})", ignore_case=True))
    rows = [row for row in marked[:1000].tolist() if not any(table.cells_of(row)[1:])]
    for row in rows:
        table.note("footnote_skipped", about=f"row {table.rows[row]}: {quoted_line(table.cells_of(row))}")
    return table.without(rows)


def transposed(table: Table) -> Table:
    """The table with its rows and columns swapped.

    The first column becomes the header. Rows are then numbered as the columns were.
    """
    limits.check(len(table), 2 * limits.AGENTS, f"Rows to turn in {table.name}", "Does it really lie on its side?")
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


def rows_labelled(table: Table, pattern: re.Pattern[str]) -> dict[int, str]:
    """The rows whose first filled cell matches. In a table too long to be made by hand, look only at its ends."""
    ends = np.arange(len(table)) if len(table) <= 20_000 else np.r_[0, len(table) - 3 : len(table)]
    numbered = len(table.names) > 1 and not table.names[0] and pa.types.is_integer(table.columns[0].type)
    first_column = 1 if numbered else 0
    edge = table.only(range(first_column, min(len(table.names), 4))).take(ends)
    labels = [""] * len(ends)
    for column in range(len(edge.names)):
        if not all(labels):
            cells = edge.text(column).to_pylist()
            labels = [label or cell or "" for label, cell in zip(labels, cells, strict=True)]
    return {
        row: label
        for row, label in zip(ends.tolist(), labels, strict=False)
        if len(label) < 80 and pattern.fullmatch(label.casefold())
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
    """Drop rows of questions or units under the header. They are kept aside, since they may name agents or choices."""
    if len(table) < 2 or not all(map(is_text, table.columns)) or not table.names:
        return table
    first_rows = [table.cells_of(row) for row in range(min(_MOST_HEADERS + 1, len(table)))]
    headers = _headers_of_a_form(first_rows)
    kept = table.without(headers) if headers else table.skipping(headers := _words_above_numbers(table))
    for row in headers:
        shown = " ".join(first_rows[row][:6]).strip()[:60]
        table.note("second_header_skipped", row, text=shown)
    return replace(kept, more_headers={int(table.rows[row]): first_rows[row] for row in headers})


def _headers_of_a_form(rows: list[list[str]]) -> list[int]:
    """The first rows that are further headers of a form's export.

    Qualtrics ends its headers with a row of ids. Other forms show theirs by asking for choices.
    """
    for row, cells in enumerate(rows):
        if any(re.match(r"\{.ImportId.:", cell) for cell in cells):
            return list(range(row + 1))
    asks = [column for column, cell in enumerate(rows[0][:200]) if rank_in_heading(cell)]
    below = [cells[column] for cells in rows[1:] for column in asks if cells[column]]
    answered_in_kind = any(rank_in_heading(cell) or (cell[0].isdigit() and len(cell) < 5) for cell in below)
    return [0] if len(asks) > 1 and len(below) > len(asks) and not answered_in_kind else []


def _words_above_numbers(table: Table) -> list[int]:
    """First rows that hold words, and no value, where the rest hold numbers."""
    texts = list(range(len(table.names)))
    table = table.head(_MOST_HEADERS + 200).decoded(texts)
    count = 0
    while count < min(_MOST_HEADERS, len(table) - 1) and prose_or_value(table, texts, count).min() >= 0:
        count += 1
    if not count:
        return []
    below = table.take(np.arange(count, min(len(table), count + 200)))
    numeric = numeric_columns(below, texts)
    filled = pc.not_equal(below.stacked(numeric), "").to_numpy(zero_copy_only=False).reshape(len(numeric), len(below))
    numeric = [column for column, some in zip(numeric, filled.any(axis=1), strict=True) if some]
    # One word beside a label may be a slip in a real entry. A row with neither label nor value is none.
    fewest = [2 if label else int(0 in numeric) for label in table.text(0)[:count].to_pylist()]
    headers = [row for row in range(count) if numeric and prose_or_value(table, numeric, row).sum() >= fewest[row]]
    # A word that comes again further down, such as `maybe` among yes and no, is an answer.
    answers = {name_key(cell) for cell in below.stacked(numeric).to_pylist()} - table.blanks
    return [row for row in headers if not answers & {name_key(table.cells_of(row)[column]) for column in numeric}]
