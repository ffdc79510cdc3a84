"""`run_study`: a whole study, on this process's threads."""

import numbers
import os
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from dynassign.api.arrays import as_workers
from dynassign.api.frames import named_seats
from dynassign.api.progress import ProgressLine
from dynassign.errors import refusal
from dynassign.inputs.study import Capacity
from dynassign.inputs.study_file import StudyFile, read_study
from dynassign.reading.numbers import is_count
from dynassign.results import Results
from dynassign.run import Run


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    settings: Sequence[str] = (),
) -> Results:
    """Backtest the mechanisms of a study, as `dynassign run --engine inline` does.

    Parameters
    ----------
    study : path or dict
        A study file, or a dict of its keys. In a dict, a DataFrame may stand wherever a table is named, the seats
        may be a Series or a dict by agent, and `mechanisms` may hold your own functions and objects.
    out : path or URL, optional
        The folder for the tables and the report. Work that is stored there is reused, so an interrupted run
        resumes. By default nothing is written, and `Results.save` can keep the results later.
    workers : int, optional
        The number of threads. By default, one for each core. The results do not depend on it.
    settings : list of str, optional
        Keys to override, each as `KEY=VALUE`, such as `"capacity.supply_ratio=1.1"`.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If the study or one of its tables cannot be used.
    RunError
        If a mechanism fails, or `out` cannot be written.

    Warns
    -----
    NoticeWarning
        For each thing that was assumed or left out, or that changes what the result means.

    Examples
    --------
    >>> results = run_study({
    ...     "objective": "maximize",
    ...     "items": pd.DataFrame({"north": [9, 7], "south": [8, 1]}),
    ...     "history": pd.DataFrame({"north": [7], "south": [1]}),
    ...     "capacity": pd.Series({"north": 1, "south": 1}),
    ...     "mechanisms": ["min_risk"],
    ... })
    >>> results.overall.set_index("mechanism").mean_value.to_dict()
    {'optimal': 7.5, 'greedy': 5.0, 'min_risk': 7.5}
    """
    return run_and_warn(read_python_study(study, settings), out, workers)


def run_and_warn(source: StudyFile, out: str | os.PathLike[str] | None, workers: int | None) -> Results:
    """Run a study for a public function, whose caller the warnings point at."""
    threads = as_workers(workers)
    folder = f"memory://dynassign-{uuid.uuid4().hex}" if out is None else os.fspath(out)
    with ProgressLine() as progress, Run(source, folder, progress) as run:
        try:
            results = run.inline(threads)
            if out is not None:
                run.report(results)
        finally:
            if out is None:
                run.folder.delete()
    run.plan.notices.warn(stacklevel=3)
    return results


def read_python_study(study: Any, settings: Sequence[str] = ()) -> StudyFile:
    """Read a study as Python callers give it: a path, or a dict whose seats may be a Series or a dict by agent."""
    if isinstance(settings, str):
        settings = [settings]
    if isinstance(study, str | os.PathLike):
        return read_study(study, settings)
    if not isinstance(study, Mapping):
        raise refusal("study_of_wrong_type", kind=type(study).__name__)
    keys = dict(study)
    if "capacity" in keys:
        keys["capacity"] = _with_seats_as_table(keys["capacity"])
    sweep = keys.get("sweep")
    if isinstance(sweep, Mapping) and isinstance(sweep.get("capacity"), list | tuple):
        keys["sweep"] = {**sweep, "capacity": [_with_seats_as_table(seats) for seats in sweep["capacity"]]}
    return read_study(keys, settings)


def _with_seats_as_table(capacity: Any) -> Any:
    if isinstance(capacity, pd.Series) or _is_seats_by_agent(capacity):
        return named_seats(capacity)
    if isinstance(capacity, Mapping) and "path" in capacity:
        return {**capacity, "path": _with_seats_as_table(capacity["path"])}
    if isinstance(capacity, Mapping) and _is_seats_by_agent(shares := _without_ratio(capacity)):
        return {"path": named_seats(shares), "supply_ratio": capacity["supply_ratio"]}
    return capacity


def _without_ratio(capacity: Mapping[str, Any]) -> dict[str, Any]:
    return {name: seats for name, seats in capacity.items() if name != "supply_ratio"}


def _is_seats_by_agent(capacity: Any) -> bool:
    """Whether a dict gives numbers to agents, and is not the study's section of keys."""
    if not isinstance(capacity, Mapping) or not capacity or capacity.keys() & Capacity.model_fields.keys():
        return False
    return any(isinstance(seats, numbers.Real) or is_count(str(seats)) for seats in capacity.values())
