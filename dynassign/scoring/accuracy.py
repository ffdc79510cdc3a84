"""How well the scores foretold the outcomes at the places where people really went."""

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from sklearn.tree import DecisionTreeRegressor

from dynassign.scoring.records import Records

MODELS = ("model", "pooled", "constant")
_TOO_GOOD, _FEWEST = 0.98, 20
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


def accuracy(people: pd.DataFrame) -> pd.DataFrame:
    """A row per quarter and location, after one for the whole quarter, whose location is null.

    `people` has a quarter, a location, an outcome, and a prediction from each of MODELS.
    """
    rows = []
    for quarter, everyone in people.groupby("quarter", sort=False):
        rows.append([quarter, None, *_figures(everyone)])
        rows += [[quarter, location, *_figures(some)] for location, some in everyone.groupby("location")]
    return pd.DataFrame(rows, columns=COLUMNS)


def leak_notice(table: pd.DataFrame, records: Records) -> str | None:
    """People's outcomes cannot be foretold almost perfectly, unless a feature was recorded after them."""
    rows = table[table.location.isna() & (table.people >= _FEWEST)]
    suspect = rows[(rows.auc >= _TOO_GOOD) | (rows.mse_model < (1 - _TOO_GOOD) * rows.mse_constant)]
    if suspect.empty:
        return None
    known = ~np.isnan(records.people.outcome)
    outcome = records.people.outcome[known]
    tree = DecisionTreeRegressor(max_depth=3, random_state=0)
    fits = [
        tree.fit(cells[:, None], outcome).score(cells[:, None], outcome) for cells in records.people.features[known].T
    ]
    auc = "" if pd.isna(suspect.auc.max()) else f" (AUC {suspect.auc.max():.3f})"
    return (
        f"Warning: the predictions are almost perfect{auc}, which points to a leaked outcome. The feature "
        f"{records.feature_names[np.argmax(fits)]!r} alone explains {max(fits):.0%} of its variance. "
        "Leave out whatever was recorded after arrival, with --ignore."
    )


def _figures(people: pd.DataFrame) -> list[float]:
    outcome, predicted = people.outcome.to_numpy(), people.model.to_numpy()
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
