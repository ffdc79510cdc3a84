"""Whether outcomes are far from the scores that foretold them."""

import math
from collections.abc import Mapping, Sequence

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


def note_scores_off(
    scores: Floats,
    outcomes: Floats,
    went: Ints,
    persons: Ints,
    agents: Sequence[str],
    notices: Notices,
    other_parts: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Compare each item's known outcome with its score at the agent that it `went` to.

    Errors may cancel out. So if the means agree, look at the higher and the lower scores, at each agent, and at
    any `other_parts`, which mark their items.
    """
    if not len(scores):
        return
    middle = np.median(scores)
    parts = {
        "Among the higher half of the scores": scores > middle,
        "Among the lower half of the scores": scores < middle,
    }
    parts |= {f"At {agents[agent]!r}": went == agent for agent in np.unique(went)} | dict(other_parts or {})
    tests = [("Over all known outcomes", np.ones(len(scores), bool), _FAR_AS_A_WHOLE, _RISK)]
    tests += [(which, rows, _FAR_IN_A_PART, _RISK / len(parts)) for which, rows in parts.items()]
    spread, least, are_shares = outcomes.std(), least_variances(scores, outcomes), _are_shares(scores, outcomes)
    # Amounts such as wages fall short when the few large ones fail to come, and then their spread falls short too.
    is_skewed = outcomes.min() >= 0 and not np.isin(outcomes, (0, 1)).all()
    for which, rows, far, risk in tests:
        errors = outcomes[rows] - scores[rows]
        margin = margin_of(errors, persons[rows], least[rows], risk)
        if is_skewed and errors.sum() < 0:
            margin *= scores[rows].sum() / max(outcomes[rows].sum(), scores[rows].sum() / _MOST_WIDENING)
        if math.isfinite(margin) and abs(errors.mean()) > max(far * spread, margin, 1e-9):
            predicted, real = _told_apart(scores[rows].mean(), outcomes[rows].mean(), are_shares)
            notices.record("scores_off", which=which, predicted=predicted, real=real)
            return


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


def _told_apart(predicted: float, real: float, are_shares: bool) -> list[str]:
    """The two means as text, with two digits of their difference."""
    decimals = 1 - math.floor(math.log10(abs(predicted - real)))
    form = f".{max(decimals - 2, 0)}%" if are_shares else f",.{max(decimals, 0)}f"
    return [
        format(mean, form if are_shares or abs(mean) >= 10 ** (1 - decimals) else ".2g") for mean in (predicted, real)
    ]
