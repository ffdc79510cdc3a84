"""A long table, which has a row for each item and agent."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import refuse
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
    if id_column is None and agent is not None and len(rest) == 1 + (value is None):
        id_column = rest.pop(0)
    if value is None and len(rest) == 1:
        value = rest[0]
    if agent is None or value is None:
        if "agent" in named or "value" in named:
            raise table.refusal("long_table_half_named")
        return None
    if id_column is None:
        raise table.refusal("long_table_without_ids")
    if not named.keys() & {"id", "agent"} and _agents_come_first(table, id_column, agent, known):
        id_column, agent = agent, id_column
    return LongColumns(id_column, agent, value)


def refuse_long_table_of_numbers(table: Table, unclaimed: list[int], has_ids: bool) -> None:
    """Refuse a table whose first two columns seem to number the items and the agents, and not to be agents.

    Both then repeat their numbers, but hardly ever a pair. Among values, that would be a rare accident.
    """
    if len(unclaimed) < 3 or len(table) < 4:
        return
    pair = table.only(unclaimed[:2]).head(5000)
    if not pc.all(pc.match_substring_regex(pair.stacked([0, 1]), "^[0-9]+$")).as_py():
        return
    first, second, count = pair.codes(0), pair.codes(1), len(pair)
    alike = [float((times * (times - 1)).sum()) / 2 for times in map(np.bincount, (first.clip(0), second.clip(0)))]
    repeats_by_chance = alike[0] * alike[1] / (count * (count - 1) / 2)
    is_named = any(_named_like_item(pair, at) or pair.keys[at] in (*AGENT_WORDS, *_ALSO_AGENTS) for at in (0, 1))
    if not all(alike) or 10 * (count - len(np.unique(first * count + second))) > repeats_by_chance:
        return
    is_sorted = count > 5 and repeats_by_chance > 1 and any((np.diff(codes) >= 0).all() for codes in (first, second))
    is_full_grid = count > 5 and count == (first.max() + 1) * (second.max() + 1)
    if repeats_by_chance > 7 or is_named or (not has_ids and (is_sorted or is_full_grid)):
        raise table.refusal("table_may_be_long", first=pair.names[0], second=pair.names[1])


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
        raise table.refusal("long_table_in_doubt", None, first, other=(None, second), items=items, agents=agents)
    return False


def pivoted(
    table: Table, ids: pa.Array, agent: int, cells: Floats, taken: Collection[int]
) -> tuple[Ints, list[str], Floats]:
    """Each item's first row, the agents, and the `cells` with a row per item and a column per agent."""
    item = item_ids.id_keys(ids).dictionary_encode().indices.to_numpy().astype(np.int64)
    column, agents = table.labels(agent)
    first = np.unique(item, return_index=True)[1]
    limits.check(len(agents), limits.AGENTS, f"Agents in {table.name}", "Is the right column taken for the agents?")
    table.check_cells(len(first) * len(agents))
    _, earliest, pair = np.unique(item * len(agents) + column, return_index=True, return_inverse=True)
    table.refuse_rows("cell_blank", np.array([not name for name in agents])[column], agent)
    rows = map(int, np.flatnonzero(earliest[pair] != np.arange(len(item))))
    other_rows = table.rows[earliest[pair]]
    refuse(table.refusal("pair_repeated", row, agent, id=ids[row].as_py(), other_row=other_rows[row]) for row in rows)
    for other in taken:
        codes = table.labels(other)[0]
        table.refuse_rows("item_rows_disagree", codes != codes[first][item], other, other_row=table.rows[first[item]])
    values = np.full((len(first), len(agents)), np.nan)
    values[item, column] = cells
    return first, agents, values
