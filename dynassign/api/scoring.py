"""`score`: from case records to the items of a backtest, or of live use."""

import os
from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd

from dynassign.api.arrays import as_workers
from dynassign.api.progress import ProgressLine
from dynassign.errors import worded_for
from dynassign.messages.audience import Audience
from dynassign.scheduling.workers import Threads
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.scores import Scores

#: What this function calls each option.
_ARGUMENTS = {f"score.{name}": f"`{name}`" for name in ScoringOptions.model_fields}


def score(
    records: pd.DataFrame | str | os.PathLike[str],
    *,
    outcome: str,
    placed_at: str,
    new: pd.DataFrame | str | os.PathLike[str] | None = None,
    id: str | None = None,
    arrival: str | None = None,
    success: str | float | Sequence[str | float] | None = None,
    person: str | None = None,
    repeats: Literal["members", "copies", "events", "returns"] | None = None,
    tied_to: str | None = None,
    group: str | None = None,
    size: str | None = None,
    features: Sequence[str] | None = None,
    ignore: Sequence[str] | None = None,
    only: Sequence[str] | None = None,
    eligible: pd.DataFrame | str | os.PathLike[str] | None = None,
    combine: Literal["mean", "sum", "any"] = "mean",
    quarters: Sequence[str] | None = None,
    outcome_lag: int = 0,
    min_people: int = 50,
    seed: int = 0,
    workers: int | None = None,
    **file_options: object,
) -> Scores:
    """Predict each case's outcome at every location, as `dynassign score` does.

    Each quarter of the records is scored from earlier ones alone, which is what a backtest needs. With `new`,
    those cases are scored from all the records instead, which is what live use needs.

    Parameters
    ----------
    records : DataFrame or path
        A row per person, or per case.
    outcome : str
        The column of outcomes: 0 or 1, or a number. It is blank where the outcome is not known yet.
    placed_at : str
        The column that says where each case was placed.
    new : DataFrame or path, optional
        The cases that have just arrived, in the records' columns. They need no outcome, location or arrival.
    id : str, optional
        The column that says which case a person belongs to. By default, each row is a case.
    arrival : str, optional
        The column of dates, or of an order of arrival. By default, the records are put in a random order.
    success : str, number or list, optional
        The outcomes that count as 1, as words or codes, such as `"Employed"`. All others count as 0. It is needed
        where they are words or labelled codes other than yes and no. With `"amount"`, numbers count as they are.
    person : str, optional
        The column that says who a case is, if one person or household can come under several ids.
    repeats : {"members", "copies", "events", "returns"}, optional
        What several rows with one id are: a family's members, copies of one row, events of one stay, or a person's
        several stays. By default, that is told from the rows.
    tied_to : str, optional
        The column that names the location to which a case must go, if any.
    group : str, optional
        A column to pass on as the items' group.
    size : str, optional
        The column with the number of people in a case. By default, that is its number of rows.
    features : list of str, optional
        The columns to predict from. By default, all others that can be of use. `Scores.summary` lists them.
    ignore : list of str, optional
        Columns not to predict from. Name all that were recorded after arrival.
    only : list of str, optional
        Whose outcomes count, such as `"age=18..64"` or `"status=a,b"`. By default, everyone's.
    eligible : DataFrame or path, optional
        Who may go where, in the columns `agent`, `column` and `values`, the last written as in `only`. A case must
        meet all of an agent's rows, and meets one if any member does. Elsewhere its score is blank, but for a tie.
    combine : {"mean", "sum", "any"}, default "mean"
        How the members' predictions make a case's score. `"any"` is the chance of at least one success.
    quarters : list of str, optional
        The quarters to score, such as `"2016Q3"`. By default, all that have 50 known outcomes before them.
        With `new`, those on which the accuracy is checked; by default, the last that has outcomes.
    outcome_lag : int, default 0
        How many days after arrival an outcome becomes known. No quarter learns from one that came too late.
    min_people : int, default 50
        A location with fewer known outcomes gets no model of its own.
    seed : int, default 0
        The seed of the models.
    workers : int, optional
        The number of threads. By default, one for each core. The scores do not depend on it.
    **file_options
        What cannot be told from a table: `sheet`, `encoding`, `decimal`, `dates`, `blank`, `header`, `transpose`.

    Returns
    -------
    Scores
        Pass `.study_items` to `run_study`. With `new`, pass `.history` to `Assigner`, and `.items` to its
        `recommend`. For a desk, save `.model`.

    Raises
    ------
    InputError
        If a table or an option cannot be used.

    Warns
    -----
    NoticeWarning
        For each thing that was found, assumed or left out. `Scores.notices` keeps them.
    """
    given = {key: value for key, value in locals().items() if key in ScoringOptions.model_fields}
    from dynassign.scoring.job import ScoringJob  # It loads scikit-learn, which takes a second.

    given |= {key: _as_names(given[key]) for key in ("features", "ignore", "only", "quarters")}
    given["success"] = None if success is None else _as_names(success)
    with ProgressLine() as progress, worded_for(names=_ARGUMENTS), Threads(as_workers(workers)) as threads:
        job = ScoringJob.of(records, given | file_options, None, progress)
        job.notices.audience = Audience(_ARGUMENTS)
        job.fit(threads)
        scores = job.write()
    job.notices.warn(stacklevel=2)
    return scores


def _as_names(given: Any) -> list[Any]:
    """A list, from one name or from any collection of them, such as a DataFrame's columns."""
    if given is None:
        return []
    return list(given) if pd.api.types.is_list_like(given) else [given]
