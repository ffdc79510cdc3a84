"""DataFrames, read as files are: ids are found, blanks forbid, and agents match by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dynassign.errors import InputError, listed
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity
from dynassign.reading.long_table import LongColumns
from dynassign.reading.read import Reader
from dynassign.reading.schema import Matrix
from dynassign.reading.table import name_key
from dynassign.reading.values import read_values


def seats_frame(capacity: Any) -> pd.DataFrame | None:
    """A table of agents and seats, if `capacity` names its agents."""
    if isinstance(capacity, pd.DataFrame):
        return capacity
    if _has_names(capacity):
        return pd.DataFrame([(str(name), seats) for name, seats in capacity.items()], columns=["agent", "seats"])
    return None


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
            raise InputError(
                "capacity names its agents, but the values do not. Pass a DataFrame, or the seats as a list."
            )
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
        raise InputError(f"{name}, row {skipped[0]} is no item, but a total, a note or the like. Drop it.")
    return [name_key(agent) for agent in read.agents], read.values


def _places(wanted: list[str], among: list[str], name: str) -> list[int]:
    if odd := set(wanted) ^ set(among):
        raise InputError(
            f"{name} and the values differ in the agents {listed(sorted(odd))}. Give both the same agents."
        )
    places = {agent: place for place, agent in enumerate(among)}
    return [places[agent] for agent in wanted]
