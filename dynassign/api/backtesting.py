"""`backtest`: one cohort against its history, in memory."""

import uuid
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynassign.api.arrays import as_costs, as_seats, sign_of
from dynassign.api.frames import read_frame, seats_frame
from dynassign.errors import InputError
from dynassign.inputs.reader.frames import marked_as_array
from dynassign.inputs.reader.table import name_key
from dynassign.inputs.study_file import StudyFile, read_study, set_key
from dynassign.results import Results
from dynassign.run import Run


def backtest(
    items: Any,
    history: Any,
    capacity: Any,
    *,
    maximize: bool,
    mechanisms: Sequence[str | Mapping[str, Any]] | None = None,
    seed: int = 0,
    study: Mapping[str, Any] | None = None,
) -> Results:
    """Play `items` in row order under each mechanism, with `history` as the pool.

    `items` and `history` are DataFrames or (n, k) arrays. `capacity` is a list in the order of the agents, or
    a Series, dict or DataFrame that names them. `mechanisms` is as in a study file, and `study` holds any
    other keys of one, such as `{"replicates": 20, "order": "bootstrap", "items.size": "people"}`.

    >>> results = backtest([[9, 8], [7, 1]], [[7, 1]], [1, 1], maximize=True, mechanisms=["min_risk"])
    >>> results.by_cohort.set_index("mechanism").mean_value.to_dict()
    {'optimal': 7.5, 'greedy': 5.0, 'min_risk': 7.5}
    """
    sign = sign_of(maximize)
    keys: dict[str, Any] = {"objective": "maximize" if maximize else "minimize", "seed": seed, "mechanisms": mechanisms}
    keys |= {
        "items": {"path": "items"},
        "history": None if history is None else {"path": "history"},
        "capacity": {"path": "capacity"},
    }
    for key, value in (study or {}).items():
        for dotted, leaf in (
            {f"{key}.{inner}": part for inner, part in value.items()} if isinstance(value, Mapping) else {key: value}
        ).items():
            set_key(keys, dotted, leaf)
    frames = {"items": _frame(items, "items", sign, None)}
    named_seats = seats_frame(capacity)
    if named_seats is None or not isinstance(history, pd.DataFrame | None):
        agents = _agents(frames["items"], read_study(keys), named_seats, capacity)
    if history is not None:
        frames["history"] = history if isinstance(history, pd.DataFrame) else _frame(history, "history", sign, agents)
    if named_seats is None:
        seats = as_seats(capacity)
        if len(seats) != len(agents):
            raise InputError(
                f"capacity has {len(seats)} numbers, but items has {len(agents)} agents. Give the seats of each."
            )
        named_seats = pd.DataFrame({"agent": agents, "seats": seats})
    with Run(
        read_study(keys), f"memory://dynassign-{uuid.uuid4().hex}", frames=frames | {"capacity": named_seats}
    ) as run:
        try:
            results = run.inline()
        finally:
            run.folder.delete()
    for notice in results.run["notices"]:
        if not notice.startswith("Read ") and "as the id" not in notice:
            warnings.warn(notice, stacklevel=2)
    return results


def _frame(given: Any, name: str, sign: float, agents: list[str] | None) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    values = sign * as_costs(given, name, sign, 2, None if agents is None else len(agents))
    return marked_as_array(pd.DataFrame(values, columns=agents))


def _agents(items: pd.DataFrame, source: StudyFile, named_seats: pd.DataFrame | None, capacity: Any) -> list[str]:
    """The agents' columns, for the arguments that go by position."""
    named = source.keys["items"]
    others = {
        name_key(str(name))
        for key, names in named.items()
        if key not in ("path", "agents")
        for name in np.atleast_1d(names)
    }
    columns = items[[name for name in items if name_key(str(name)) not in others]]
    if named_seats is None and np.shape(capacity) == (columns.shape[1],):
        return [str(name) for name in columns]
    found = read_frame(columns, "items", None)[0]
    return [str(name) for name in columns if name_key(str(name)) in found] or found
