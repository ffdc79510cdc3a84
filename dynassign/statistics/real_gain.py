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
#: With the outcomes of fewer persons, or fewer persons expected to have gone where the setting sends them, intervals do
#: not hold.
_FEWEST_PERSONS, _FEWEST_MATCHES = 50, 10
#: What is known of each item under a setting.
_TERMS = ("one", "weighted", "calibrated", "predicted", "agent", "match", "chance", "unsupported")
_ONE, _WEIGHTED, _CALIBRATED, _PREDICTED, _AGENT, _MATCH, _CHANCE, _UNSUPPORTED = range(len(_TERMS))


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
        self._totals = np.zeros(len(_TERMS))
        # A person's items may be in any cohorts, so the two estimates' terms are kept. NaN if the item is not tested.
        self._by_item = np.full((2, len(trial.went)), np.nan)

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
        means = sums / sums[_ONE]
        self._totals += means.sum(axis=1)
        self._by_item[:, items] = means[[_WEIGHTED, _CALIBRATED]]

    def rows(self, better: int) -> list[Columns]:
        """The rows of `real_gain` for `weighted` and `calibrated`. `better` is 1 if higher is better, else -1."""
        count = round(self._totals[_ONE])
        if not count:
            return []
        mean = self._totals / count
        weighted, calibrated = self._influences(mean)
        persons = len(weighted)
        few_matches = 0 < persons * mean[_CHANCE] < _FEWEST_MATCHES
        estimates = {
            "weighted": self._estimate(mean[_WEIGHTED], weighted, np.nan if few_matches else _by_kurtosis(weighted)),
            "calibrated": self._estimate(mean[_CALIBRATED], calibrated, self._trial.degrees_of_freedom),
        }
        # `calibrated` is much the narrower, but it assumes more. Where the two disagree, that is refuted.
        disagree = persons * (mean[_CALIBRATED] - mean[_WEIGHTED]) ** 2 > _APART**2 * np.var(calibrated - weighted)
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
            "persons": persons,
        }
        return [shared | {"method": method} | estimate for method, estimate in estimates.items()]

    def _influences(self, mean: Floats) -> list[np.ndarray]:
        """Each person's influence on the weighted gain, and on the calibrated one. A gain is off by their mean.

        An item bears on the calibrated gain through its own change, and through its influence on the slopes.
        """
        tested = ~np.isnan(self._by_item[0])
        weighted, calibrated = self._by_item[:, tested]
        through_slopes = (self._trial.slope_influence[tested] * mean[[_AGENT, _MATCH]]).sum(axis=1)
        persons, person = np.unique(self._trial.persons[tested], return_inverse=True)
        return [
            np.bincount(person, terms - terms.mean()) * (len(persons) / len(terms))
            for terms in (weighted, calibrated + through_slopes)
        ]

    def _estimate(self, gain: float, influences: Floats, degrees_of_freedom: float) -> Columns:
        persons = len(influences)
        error = (np.var(influences) / (persons - 1)) ** 0.5 if persons > 1 else np.nan
        margin = np.nan
        if persons >= _FEWEST_PERSONS and self._trial.varied:
            margin = student_quantile(np.minimum(degrees_of_freedom, persons - 1)) * error
        detectable = np.nan if np.isnan(margin) else DETECTABLE * error
        return {"gain": gain, "std_error": error, "low": gain - margin, "high": gain + margin, "detectable": detectable}


def _by_kurtosis(influences: Floats) -> float:
    """The degrees of freedom of their variance. They are few if a few persons carry most of it."""
    variance, variance_of_squares = np.var(influences), np.var(influences**2)
    return float(2 * len(influences) * variance**2 / variance_of_squares) if variance_of_squares > 0 else np.inf


def verdict(predicted: float, least: float, most: float) -> str:
    """Whether outcomes bear a gain out, from the predicted gain and the ends of the real one's interval.

    Here more is better.
    """
    if least > 0:
        return BORNE_OUT
    if np.isnan(most) or 0 < predicted <= most:
        return TOO_FEW
    return NOT_BORNE_OUT
