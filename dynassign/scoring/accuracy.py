"""How well the scores foretold the outcomes at the places where people really went."""

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

MODELS = ("model", "pooled", "constant")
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
