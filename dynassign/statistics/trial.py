"""The real placements and outcomes as a trial of the scores: how much of what they predict came true."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.statistics.chances import p_value

#: A part of the scores that is no larger than this share of them is only rounding.
_ROUNDING = 1e-10
_FEWEST_UNUSUAL = 5
#: Outcomes whose mean size is this many times that of the scores, or this many times less, are in other units.
OTHER_UNITS = 5


@dataclass(frozen=True)
class Trial:
    """The placed items as an experiment, a row each. It is the same for every setting."""

    scores: Floats  # In the user's sign; 0 where there is none.
    went: Ints  # The agent that the item really went to.
    outcomes: Floats
    known: np.ndarray  # Whether there is an outcome.
    persons: Ints  # Numbered from 0. Outcomes of different persons are independent, but not those of one.
    agent_part: Floats  # The part of a score that comes from the agent alone.
    match_part: Floats  # The part that comes from who goes there.
    slopes: Floats  # How much of each part is real.
    slope_influence: Floats  # (items, 2): each item's influence on the slopes.
    degrees_of_freedom: float  # Of the slopes' variance.
    p_value: float  # Of the chances.
    noise: float  # The standard deviation of an outcome, beyond what the scores explain.

    @cached_property
    def varied(self) -> bool:
        """Whether enough persons have another outcome than the commonest to show how much outcomes vary."""
        outcomes = self.outcomes[self.known]
        different, counts = np.unique(outcomes, return_counts=True)
        unusual = outcomes != different[counts.argmax()]
        return len(np.unique(self.persons[self.known][unusual])) >= _FEWEST_UNUSUAL

    @cached_property
    def sizes(self) -> tuple[float, float]:
        """The mean size of the outcomes, and of the scores at the same placements."""
        return np.abs(self.outcomes[self.known]).mean(), np.abs(self.scores[self.known, self.went[self.known]]).mean()

    @property
    def in_other_units(self) -> bool:
        return self.varied and max(self.sizes) > OTHER_UNITS * min(self.sizes)


def trial_of(
    scores: Floats,
    seen: Floats,
    chances: Floats,
    went: Ints,
    outcomes: Floats,
    cohorts: Ints,
    persons: Ints | None = None,
) -> Trial:
    """Split the scores into parts, regress the outcomes on them, and test the chances.

    Scores and outcomes are NaN where unknown. Each item has a score where it went. `cohorts` numbers its cohort, and
    `persons` its person, if anyone comes more than once.

    `seen` are the values that mechanisms chose on, which are the scores unless another table judges. What a mechanism
    gains depends on how much of those is real, so it is they that are split into parts.
    """
    has_score = ~np.isnan(scores)
    items = np.arange(len(went))
    if not has_score.all():
        scores, seen = (np.where(has_score, table, 0.0) for table in (scores, seen))
    chances = chances * has_score
    chances /= chances.sum(axis=1, keepdims=True)
    usual = (chances * seen).sum(axis=1)
    free = chances.max(axis=1) < 1
    parts = _agent_and_match_parts(seen, usual, chances, has_score, free)
    known = ~np.isnan(outcomes)
    slope_influence = np.zeros((len(went), 2))
    regressors = np.column_stack([*(part[items, went] for part in parts), np.ones(len(went)), usual - usual.mean()])
    person = items if persons is None else np.unique(persons, return_inverse=True)[1]
    slopes, influences = _regress(regressors[known], outcomes[known], person[known])
    slope_influence[known] = influences[:, :2]
    level = _ranks((seen.sum(axis=1) / has_score.sum(axis=1))[free], cohorts[free])
    chances = chances[free]
    chances_p_value = p_value(
        chances, went[free], (part[free] for part in parts), level, None if persons is None else person[free]
    )
    return Trial(
        scores,
        went,
        outcomes,
        known,
        person,
        parts[0],
        parts[1],
        slopes[:2],
        slope_influence,
        _degrees_of_freedom(np.column_stack([np.bincount(person, one) for one in slope_influence.T])),
        chances_p_value,
        float(np.std(outcomes[known] - (regressors[known] * slopes).sum(axis=1))),
    )


def _agent_and_match_parts(
    seen: Floats, usual: Floats, chances: Floats, has_score: np.ndarray, free: np.ndarray
) -> list[Floats]:
    """Each score less its item's `usual` one, split in two. The `free` items had a chance of more than one agent."""
    match_part = seen - usual[:, None]
    by_agent = (match_part * has_score)[free].sum(axis=0) / has_score[free].sum(axis=0).clip(1)
    agent_part = by_agent - (chances * by_agent).sum(axis=1, keepdims=True)
    match_part -= agent_part
    rounding = _ROUNDING * np.abs(seen).max()
    for part in (agent_part, match_part):
        part *= np.abs(part) > rounding
    return [agent_part, match_part]


def _regress(regressors: Floats, outcomes: Floats, persons: Ints) -> tuple[Floats, Floats]:
    """Least squares, and each row's influence on the slopes: the sandwich, with each person left out of the fit."""
    scale = np.sqrt((regressors**2).sum(axis=0))
    scale[scale == 0] = 1
    unit = regressors / scale
    inverse = np.linalg.pinv(np.einsum("ia,ib->ab", unit, unit), rcond=1e-10, hermitian=True)
    weights = np.einsum("ia,ab->ib", unit, inverse)
    slopes = np.einsum("ia,i->a", weights, outcomes)
    leverage = np.bincount(persons, (weights * unit).sum(axis=1))[persons].clip(max=0.99)
    residuals = (outcomes - (unit * slopes).sum(axis=1)) / (1 - leverage)
    return slopes / scale, len(outcomes) * weights * residuals[:, None] / scale


def _degrees_of_freedom(slope_influence: Floats) -> float:
    """The degrees of freedom of the slopes' variance.

    They are few where a few persons carry a slope, as when the scores tell agents apart for only a small group.
    """
    squares = slope_influence[:, slope_influence.any(axis=0)] ** 2
    return float((2 / ((squares / squares.sum(axis=0)) ** 2).sum(axis=0)).min(initial=np.inf))


def _ranks(values: Floats, cohorts: Ints) -> Floats:
    """Ranks from 0 to 1, less their cohort's mean, so that no outlier sways the test."""
    ordered = np.sort(values)
    ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
    return (ranks - (np.bincount(cohorts, ranks) / np.bincount(cohorts).clip(1))[cohorts]) / max(len(values), 1)
