"""A value for each item and agent, from a wide table or a long one."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign import limits
from dynassign.errors import InputError, refuse
from dynassign.inputs.study import Matrix
from dynassign.inputs.tables import ids as item_ids
from dynassign.inputs.tables.numbers import looks_numeric, read_numbers
from dynassign.inputs.tables.table import Table, name_key
from dynassign.notices import Notices
from dynassign.solver.jit import Floats

_AGENT_WORDS = ("agent", "location", "centre", "center", "site", "worker", "project", "affiliate", "variable")


@dataclass(frozen=True)
class Values:
    table: Table  # A row per item, for the columns that are not agents.
    ids: pa.Array | None
    id_name: str
    agents: list[str]
    values: Floats  # NaN where blank.


def read_values(
    table: Table, form: Matrix, taken: Collection[int], known: Collection[str] | None, notices: Notices
) -> Values:
    """`taken` are columns that other keys name. `known` are the name keys of agents that another file lists."""
    if not len(table):
        raise InputError(f"{table.name} has a header but no items. Add a row for each item.")
    ignored = {name_key(table.names[table.column(name, "ignore")]) for name in form.ignore}
    named = {key: table.column(name, key) for key in ("id", "agent", "value") if (name := getattr(form, key))}
    free = [
        column
        for column, name in enumerate(table.names)
        if column not in taken and column not in named.values() and name_key(name) not in ignored
    ]
    id_column = _id_column(table, named.get("id"), free, known, notices)
    ids = None if id_column is None else item_ids.read_ids(table, id_column)
    id_name = "" if id_column is None else table.names[id_column]
    if long := _long_columns(table, named, free, ids, known):
        if ids is None:
            raise InputError(f"{table.name} is a long table, so it needs ids. Name their column in {table.key}.id.")
        notices.add(
            f"{table.name}: read as a long table, with agents in {table.names[long[0]]!r} and values in "
            f"{table.names[long[1]]!r}."
        )
        return _pivot(table, ids, id_name, *long, taken)
    if (chosen := getattr(form, "agents", None)) is not None:
        free = sorted({table.column(name, "agents") for name in chosen})
    else:
        for column in [column for column in free if _is_remark(table, column, known)]:
            notices.add(f"{table.name}: left out columns of text", table.names[column] or f"number {column + 1}")
            free.remove(column)
    if not free:
        raise InputError(f"{table.name} has no column left for the agents. It needs a column of values for each.")
    limits.check(len(free), limits.AGENTS, f"Agents in {table.name}", "Is the table turned on its side?")
    refuse(
        [
            f"{table.where(0, column)}: this column has values but no name. Name it, or delete it."
            for column in free
            if not table.names[column]
        ]
    )
    if id_column is not None and ids is not None:
        item_ids.check_unique(table, id_column, ids)
    values = read_numbers(table, free)
    _refuse_totals(table, values)
    return Values(table, ids, id_name, [table.names[column] for column in free], values)


def refuse_cells(read: Values, bad: np.ndarray, complaint: str) -> None:
    cells = np.argwhere(bad)[:100]
    refuse([f"{read.table.where(row)}, column {read.agents[column]!r}: {complaint}" for row, column in cells])


def _is_remark(table: Table, column: int, known: Collection[str] | None) -> bool:
    """Whether a column is text that is no agent's. Without a list of agents, no cell may even begin like a number."""
    if (known is not None and name_key(table.names[column]) in known) or looks_numeric(table, column):
        return False
    return known is not None or (
        len(table) > 2 and not pc.any(pc.match_substring_regex(table.text(column), "^[^A-Za-z]?[0-9]")).as_py()
    )


def _refuse_totals(table: Table, values: Floats) -> None:
    """A last row that adds up the others is no item, whatever it is called."""
    if len(values) < 5 or not np.isclose(values[-1, 0], np.nansum(values[:-1, 0]), rtol=1e-3, atol=0):
        return
    adds_up = np.allclose(values[-1], np.nansum(values[:-1], axis=0), rtol=1e-3, atol=0)
    if adds_up and (np.count_nonzero(np.nan_to_num(values[:-1]), axis=0) > 2).any():
        raise InputError(
            f"{table.where(len(table) - 1)} holds the totals of the rows above it. Delete it, or label it Total."
        )


def _id_column(
    table: Table, given: int | None, free: list[int], known: Collection[str] | None, notices: Notices
) -> int | None:
    """Find the ids, and take them and any index column of R or pandas out of `free`."""
    index = None
    while free and not table.names[free[0]] and free[0] == (0 if index is None else index + 1):
        index = free.pop(0)  # A table that was saved twice is indexed twice.
    if given is not None:
        return given
    found = index
    numbered = index is None or looks_numeric(table, index)
    if index is not None and numbered and len(table.columns[index].unique()) < len(table):
        found = None  # Tables that were joined end to end each count from 0.
    if free and numbered and item_ids.plainly_id(table, free[0], free[1:], known):
        found = free.pop(0)
    if found is not None and table.names[found]:
        notices.add(
            f"{table.name}: took the column {table.names[found]!r} as the id. Set {table.key}.id to choose another."
        )
    elif found is not None and table.delimiter:
        notices.add(f"{table.name}: took the unnamed first column as the id.")
    return found


def _long_columns(
    table: Table, named: dict[str, int], free: list[int], ids: pa.Array | None, known: Collection[str] | None
) -> tuple[int, int] | None:
    """The agent and value columns, if the keys name them or the table has nothing else and repeats its ids."""
    agent, value = named.get("agent"), named.get("value")
    if agent is None and value is None:
        if ids is None or len(free) != 2 or len(ids.unique()) == len(ids) and name_key(table.names[free[0]]) != "agent":
            return None
        if known is not None and any(name_key(table.names[column]) in known for column in free):
            return None
    if agent is None:
        likely = [
            column
            for column in free
            if name_key(table.names[column]) in _AGENT_WORDS or not looks_numeric(table, column)
        ]
        agent = likely[0] if likely else None
    rest = [column for column in free if column != agent]
    value = rest[0] if value is None and len(rest) == 1 else value
    if agent is not None and value is not None:
        return agent, value
    if "agent" in named or "value" in named:
        raise InputError(f"{table.name}: a long table needs both {table.key}.agent and {table.key}.value.")
    return None


def _pivot(table: Table, ids: pa.Array, id_name: str, agent: int, value: int, taken: Collection[int]) -> Values:
    item = item_ids.id_keys(ids).dictionary_encode().indices.to_numpy().astype(np.int64)
    column, agents = table.labels(agent)
    first = np.unique(item, return_index=True)[1]
    limits.check(
        len(agents), limits.AGENTS, f"Agents in {table.name}", f"Does {table.key}.agent name the right column?"
    )
    limits.check(
        len(first) * len(agents), limits.CELLS, f"Items × agents in {table.name}", "Split it into several studies."
    )
    _, earliest, pair = np.unique(item * len(agents) + column, return_index=True, return_inverse=True)
    problems = [
        f"{table.where(row, agent)}: {ids[int(row)].as_py()!r} at {agents[column[row]]!r} is a duplicate of row "
        f"{table.rows[earliest[pair[row]]]}. Keep one."
        for row in np.flatnonzero(earliest[pair] != np.arange(len(item)))[:100]
    ]
    if "" in agents:
        problems.append(
            f"{table.where(int(np.argmax(column == agents.index(''))), agent)}: the agent is blank. Fill it in."
        )
    for other in taken:
        codes = table.labels(other)[0]
        problems += [
            f"{table.where(row, other)}: differs from row {table.rows[first[item[row]]]} of the same item. Make them "
            "agree."
            for row in np.flatnonzero(codes != codes[first][item])[:100]
        ]
    refuse(problems)
    values = np.full((len(first), len(agents)), np.nan)
    values[item, column] = read_numbers(table, [value])[:, 0]
    return Values(table.take(first), ids.take(first), id_name, agents, values)
