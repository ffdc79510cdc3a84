"""The tables of live use, which may each come as a file, a DataFrame, a mapping or an array."""

import copy
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
import pandas as pd

from dynassign.api.arrays import as_costs, as_seats
from dynassign.api.frames import seats_frame
from dynassign.api.live_pool import StudyPool
from dynassign.errors import InputError
from dynassign.inputs.history import inheriting, on_one_scale, read_history
from dynassign.inputs.items import Items, read_items
from dynassign.inputs.seats_file import SeatsFile, read_seats
from dynassign.inputs.study import Capacity, ItemsFile
from dynassign.inputs.study_file import StudyFile, set_key
from dynassign.notices import Notices
from dynassign.reading.frames import marked_as_array
from dynassign.reading.read import Reader
from dynassign.reading.schema import File
from dynassign.reading.table import name_key
from dynassign.solver.draws import Pool

_SECTIONS = ("items", "history", "capacity")
#: Any other key of `capacity` is refused, so that live use never ignores a rule in silence.
LIVE_CAPACITY_KEYS = {*File.model_fields, "agent", "seats", "group", "minimum", "from"}


class LiveTables:
    """Reads the seats, each batch of items, and the history that goes with them."""

    def __init__(
        self,
        history: Any,
        capacity: Any,
        columns: Mapping[str, Any],
        sign: float,
        reader: Reader | None = None,
        study_pool: StudyPool | None = None,
        optional_columns: Collection[str] = (),
    ) -> None:
        """`columns` holds keys of `items`, and dotted keys of any of the three tables.

        Without a `study_pool`, the pool is the whole history. The items need not have the `optional_columns`.
        """
        keys: dict[str, Any] = {section: {"path": section} for section in _SECTIONS}
        for key, value in copy.deepcopy(dict(columns)).items():
            if value is not None:
                set_key(keys, key if key.partition(".")[0] in _SECTIONS and "." in key else f"items.{key}", value)
        options = StudyFile({}, "The options")
        self.items_form, self._history = (options.validated(ItemsFile, keys[key], key) for key in _SECTIONS[:2])
        self.seats_form = options.validated(Capacity, keys["capacity"], "capacity")
        unusable = [
            f"items.{key}" for key in ("batch", "judge_by", "outcome", "chances") if getattr(self.items_form, key)
        ]
        given = self.seats_form.model_dump(exclude_defaults=True, by_alias=True)
        unusable += [f"capacity.{key}" for key, value in given.items() if value and key not in LIVE_CAPACITY_KEYS]
        if unusable:
            raise InputError(
                f"{unusable[0]} works only in a backtest, so remove it. "
                "In live use, the items of one call are one batch, and you give the seats that are left."
            )
        self.reader = reader or Reader()
        self._sign = sign
        self.study_pool = study_pool
        self.optional_columns = optional_columns
        self._home = os.getcwd()
        self.seats = self.read_seats(capacity, list(history) if isinstance(history, pd.DataFrame) else None)
        self._history = self._history.model_copy(update={"path": self._source(history, "history")})
        # The tables that the pool is made of, and the pool itself, by the order of the agents and the longest list.
        self._parts: dict[tuple, list[Items]] = {}
        self._pools: dict[tuple, Pool] = {}

    @property
    def notices(self) -> Notices:
        return self.reader.notices

    def copy(self) -> Self:
        """A copy to read with, so that nothing is left behind if what it reads is refused."""
        other = copy.copy(self)
        other.reader = Reader(self.reader.folder, dict(self.reader.frames), copy.deepcopy(self.notices))
        window_is_open = self.study_pool is not None and self.study_pool.first_items is None
        other._parts = {} if window_is_open else dict(self._parts)
        other._pools = {} if window_is_open else dict(self._pools)
        return other

    def keep_pool_of(self, items: Items) -> None:
        """A study's pool depends on when the cohort began, which the first items to be placed decide."""
        if self.study_pool and self.study_pool.first_items is None:
            self.study_pool = replace(self.study_pool, first_items=items)

    def __getstate__(self) -> dict[str, Any]:
        """A reader that has read a file holds a thread's result, which cannot be pickled."""
        reader = Reader(self.reader.folder, self.reader.frames, self.notices)
        return vars(self) | {"reader": reader}

    def read_seats(self, capacity: Any, names: list[Any] | None) -> SeatsFile:
        """`names` are the agents of a plain list of seats."""
        form = self.seats_form if isinstance(capacity, str | os.PathLike | pd.DataFrame) else Capacity(path="capacity")
        if not isinstance(capacity, str | os.PathLike):
            frame = seats_frame(capacity)
            capacity = named_seats(capacity, names) if frame is None else frame
        file = read_seats(self.reader, form.model_copy(update={"path": self._source(capacity, "capacity")}), live=True)
        if file.by:
            raise InputError(
                f"{file.name} gives seats by {file.by}. Give only the seats that are left now, a row per agent."
            )
        return file

    def read_items(self, given: Any) -> Items:
        form = self.items_form.model_copy(update={"path": self._source(given, "items")})
        form = without_absent_columns(form, self.optional_columns, self.reader)
        items = read_items(self.reader, form, self._sign, self.seats.agents)
        self.seats.check(items)
        longest = max(self._pool_parts(items), key=lambda part: part.longest_list)
        return on_one_scale(items, longest, self._sign, self.reader.notices)

    def pool(self, items: Items, half_life: float | None) -> Pool:
        """The earlier items, with their agents in the order of these items'."""
        key = (*items.agents, items.longest_list)
        if key not in self._pools:
            pool = reduce(Pool.then, (part.pool() for part in self._pool_parts(items)))
            self._pools[key] = replace(pool, half_life=half_life)
        return self._pools[key]

    def whole_pool(self, like: Items) -> tuple[Items | None, Items | None]:
        """A study's history and its earlier items, before any window is cut from those. `like` gives the agents."""
        assert self.study_pool is not None
        return self.study_pool.read_whole(self._history_reader(), self._history, like)

    def _pool_parts(self, items: Items) -> list[Items]:
        key = (*items.agents, items.longest_list)
        if key not in self._parts:
            if self.study_pool:
                parts = self.study_pool.read(self._history_reader(), self._history, items)
            else:
                parts = [read_history(self._history_reader(), self._history, items, self._sign, live=True)]
            self._parts[key] = self._parts[*items.agents, min(part.longest_list for part in parts)] = parts
        return self._parts[key]

    def _history_reader(self) -> Reader:
        """The history is read only with the first items, and by then the working folder may be another."""
        folder = "." if os.getcwd() == self._home else self._home
        return Reader(folder, self.reader.frames, self.notices)

    @cached_property
    def _array_order(self) -> list[str]:
        """The agents of an item's values if those have no names: as the history has them, or else as the seats do."""
        agents = {name_key(name): name for name in self.seats.agents}
        table = self._history_reader().read(inheriting(self._history, self.items_form), "history")
        theirs = [agents[key] for key in table.keys if key in agents]
        if theirs == [name for name in agents.values() if name in set(theirs)]:
            return self.seats.agents
        if len(theirs) < len(agents):
            raise InputError(
                "The values have no names, and the history and the seats have different agents in different orders. "
                "Pass the values as a dict or a DataFrame."
            )
        self.notices.record("values_in_history_order", agents=theirs)
        return theirs

    def _source(self, given: Any, name: str) -> str:
        """The path under which the reader finds it."""
        if isinstance(given, str | os.PathLike):
            return os.fspath(given)
        if isinstance(given, Mapping | pd.Series):
            given = pd.DataFrame([dict(given)], [getattr(given, "name", None) or 0])
        elif not isinstance(given, pd.DataFrame):
            agents = self._array_order if name == "items" else self.seats.agents
            costs = as_costs([given] if np.ndim(given) == 1 else given, name, self._sign, 2, len(agents))
            given = marked_as_array(pd.DataFrame(self._sign * costs, columns=agents))
        self.reader.frames[name] = given
        return name


def without_absent_columns(form: ItemsFile, optional: Collection[str], reader: Reader) -> ItemsFile:
    """The form, less the keys that name an `optional` column which its table lacks."""
    if not optional:
        return form
    table = Reader(frames=reader.frames).read(form.model_copy(update={"ignore": []}), "items")
    absent = {name for name in optional if table.find(name) is None}
    changes: dict[str, Any] = {key: None for key in ("id", "arrival") if getattr(form, key) in absent}
    return form.model_copy(update=changes | {"ignore": [name for name in form.ignore if name not in absent]})


def named_seats(capacity: Any, names: list[Any] | None) -> pd.DataFrame:
    seats = as_seats(capacity)
    if names is not None and len(names) != len(seats):
        raise InputError(
            f"capacity has {len(seats)} numbers for {len(names)} columns. Name its agents, as in {{'north': 3}}."
        )
    return pd.DataFrame({"agent": list(map(str, names or range(len(seats)))), "seats": seats})
