"""Other tables, joined to the items' own on their ids."""

import numpy as np
import pyarrow as pa

from dynassign.array_types import Floats, Ints
from dynassign.errors import refuse
from dynassign.inputs.study import Outcomes
from dynassign.messages.words import suggest
from dynassign.reading import ids as item_ids
from dynassign.reading.outcome_column import read_outcomes
from dynassign.reading.read import Reader
from dynassign.reading.schema import Matrix
from dynassign.reading.table import Table, name_key
from dynassign.reading.values import ValueTable, read_values


def join_values(
    items: ValueTable,
    options: Matrix,
    reader: Reader,
    key: str,
    needed: np.ndarray | bool = True,
    unlisted: float = np.nan,
) -> ValueTable:
    """Another table's values in the rows and columns of the items' own. Those not `needed` may be `unlisted`."""
    source = items.table
    own = dict.fromkeys(map(name_key, items.agents))
    table, id_name = _open(items, options, reader, key, options.agent)
    wide = any(key in own for key in table.keys)
    options = options.model_copy(update={"id": id_name})
    parsed = read_values(table, options, _copied_columns(table, items) if wide else [], items.agents)
    if parsed.ids is None or items.ids is None:
        raise table.refusal("no_ids_to_join_on")
    theirs = {name_key(name): place for place, name in enumerate(parsed.agents)}
    rows = item_ids.positions(items.ids, parsed.ids)
    unknown = [name for name in parsed.agents if name_key(name) not in own]
    problems = [
        table.refusal("joined_agent_unknown", name=name, source=source.name, suggestion=suggest(name, items.agents))
        for name in unknown[:10]
    ]
    if wide and (absent := [name for name in items.agents if name_key(name) not in theirs]):
        problems.append(table.refusal("joined_agent_missing", absent=absent))
    if absent := items.ids.filter((rows < 0) & needed).to_pylist():
        problems.append(table.refusal("joined_id_missing", absent=absent, source=source.name))
    refuse(problems)
    blank = len(theirs)  # The column for agents that a long table never mentions.
    padded = np.column_stack([parsed.values[rows], np.full(len(rows), np.nan)])
    padded[rows < 0] = unlisted
    values = padded.take([theirs.get(name, blank) for name in own], axis=1)
    return ValueTable(parsed.table.take(rows.clip(0)), items.ids, items.id_name, items.agents, values)


def join_outcomes(items: ValueTable, options: Outcomes, reader: Reader, key: str) -> ValueTable:
    """The outcomes of another table, in the rows of the items' own. It is blank for an item that has no row."""
    table, id_name = _open(items, options, reader, key)
    column = table.column(options.column, "column")
    first = next((place for place, name in enumerate(table.names) if name and place != column), 0)
    id_column = table.column(id_name, "id") if id_name else first
    ids = item_ids.read_ids(table, id_column)
    if not len(table):
        unknown = np.full((len(items.values), 1), np.nan)
        return ValueTable(items.table, items.ids, items.id_name, [options.column], unknown)
    outcomes = read_outcomes(table, column, options.success, f"{table.section}.success").values
    kept = one_row_for_each_id(table, ids, outcomes, options.duplicates)
    table, outcomes, rows = table.take(kept), outcomes[kept], item_ids.positions(items.ids, ids.take(kept))
    if rows.max() < 0:
        raise table.refusal("joined_ids_unknown", column=table.names[id_column], table=items.table.name)
    if rows.min() < 0:
        reader.notices.record("outcome_rows_missing", table=table.name, count=int((rows < 0).sum()))
    values = np.where(rows[:, None] < 0, np.nan, outcomes[rows, None])
    return ValueTable(table.take(rows.clip(0)), items.ids, items.id_name, [table.names[column]], values)


def one_row_for_each_id(table: Table, ids: pa.Array, outcomes: Floats, keep: str | None) -> Ints:
    """The rows to keep. A row with an outcome comes before one without, and `keep` settles those that disagree."""
    item = item_ids.id_keys(ids).dictionary_encode().indices.to_numpy()
    place = np.arange(len(item))
    order = np.lexsort((-place if keep == "last" else place, np.isnan(outcomes)))
    kept = order[np.unique(item[order], return_index=True)[1]]
    disagreeing = np.flatnonzero(~np.isnan(outcomes) & (outcomes != outcomes[kept][item]))
    if len(disagreeing) and keep is None:
        row = int(disagreeing[0])
        raise table.refusal("outcomes_disagree", row, id=ids[row].as_py(), other_row=table.rows[kept[item[row]]])
    if repeats := len(item) - len(kept):
        if len(disagreeing):
            table.note("duplicates_dropped_by_row", count=repeats, kept=keep)
        else:
            table.note("outcome_rows_repeated", count=repeats)
    return kept


def _open(
    items: ValueTable, options: Matrix | Outcomes, reader: Reader, key: str, agent: str | None = None
) -> tuple[Table, str | None]:
    """Open the other table. Also returns the name of its id column, if the study gives it or the items share it."""
    source = items.table
    section = key if "." in key else f"{source.section}.{key}"
    if items.ids is None:
        raise source.refusal("no_ids_to_join_on")
    table = reader.read(options, section, [options.id, agent, items.id_name])
    shared = items.id_name if items.id_name and table.find(items.id_name) is not None else None
    return table, options.id or shared


def _copied_columns(table: Table, items: ValueTable) -> list[int]:
    """The columns for dates, sizes and so on, which the table has if it began as a copy of the items' own."""
    about = set(map(name_key, items.table.names)) - set(map(name_key, items.agents)) - {""}
    return [column for column, name in enumerate(table.names) if column and name_key(name) in about]
