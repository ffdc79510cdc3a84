"""Finding the agents and their seats in a capacity file."""

import re
from dataclasses import fields, replace

import numpy as np
import pyarrow as pa

from dynassign.errors import InputError, listed
from dynassign.inputs.study import Capacity
from dynassign.reading.ids import named_like_id
from dynassign.reading.layout_checks import AGENT_WORDS
from dynassign.reading.numbers import looks_numeric, numeric_columns
from dynassign.reading.table import Table, name_key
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

    def where(self, row: int, column: int | None = None) -> str:
        return f"{super().where(row)}, column {self.text(0)[int(row)].as_py()!r}"


def _of_columns(table: Table, columns: dict[str, list[str] | pa.Array], rows: np.ndarray) -> Table:
    arrays = [pa.chunked_array([cells], pa.string()) for cells in columns.values()]
    return replace(table, names=list(columns), columns=arrays, rows=rows)


def with_header(table: Table) -> Table:
    """The table with a header, if its first row is really an agent and its seats, in either order."""
    if not (table.header_guessed and len(table.names) == 2 and all(table.names)):
        return table
    counts = [column for column in (1, 0) if _SEATS.fullmatch(table.keys[column])]
    if not counts or (counts == [0] and not looks_numeric(table, 0)):
        return table
    first, second = ("agent", "seats") if counts[0] else ("seats", "agent")
    table.notices.record("seats_without_header", table=table.name, first=first, second=second)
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
            raise InputError(
                f"{table.where(row, column)}: {cell!r} is a range of seats. To read it as a minimum and the most "
                f"that can be given, set capacity.minimum to {table.names[column]!r}. Or else write one number."
            )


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
        table.notices.record("summary_column_skipped", about=table.names[column], table=table.name)
    if len(rows) == 1:
        table.notices.record("seats_taken_from_row", place=first.where(0))
    else:
        table.notices.record("seats_rows_read_as_columns", table=table.name, rows=list(rows))
    counts = {label: row.stacked(columns) for label, row in rows.items()}
    turned = _of_columns(table, {"agent": [table.names[c] for c in columns]} | counts, first.rows.repeat(len(columns)))
    return _TurnedTable(**{part.name: getattr(turned, part.name) for part in fields(turned)})


def advice_on_second_row(table: Table, used: set[int]) -> str:
    """What to do about an agent that has two rows. One of the columns that are not `used` may tell them apart."""
    unused = [column for column, name in enumerate(table.names) if name and column not in used]
    for column in unused:
        name = table.names[column]
        if "year" in _words(name):
            return (
                f"If {name!r} says which year a row is for, call that column `cohort` and cut the cohorts by year. "
                "For shorter cohorts, make a study and a table of seats for each year."
            )
        if _words(name) & {"from", "date", "since"} or _DATE.fullmatch(table.example(column)):
            return f"If {name!r} holds the date from which a row counts, name it in capacity.from. Or keep one row."
    return "Give it one row, or name the column that tells its rows apart in capacity.group or capacity.from."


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
        likely = (
            column for column in unclaimed if not looks_numeric(table, column) or named_like_id(table.names[column])
        )
        agent = next(likely, unclaimed[0])
        unclaimed.remove(agent)
    numeric = numeric_columns(table, unclaimed) if len(unclaimed) > 1 else unclaimed
    numeric = numeric or [column for column in unclaimed if _RANGE.fullmatch(table.example(column))]
    numeric = [column for column in numeric if not _words(table.names[column]) & {*MINIMUM}] or numeric
    if seats is None and len(numeric) == 1:
        seats = numeric[0]
    if agent is None or seats is None:
        raise InputError(
            f"{table.name}: which of the columns {listed(table.names)} holds the agents, and which their seats? "
            f"Name them in capacity.agent and capacity.seats.{table.header_advice()}"
        )
    return agent, seats


def check_other_columns(table: Table, options: Capacity, agent: int, seats: int, named: set[int], live: bool) -> None:
    """Say which columns were used and which were not. Refuse to choose if another may as well hold the seats."""
    unused = [c for c, key in enumerate(table.keys) if c not in (agent, seats, *named) and key not in ("", *PERIODS)]
    like_seats = _SEATS.fullmatch(table.keys[seats]) and not re.fullmatch("0|(19|20)[0-9]{2}", table.keys[seats])
    if table.header_guessed and like_seats and not options.seats and table.keys[agent] not in ("", *AGENT_WORDS):
        raise InputError(
            f"{table.name}: its first row, {listed(table.names)}, looks like an agent with its seats. If the file has "
            "no header, set capacity.header to none. If that row is the header, set it to the row's number."
        )
    if not options.seats and _words(table.names[seats]) & {*SEATS_TAKEN, *MINIMUM}:
        raise InputError(
            f"{table.name}: {table.names[seats]!r} does not sound like the seats that can be given. "
            "Add a column of those; or, if it is, name it in capacity.seats."
        )
    if unused:
        table.notices.record(
            "seats_columns_unused",
            table=table.name,
            agent_column=table.names[agent],
            seats_column=table.names[seats],
            unused=[table.names[column] for column in unused],
        )
    elif table.header_guessed and table.keys[seats] != "seats":
        table.notices.record(
            "seats_columns_guessed", table=table.name, agent_column=table.names[agent], seats_column=table.names[seats]
        )
    for column in numeric_columns(table, unused, words=False):
        name = table.names[column]
        words = _words(name)
        if words & {*MINIMUM}:
            table.notices.record("minimum_column_ignored", table=table.name, column=name)
        elif options.seats or not any(table.text(column).to_pylist()):
            continue
        elif words & {*SEATS_TAKEN}:
            if live and not _words(table.names[seats]) & {*SEATS_LEFT}:
                raise InputError(
                    f"{table.name}: {name!r} suggests that {table.names[seats]!r} counts seats that are taken. "
                    "Give a column of the seats that are left, and name it in capacity.seats."
                )
        elif words & {*SEATS_LEFT, *SEAT_WORDS}:
            raise InputError(
                f"{table.name}: either of the columns {table.names[seats]!r} and {name!r} could hold the seats. "
                "Name one in capacity.seats."
            )
