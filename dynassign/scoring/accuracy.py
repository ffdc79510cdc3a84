"""How well the scores foretold the outcomes at the places where people really went."""

import functools

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.tree import DecisionTreeRegressor

from dynassign.notices import Notices
from dynassign.scoring.feature_checks import gives_outcome_away
from dynassign.scoring.predictions import Predictions
from dynassign.scoring.records import NONE, Records
from dynassign.statistics.calibration import note_scores_off

MODELS = ("model", "pooled", "constant")
#: An AUC or a share of variance that honest features do not reach, among at least this many people.
_TOO_GOOD = 0.98
_FEWEST = 20
#: A model that explains less of the outcomes' variance than this is weak.
_WEAK = 0.02
COLUMNS = [
    "quarter",
    "location",
    "people",
    "observed",
    "predicted",
    "calibration_slope",
    "auc",
    *(f"mse_{name}" for name in MODELS),
]


def accuracy(records: Records, by_quarter: dict[int, Predictions]) -> pd.DataFrame:
    """A row per quarter and location, after one for the whole quarter, whose location is null."""
    rows = []
    for quarter, predicted in by_quarter.items():
        everyone = _with_outcomes(records, predicted)
        if everyone.empty:
            continue
        rows.append([records.label(quarter), None, *_figures(everyone)])
        for location, some in everyone.groupby("location"):
            rows.append([records.label(quarter), location, *_figures(some)])
    return pd.DataFrame(rows, columns=COLUMNS)


def _with_outcomes(records: Records, predicted: Predictions) -> pd.DataFrame:
    """The people whose outcome has since become known, with a prediction from each of MODELS."""
    people = records.people
    location = people.location[predicted.split.arriving]
    outcome = people.outcome[predicted.split.arriving]
    rows = pd.DataFrame(
        {
            "location": np.array(records.locations, object)[location],
            "went": location,
            "person": people.person[predicted.split.arriving],
            "outcome": outcome,
            "model": predicted.by_location[np.arange(len(location)), location],
            "pooled": predicted.pooled,
            "constant": people.outcome[predicted.split.known].mean(),
        }
    )
    return rows[(location != NONE) & ~np.isnan(outcome)]


def leaking_features(records: Records) -> list[int]:
    """The features that are filled in only after a success, or the like."""
    people = records.people
    known = people.counts & ~np.isnan(people.outcome)
    return [
        place
        for place, cells in enumerate(people.features[known].T)
        if gives_outcome_away(cells, people.outcome[known], people.person[known])
    ]


def note_leaks(table: pd.DataFrame, records: Records, notices: Notices) -> None:
    """Name the features that seem to have been recorded after the outcome.

    If the predictions are almost perfect, some feature was, and the likeliest is named.
    """
    rows = table[table.location.isna() & (table.people >= _FEWEST)]
    too_good = (rows.auc >= _TOO_GOOD) | (rows.mse_model < (1 - _TOO_GOOD) * rows.mse_constant)
    known = ~np.isnan(records.people.outcome)
    outcome = records.people.outcome[known]

    @functools.cache
    def explained(place: int) -> float:
        cells = records.people.features[known, place, None]
        return float(DecisionTreeRegressor(max_depth=3, random_state=0).fit(cells, outcome).score(cells, outcome))

    leaking = leaking_features(records)
    if too_good.any() and records.features:
        leaking.append(max(range(len(records.features)), key=explained))
    for place in leaking:
        notices.record("outcome_may_have_leaked", feature=records.features[place].name, explained=explained(place))


def note_scores_far_from_outcomes(records: Records, by_quarter: dict[int, Predictions], notices: Notices) -> None:
    if by_quarter:
        rows = pd.concat([_with_outcomes(records, predicted) for predicted in by_quarter.values()])
        scores, outcomes, went, persons = (rows[name].to_numpy() for name in ("model", "outcome", "went", "person"))
        note_scores_off(scores, outcomes, went, persons, records.locations, notices)


def note_weak_model(table: pd.DataFrame, notices: Notices) -> None:
    rows = table[table.location.isna()]
    variance = (rows.people * rows.mse_constant).sum()
    if variance > 0 and (explained := 1 - (rows.people * rows.mse_model).sum() / variance) < _WEAK:
        notices.record("weak_model", explained=max(float(explained), 0.0))


def _figures(people: pd.DataFrame) -> list[float]:
    outcome = people.outcome.to_numpy()
    predicted = people.model.to_numpy()
    spread = predicted - predicted.mean()
    slope = (spread * outcome).sum() / (spread**2).sum() if np.ptp(predicted) > 1e-12 else np.nan
    auc = roc_auc_score(outcome, predicted) if set(outcome) == {0, 1} else np.nan
    return [
        len(people),
        outcome.mean(),
        predicted.mean(),
        slope,
        auc,
        *(((people[name] - outcome) ** 2).mean() for name in MODELS),
    ]
