"""A long table, which has a row for each item and agent."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, refuse
from dynassign.reading import ids as item_ids
from dynassign.reading.layout_checks import AGENT_WORDS
from dynassign.reading.numbers import looks_numeric
from dynassign.reading.table import KnownAgents, Table, name_key

_ALSO_AGENTS = ("office", "reviewer", "bidder", "supervisor", "school", "machine", "course")
_ITEM_WORDS = ("paper", "submission", "applicant", "candidate", "task", "refugee", "household")


class LongColumns(NamedTuple):
    item: int
    agent: int
    value: int


def long_columns(
    table: Table, named: dict[str, int], id_column: int | None, unclaimed: list[int], known: KnownAgents | None
) -> LongColumns | None:
    """The columns of a long table, or None if it is not one.

    A table is long if the study's keys say so, or if it has just three columns and repeats its ids.
    """
    agent, value = named.get("agent"), named.get("value")
    if agent is None and value is None:
        if id_column is None or len(unclaimed) != 2 or any(table.keys[column] in (known or {}) for column in unclaimed):
            return None
        if "agent" not in (table.keys[id_column], table.keys[unclaimed[0]]) and item_ids.are_distinct(table, id_column):
            return None
    if agent is None:
        likely = [c for c in unclaimed if table.keys[c] in AGENT_WORDS or not looks_numeric(table, c)]
        likely += [c for c in unclaimed if _holds_agents(table, c, known) or _named_like_item(table, c)]
        agent = likely[0] if likely else None
    rest = [column for column in unclaimed if column != agent]
    if value is None and len(rest) == 1:
        value = rest[0]
    if agent is None or value is None:
        if "agent" in named or "value" in named:
            raise InputError(f"{table.name}: a long table needs both {table.section}.agent and {table.section}.value.")
        return None
    if id_column is None:
        raise InputError(f"{table.name} is a long table, so it needs ids. Name their column in {table.section}.id.")
    if not named.keys() & {"id", "agent"} and _agents_come_first(table, id_column, agent, known):
        id_column, agent = agent, id_column
    return LongColumns(id_column, agent, value)


def _holds_agents(table: Table, column: int, known: KnownAgents | None) -> bool:
    return known is not None and all(name_key(name) in known for name in table.labels(column)[1])


def _named_like_item(table: Table, column: int) -> bool:
    return item_ids.named_like_id(table.names[column]) or table.keys[column] in _ITEM_WORDS


def _agents_come_first(table: Table, first: int, second: int, known: KnownAgents | None) -> bool:
    """Whether the `first` column holds the agents, and the `second` the items.

    Go by the list of agents, then by the columns' names. Failing both, there should be more items than agents.
    """

    def named_like_agent(column: int) -> bool:
        return any(table.keys[column].startswith(word) for word in (*AGENT_WORDS, *_ALSO_AGENTS))

    signs = [[_holds_agents(table, column, known) for column in (first, second)]]
    signs.append([table.keys[column] == "agent" for column in (first, second)])
    signs.append([_named_like_item(table, column) and not named_like_agent(column) for column in (second, first)])
    signs.append([named_like_agent(column) for column in (first, second)])
    for for_first, for_second in signs:
        if for_first != for_second:
            return for_first
    items, agents = (len(table.labels(column)[1]) for column in (first, second))
    if known is None and agents > items:
        raise InputError(
            f"{table.name} has a row for each {table.names[first]!r} ({items:,}) and {table.names[second]!r} "
            f"({agents:,}), and does not say which are the agents. Name their column in {table.option_name('agent')}."
        )
    return False


def pivoted(
    table: Table, ids: pa.Array, agent: int, cells: Floats, taken: Collection[int]
) -> tuple[Ints, list[str], Floats]:
    """Each item's first row, the agents, and the `cells` with a row per item and a column per agent."""
    item = item_ids.id_keys(ids).dictionary_encode().indices.to_numpy().astype(np.int64)
    column, agents = table.labels(agent)
    first = np.unique(item, return_index=True)[1]
    limits.check(
        len(agents), limits.AGENTS, f"Agents in {table.name}", f"Does {table.section}.agent name the right column?"
    )
    limits.check(
        len(first) * len(agents), limits.CELLS, f"Items × agents in {table.name}", "Split it into several studies."
    )
    _, earliest, pair = np.unique(item * len(agents) + column, return_index=True, return_inverse=True)
    problems = [
        f"{table.where(row, agent)}: {ids[int(row)].as_py()!r} at {agents[column[row]]!r} is a duplicate of row "
        f"{table.rows[earliest[pair[row]]]}. Keep one, or set {table.option_name('duplicates')} to last."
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
    values[item, column] = cells
    return first, agents, values
