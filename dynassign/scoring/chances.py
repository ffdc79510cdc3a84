"""Each free case's chance of having gone to each location, fitted without its own person's placements.

The model is a multinomial logistic regression on top of each quarter's shares. It is written out because
scikit-learn's takes no offsets, and without them a location that opens would pass for steering.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax
from threadpoolctl import threadpool_limits

from dynassign.array_types import Floats, Ints
from dynassign.scheduling.workers import Workers, results_of
from dynassign.scoring.agreement import joint_codes
from dynassign.scoring.cases import FreeCases, sums_by
from dynassign.scoring.records import NONE

_FOLDS = 5
_PENALTIES = (100.0, 20.0, 4.0, 0.8, 0.16)
#: No record can show that a free case could not have gone somewhere.
_LEAST_CHANCE = 1e-6
_RAKINGS = 10


def cross_fitted(workers: Workers, cases: FreeCases, seed: int) -> Floats:
    """A row per case, which sums to 1."""
    persons = len(np.unique(cases.person))
    fold = np.random.default_rng(seed).permutation(persons)[cases.person] % _FOLDS  # A person's cases stay in one.
    chances = np.empty((len(fold), cases.locations))
    shared = workers.share(cases)
    # The limit is the whole process's: held here too, a thread that ends cannot lift it from under another.
    with threadpool_limits(1, "blas"):
        tasks = [workers.submit(fit_fold, shared, fold, held) for held in np.unique(fold)]
        for held, rows in enumerate(results_of(workers, tasks)):
            chances[fold == held] = rows
    return chances


def fit_fold(cases: FreeCases, fold: Ints, held: int) -> Floats:
    """A worker's task: the chances of one fold's cases."""
    train = (fold != held) & (cases.placed != NONE)
    check = train & (fold == (held + 1) % _FOLDS)
    with threadpool_limits(1, "blas"):  # The number of threads would change the last bits.
        penalty, weights = _best_penalty(cases, train & ~check, check)
        if penalty is not None:
            weights = _fit(cases, train, penalty, weights)
        shares = _shares(cases, train)
        chances = softmax(np.log(shares)[cases.quarter] + cases.features @ weights, axis=1)
    chances = _raked(chances + _LEAST_CHANCE, cases.quarter, shares)
    # Shares are the noisiest part, so each case's come from all other persons of its quarter, in any fold.
    own = 1.0 * (cases.placed[:, None] == np.arange(cases.locations))
    alike = joint_codes([cases.person, cases.quarter], len(own))
    own = sums_by(alike, own, len(own))[alike]
    others = _received(cases, cases.placed != NONE)[cases.quarter] - own
    return _normalized(chances / shares[cases.quarter] * others)[fold == held]


def _received(cases: FreeCases, rows: np.ndarray) -> Floats:
    """By quarter and location, plus one: a weight of 1 / chance then stands in for the case that was left out."""
    counts = np.ones((cases.quarter.max() + 1, cases.locations))
    np.add.at(counts, (cases.quarter[rows], cases.placed[rows]), 1)
    return counts


def _shares(cases: FreeCases, rows: np.ndarray) -> Floats:
    return _normalized(_received(cases, rows))


def _best_penalty(cases: FreeCases, train: np.ndarray, check: np.ndarray) -> tuple[float | None, Floats]:
    """Loosen the penalty for as long as that foretells placements better. None stands for the shares alone."""
    offsets = np.log(_shares(cases, train))[cases.quarter[check]]

    def likelihoods(weights: Floats) -> Floats:
        logs = log_softmax(offsets + cases.features[check] @ weights, axis=1)
        return logs[np.arange(len(logs)), cases.placed[check]]

    best = None
    weights = np.zeros((cases.features.shape[1], cases.locations))
    for penalty in _PENALTIES if weights.size else ():
        looser = _fit(cases, train, penalty, weights)
        gains = np.bincount(cases.person[check], likelihoods(looser) - likelihoods(weights))
        # Features must beat the shares by a standard error, or a lottery would often get noisy chances.
        if gains.sum() <= (np.sqrt(gains @ gains) if best is None else 0):
            break
        best = penalty
        weights = looser
    return best, weights


def _fit(cases: FreeCases, rows: np.ndarray, penalty: float, start: Floats) -> Floats:
    features = cases.features[rows]
    offsets = np.log(_shares(cases, rows))[cases.quarter[rows]]
    went = np.arange(len(features)), cases.placed[rows]

    def loss(flat: Floats) -> tuple[float, Floats]:
        weights = flat.reshape(start.shape)
        errors = softmax(offsets + features @ weights, axis=1)
        value = penalty / 2 * (flat @ flat) - np.log(errors[went] + 1e-300).sum()
        errors[went] -= 1
        return value, (features.T @ errors + penalty * weights).ravel()

    found = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 60, "ftol": 1e-5})
    return found.x.reshape(start.shape)


def _raked(chances: Floats, quarter: Ints, shares: Floats) -> Floats:
    """Scale each quarter's columns until they have its shares."""
    for _ in range(_RAKINGS):
        chances = _normalized(chances * (shares / sums_by(quarter, chances, len(shares)))[quarter])
    return chances


def _normalized(rows: Floats) -> Floats:
    return rows / rows.sum(axis=1, keepdims=True)
