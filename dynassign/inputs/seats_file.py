"""Reading a file of seats."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from dynassign import limits
from dynassign.errors import InputError, listed, refuse, suggest
from dynassign.inputs.items import Items
from dynassign.inputs.study import Capacity, quarter_name
from dynassign.inputs.tables.ids import named_like_id
from dynassign.inputs.tables.numbers import looks_numeric, numeric_columns, read_counts
from dynassign.inputs.tables.read import Reader
from dynassign.inputs.tables.shape import AGENT_WORDS
from dynassign.inputs.tables.table import Table, name_key
from dynassign.inputs.tables.tidy import COUNTS_ROW, MINIMUM, SEAT_WORDS, SEATS_LEFT, SEATS_ROW, SEATS_TAKEN, labelled
from dynassign.notices import Notices
from dynassign.solver.jit import Ints

_PERIODS = ("cohort", "quarter")


@dataclass(frozen=True)
class SeatsFile:
    """Seats by period and agent. Both are name keys; the period is empty if the file has none."""

    name: str
    by: str | None  # "quarter" or "cohort"
    seats: dict[str, dict[str, int]]
    written: dict[str, tuple[str, str]]  # Each agent's name as written, and where.

    @property
    def agents(self) -> list[str]:
        return [name for name, _ in self.written.values()]

    def check(self, items: Items) -> None:
        own = set(map(name_key, items.agents))
        strangers = [written for key, written in self.written.items() if key not in own]
        problems = [
            f"{where}: {items.name} has no agent {name!r}. {suggest(name, items.agents) if place < 10 else ''}"
            for place, (name, where) in enumerate(strangers[:100])
        ]
        if absent := [name for name in items.agents if name_key(name) not in self.written]:
            problems.append(
                f"{self.name} gives no seats for the column {listed(absent)} of {items.name}. If it is an agent, "
                "add a row for it, with 0 if it is closed. If not, name it in its key or in items.ignore."
            )
        refuse(problems)

    def of(self, agents: list[str], quarter: str, cohort: str, notices: Notices) -> Ints:
        period = {None: "", "quarter": quarter, "cohort": cohort}[self.by]
        if name_key(period) not in self.seats:
            raise InputError(
                f"{self.name} has no seats for the {self.by} {period}. Add its rows, or leave it out of `cohorts`."
            )
        seats = self.seats[name_key(period)]
        for name in agents:
            if name_key(name) not in seats:
                notices.add(f"{self.name} has no row, so no seats, for", f"{name} in {period}")
        return np.array([seats.get(name_key(name), 0) for name in agents], np.int64)


def read_seats(reader: Reader, form: Capacity, live: bool = False) -> SeatsFile:
    """In `live` use, the seats must be those that are left."""
    table = reader.read(form, "capacity", [form.agent, *_PERIODS])
    by = next((name for name in _PERIODS if table.find(name) is not None), None)
    if not (form.seats or form.agent or by):
        table = _with_header(table)
    if not (form.agent or by or (form.seats and table.find(form.seats) is not None)):
        table = _from_rows(table)
    if not len(table):
        raise InputError(f"{table.name} has no rows. It needs one for each agent, with its seats.")
    agent, count = _columns(table, form)
    _account_for_columns(table, form, agent, count, live)
    names, counts = table.text(agent).to_pylist(), read_counts(table, count, 0, limits.SEATS, "seats", endless=True)
    if form.supply_ratio and counts.max() == limits.SEATS:
        raise InputError(
            f"{table.where(int(counts.argmax()), count)}: unlimited seats cannot be rescaled. Give a number, or remove "
            "capacity.supply_ratio."
        )
    meaning = table.value_labels.get(table.keys[agent], {})
    periods = table.text(table.column(by, by)).to_pylist() if by else [""] * len(table)
    seats: dict[str, dict[str, int]] = {}
    written: dict[str, tuple[str, str]] = {}
    problems = []
    for row, (name, period) in enumerate(zip((meaning.get(name, name) for name in names), periods, strict=True)):
        try:
            period = quarter_name(period) if by == "quarter" and period != "all" else period
        except ValueError as error:
            problems.append(f"{table.where(row, table.find('quarter'))}: {error}.")
        listed_here = seats.setdefault(name_key(period), {})
        if not name:
            problems.append(f"{table.where(row, agent)}: the agent is blank. Fill it in, or delete the row.")
        elif name_key(name) in listed_here:
            problems.append(f"{table.where(row, agent)}: the agent {name!r} is a duplicate. Give it one row.")
        listed_here[name_key(name)] = int(counts[row])
        written.setdefault(name_key(name), (name, table.where(row, agent)))
    refuse(problems)
    return SeatsFile(table.name, by, seats, written)


def _of_columns(table: Table, columns: dict[str, list[str] | pa.Array], rows: np.ndarray) -> Table:
    arrays = [pa.chunked_array([cells], pa.string()) for cells in columns.values()]
    return replace(table, names=list(columns), columns=arrays, rows=rows)


def _with_header(table: Table) -> Table:
    """Two columns whose "header" is an agent and its seats have no header."""
    if not (table.header_guessed and len(table.names) == 2 and table.names[0] and table.names[1].isdigit()):
        return table
    table.notices.add(f"{table.name} has no header; its columns were read as agent and seats.")
    agents, seats = ([name, *table.text(place).to_pylist()] for place, name in enumerate(table.names))
    rows = np.append(table.rows[0] - 1 if len(table) else 1, table.rows)
    return _of_columns(table, {"agent": agents, "seats": seats}, rows)


def _from_rows(table: Table) -> Table:
    """Agents may head the columns, with their seats in the only row, or in one that is labelled so."""
    labels = labelled(table, COUNTS_ROW)
    if not (len(labels) == len(table) or labelled(table, SEATS_ROW)):
        about = (_words(key) & {*SEAT_WORDS, *AGENT_WORDS[:-1]} or named_like_id(key) for key in table.keys)
        labels = {0: "seats"} if len(table) == 1 and not any(about) else {}
    if not labels or set(table.keys[1:]) & {"agent", *SEAT_WORDS}:
        return table
    rows = {label: table.take(np.array([row])) for row, label in labels.items()}
    first = next(iter(rows.values()))
    columns = [
        c for c in numeric_columns(first, range(len(table.names))) if table.names[c] and first.text(c)[0].as_py()
    ]
    if len(columns) < 2 or len(rows) < len(labels):
        return table
    table.notices.add(
        f"{first.where(0)}: took this row for the seats of the agents that head its columns."
        if len(rows) == 1
        else f"{table.name}: the agents head its columns, so its rows {listed(rows)} were read as columns."
    )
    counts = {label: row.stacked(columns) for label, row in rows.items()}
    return _of_columns(table, {"agent": [table.names[c] for c in columns]} | counts, first.rows.repeat(len(columns)))


def _words(name: str) -> set[str]:
    return set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _columns(table: Table, form: Capacity) -> tuple[int, int]:
    """The columns of the agents and of their seats."""
    agent = table.column(form.agent, "agent") if form.agent else table.find("agent")
    by_name = [column for column, key in enumerate(table.keys) if key in SEAT_WORDS]
    seats = table.column(form.seats, "seats") if form.seats else by_name[0] if len(by_name) == 1 else None
    free = [column for column, key in enumerate(table.keys) if column not in (agent, seats) and key not in _PERIODS]
    if free and not table.names[free[0]] and len(free) > (agent is None) + (seats is None):
        free.pop(0)  # The index of R or pandas.
    if agent is None and free:
        likely = (column for column in free if not looks_numeric(table, column) or named_like_id(table.names[column]))
        agent = next(likely, free[0])
        free.remove(agent)
    numeric = numeric_columns(table, free) if len(free) > 1 else free
    seats = numeric[0] if seats is None and len(numeric) == 1 else seats
    if agent is None or seats is None:
        raise InputError(
            f"{table.name}: which of the columns {listed(table.names)} holds the agents, and which their seats? "
            "Name them in capacity.agent and capacity.seats."
        )
    return agent, seats


def _account_for_columns(table: Table, form: Capacity, agent: int, seats: int, live: bool) -> None:
    """Say which were used and which were not, and refuse to choose if another may as well hold the seats."""
    unused = [c for c, key in enumerate(table.keys) if c not in (agent, seats) and key not in ("", *_PERIODS)]
    used = f"{table.name}: took the agents from {table.names[agent]!r} and their seats from {table.names[seats]!r}"
    if not form.seats and _words(table.names[seats]) & {*SEATS_TAKEN, *MINIMUM}:
        raise InputError(
            f"{table.name}: {table.names[seats]!r} does not sound like the seats that can be given. Add a column of "
            "those; or, if it is, name it in capacity.seats."
        )
    if unused:
        table.notices.add(f"{used}. Not used: {listed(table.names[column] for column in unused)}.")
    elif table.header_guessed and table.keys[seats] != "seats":
        table.notices.add(f"{used}.")
    for column in numeric_columns(table, unused, words=False):
        name, words = table.names[column], _words(table.names[column])
        if words & {*MINIMUM}:
            table.notices.caution(f"{table.name}: the column {name!r} is ignored, so no agent has a minimum.")
        elif form.seats or not any(table.text(column).to_pylist()):
            continue
        elif words & {*SEATS_TAKEN}:
            if live and not _words(table.names[seats]) & {*SEATS_LEFT}:
                raise InputError(
                    f"{table.name}: {name!r} suggests that {table.names[seats]!r} counts seats that are taken. Give a "
                    "column of the seats that are left, and name it in capacity.seats."
                )
        elif words & {*SEATS_LEFT, *SEAT_WORDS}:
            raise InputError(
                f"{table.name}: either of the columns {table.names[seats]!r} and {name!r} could hold the seats. "
                "Name one in capacity.seats."
            )
