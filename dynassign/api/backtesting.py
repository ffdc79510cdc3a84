"""`backtest`: one cohort against its history, in memory."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dynassign.api.arrays import as_costs, as_seats, sign_of
from dynassign.api.frames import read_frame, seats_frame
from dynassign.api.studies import run_and_warn
from dynassign.errors import InputError
from dynassign.inputs.study_file import StudyFile, read_study, set_key
from dynassign.reading.frames import marked_as_array
from dynassign.reading.table import name_key
from dynassign.results import Results


def backtest(
    items: Any,
    history: Any,
    capacity: Any,
    *,
    maximize: bool,
    mechanisms: Sequence[Any] | None = None,
    seed: int = 0,
    study: Mapping[str, Any] | None = None,
) -> Results:
    """Place one cohort under each mechanism, and compare them. It is a short way to call `run_study`.

    Parameters
    ----------
    items : DataFrame or (n, k) array
        Each item's value at each agent, in the order of arrival.
    history : DataFrame or (p, k) array, or None
        Earlier items, from which the mechanisms learn what is to come.
    capacity : list, Series, dict or DataFrame
        The seats of each agent. A list is in the order of the agents' columns, and the others name the agents.
    maximize : bool
        True if the values are scores, and False if they are costs.
    mechanisms : list, optional
        Names such as `"min_risk"`, settings such as `{"name": "min_risk", "draws": 100}`, and your own functions
        or objects. By default, those of the paper. `optimal` and `greedy` are always played.
    seed : int, default 0
        The seed of all random numbers.
    study : dict, optional
        Any other keys of a study, such as `{"replicates": 20, "order": "bootstrap", "items.size": "people"}`.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If an argument cannot be used.
    RunError
        If a mechanism fails.

    Warns
    -----
    NoticeWarning
        For each thing that was assumed or left out, or that changes what the result means.

    Examples
    --------
    >>> results = backtest([[9, 8], [7, 1]], [[7, 1]], [1, 1], maximize=True, mechanisms=["min_risk"])
    >>> results.by_cohort.set_index("mechanism").mean_value.to_dict()
    {'optimal': 7.5, 'greedy': 5.0, 'min_risk': 7.5}
    """
    sign = sign_of(maximize)
    keys: dict[str, Any] = {
        "objective": "maximize" if maximize else "minimize",
        "seed": seed,
        "mechanisms": mechanisms,
        "items": {"path": "items"},
        "history": None if history is None else {"path": "history"},
        "capacity": {"path": "capacity"},
    }
    for key, value in (study or {}).items():
        if isinstance(value, Mapping):  # It adds to a section, and leaves the section's `path` in place.
            for inner_key, inner_value in value.items():
                set_key(keys, f"{key}.{inner_key}", inner_value)
        else:
            set_key(keys, key, value)
    source = read_study(keys)
    source.objects.frames.update(_tables(items, history, capacity, sign, source))
    return run_and_warn(source, out=None, workers=None)


def _tables(items: Any, history: Any, capacity: Any, sign: float, source: StudyFile) -> dict[str, pd.DataFrame]:
    """The three arguments as DataFrames. Those that go by position get the names of the items' agents."""
    tables = {"items": _frame(items, "items", sign, None)}
    named_seats = seats_frame(capacity)
    agents: list[str] = []
    if named_seats is None or not isinstance(history, pd.DataFrame | None):
        agents = _agents(tables["items"], source, named_seats, capacity)
    if history is not None:
        tables["history"] = _frame(history, "history", sign, agents)
    if named_seats is None:
        seats = as_seats(capacity)
        if len(seats) != len(agents):
            raise InputError(
                f"capacity has {len(seats)} numbers, but items has {len(agents)} agents. Give the seats of each."
            )
        named_seats = pd.DataFrame({"agent": agents, "seats": seats})
    return tables | {"capacity": named_seats}


def _frame(given: Any, name: str, sign: float, agents: list[str] | None) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    values = sign * as_costs(given, name, sign, 2, None if agents is None else len(agents))
    return marked_as_array(pd.DataFrame(values, columns=agents))


def _agents(items: pd.DataFrame, source: StudyFile, named_seats: pd.DataFrame | None, capacity: Any) -> list[str]:
    """The agents' columns, for the arguments that go by position."""
    with_other_roles: set[str] = set()
    for key, names in source.keys["items"].items():
        if key not in ("path", "agents"):
            with_other_roles.update(name_key(str(name)) for name in np.atleast_1d(names))
    columns = items[[name for name in items if name_key(str(name)) not in with_other_roles]]
    if named_seats is None and np.shape(capacity) == (columns.shape[1],):
        return [str(name) for name in columns]
    found = read_frame(columns, "items", None)[0]
    return [str(name) for name in columns if name_key(str(name)) in found] or found
