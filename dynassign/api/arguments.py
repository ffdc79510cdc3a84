"""The arguments of `backtest` and `Assigner` as a study, which is then read like any other."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dynassign.api.arrays import sign_of
from dynassign.api.frames import array_frame, path_of, read_frame, seats_frame, seats_table
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity, Limit
from dynassign.inputs.study_file import StudyFile, read_study
from dynassign.keys import as_list
from dynassign.reading.ids import named_like_id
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
        agents = _agents(first, source.keys["items"] | {"uses": _use_columns(source.keys)}, capacity)
    swept = source.keys.get("sweep") or ()
    is_rescaled = "supply_ratio" in (source.keys.get("capacity") or ()) or "capacity.supply_ratio" in swept
    _attach(source, "capacity", seats_table(capacity, agents, is_rescaled))
    if _is_plain(history):
        form = source.validated(Capacity, source.keys["capacity"], "capacity")
        limits = [source.validated(Limit, one, "limits") for one in as_list(source.keys.get("limits")) or []]
        agents = agents or read_seats(Reader(frames=source.objects.frames), form, limit_keys=limits).agents
        history = array_frame(history, "history", sign, agents)
    _attach(source, "history", history)
    _attach(source, "items", items)
    return source


def _attach(source: StudyFile, section: str, table: Any) -> None:
    """Make a section read this table, unless the caller's own keys name another."""
    keys = source.keys[section]
    if table is not None and isinstance(keys, dict) and keys.get("path") == section:
        keys["path"] = path_of(table, section, source.objects.frames)


def _is_plain(given: Any) -> bool:
    """Whether it is an array or a list, which names no agents."""
    return given is not None and not isinstance(given, str | os.PathLike) and seats_frame(given) is None


def _use_columns(keys: Mapping[str, Any]) -> list[str]:
    uses = (one.get("use") for one in as_list(keys.get("limits")) or [] if isinstance(one, Mapping))
    return [use for use in uses if isinstance(use, str)]


def _agents(table: pd.DataFrame, keys: Mapping[str, Any], capacity: Any) -> list[str]:
    """The agents' columns of a table of items."""
    named = (name for key, names in keys.items() if key not in ("path", "agents") for name in np.atleast_1d(names))
    with_other_roles = {name_key(str(name)) for name in named}
    columns = table[[name for name in table if name_key(str(name)) not in with_other_roles]]
    if _is_plain(capacity) and np.shape(capacity) == (columns.shape[1],) and not named_like_id(str(columns.columns[0])):
        return [str(name) for name in columns]
    found = read_frame(columns, "items", None)[0]
    return [str(name) for name in columns if name_key(str(name)) in found] or found
