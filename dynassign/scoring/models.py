"""The outcome models of one quarter. Each function is a worker's task, and sees outcomes only through `known`.

A pooled model learns who does well anywhere. Each location's own gradient-boosted models start from that and
learn who does better or worse there. They are tried on people whom they have not seen, for `shrinkage` to judge.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from dynassign.array_types import Floats, Ints
from dynassign.scoring.features import RARE
from dynassign.scoring.records import People
from dynassign.scoring.trees import Encoding, Tree, scaled, trees_of

#: The numbers of boosting rounds after which a location's models are tried.
_STAGES = (20, 40, 80)
_FOLDS = 3
_CATEGORIES = 250


@dataclass(frozen=True)
class TrainingSplit:
    """The people to learn from and those to predict, as row numbers."""

    known: Ints
    arriving: Ints
    binary: bool  # Whether every known outcome is 0 or 1.
    seed: int
    first_new: int | None = None  # If new cases are scored: their first row.
    on_locations: np.ndarray | None = None  # Which of `known` may teach how the locations differ. By default, all.
    keeps_trees: bool = False  # Whether the fits come with their trees, for a model that is to be saved.


@dataclass(frozen=True)
class PooledPredictions:
    """What the model of all locations together predicts for the people of a split."""

    known: Floats
    arriving: Floats
    trees: list[Tree]  # They add up to the prediction, or to its log-odds if the outcome is 0 or 1.


@dataclass(frozen=True)
class HeldOutSums:
    """Sums over people, for each stage, of what models that had not seen them predicted."""

    agreement: Floats  # Prediction × residual.
    spread: Floats  # Prediction².
    noise: Floats  # (A household's agreement)².


@dataclass(frozen=True)
class LocationFit:
    """What one location's records say of the pooled model's residuals, before any shrinkage."""

    people: int
    mean: float
    scatter: float  # The sum of (a household's total distance from the mean)²: its rows are alike.
    arriving: Floats  # By stage and person, about the mean.
    held_out: HeldOutSums
    trees: list[list[Tree]]  # By fold and round.

    def weighed_trees(self, weights: Floats) -> list[Tree]:
        """Trees that add up to `arriving`, with these weights for its stages."""
        by_round = (np.arange(_STAGES[-1])[:, None] < _STAGES) @ weights / _FOLDS
        return [scaled(tree, weight) for fold in self.trees for tree, weight in zip(fold, by_round, strict=True)]


def _encoded(people: People, train: Ints, test: Ints) -> tuple[Floats, Floats, np.ndarray, Encoding]:
    """Features as the training rows know them: a rare or unseen category is missing, and a constant is dropped."""
    features = people.features[np.concatenate([train, test])]
    kept_codes = {}
    for column in np.flatnonzero(people.categorical).tolist():
        cells = features[:, column]
        codes, counts = np.unique(cells[: len(train)][~np.isnan(cells[: len(train)])], return_counts=True)
        common = np.argsort(-counts, kind="stable")[:_CATEGORIES]
        kept = kept_codes[column] = np.sort(codes[common[counts[common] >= RARE]])
        features[:, column] = np.where(np.isin(cells, kept), np.searchsorted(kept, cells), np.nan)
    varies = np.array([len(np.unique(cells)) > 1 for cells in features[: len(train)].T], bool)
    encoding = Encoding(np.flatnonzero(varies), kept_codes)
    if not varies.any():
        return np.zeros((len(train), 1)), np.zeros((len(test), 1)), np.zeros(1, bool), encoding
    return features[: len(train), varies], features[len(train) :, varies], people.categorical[varies], encoding


def fit_pooled(people: People, split: TrainingSplit) -> PooledPredictions:
    outcome = people.outcome[split.known]
    if np.ptp(outcome) == 0:
        constant = np.clip(logit(outcome[0]), -50, 50) if split.binary else outcome[0]
        return PooledPredictions(outcome, np.full(len(split.arriving), outcome[0]), [float(constant)])
    train, test, categorical, encoding = _encoded(people, split.known, split.arriving)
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
    trees = [model._baseline_prediction.item(), *trees_of(model, encoding)] if split.keeps_trees else []
    return PooledPredictions(predicted[: len(train)], predicted[len(train) :], trees)


def fit_location(
    people: People, split: TrainingSplit, pooled: PooledPredictions, location: int, min_people: int
) -> LocationFit:
    here = people.location[split.known] == location
    if split.on_locations is not None:
        here &= split.on_locations
    rows = split.known[here]
    residuals = (people.outcome[split.known] - pooled.known)[here]
    mean = residuals.mean() if len(rows) else 0.0
    _, first, person = np.unique(people.person[rows], return_index=True, return_inverse=True)
    arriving = np.zeros((len(_STAGES), len(split.arriving)))
    unseen = np.zeros((len(_STAGES), len(rows)))
    trees = []
    if len(rows) >= min_people and len(first) >= _FOLDS:
        folds = np.argsort(np.argsort(first))[person] % _FOLDS  # A household's rows stay in one fold.
        for fold in range(_FOLDS):
            held = folds == fold
            stages, own_trees = _boost(people, rows[~held], residuals[~held], rows[held], split)
            if split.keeps_trees:
                trees.append(own_trees)
            tried, predicted = np.hsplit(stages, [held.sum()])
            unseen[:, held] = tried - tried.mean(axis=1, keepdims=True)
            arriving += predicted / _FOLDS
    agreement = np.array([np.bincount(person, stage * (residuals - mean)) for stage in unseen])
    held_out = HeldOutSums(agreement.sum(axis=1), (unseen**2).sum(axis=1), (agreement**2).sum(axis=1))
    scatter = (np.bincount(person, residuals - mean) ** 2).sum()
    return LocationFit(len(rows), mean, scatter, arriving, held_out, trees)


def _boost(
    people: People, rows: Ints, residuals: Floats, held: Ints, split: TrainingSplit
) -> tuple[Floats, list[Tree]]:
    """At each stage, the predicted residuals of the `held` rows and then of the arriving ones, about the mean."""
    train, test, categorical, encoding = _encoded(people, rows, np.append(held, split.arriving))
    model = HistGradientBoostingRegressor(
        learning_rate=0.08,
        max_iter=_STAGES[-1],
        max_depth=2,
        min_samples_leaf=15,
        l2_regularization=10.0,
        max_bins=_CATEGORIES,
        categorical_features=categorical,
        early_stopping=False,
        random_state=split.seed,
    )
    with threadpool_limits(1, "openmp"):
        stages = enumerate(model.fit(train, residuals).staged_predict(test), 1)
        by_stage = np.array([predicted for rounds, predicted in stages if rounds in _STAGES]) - residuals.mean()
    return by_stage, trees_of(model, encoding) if split.keeps_trees else []


def outcome_range(people: People, split: TrainingSplit) -> tuple[float, float]:
    """What predictions are cut to."""
    outcomes = people.outcome[split.known]
    return (0.001, 0.999) if split.binary else (float(outcomes.min()), float(outcomes.max()))
