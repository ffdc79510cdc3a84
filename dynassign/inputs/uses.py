"""Reading how much of each limit the items use."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats
from dynassign.errors import InputError
from dynassign.inputs.joining import join_values
from dynassign.inputs.study import Limit
from dynassign.limits import SEATS
from dynassign.reading.formats import TABLE_ENDINGS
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
            try:
                columns.add(replace(table, section="limits").column(limit.use, f"{limit.name}.use"))
            except InputError as error:
                raise error.with_cure("uses_in_a_file" if limit.use.lower().endswith(TABLE_ENDINGS) else None) from None
        elif isinstance(limit.use, Matrix):
            columns.update(_columns_by_agent(table, limit))
    return columns


def are_joined(table: Table, limits: Sequence[Limit]) -> bool:
    """Whether these items' uses are looked up by their ids."""
    return any(isinstance(limit.use, Matrix) and not _columns_by_agent(table, limit) for limit in limits)


def read_uses(
    items: ValueTable, limits: Sequence[Limit], allowed: np.ndarray, reader: Reader, known: Collection[str] | None
) -> Floats | None:
    """By item, limit and agent, as `Arrivals` has them. None is needed where a pair is not `allowed`."""
    if not limits:
        return None
    table, parts = items.table, []
    for limit in limits:
        if isinstance(limit.use, float):
            parts.append(np.full((len(table), 1), limit.use))
        elif isinstance(limit.use, str):
            column = table.column(limit.use, "use")
            parts.append(
                _checked(replace(items, agents=[table.names[column]], values=read_numbers(table, [column])), True)
            )
        else:
            parts.append(_by_agent(items, limit, allowed, reader, known or items.agents))
    return np.stack(np.broadcast_arrays(*parts), axis=1)


def _by_agent(items: ValueTable, limit: Limit, allowed: np.ndarray, reader: Reader, known: Collection[str]) -> Floats:
    """A column of the items that is none of the `known` agents is dropped or refused later. Here it uses nothing."""
    assert isinstance(limit.use, Matrix)
    table, places = items.table, {name_key(agent): place for place, agent in enumerate(known)}
    own = [column for column, agent in enumerate(items.agents) if name_key(agent) in places]
    if _columns_by_agent(table, limit):
        names = [limit.use_column(items.agents[column]) for column in own]
        if absent := [name for name in names if table.find(name) is None]:
            raise table.refusal("use_columns_missing", absent=absent)
        found = replace(items, agents=names, values=read_numbers(table, [table.column(name, "use") for name in names]))
    else:
        try:
            found = join_values(replace(items, agents=list(known)), limit.use, reader, f"limits.{limit.name}.use")
        except InputError as error:
            cure = "uses_in_own_columns" if error.code == "joined_id_missing" else None
            raise error.with_cure(cure, example=limit.use_column(items.agents[0])) from None
        order = [places[name_key(items.agents[column])] for column in own]
        found = replace(found, agents=[found.agents[place] for place in order], values=found.values[:, order])
    uses = np.zeros(allowed.shape)
    uses[:, own] = _checked(found, allowed[:, own])
    return uses


def _checked(found: ValueTable, is_needed: np.ndarray | bool) -> Floats:
    refuse_cells(found, np.isnan(found.values) & is_needed, "use_blank")
    refuse_cells(found, (found.values < 0) | ((found.values > SEATS) & is_needed), "use_out_of_range")
    return np.where(found.values <= SEATS, found.values, 0.0)


def _columns_by_agent(table: Table, limit: Limit) -> list[int]:
    start = name_key(limit.use_column("")) + " "
    return [column for column, key in enumerate(table.keys) if key.startswith(start)]
