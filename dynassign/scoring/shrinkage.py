"""How much to believe of what each location's records seem to show, judged across all locations.

A mechanism seeks out high scores, so whatever noise is left in them comes back as a gain that is not there.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from dynassign.array_types import Floats
from dynassign.scoring.models import LocationFit
from dynassign.scoring.trees import Tree

#: Before the evidence: the chance that location does not matter, and that a given location is unlike the others.
_NO_EFFECT = 0.5
_UNLIKE = 0.1
#: What a location's model may be multiplied by. Above 1 makes up for boosting that stopped early.
_SLOPES = np.linspace(0, 1.5, 31)
#: How far the locations' levels may lie apart, in standard deviations of one person's outcome.
_SPREADS = np.append(0, np.geomspace(0.02, 2, 30))


def location_effects(fits: Sequence[LocationFit]) -> Floats:
    """What each location adds to the pooled prediction: a row per arriving person, and a column per location."""
    matches = [(weights[:, None] * fit.arriving).sum(axis=0) for fit, weights in zip(fits, _slopes(fits), strict=True)]
    return np.column_stack(matches) + _levels(fits)


def location_trees(fits: Sequence[LocationFit]) -> list[list[Tree]]:
    """For each location, trees that add up to its effect."""
    parts = zip(fits, _levels(fits).tolist(), _slopes(fits), strict=True)
    return [[level, *fit.weighed_trees(weights)] for fit, level, weights in parts]


def _levels(fits: Sequence[LocationFit]) -> Floats:
    """Each location's mean residual, shrunk by how much of the variance between locations is more than noise."""
    people = np.array([fit.people for fit in fits])
    means = np.array([fit.mean for fit in fits])
    variance = sum(fit.scatter for fit in fits) / max(people.sum(), 1)
    if not variance:
        return means
    signal = people[:, None] * _SPREADS**2  # Over the noise in the location's mean.
    log_likelihood = -(np.log1p(signal) + (people * means**2 / variance)[:, None] / (1 + signal)) / 2
    posterior, _ = _posterior(log_likelihood)
    return means * (posterior * signal / (1 + signal)).sum(axis=1)


def _slopes(fits: Sequence[LocationFit]) -> Floats:
    """The weight of each location's model at each stage: the share of it that held on people it had not seen.

    The weights are never quite 0, so that weak evidence still orders the placements while promising little.
    """
    by_stage = np.array([_slope_likelihood(fit) for fit in fits]).swapaxes(0, 1)
    posteriors, evidence = zip(*map(_posterior, by_stage), strict=True)
    return (np.array(posteriors) * _SLOPES).sum(axis=2).T * softmax(evidence)


def _slope_likelihood(fit: LocationFit) -> Floats:
    """By stage and slope: the log-likelihood of the held-out residuals, against that of a slope of 0."""
    held = fit.held_out
    if not held.noise.any():
        return np.zeros((len(held.noise), len(_SLOPES)))
    # Each pair of people counts twice, as each is held out from a model of the other. That doubles the variance.
    variance = 2 * held.noise.sum() / held.spread.sum()
    return (held.agreement[:, None] * _SLOPES - held.spread[:, None] * _SLOPES**2 / 2) / variance


def _posterior(log_likelihood: Floats) -> tuple[Floats, float]:
    """Each location's posterior over a grid whose first point is no effect, and the log of the total evidence.

    The locations share one point of the grid, except for a few that each have their own. So a strong effect at one
    location neither drowns among the others nor lends its credit to their noise.
    """
    points = log_likelihood.shape[1]
    prior = np.full(points, (1 - _NO_EFFECT) / points)
    prior[0] += _NO_EFFECT
    alike = np.log1p(-_UNLIKE) + log_likelihood
    either = np.logaddexp(alike, np.log(_UNLIKE / points) + logsumexp(log_likelihood, axis=1, keepdims=True))
    evidence = np.log(prior) + either.sum(axis=0)
    shared = softmax(evidence) * np.exp(alike - either)
    own = (1 - shared.sum(axis=1, keepdims=True)) * softmax(log_likelihood, axis=1)
    return shared + own, float(logsumexp(evidence))
