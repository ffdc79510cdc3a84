"""Whether outcomes are far from the scores that foretold them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from dynassign.array_types import Floats, Ints
from dynassign.notices import Notices

#: The chance that right scores are called off as a whole, and the chance that they are in any one part.
_RISK = 0.001
#: What we promise of all those tests together. It is above their sum, since outcomes are often skewed.
FALSE_ALARMS = 0.01
#: How far off matters, in standard deviations of an outcome. For a rate near a half, these are 2.5 and 10 points.
#: Scores that are learnt are always somewhat off in a part of the items.
_FAR_AS_A_WHOLE, _FAR_IN_A_PART = 0.05, 0.2
FEWEST_PERSONS = 30
#: Where skewed outcomes fall short of their scores, the margin of error grows by at most this factor.
_MOST_WIDENING = 2
#: Later outcomes speak for an earlier error if their agents account for this share of it.
_MOST_BLAME = 0.75
#: How a sentence begins that is about all outcomes, and not about a part of them.
WHOLE = "Over all known outcomes"


@dataclass(frozen=True)
class Miss:
    """Where the scores are far from the outcomes, and the mean of each there."""

    which: str
    predicted: float
    real: float
    are_shares: bool
    blame: Floats  # By agent, how much of the error arose there.

    def told_apart(self) -> list[str]:
        """The two means as text, with two digits of their difference."""
        decimals = 1 - math.floor(math.log10(abs(self.predicted - self.real)))
        form = f".{max(decimals - 2, 0)}%" if self.are_shares else f",.{max(decimals, 0)}f"
        return [
            format(mean, form if self.are_shares or abs(mean) >= 10 ** (1 - decimals) else ".2g")
            for mean in (self.predicted, self.real)
        ]


@dataclass(frozen=True)
class Outcomes:
    """Each item's known outcome, beside its score at the agent that it `went` to."""

    scores: Floats
    outcomes: Floats
    went: Ints
    persons: Ints
    agents: Sequence[str]

    def take(self, rows: Ints) -> "Outcomes":
        return Outcomes(self.scores[rows], self.outcomes[rows], self.went[rows], self.persons[rows], self.agents)

    def miss(self, other_parts: Mapping[str, np.ndarray] | None = None) -> Miss | None:
        """Errors may cancel out. So if the means agree, look at each part, and at any `other_parts`."""
        if not len(self.scores):
            return None
        parts = self._parts() | dict(other_parts or {})
        for which, rows in parts.items():
            risk = _RISK if which == WHOLE else _RISK / (len(parts) - 1)
            predicted, real, margin = self._compared(rows, risk)
            if math.isfinite(margin) and abs(real - predicted) > max(self._far(which), margin, 1e-9):
                errors = (self.outcomes - self.scores)[rows] * np.sign(real - predicted)
                blame = np.bincount(self.went[rows], errors, len(self.agents)).clip(0)
                return Miss(which, predicted, real, _are_shares(self.scores, self.outcomes), blame)
        return None

    def are_clearly_better(self, miss: Miss, risk: float, from_anywhere: bool) -> bool:
        """Whether these later outcomes are clearly nearer to their scores than those of the `miss` were.

        There must be enough of them from the agents and the part where the error arose. With `from_anywhere`, any
        agents will do, and all the outcomes stand in for a part that has too few.
        """
        parts, size = self._parts(), miss.real - miss.predicted
        if not from_anywhere and miss.blame[np.unique(self.went)].sum() < _MOST_BLAME * miss.blame.sum():
            return False
        for which in [miss.which, WHOLE] if from_anywhere else [miss.which]:
            if which in parts and math.isfinite((compared := self._compared(parts[which], 2 * risk))[2]):
                predicted, real, margin = compared
                left = (real - predicted) * np.sign(size)
                return bool(left <= abs(size) / 2 and left + margin < abs(size))
        return False

    def _parts(self) -> dict[str, np.ndarray]:
        """Marks for the items of the whole, of the higher and the lower scores, and of each agent."""
        middle = np.median(self.scores)
        return {
            WHOLE: np.ones(len(self.scores), bool),
            "Among the higher half of the scores": self.scores > middle,
            "Among the lower half of the scores": self.scores < middle,
            **{f"At {self.agents[agent]!r}": self.went == agent for agent in np.unique(self.went)},
        }

    def _far(self, which: str) -> float:
        spread, _, _ = self._traits
        return (_FAR_AS_A_WHOLE if which == WHOLE else _FAR_IN_A_PART) * spread

    @cached_property
    def _traits(self) -> tuple[float, Floats, bool]:
        """The outcomes' spread, their least variances, and whether they are skewed."""
        is_skewed = self.outcomes.min() >= 0 and not np.isin(self.outcomes, (0, 1)).all()
        return float(self.outcomes.std()), least_variances(self.scores, self.outcomes), bool(is_skewed)

    def _compared(self, rows: np.ndarray, risk: float) -> tuple[float, float, float]:
        """The mean score, the mean outcome, and how far chance moves them apart. All are NaN for too few persons."""
        scores, outcomes, (_, least, is_skewed) = self.scores[rows], self.outcomes[rows], self._traits
        margin = margin_of(outcomes - scores, self.persons[rows], least[rows], risk)
        if math.isnan(margin):
            return math.nan, math.nan, math.nan
        # Amounts such as wages fall short when the few large ones fail to come, and then their spread falls short too.
        if is_skewed and outcomes.sum() < scores.sum():
            margin *= scores.sum() / max(outcomes.sum(), scores.sum() / _MOST_WIDENING)
        return float(scores.mean()), float(outcomes.mean()), margin


def note_scores_off(
    scores: Floats,
    outcomes: Floats,
    went: Ints,
    persons: Ints,
    agents: Sequence[str],
    notices: Notices,
    other_parts: Mapping[str, np.ndarray] | None = None,
) -> None:
    if miss := Outcomes(scores, outcomes, went, persons, agents).miss(other_parts):
        predicted, real = miss.told_apart()
        notices.record("scores_off", which=miss.which, predicted=predicted, real=real)


def _are_shares(scores: Floats, outcomes: Floats) -> bool:
    return all(cells.min() >= 0 and cells.max() <= 1 for cells in (scores, outcomes))


def least_variances(scores: Floats, outcomes: Floats) -> Floats:
    """A rare success may happen not to occur, and then the errors show no spread. So we assume at least these."""
    if _are_shares(scores, outcomes) and np.isin(outcomes, (0, 1)).all():
        return scores * (1 - scores)
    return np.full(len(scores), outcomes.var() / 2)


def margin_of(errors: Floats, persons: Ints, least_variances: Floats, risk: float) -> float:
    """How far chance moves the errors' mean, but for this `risk`. NaN if there are too few persons to tell."""
    different, person = np.unique(persons, return_inverse=True)
    count = len(different)
    if count < FEWEST_PERSONS:
        return math.nan
    variance = (np.bincount(person, errors - errors.mean()) ** 2).sum() * count / (count - 1) / len(errors) ** 2
    return float(-stdtrit(count - 1, risk / 2) * max(variance, least_variances.mean() / len(errors)) ** 0.5)
