"""The analysis of a randomized pilot, and the size that one needs."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dynassign.array_types import Floats, Ints
from dynassign.statistics.intervals import RISK, student_quantile

#: A pilot records this name when it begins. Another analysis needs another name, and this one must then stay.
ANALYSIS = "lin"
#: The chance that a pilot of the planned size finds the planned gain.
POWER = 0.8
#: With fewer outcomes in an arm, the covariates would cost more than they bring.
FEWEST_TO_ADJUST = 30
#: With fewer outcomes in an arm, the interval is only rough.
FEWEST_TO_JUDGE = 10


class Difference(NamedTuple):
    """The first arm's mean less the second's, and the ends of its 95% interval, which are NaN if there is none."""

    estimate: float
    low: float
    high: float


def covariates_of(costs: Floats, sizes: Ints) -> Floats:
    """What is known of each item before its arm is drawn: its mean cost, its least cost, and its size."""
    allowed = np.isfinite(costs)
    mean = np.where(allowed, costs, 0).sum(axis=1) / allowed.sum(axis=1).clip(1)
    return np.column_stack(
        [mean, np.where(allowed.any(axis=1), np.where(allowed, costs, np.inf).min(axis=1), 0), sizes]
    )


def difference_of_arms(outcomes: Floats, in_first: np.ndarray, covariates: Floats) -> Difference:
    """Lin (2013): a regression in each arm on the centred covariates, with robust errors and Welch's interval."""
    fewest = min(in_first.sum(), (~in_first).sum())
    if fewest == 0:
        return Difference(math.nan, math.nan, math.nan)
    covariates = covariates if fewest >= FEWEST_TO_ADJUST else covariates[:, :0]
    design = _design(covariates)
    arms = [_mean_of_arm(outcomes[rows], design[rows]) for rows in (in_first, ~in_first)]
    means, variances, freedoms = map(np.array, zip(*arms, strict=True))
    estimate, variance = float(means[0] - means[1]), variances.sum()
    if fewest < 2 or variance <= 1e-20 * (outcomes**2).mean():
        return Difference(estimate, math.nan, math.nan)
    margin = student_quantile(variance**2 / (variances**2 / freedoms).sum()) * float(variance) ** 0.5
    return Difference(estimate, estimate - margin, estimate + margin)


def _design(covariates: Floats) -> Floats:
    varying = covariates[:, np.ptp(covariates, axis=0) > 1e-12 * np.abs(covariates).max(axis=0, initial=0)]
    return np.column_stack([np.ones(len(varying)), (varying - varying.mean(axis=0)) / varying.std(axis=0)])


def _mean_of_arm(outcomes: Floats, design: Floats) -> tuple[float, float, int]:
    """The mean that the arm would have had with all the items, its variance (HC2), and its degrees of freedom."""
    design = design[:, np.append(True, np.ptp(design[:, 1:], axis=0) > 0)]
    weights = np.linalg.pinv(design, rcond=1e-9)
    slopes, leverage = weights @ outcomes, (design * weights.T).sum(axis=1)
    squares = (outcomes - design @ slopes) ** 2 / (1 - leverage).clip(0.01)
    return slopes[0], weights[0] ** 2 @ squares, len(outcomes) - round(leverage.sum())


def gain_from_borrowing(outcomes: Floats, in_first: np.ndarray, agents: np.ndarray, borrows: np.ndarray) -> float:
    """How much of the first arm's lead comes only from which seats changed arms.

    By chance one arm is the larger, and it borrows what the other has left. A rule leaves its worst seats, and a
    lottery ordinary ones. So with tight seats a rule leads even where no placement could raise the total. What a seat
    is worth is told by the second arm's mean outcome at its agent.
    """
    if in_first.all() or not in_first.any():
        return 0.0
    agent, second = np.unique(agents, return_inverse=True)[1], ~in_first
    above_usual = np.bincount(agent, (outcomes - outcomes[second].mean()) * second) / np.bincount(agent, second).clip(1)
    moved = (above_usual[agent] * np.where(in_first, 1, -1))[borrows].sum()
    return float(moved * (1 / in_first.sum() + 1 / second.sum()))


def noise_beyond(outcomes: Floats, covariates: Floats) -> float:
    """The standard deviation of the outcomes that the covariates leave."""
    design = _design(covariates)
    slopes, _, rank, _ = np.linalg.lstsq(design, outcomes, rcond=1e-9)
    return math.sqrt(((outcomes - design @ slopes) ** 2).sum() / max(len(outcomes) - int(rank), 1))


def size_for(gain: float, noise: float) -> int:
    """The outcomes that both arms together need. The last term allows for the noise being estimated too."""
    critical = float(ndtri(1 - RISK / 2))
    size = (2 * (critical + float(ndtri(POWER))) * noise / gain) ** 2 + critical**2 / 2
    return max(math.ceil(size), 2 * FEWEST_TO_JUDGE)
