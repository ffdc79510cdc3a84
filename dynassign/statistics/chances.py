"""The chances that items had of going to each agent (propensity scores), and tests of them.

Throughout, `went` holds the agent that each item really went to.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtrc

from dynassign.array_types import Floats, Ints

_MOST_ROUNDS, _CLOSE_ENOUGH = 500, 1e-9
#: An agent that expects fewer items than this is left out of the test, whose χ² would not hold for it.
_FEWEST_EXPECTED = 5
_UNEVEN_P_VALUE = 1e-3


def given_intake(weights: Floats, went: Ints) -> Floats:
    """One cohort's chances, once it is known how many items each agent received.

    Rows are scaled to 1 and columns to those counts, in turn. Seats that follow the real placements tell a
    mechanism these counts, and chances that ignored them would bias the real gain.
    """
    chances = np.zeros(weights.shape)
    chances[np.arange(len(went)), went] = 1
    free = np.count_nonzero(weights, axis=1) > 1
    received = np.bincount(went[free], minlength=weights.shape[1])
    scaled = weights[free]
    shape = scaled.shape
    # Under a plain lottery one row stands for all. That matters in a long cohort, which takes every round, since
    # rounding keeps its sums from coming close enough.
    if (scaled == scaled[:1]).all():
        scaled = scaled[:1].copy()
    expected = np.broadcast_to(scaled, shape).sum(axis=0)
    for _ in range(_MOST_ROUNDS):
        scaled *= np.divide(received, expected, out=np.zeros(len(expected)), where=expected > 0)
        scaled /= scaled.sum(axis=1, keepdims=True)
        expected = np.broadcast_to(scaled, shape).sum(axis=0)
        if np.abs(expected - received).max() < _CLOSE_ENOUGH:
            break
    chances[free] = scaled
    return chances


def p_value(chances: Floats, went: Ints, parts: Iterable[Floats], level: Floats, persons: Ints | None = None) -> float:
    """How often these chances would give placements that follow the scores as closely as the real ones do.

    Each of `parts` is a part of the scores, with a mean of 0 under each item's chances: did items go where it
    is high, or low? `level` is how well each item does anywhere, centred: did some agents get the better ones?

    The items of one of the `persons` may all follow from one placement.
    """
    p_values = []
    for part in parts:
        terms = part[np.arange(len(went)), went]
        variance = (chances * part**2).sum() + _variance_from_returns(terms, persons)
        if variance:
            p_values.append(chdtrc(1, terms.sum() ** 2 / variance))
    excess = np.bincount(went, level, chances.shape[1]) - np.einsum("ij,i->j", chances, level)
    variances = np.einsum("ij,i->j", chances, level**2)
    if persons is not None:
        for agent, own in enumerate(chances.T):
            variances[agent] += _variance_from_returns(level * ((went == agent) - own), persons)
    testable = (chances[level != 0].sum(axis=0) >= _FEWEST_EXPECTED) & (variances > 0)
    if testable.sum() > 1:
        # If every agent is tested, their excesses add up to 0, which costs a degree of freedom.
        degrees_of_freedom = testable.sum() - int(testable[variances > 0].all())
        p_values.append(chdtrc(degrees_of_freedom, (excess[testable] ** 2 / variances[testable]).sum()))
    return float(min(1.0, len(p_values) * min(p_values))) if p_values else 1.0


def _variance_from_returns(terms: Floats, persons: Ints | None) -> float:
    """What the variance of the terms' sum gains, because those of one person move together."""
    return 0.0 if persons is None else max((np.bincount(persons, terms) ** 2).sum() - (terms**2).sum(), 0.0)


def known_unevenly(went: Ints, known: np.ndarray, persons: Ints | None = None) -> bool:
    """Whether the share of outcomes that are known differs between agents by more than chance."""
    if persons is not None:  # One item of each, since a person who is lost sight of stays so.
        first = np.unique(persons, return_index=True)[1]
        went, known = went[first], known[first]
    share = known.mean()
    items = np.bincount(went)
    excess = (np.bincount(went, known) - share * items)[items > 0]
    items = items[items > 0]
    if len(items) < 2 or not 0 < share < 1:
        return False
    return bool(chdtrc(len(items) - 1, (excess**2 / items).sum() / (share * (1 - share))) < _UNEVEN_P_VALUE)
