"""DataFrames, read as files are: ids are found, blanks forbid, and agents match by name."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynassign.api.arrays import as_costs, as_seats
from dynassign.errors import refusal
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity
from dynassign.reading.frames import marked_as_array
from dynassign.reading.long_table import LongColumns
from dynassign.reading.read import Reader
from dynassign.reading.schema import Matrix
from dynassign.reading.table import name_key
from dynassign.reading.values import read_values


def seats_frame(capacity: Any) -> pd.DataFrame | None:
    """A table of agents and seats, if `capacity` names its agents."""
    if isinstance(capacity, pd.DataFrame):
        return capacity
    return named_seats(capacity) if _has_names(capacity) else None


def named_seats(capacity: Any) -> pd.DataFrame:
    return pd.DataFrame([(str(name), seats) for name, seats in capacity.items()], columns=["agent", "seats"])


def path_of(given: Any, name: str, frames: dict[str, Any]) -> str:
    """The path under which a reader with these `frames` finds a file or a DataFrame, or one item as a dict."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if isinstance(given, Mapping | pd.Series):
        given = pd.DataFrame([dict(given)], [getattr(given, "name", None) or 0])
    if not isinstance(given, pd.DataFrame):
        raise refusal("table_of_wrong_type", name=name, kind=type(given).__name__)
    frames[name] = given
    return name


def array_frame(given: Any, name: str, sign: float, agents: list[str] | None) -> Any:
    """An array of values as a DataFrame with these agents. A table of any other kind stays as it is."""
    if isinstance(given, str | os.PathLike | Mapping | pd.Series | pd.DataFrame):
        return given
    is_one_item = name == "items" and agents is not None and np.asarray(given, object).ndim == 1
    values = sign * as_costs([given] if is_one_item else given, name, sign, 2, None if agents is None else len(agents))
    return marked_as_array(pd.DataFrame(values, columns=agents))


def seats_table(capacity: Any, agents: Sequence[Any] | None, may_be_shares: bool = False) -> Any:
    """Seats as a file or a DataFrame. A plain list is for these agents, or else for agents that are numbered."""
    if isinstance(capacity, str | os.PathLike):
        return capacity
    if (frame := seats_frame(capacity)) is not None:
        return frame
    # Shares need not be whole, so any numbers pass here. They are checked when the table is read, as a file's are.
    seats = as_costs(capacity, "capacity", 1.0, 1) if may_be_shares else as_seats(capacity)
    if agents is not None and len(agents) != len(seats):
        raise refusal("seats_miscounted", count=len(seats), columns=len(agents))
    return pd.DataFrame({"agent": list(map(str, agents or range(len(seats)))), "seats": seats})


def _has_names(given: Any) -> bool:
    """Whether it is a dict, or a Series whose index does more than number its entries."""
    if isinstance(given, pd.Series):
        return not isinstance(given.index, pd.RangeIndex)
    return isinstance(given, Mapping)


def by_name(capacity: Any, sign: float, tables: dict[str, Any]) -> tuple[Any, ...]:
    """The seats and then each table as arrays, with the agents in the first labelled table's order."""
    frame = seats_frame(capacity)
    file = None if frame is None else read_seats(Reader(frames={"capacity": frame}), Capacity(path="capacity"))
    seats = None if file is None else {row.agent: row.seats for row in file.periods.get("", [])}
    order = None
    arrays = []
    for name, given in tables.items():
        if isinstance(given, pd.DataFrame):
            agents, values = read_frame(given, name, seats)
        elif _has_names(given):
            agents, values = read_frame(pd.DataFrame([dict(given)]), name, seats)
        else:
            arrays.append(given)
            continue
        order = order or agents
        values = np.where(np.isnan(values), sign * np.inf, values).take(_places(order, agents, name), axis=1)
        arrays.append(values if isinstance(given, pd.DataFrame) else values[0])
    if seats is not None:
        if order is None:
            raise refusal("values_name_no_agents")
        capacity = np.array(list(seats.values()))[_places(order, list(seats), "capacity")]
    return capacity, *arrays


def read_frame(frame: pd.DataFrame, name: str, known: Any) -> tuple[list[str], np.ndarray]:
    """The agents' name keys, and the values."""
    if frame.empty:
        return [name_key(str(column)) for column in frame], np.empty(frame.shape)
    reader = Reader(frames={name: frame.reset_index(drop=True)})
    form = Matrix(path=name)
    read = read_values(reader.read(form, name), form, (), known)
    skipped = np.setdiff1d(np.arange(1, len(frame) + 1), read.table.rows)
    if len(skipped) and not isinstance(read.columns, LongColumns):  # The result has an entry for each row.
        raise refusal("frame_row_is_no_item", name=name, row=skipped[0])
    return [name_key(agent) for agent in read.agents], read.values


def _places(wanted: list[str], among: list[str], name: str) -> list[int]:
    if odd := set(wanted) ^ set(among):
        raise refusal("agents_differ", name=name, agents=sorted(odd))
    places = {agent: place for place, agent in enumerate(among)}
    return [places[agent] for agent in wanted]
