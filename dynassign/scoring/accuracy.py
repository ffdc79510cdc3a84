"""How well the scores foretold the outcomes at the places where people really went."""

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.tree import DecisionTreeRegressor

from dynassign.notices import Notices
from dynassign.scoring.predictions import Predictions
from dynassign.scoring.records import NONE, Records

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
            "outcome": outcome,
            "model": predicted.by_location[np.arange(len(location)), location],
            "pooled": predicted.pooled,
            "constant": people.outcome[predicted.split.known].mean(),
        }
    )
    return rows[(location != NONE) & ~np.isnan(outcome)]


def note_leak(table: pd.DataFrame, records: Records, notices: Notices) -> None:
    """Name the likeliest feature if the predictions are almost perfect: it was then recorded after the outcome."""
    rows = table[table.location.isna() & (table.people >= _FEWEST)]
    too_good = (rows.auc >= _TOO_GOOD) | (rows.mse_model < (1 - _TOO_GOOD) * rows.mse_constant)
    if not too_good.any():
        return
    known = ~np.isnan(records.people.outcome)
    outcome = records.people.outcome[known]
    tree = DecisionTreeRegressor(max_depth=3, random_state=0)
    explained = []
    for cells in records.people.features[known].T:
        explained.append(tree.fit(cells[:, None], outcome).score(cells[:, None], outcome))
    feature = records.features[np.argmax(explained)]
    notices.record("outcome_may_have_leaked", feature=feature.name, explained=float(max(explained)))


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
