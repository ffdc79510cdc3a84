"""Reading how much of each limit the items use."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats
from dynassign.errors import InputError
from dynassign.inputs.joining import join_values
from dynassign.inputs.study import Limit
from dynassign.limits import SEATS
from dynassign.reading.numbers import read_numbers
from dynassign.reading.read import Reader
from dynassign.reading.schema import Matrix
from dynassign.reading.table import Table, name_key
from dynassign.reading.values import ValueTable, refuse_cells


def use_columns(table: Table, limits: Sequence[Limit]) -> set[int]:
    """The columns of a table of items that hold uses, and so are no agents."""
    columns = set()
    for limit in limits:
        if isinstance(limit.use, str):
            columns.add(_of_limits(table).column(limit.use, f"{limit.name}.use"))
        elif isinstance(limit.use, Matrix):
            columns.update(_columns_by_agent(table, limit))
    return columns


def read_uses(items: ValueTable, limits: Sequence[Limit], allowed: np.ndarray, reader: Reader) -> Floats | None:
    """By item, limit and agent, as `Arrivals` has them. They are 0 where a pair is not `allowed` and has none."""
    if not limits:
        return None
    table, parts = items.table, []
    for limit in limits:
        if isinstance(limit.use, float):
            parts.append(np.full((len(table), 1), limit.use))
            continue
        if isinstance(limit.use, str):
            column = table.column(limit.use, "use")
            found = replace(items, agents=[table.names[column]], values=read_numbers(table, [column]))
        elif _columns_by_agent(table, limit):
            columns = [_of_limits(table).column(limit.use_column(agent), f"{limit.name}.use") for agent in items.agents]
            found = replace(items, agents=[table.names[at] for at in columns], values=read_numbers(table, columns))
        else:
            try:
                found = join_values(items, limit.use, reader, f"limits.{limit.name}.use")
            except InputError as error:
                cure = "uses_in_own_columns" if error.code == "joined_id_missing" else None
                raise error.with_cure(cure, example=limit.use_column(items.agents[0])) from None
        is_needed = True if isinstance(limit.use, str) else allowed
        refuse_cells(found, np.isnan(found.values) & is_needed, "use_blank")
        refuse_cells(found, (found.values < 0) | ((found.values > SEATS) & is_needed), "use_out_of_range")
        parts.append(np.where(found.values <= SEATS, found.values, 0.0))
    return np.stack(np.broadcast_arrays(*parts), axis=1)


def _of_limits(table: Table) -> Table:
    return replace(table, section="limits")


def _columns_by_agent(table: Table, limit: Limit) -> list[int]:
    start = name_key(limit.use_column("")) + " "
    return [column for column, key in enumerate(table.keys) if key.startswith(start)]
