"""`backtest`: one cohort against its history, in memory."""

from collections.abc import Mapping, Sequence
from typing import Any

from dynassign.api.arguments import study_keys, study_of_tables
from dynassign.api.studies import run_and_warn
from dynassign.inputs.study_file import set_key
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
    keys = study_keys(maximize, seed=seed, mechanisms=mechanisms)
    if history is None:
        keys["history"] = None
    for key, value in (study or {}).items():
        if isinstance(value, Mapping):  # It adds to a section, and leaves the section's `path` in place.
            for inner_key, inner_value in value.items():
                set_key(keys, f"{key}.{inner_key}", inner_value)
        else:
            set_key(keys, key, value)
    return run_and_warn(study_of_tables(keys, items, history, capacity), out=None, workers=None)
