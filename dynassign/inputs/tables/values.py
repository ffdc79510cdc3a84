"""A value for each item and agent, from a wide table or a long one."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign import limits
from dynassign.errors import InputError, refuse
from dynassign.inputs.study import ItemsFile, Matrix
from dynassign.inputs.tables import choices, shape, tidy
from dynassign.inputs.tables import ids as item_ids
from dynassign.inputs.tables.choices import Known
from dynassign.inputs.tables.numbers import looks_numeric, numeric_columns, read_numbers
from dynassign.inputs.tables.table import Table, name_key
from dynassign.solver.jit import Floats


@dataclass(frozen=True)
class Values:
    table: Table  # A row per item, for the columns that are not agents.
    ids: pa.Array | None
    id_name: str
    agents: list[str]
    values: Floats  # NaN where blank.
    choices: int = 0  # If the values are ranks, how many there are.
    left_out: tuple[str, ...] = ()  # The columns that nothing was read from.


def read_values(table: Table, form: Matrix, taken: Collection[int], agents: Collection[str] | None) -> Values:
    """`taken` are columns that other keys name. `agents` are those that another file lists, if one does."""
    known = None if agents is None else {name_key(name): name for name in agents}
    seats = tidy.labelled(table, tidy.SEATS_ROW)
    for row, label in seats.items():
        table.notices.add(
            f"{table.where(row)}: the {label!r} row is no item. To use it, give this file as the capacity."
        )
    table = table.without(list(seats))
    if not len(table):
        raise InputError(f"{table.name} has a header but no items. Add a row for each item.")
    ignored = {table.keys[table.column(name, "ignore")] for name in form.ignore}
    named = {key: table.column(name, key) for key in ("id", "agent", "value") if (name := getattr(form, key))}
    used = {*taken, *named.values()}
    free = [column for column, key in enumerate(table.keys) if column not in used and key not in ignored]
    chosen = choices.choice_columns(table, form, free, known) if isinstance(form, ItemsFile) else []
    free = sorted(set(free) - set(chosen))
    id_column = _id_column(table, named.get("id"), free, {} if chosen else known)
    ids = None if id_column is None else item_ids.read_ids(table, id_column)
    id_name = "" if id_column is None else table.names[id_column]

    def others(*read: int) -> tuple[str, ...]:
        unused = set(range(len(table.names))) - {*used, *read, id_column}
        return tuple(filter(None, (table.names[column] for column in sorted(unused))))

    if not chosen and (long := _long_columns(table, named, free, ids, known)):
        if ids is None:
            raise InputError(f"{table.name} is a long table, so it needs ids. Name their column in {table.key}.id.")
        table.notices.add(
            f"{table.name}: read as a long table, "
            f"with agents in {table.names[long[0]]!r} and values in {table.names[long[1]]!r}."
        )
        return replace(_pivot(table, ids, id_name, *long, taken), left_out=others(*long))
    if id_column is not None and ids is not None:
        item_ids.check_unique(table, id_column, ids)
    if chosen and isinstance(form, ItemsFile):
        names, ranks = choices.ranks_of_choices(table, chosen, form, known)
        return Values(table, ids, id_name, names, ranks, len(chosen), others(*chosen))
    if ids is not None:
        shape.check_way_round(table, ids, "" if form.id else id_name, known)
    free = _agent_columns(table, form, free, known)
    values, count = _numbers(table, free)
    shape.check_header(table, free, values, known)
    shape.check_end_rows(table, values)
    return Values(table, ids, id_name, [table.names[column] for column in free], values, count, others(*free))


def _agent_columns(table: Table, form: Matrix, free: list[int], known: Known | None) -> list[int]:
    if (given := getattr(form, "agents", None)) is not None:
        free = sorted({table.column(name, "agents") for name in given})
    else:
        remarks = _remarks(table, free, known)
        for column in remarks:
            table.notices.add(f"{table.name}: left out columns of text", table.names[column] or f"number {column + 1}")
        free = sorted(set(free) - set(remarks))
    if not free:
        raise InputError(
            f"{table.name} has no column left for the agents. It needs a column of values for each, "
            f"or columns that name them in order of choice, listed in {table.setting('choices')}."
        )
    cure = f"If it has a row per agent, set {table.setting('transpose')} to true."
    limits.check(len(free), limits.AGENTS, f"Agents in {table.name}", cure)
    refuse(
        [
            f"{table.where(0, column)}: this column has values but no name. Name it, or delete it."
            for column in free
            if not table.names[column]
        ]
    )
    return free


def _numbers(table: Table, columns: list[int]) -> tuple[Floats, int]:
    """The values, and the last rank if they are written as ranks."""
    ranks = choices.ranks_of_ordinals(table, columns)
    return (read_numbers(table, columns), 0) if ranks is None else (ranks, int(np.nanmax(ranks)))


def refuse_cells(read: Values, bad: np.ndarray, complaint: str) -> None:
    cells = np.argwhere(bad)[:100]
    refuse([f"{read.table.where(row)}, column {read.agents[column]!r}: {complaint}" for row, column in cells])


def _remarks(table: Table, columns: list[int], known: Known | None) -> list[int]:
    """The columns of text that are no agent's. Without a list of agents, no cell may even begin like a number."""
    unknown = [column for column in columns if table.keys[column] not in (known or {})]
    texts = sorted(set(unknown) - set(numeric_columns(table, unknown, words=known is None)))
    if known is not None:
        return texts
    return [
        column
        for column in texts
        if len(table) > 2 and not pc.any(pc.match_substring_regex(table.text(column), "^[^A-Za-z]?[0-9]")).as_py()
    ]


def _id_column(table: Table, given: int | None, free: list[int], known: Known | None) -> int | None:
    """Find the ids, and take them and any index column of R or pandas out of `free`."""
    index = None
    unnamed = ("", "index") if table.find("id") in free and "index" not in (known or {}) else ("",)
    while free and table.keys[free[0]] in unnamed and free[0] == (0 if index is None else index + 1):
        index = free.pop(0)  # A table that was saved twice is indexed twice.
    if given is not None:
        return given
    found = index
    numbered = index is None or looks_numeric(table, index)
    if index is not None and numbered and len(table.columns[index].unique()) < len(table):
        found = None  # Tables that were joined end to end each count from 0.
    if free and numbered and item_ids.plainly_id(table, free[0], free[1:], known):
        found = free.pop(0)
    elif found is None and (later := table.find("id")) in free and "id" not in (known or {}):
        cells = table.text(later)
        if len(cells.unique()) == len(table) and pc.all(pc.not_equal(cells, "")).as_py():
            found = free.pop(free.index(later))
    if found is None or item_ids.named_like_id(name := table.names[found]):
        return found
    if name:
        table.notices.add(f"{table.name}: took the column {name!r} as the id. Set {table.key}.id to choose another.")
    elif table.delimiter:
        table.notices.add(f"{table.name}: took the unnamed first column as the id.")
    return found


def _long_columns(
    table: Table, named: dict[str, int], free: list[int], ids: pa.Array | None, known: Known | None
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
            if name_key(table.names[column]) in shape.AGENT_WORDS or not looks_numeric(table, column)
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
            f"{table.where(row, other)}: differs from row {table.rows[first[item[row]]]} of the same item. "
            "Make them agree."
            for row in np.flatnonzero(codes != codes[first][item])[:100]
        ]
    refuse(problems)
    values = np.full((len(first), len(agents)), np.nan)
    cells, count = _numbers(table, [value])
    values[item, column] = cells[:, 0]
    return Values(table.take(first), ids.take(first), id_name, agents, values, count)
