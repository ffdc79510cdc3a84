"""From an items table's values, and its `allowed` and `judge_by` tables, to costs."""

import numpy as np

from dynassign import limits
from dynassign.errors import InputError, listed, refuse, suggest
from dynassign.inputs.study import ItemsFile, Matrix
from dynassign.inputs.tables import ids as item_ids
from dynassign.inputs.tables.read import Reader
from dynassign.inputs.tables.table import Table, name_key
from dynassign.inputs.tables.values import Values, read_values
from dynassign.solver.jit import Floats


def read_costs(read: Values, form: ItemsFile, reader: Reader, sign: float) -> tuple[Floats, Floats]:
    """The costs that mechanisms see, inf where not allowed; and those that they are scored on, NaN where unknown."""
    costs = outcomes = read.values
    if _to_costs(read, sign):
        costs = np.where(blank := np.isnan(outcomes), np.inf, outcomes)
        reader.notices.add(f"{read.table.name}: {blank.sum():,} blank value(s) mean that the pair is not allowed.")
    if form.allowed:
        flags = _joined(read, form.allowed, reader, "allowed")
        _refuse_cells(flags, ~np.isin(flags.values, (0, 1)) & ~np.isnan(flags.values), "write 1 or 0, or yes or no.")
        costs = np.where(flags.values == 1, costs, np.inf)
    if form.judge_by:
        judged = _joined(read, form.judge_by, reader, "judge_by")
        _to_costs(judged, sign)
        outcomes = judged.values
        _refuse_cells(judged, np.isnan(outcomes) & np.isfinite(costs), "the pair is allowed, so it needs a value.")
    return costs, outcomes


def _refuse_cells(read: Values, bad: np.ndarray, complaint: str) -> None:
    cells = np.argwhere(bad)[:100]
    refuse([f"{read.table.where(row)}, column {read.agents[column]!r}: {complaint}" for row, column in cells])


def _to_costs(read: Values, sign: float) -> bool:
    """Change the values' sign in place, and make an infinity on the bad side a blank. Returns whether any is blank."""
    costs, ordinary = read.values, True
    for start in range(0, len(costs), 2048):  # A stretch stays in the cache for all three passes.
        stretch = costs[start : start + 2048]
        stretch *= sign
        ordinary &= bool(stretch.min() >= -limits.VALUE and stretch.max() <= limits.VALUE)
    if not ordinary:
        cure = "Give a finite value, or leave the cell blank to forbid the pair."
        _refuse_cells(read, (np.abs(costs) > limits.VALUE) & (costs < np.inf), f"this is too large to add up. {cure}")
        costs[costs == np.inf] = np.nan
    return not ordinary


def _joined(items: Values, form: Matrix, reader: Reader, key: str) -> Values:
    """Another table's values in the rows and columns of the items' own."""
    source, key, own = items.table, f"{items.table.key}.{key}", [name_key(name) for name in items.agents]
    if items.ids is None:
        raise InputError(f"{key} is joined on ids, but {source.name} has none. Name their column in {source.key}.id.")
    table = reader.read(form, key, [form.id, form.agent, items.id_name])
    if form.id is None and items.id_name and table.find(items.id_name) is not None:
        form = form.model_copy(update={"id": items.id_name})
    wide = any(name_key(name) in own for name in table.names)
    read = read_values(table, form, _copied_columns(table, items) if wide else [], own, reader.notices)
    if read.ids is None:
        raise InputError(f"{table.name} has no column of ids to join on. Add one, and name it in {key}.id.")
    theirs, rows = [name_key(name) for name in read.agents], item_ids.positions(items.ids, read.ids)
    problems = [
        f"{table.name}: {name!r} is no agent of {source.name}. {suggest(name, items.agents)}"
        for name in read.agents
        if name_key(name) not in own
    ]
    if wide and (absent := [name for name in items.agents if name_key(name) not in theirs]):
        problems.append(f"{table.name} has no column for the agent {listed(absent)}. Add it.")
    if absent := items.ids.filter(rows < 0).to_pylist():
        problems.append(f"{table.name} has no row for the id {listed(absent)}. Add it, spelled as in {source.name}.")
    refuse(problems)
    blank = len(theirs)  # The column for agents that a long table never mentions.
    padded = np.column_stack([read.values[rows], np.full(len(rows), np.nan)])
    values = padded.take([theirs.index(name) if name in theirs else blank for name in own], axis=1)
    return Values(read.table.take(rows), items.ids, items.id_name, items.agents, values)


def _copied_columns(table: Table, items: Values) -> list[int]:
    """The table may be a copy of the items' own, with the same columns for dates, sizes and so on."""
    about = set(map(name_key, items.table.names)) - set(map(name_key, items.agents)) - {""}
    return [column for column, name in enumerate(table.names) if column and name_key(name) in about]
