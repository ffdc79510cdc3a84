"""Seats: from a file or a rule, and rescaled to a cohort."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyarrow as pa

from dynassign import limits
from dynassign.errors import InputError, listed, refuse, suggest
from dynassign.inputs.items import Items
from dynassign.inputs.study import Capacity, quarter_name
from dynassign.inputs.tables.ids import named_like_id
from dynassign.inputs.tables.numbers import looks_numeric, read_counts
from dynassign.inputs.tables.read import Reader
from dynassign.inputs.tables.table import Table, name_key
from dynassign.notices import Notices
from dynassign.solver.jit import Ints

_SEAT_WORDS = ("seats", "capacity", "places", "slots", "spots", "quota")


@dataclass(frozen=True)
class SeatsFile:
    """Seats by period and agent. Both are name keys; the period is empty if the file has none."""

    name: str
    by: str | None  # "quarter" or "cohort"
    seats: dict[str, dict[str, int]]
    written: dict[str, tuple[str, str]]  # Each agent's name as written, and where.

    def check(self, items: Items) -> None:
        own = set(map(name_key, items.agents))
        problems = [
            f"{where}: {items.name} has no agent {name!r}. {suggest(name, items.agents)}"
            for key, (name, where) in self.written.items()
            if key not in own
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


def read_seats(reader: Reader, form: Capacity) -> SeatsFile:
    table = reader.read(form, "capacity", [form.agent, "quarter", "cohort"])
    by = next((name for name in ("cohort", "quarter") if table.find(name) is not None), None)
    table = _with_header(table, form, reader.notices)
    if not len(table):
        raise InputError(f"{table.name} has no rows. It needs one for each agent, with its seats.")
    agent, count = _columns(table, form)
    names, counts = table.text(agent).to_pylist(), read_counts(table, count, 0, limits.SEATS, "seats")
    periods = table.text(table.column(by, by)).to_pylist() if by else [""] * len(table)
    seats: dict[str, dict[str, int]] = {}
    written: dict[str, tuple[str, str]] = {}
    problems = []
    for row, (name, period) in enumerate(zip(names, periods, strict=True)):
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


def _with_header(table: Table, form: Capacity, notices: Notices) -> Table:
    """Two columns whose "header" is an agent and its seats have no header."""
    if len(table.names) != 2 or not table.names[1].isdigit() or not table.names[0] or form.seats or not table.delimiter:
        return table
    notices.add(f"{table.name} has no header; its columns were read as agent and seats.")
    columns = [pa.chunked_array([[name], table.text(place)], pa.string()) for place, name in enumerate(table.names)]
    rows = np.append(table.rows[0] - 1 if len(table) else 1, table.rows)
    return Table(table.name, table.key, form, ["agent", "seats"], columns, rows, table.delimiter)


def _columns(table: Table, form: Capacity) -> tuple[int, int]:
    """The columns of the agents and of their seats."""
    agent = table.column(form.agent, "agent") if form.agent else table.find("agent")
    by_name = [column for column, name in enumerate(table.names) if name_key(name) in _SEAT_WORDS]
    seats = table.column(form.seats, "seats") if form.seats else by_name[0] if len(by_name) == 1 else None
    free = [
        column
        for column, name in enumerate(table.names)
        if column not in (agent, seats) and name_key(name) not in ("quarter", "cohort")
    ]
    if free and not table.names[free[0]] and len(free) > (agent is None) + (seats is None):
        free.pop(0)  # The index of R or pandas.
    if agent is None and free:
        likely = [column for column in free if not looks_numeric(table, column) or named_like_id(table.names[column])]
        agent = (likely or free)[0]
        free.remove(agent)
    numeric = [column for column in free if looks_numeric(table, column)] if len(free) > 1 else free
    seats = numeric[0] if seats is None and len(numeric) == 1 else seats
    if agent is None or seats is None:
        raise InputError(
            f"{table.name}: which of the columns {listed(table.names)} holds the agents, and which their seats? "
            "Name them in capacity.agent and capacity.seats."
        )
    return agent, seats


def cohort_seats(form: Capacity, given: Ints | None, items: Items, rows: Ints) -> Ints:
    """The seats of one cohort. `given` are the file's, if there is one."""
    ratio = 1.0 if form.rule == "equal" and form.supply_ratio is None else form.supply_ratio
    if given is not None:
        seats = given
    elif form.rule == "equal":
        seats = np.ones(len(items.agents), np.int64)
    elif items.placed is None:
        raise InputError("capacity.rule: observed needs items.placed_at, the column that says where each item went.")
    else:
        seats = items.intake(rows)
    if ratio is None or not seats.any():
        return seats
    return apportion(seats, math.ceil(Fraction(str(ratio)) * int(items.sizes[rows].sum())))


def apportion(weights: Ints, total: int) -> Ints:
    """Share out `total` by largest remainder, exactly. Ties go to the earlier column."""
    whole = sum(map(int, weights))
    seats, remainders = zip(*(divmod(int(weight) * total, whole) for weight in weights), strict=True)
    shares = np.array(seats, np.int64)
    shares[sorted(range(len(seats)), key=lambda agent: -remainders[agent])[: total - sum(seats)]] += 1
    return shares
