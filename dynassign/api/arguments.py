"""The arguments of `backtest` and `Assigner` as a study, which is then read like any other."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dynassign.api.arrays import sign_of
from dynassign.api.frames import array_frame, path_of, read_frame, seats_frame, seats_table
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity
from dynassign.inputs.study_file import StudyFile, read_study
from dynassign.reading.read import Reader
from dynassign.reading.table import name_key

SECTIONS = ("items", "history", "capacity")


def study_keys(maximize: Any, **keys: Any) -> dict[str, Any]:
    objective = "maximize" if sign_of(maximize) < 0 else "minimize"
    return {"objective": objective} | {section: {"path": section} for section in SECTIONS} | keys


def study_of_tables(
    keys: dict[str, Any], items: Any, history: Any, capacity: Any, name: str | None = None
) -> StudyFile:
    """The study with these tables. Those that go by position get the agents of the items, or else of the history."""
    source = read_study(keys, name=name)
    sign = -1.0 if keys["objective"] == "maximize" else 1.0
    first = history if items is None else (items := array_frame(items, "items", sign, None))
    agents = None
    if isinstance(first, pd.DataFrame) and (_is_plain(capacity) or _is_plain(history)):
        agents = _agents(first, source.keys["items"], capacity)
    capacity = seats_table(capacity, agents)
    tables = {"items": items, "history": history, "capacity": capacity}
    for section in ("capacity", "history", "items"):
        if section == "history" and _is_plain(history):
            agents = (
                agents
                or read_seats(
                    Reader(frames=source.objects.frames),
                    source.validated(Capacity, source.keys["capacity"], "capacity"),
                ).agents
            )
            tables[section] = array_frame(history, section, sign, agents)
        if (
            tables[section] is not None
            and isinstance(source.keys[section], dict)
            and source.keys[section].get("path") == section
        ):
            source.keys[section]["path"] = path_of(tables[section], section, source.objects.frames)
    return source


def _is_plain(given: Any) -> bool:
    """Whether it is an array or a list, which names no agents."""
    return given is not None and not isinstance(given, str | os.PathLike) and seats_frame(given) is None


def _agents(table: pd.DataFrame, keys: Mapping[str, Any], capacity: Any) -> list[str]:
    """The agents' columns of a table of items."""
    named = (name for key, names in keys.items() if key not in ("path", "agents") for name in np.atleast_1d(names))
    with_other_roles = {name_key(str(name)) for name in named}
    columns = table[[name for name in table if name_key(str(name)) not in with_other_roles]]
    if _is_plain(capacity) and np.shape(capacity) == (columns.shape[1],):
        return [str(name) for name in columns]
    found = read_frame(columns, "items", None)[0]
    return [str(name) for name in columns if name_key(str(name)) in found] or found
