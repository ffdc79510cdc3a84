"""The outcome models of one quarter. Each function is a worker's task, and sees outcomes only through `known`.

A pooled model learns who does well anywhere. Each location's own gradient-boosted model starts from that and
learns who does better or worse there, for as many rounds as cross-validation supports.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from dynassign.scoring.records import People
from dynassign.solver.jit import Floats, Ints

_ROUNDS, _FOLDS, _CATEGORIES, _RARE = 80, 3, 250, 5
#: A location's mean is shrunk towards the pool's as if this many average people had gone there too.
_PRIOR_PEOPLE = 20


@dataclass(frozen=True)
class Split:
    known: Ints  # People whose outcome was known when the quarter began.
    arriving: Ints
    binary: bool
    seed: int


@dataclass(frozen=True)
class Pooled:
    known: Floats
    arriving: Floats


def _encoded(people: People, train: Ints, test: Ints) -> tuple[Floats, Floats, np.ndarray]:
    """Features as the training rows know them: a rare or unseen category is missing, and a constant is dropped."""
    features = people.features[np.concatenate([train, test])]
    for column in np.flatnonzero(people.categorical):
        cells = features[:, column]
        codes, counts = np.unique(cells[: len(train)][~np.isnan(cells[: len(train)])], return_counts=True)
        common = np.argsort(-counts, kind="stable")[:_CATEGORIES]
        kept = np.sort(codes[common[counts[common] >= _RARE]])
        features[:, column] = np.where(np.isin(cells, kept), np.searchsorted(kept, cells), np.nan)
    varies = np.array([len(np.unique(cells)) > 1 for cells in features[: len(train)].T])
    if not varies.any():
        return np.zeros((len(train), 1)), np.zeros((len(test), 1)), np.zeros(1, bool)
    return features[: len(train), varies], features[len(train) :, varies], people.categorical[varies]


def fit_pooled(people: People, split: Split) -> Pooled:
    outcome = people.outcome[split.known]
    if np.ptp(outcome) == 0:
        return Pooled(outcome, np.full(len(split.arriving), outcome[0]))
    train, test, categorical = _encoded(people, split.known, split.arriving)
    kind = HistGradientBoostingClassifier if split.binary else HistGradientBoostingRegressor
    model = kind(
        learning_rate=0.06,
        max_iter=int(np.clip(len(train) ** 0.5, 20, 200)),
        max_depth=3,
        min_samples_leaf=20,
        l2_regularization=10.0,
        categorical_features=categorical,
        early_stopping=False,
        random_state=split.seed,
    )
    with threadpool_limits(1, "openmp"):  # The workers are the parallelism.
        model.fit(train, outcome)
        both = np.concatenate([train, test])
        predicted = model.predict_proba(both)[:, 1] if split.binary else model.predict(both)
    return Pooled(predicted[: len(train)], predicted[len(train) :])


def fit_location(people: People, split: Split, pooled: Pooled, location: int, min_people: int) -> Floats:
    """Every arriving person's predicted outcome at one location."""
    here = people.location[split.known] == location
    rows, residuals = split.known[here], (people.outcome[split.known] - pooled.known)[here]
    predicted = pooled.arriving + residuals.sum() / (len(rows) + _PRIOR_PEOPLE)
    if len(rows) >= min_people and len(split.arriving):
        with threadpool_limits(1, "openmp"):
            if rounds := _best_rounds(people, rows, residuals, split.seed):
                model, test = _boost(people, rows, residuals, split.arriving, rounds, split.seed)
                predicted += model.predict(test) - residuals.mean()
    outcomes = people.outcome[split.known]
    return predicted.clip(0.001, 0.999) if split.binary else predicted.clip(outcomes.min(), outcomes.max())


def _boost(people: People, rows: Ints, residuals: Floats, others: Ints, rounds: int, seed: int) -> tuple[Any, Floats]:
    train, test, categorical = _encoded(people, rows, others)
    model = HistGradientBoostingRegressor(
        learning_rate=0.08,
        max_iter=rounds,
        max_depth=2,
        min_samples_leaf=15,
        l2_regularization=10.0,
        max_bins=_CATEGORIES,
        categorical_features=categorical,
        early_stopping=False,
        random_state=seed,
    )
    return model.fit(train, residuals), test


def _best_rounds(people: People, rows: Ints, residuals: Floats, seed: int) -> int:
    """By cross-validation. A case's members are alike, so they stay in one fold."""
    _, first, case = np.unique(people.case[rows], return_index=True, return_inverse=True)
    folds, errors = np.argsort(np.argsort(first))[case] % _FOLDS, np.zeros(_ROUNDS + 1)
    if len(first) < _FOLDS:
        return 0
    for held in (folds == fold for fold in range(_FOLDS)):
        model, test = _boost(people, rows[~held], residuals[~held], rows[held], _ROUNDS, seed)
        stages = np.array([np.full(held.sum(), residuals[~held].mean()), *model.staged_predict(test)])
        errors += ((stages - residuals[held]) ** 2).sum(axis=1)
    return int(errors.argmin())
