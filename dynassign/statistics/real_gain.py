"""The gain over the actual placement that real outcomes show, by the estimators in `docs/explanation/real-gain.md`."""

from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.statistics.comparison import Columns
from dynassign.statistics.intervals import student_quantile
from dynassign.statistics.trial import Trial
from dynassign.statistics.verdict import DETECTABLE

BORNE_OUT, NOT_BORNE_OUT, TOO_FEW = "borne out", "not borne out", "too few outcomes to tell"
#: There is no verdict if outcomes cannot speak for more than this share of the placements.
_MOST_UNSUPPORTED = 0.2
#: Nor is there one if the chances' p-value is below this.
_REFUTED = 1e-4
#: The two estimates disagree if they are this many standard errors apart.
_APART = 3
#: A chance is near 0 below this part of an even share.
_NEAR_ZERO = 0.1
#: With fewer outcomes, or fewer items expected to have gone where the setting sends them, intervals do not hold.
_FEWEST_OUTCOMES, _FEWEST_MATCHES = 50, 10
#: What is known of each item under a setting. Only their products are kept, summed over the items.
_TERMS = ("one", "predicted", "weighted", "squared", "calibrated", "agent", "match", "chance", "unsupported")
_ONE, _PREDICTED, _WEIGHTED, _SQUARED, _CALIBRATED, _AGENT, _MATCH, _CHANCE, _UNSUPPORTED = range(len(_TERMS))


@dataclass(frozen=True)
class Placements:
    """Where a setting sent the items of a cohort, over all replicates."""

    rows: Ints  # Of the trial.
    agents: Ints  # Negative if left out.
    chances: Floats  # Of really going there.
    times: Ints | int = 1


class RealGain:
    """One setting's estimates, gathered a cohort at a time."""

    def __init__(self, trial: Trial, unplaced_value: float) -> None:
        self._trial, self._unplaced_value = trial, unplaced_value
        self._products = np.zeros((len(_TERMS) + 2,) * 2)  # The last two: an item's influence on the slopes.

    def add(self, placements: Placements) -> None:
        """Add a cohort. Replicates add no information about outcomes, so an item's terms are averaged over them."""
        trial = self._trial
        known = trial.known[placements.rows]
        rows, agents, chances = placements.rows[known], placements.agents[known], placements.chances[known]
        went = trial.went[rows]
        outcome = trial.outcomes[rows]
        placed = agents >= 0
        score = np.where(placed, trial.scores[rows, agents], self._unplaced_value)
        agent_part, match_part = (
            placed * (part[rows, agents] - part[rows, went]) for part in (trial.agent_part, trial.match_part)
        )
        surprise = np.divide(outcome - score, chances, out=np.zeros(len(rows)), where=agents == went)
        terms = np.zeros((len(_TERMS), len(rows)))
        terms[_ONE], terms[_AGENT], terms[_MATCH] = 1, agent_part, match_part
        terms[_PREDICTED] = score - trial.scores[rows, went]
        terms[_WEIGHTED] = score + surprise - outcome
        terms[_CALIBRATED] = np.where(
            placed, trial.slopes[0] * agent_part + trial.slopes[1] * match_part, score - outcome
        )
        terms[_CHANCE] = chances * (placed & (chances < 1))
        terms[_UNSUPPORTED] = ~placed | (chances < _NEAR_ZERO / trial.scores.shape[1])
        items, item = np.unique(rows, return_inverse=True)
        terms *= np.broadcast_to(placements.times, known.shape)[known]
        sums = np.array([np.bincount(item, term, len(items)) for term in terms])
        means = np.vstack([sums / sums[_ONE], trial.slope_influence[items].T])
        means[_SQUARED] = means[_WEIGHTED] ** 2
        self._products += np.einsum("ai,bi->ab", means, means)

    def rows(self, better: int) -> list[Columns]:
        """The rows of `real_gain` for `weighted` and `calibrated`. `better` is 1 if higher is better, else -1."""
        count = round(self._products[_ONE, _ONE])
        if not count:
            return []
        mean = self._products[_ONE] / count
        estimates = {"weighted": self._weighted(count, mean), "calibrated": self._calibrated(count, mean)}
        # `calibrated` is much the narrower, but it assumes more. Where the two disagree, that is refuted.
        apart = self._influence(mean) - np.eye(len(mean))[_WEIGHTED]
        disagree = count * (mean[_CALIBRATED] - mean[_WEIGHTED]) ** 2 > _APART**2 * self._variance(apart, mean)
        basis = "weighted" if disagree and estimates["weighted"]["detectable"] > 0 else "calibrated"
        obstacles = {
            "units": self._trial.in_other_units,
            "unsupported": mean[_UNSUPPORTED] > _MOST_UNSUPPORTED,
            "chances": self._trial.p_value < _REFUTED,
        }
        withheld = next((name for name, applies in obstacles.items() if applies), None)
        ends = (better * estimates[basis][end] for end in ("low", "high"))
        shared = {
            "items": count,
            "predicted_gain": mean[_PREDICTED],
            "unsupported": mean[_UNSUPPORTED],
            "chances_p_value": self._trial.p_value,
            "verdict": None if withheld else verdict(better * mean[_PREDICTED], *sorted(ends)),
            "basis": basis,
            "withheld": withheld,
            "mean_outcome": self._trial.outcomes[self._trial.known].mean(),
            "outcome_noise": self._trial.noise,
        }
        return [shared | {"method": method} | estimate for method, estimate in estimates.items()]

    def _weighted(self, count: int, mean: Floats) -> Columns:
        """The doubly robust estimate.

        A few items carry most of the variance, so it has as few degrees of freedom as their fourth powers say.
        """
        first, second = mean[_WEIGHTED], mean[_SQUARED]
        third, fourth = self._products[_SQUARED, [_WEIGHTED, _SQUARED]] / count
        variance = max(second - first**2, 0.0)
        variance_of_squares = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4 - variance**2
        degrees_of_freedom: float = count - 1
        if variance_of_squares > 0 and variance > 0:
            degrees_of_freedom = min(2 * count * variance**2 / variance_of_squares, count - 1)
        few_matches = 0 < count * mean[_CHANCE] < _FEWEST_MATCHES
        return self._estimate(first, variance, count, np.nan if few_matches else degrees_of_freedom)

    def _calibrated(self, count: int, mean: Floats) -> Columns:
        variance = self._variance(self._influence(mean), mean)
        return self._estimate(mean[_CALIBRATED], variance, count, min(self._trial.degrees_of_freedom, count - 1))

    def _influence(self, mean: Floats) -> Floats:
        """The weight of each term in an item's influence on the calibrated gain.

        An item bears on the calibrated gain through its own change, and through its influence on the slopes.
        """
        influence = np.zeros(len(mean))
        influence[[_CALIBRATED, -2, -1]] = 1, mean[_AGENT], mean[_MATCH]
        return influence

    def _variance(self, weights: Floats, mean: Floats) -> float:
        """The variance over the items of a weighted sum of their terms."""
        covariance = self._products / self._products[_ONE, _ONE] - np.outer(mean, mean)
        return max(np.einsum("a,ab,b", weights, covariance, weights), 0.0)

    def _estimate(self, gain: float, variance: float, count: int, degrees_of_freedom: float) -> Columns:
        error = (variance / (count - 1)) ** 0.5 if count > 1 else np.nan
        margin = (
            student_quantile(degrees_of_freedom) * error if count >= _FEWEST_OUTCOMES and self._trial.varied else np.nan
        )
        detectable = np.nan if np.isnan(margin) else DETECTABLE * error
        return {"gain": gain, "std_error": error, "low": gain - margin, "high": gain + margin, "detectable": detectable}


def verdict(predicted: float, least: float, most: float) -> str:
    """Whether outcomes bear a gain out, from the predicted gain and the ends of the real one's interval.

    Here more is better.
    """
    if least > 0:
        return BORNE_OUT
    if np.isnan(most) or 0 < predicted <= most:
        return TOO_FEW
    return NOT_BORNE_OUT
