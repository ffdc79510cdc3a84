"""The tables of live use, which may each come as a file, a DataFrame, a mapping or an array."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dynassign.api.arrays import as_costs, as_seats
from dynassign.api.frames import seats_frame
from dynassign.errors import InputError
from dynassign.inputs.capacity import SeatsFile, read_seats
from dynassign.inputs.history import read_history
from dynassign.inputs.items import Items, read_items
from dynassign.inputs.study import Capacity, ItemsFile
from dynassign.inputs.tables.read import Reader
from dynassign.solver.draws import Pool


class LiveTables:
    def __init__(self, history: Any, capacity: Any, form: ItemsFile, sign: float) -> None:
        for key in ("batch", "judge_by", "outcome", "chances"):
            if getattr(form, key) is not None:
                raise InputError(f"columns.{key} is for backtests. Remove it; the items of one call are one batch.")
        self.reader, self._form, self._sign = Reader(), form, sign
        self.seats = self.read_seats(capacity, list(history) if isinstance(history, pd.DataFrame) else None)
        self._history = ItemsFile(path=self._source(history, "history"))
        self._pools: dict[tuple[str, ...], Pool] = {}

    def read_seats(self, capacity: Any, names: list[Any] | None) -> SeatsFile:
        """`names` are the agents of a plain list of seats."""
        if not isinstance(capacity, str | os.PathLike):
            frame = seats_frame(capacity)
            capacity = _named_seats(capacity, names) if frame is None else frame
        file = read_seats(self.reader, Capacity(path=self._source(capacity, "capacity")))
        if file.by:
            raise InputError(
                f"{file.name} gives seats by {file.by}. Give only the seats that are left now, a row per agent."
            )
        return file

    def read_items(self, given: Any) -> Items:
        form = self._form.model_copy(update={"path": self._source(given, "items")})
        items = read_items(self.reader, form, self._sign, self.seats.written)
        self.seats.check(items)
        return items

    def pool(self, items: Items) -> Pool:
        """The history, with its agents in the order of the items'."""
        if tuple(items.agents) not in self._pools:
            history = read_history(self.reader, self._history, items, self._sign)
            self._pools[tuple(items.agents)] = Pool(history.costs, history.sizes)
        return self._pools[tuple(items.agents)]

    def _source(self, given: Any, name: str) -> str:
        """The path under which the reader finds it."""
        if isinstance(given, str | os.PathLike):
            return os.fspath(given)
        if isinstance(given, Mapping | pd.Series):
            given = pd.DataFrame([dict(given)], [getattr(given, "name", None) or 0])
        elif not isinstance(given, pd.DataFrame):
            agents = [agent for agent, _ in self.seats.written.values()]
            costs = as_costs([given] if np.ndim(given) == 1 else given, name, self._sign, 2, len(agents))
            given = pd.DataFrame(self._sign * costs, columns=agents)
        self.reader.frames[name] = given
        return name


def _named_seats(capacity: Any, names: list[Any] | None) -> pd.DataFrame:
    seats = as_seats(capacity)
    if names is not None and len(names) != len(seats):
        raise InputError(
            f"capacity has {len(seats)} numbers for {len(names)} columns. Name its agents, as in {{'north': 3}}."
        )
    return pd.DataFrame({"agent": list(map(str, names or range(len(seats)))), "seats": seats})
