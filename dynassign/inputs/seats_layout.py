"""Finding the agents and their seats in a capacity file."""

import re
from dataclasses import fields, replace

import numpy as np
import pyarrow as pa

from dynassign.errors import InputError, Place
from dynassign.inputs.study import Capacity
from dynassign.reading.ids import named_like_id
from dynassign.reading.layout_checks import AGENT_WORDS
from dynassign.reading.numbers import looks_numeric, numeric_columns
from dynassign.reading.table import Table, name_key, quoted_line
from dynassign.reading.tidy import (
    COUNTS_ROW,
    MINIMUM,
    SEAT_WORDS,
    SEATS_LEFT,
    SEATS_ROW,
    SEATS_TAKEN,
    TOTALS,
    rows_labelled,
)

PERIODS = ("cohort", "quarter")
#: The name of the column that `with_ranges_split` adds, until it has been found. Users never see it.
MOST_OF_RANGE = "the top of each range"
_RANGE = re.compile(r"([0-9]+) ?(?:-|–|\.\.|to) ?([0-9]+)")
_SEATS = re.compile(rf"[0-9]+|inf|unlimited|{_RANGE.pattern}")
_DATE = re.compile(r"\w+[-/. ]\w+[-/., ]+[0-9]+.*|[0-9]{4}-[0-9]{2}")


class _TurnedTable(Table):
    """A table with a row per agent, made from a file with a column per agent. Its messages name the file's columns."""

    def where(self, row: int | None = None, column: int | None = None) -> Place:
        return super().where() if row is None else replace(super().where(row), column=self.text(0)[int(row)].as_py())


def _of_columns(table: Table, columns: dict[str, list[str] | pa.Array], rows: np.ndarray) -> Table:
    arrays = [pa.chunked_array([cells], pa.string()) for cells in columns.values()]
    return replace(table, names=list(columns), columns=arrays, rows=rows)


def under_its_last_header(table: Table) -> Table:
    """The table under a second header that names the seats, if the first has only headings for groups of columns."""
    named = {*SEAT_WORDS, *map(name_key, filter(None, [getattr(table.options, "seats", None)]))}
    if not table.header_guessed or len(table) < 2 or named & set(table.keys):
        return table
    row, names = next(reversed(table.more_headers.items()), (int(table.rows[0]), table.cells_of(0)))
    is_named = any(name_key(name) in named or SEATS_ROW.fullmatch(name_key(name)[:80]) for name in names)
    if not is_named or any(_SEATS.fullmatch(name_key(name)) for name in names):
        return table
    table.note("title_skipped", about=quoted_line(table.names))
    return replace(table.take(np.flatnonzero(table.rows > row)), names=names, more_headers={})


def with_header(table: Table) -> Table:
    """The table with a header, if its first row is really an agent and its seats, in either order."""
    if not (table.header_guessed and len(table.names) == 2 and all(table.names)):
        return table
    counts = [column for column in (1, 0) if _SEATS.fullmatch(table.keys[column])]
    if not counts or (counts == [0] and not looks_numeric(table, 0)):
        return table
    first, second = ("agent", "seats") if counts[0] else ("seats", "agent")
    table.note("seats_without_header", first=first, second=second)
    seats_column = counts[0]
    agent_column = 1 - seats_column
    agents = [table.names[agent_column], *table.text(agent_column).to_pylist()]
    seats = [table.names[seats_column], *table.text(seats_column).to_pylist()]
    rows = np.append(table.rows[0] - 1 if len(table) else 1, table.rows)
    return _of_columns(table, {"agent": agents, "seats": seats}, rows)


def with_ranges_split(table: Table, options: Capacity) -> Table:
    """The table with seats such as `1-3` split into a minimum and the seats, if `minimum` names their column."""
    for column, name in enumerate(table.names):
        ranges = [_RANGE.fullmatch(cell) for cell in table.text(column).to_pylist()]
        is_minimum_column = name_key(name) != "" and name_key(name) == name_key(options.minimum or "")
        if is_minimum_column and any(ranges):
            cells = zip(ranges, table.text(column).to_pylist(), strict=True)
            least, most = zip(*(ends.groups() if ends else ("", cell) for ends, cell in cells), strict=True)
            columns = [*table.columns, pa.chunked_array([most], pa.string())]
            columns[column] = pa.chunked_array([least], pa.string())
            return replace(table, names=[*table.names, MOST_OF_RANGE], columns=columns, more_headers={})
    return table


def refuse_ranges(table: Table, column: int) -> None:
    for row, cell in enumerate(table.text(column).to_pylist()):
        if _RANGE.fullmatch(cell):
            raise table.refusal("seats_are_a_range", row, column, column=table.names[column])


def with_a_row_per_agent(table: Table) -> Table:
    """The table with a row per agent, if it had a column per agent.

    Agents may head the columns, with their seats in the only row, or in one that is labelled so.
    """
    labels = rows_labelled(table, COUNTS_ROW)
    if not (len(labels) == len(table) or rows_labelled(table, SEATS_ROW)):
        about = (_words(key) & {*SEAT_WORDS, *AGENT_WORDS[:-1]} or named_like_id(key) for key in table.keys)
        labels = {0: "seats"} if len(table) == 1 and not any(about) else {}
    if not labels or set(table.keys[1:]) & {"agent", *SEAT_WORDS}:
        return table
    rows = {label: table.take(np.array([row])) for row, label in labels.items()}
    first = next(iter(rows.values()))
    columns = [
        c for c in numeric_columns(first, range(len(table.names))) if table.names[c] and first.text(c)[0].as_py()
    ]
    totals = [column for column in columns if TOTALS.fullmatch(table.keys[column])]
    columns = [column for column in columns if column not in totals]
    if len(columns) < 2 or len(rows) < len(labels):
        return table
    for column in totals:
        table.note("summary_column_skipped", about=table.names[column])
    if len(rows) == 1:
        table.note("seats_taken_from_row", place=first.where(0))
    else:
        table.note("seats_rows_read_as_columns", rows=list(rows))
    counts = {label: row.stacked(columns) for label, row in rows.items()}
    turned = _of_columns(table, {"agent": [table.names[c] for c in columns]} | counts, first.rows.repeat(len(columns)))
    return _TurnedTable(**{part.name: getattr(turned, part.name) for part in fields(turned)})


def with_cure_for_second_row(error: InputError, table: Table, used: set[int]) -> InputError:
    """What to do about an agent that has two rows. One of the columns that are not `used` may tell them apart."""
    for column, name in enumerate(table.names):
        if name and column not in used:
            if "year" in _words(name):
                return error.with_cure("seats_by_year", column=name)
            if _words(name) & {"from", "date", "since"} or _DATE.fullmatch(table.example(column)[:100]):
                return error.with_cure("seats_by_date", column=name)
    return error.with_cure("tell_seats_rows_apart")


def _words(name: str) -> set[str]:
    """The words of a column's name, in lower case: `seats` and `left`, for `SeatsLeft`."""
    return set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def agent_and_seats(table: Table, options: Capacity, named: set[int]) -> tuple[int, int]:
    """The columns of the agents and of their seats."""
    agent = table.column(options.agent, "agent") if options.agent else table.find("agent")
    by_name = [column for column, key in enumerate(table.keys) if key in SEAT_WORDS and column not in named]
    seats = None
    if options.seats:
        seats = table.column(options.seats, "seats")
    elif len(by_name) == 1:
        seats = by_name[0]
    unclaimed = [c for c, key in enumerate(table.keys) if c not in (agent, seats, *named) and key not in PERIODS]
    still_to_find = [agent, seats].count(None)
    if len(unclaimed) > still_to_find and not table.names[unclaimed[0]]:
        unclaimed.pop(0)  # The index of R or pandas.
    if agent is None and unclaimed:
        likely = [
            column for column in unclaimed if not looks_numeric(table, column) or named_like_id(table.names[column])
        ]
        agent = next((column for column in likely if "" not in table.labels(column)[1]), [*likely, *unclaimed][0])
        unclaimed.remove(agent)
    numeric = numeric_columns(table, unclaimed) if len(unclaimed) > 1 else unclaimed
    numeric = numeric or [column for column in unclaimed if _RANGE.fullmatch(table.example(column))]
    numeric = [column for column in numeric if not _words(table.names[column]) & {*MINIMUM}] or numeric
    if seats is None and len(numeric) == 1:
        seats = numeric[0]
    if agent is None or seats is None:
        raise table.doubting_header(table.refusal("seats_columns_unclear", names=table.names))
    return agent, seats


def check_other_columns(table: Table, options: Capacity, agent: int, seats: int, named: set[int], live: bool) -> None:
    """Say which columns were used and which were not. Refuse to choose if another may as well hold the seats."""
    unused = [c for c, key in enumerate(table.keys) if c not in (agent, seats, *named) and key not in ("", *PERIODS)]
    like_seats = _SEATS.fullmatch(table.keys[seats]) and not re.fullmatch("0|(19|20)[0-9]{2}", table.keys[seats])
    if table.header_guessed and like_seats and not options.seats and table.keys[agent] not in ("", *AGENT_WORDS):
        raise table.refusal("header_like_an_entry", names=table.names)
    if not options.seats and _words(table.names[seats]) & {*SEATS_TAKEN, *MINIMUM}:
        raise table.refusal("seats_column_misnamed", column=table.names[seats])
    if unused:
        table.note("seats_columns_unused", None, agent, other=(None, seats), unused=[table.names[c] for c in unused])
    elif table.header_guessed and table.keys[seats] != "seats":
        table.note("seats_columns_guessed", None, agent, other=(None, seats))
    for column in numeric_columns(table, unused, words=False):
        name = table.names[column]
        words = _words(name)
        if words & {*MINIMUM}:
            table.note("minimum_column_ignored", column=name)
        elif options.seats or not any(table.text(column).to_pylist()):
            continue
        elif words & {*SEATS_TAKEN}:
            if live and not _words(table.names[seats]) & {*SEATS_LEFT}:
                raise table.refusal("seats_may_be_taken", name=name, column=table.names[seats])
        elif words & {*SEATS_LEFT, *SEAT_WORDS}:
            raise table.refusal("seats_column_in_doubt", column=table.names[seats], name=name)
