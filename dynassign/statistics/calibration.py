"""Whether outcomes are far from the scores that foretold them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from dynassign.array_types import Floats, Ints
from dynassign.notices import Notices

#: The chance that right scores are called off as a whole, and the chance that they are in any one part.
_RISK = 0.001
#: How far off matters, in standard deviations of an outcome. For a rate near a half, these are 2.5 and 10 points.
#: Scores that are learnt are always somewhat off in a part of the items.
_FAR_AS_A_WHOLE, _FAR_IN_A_PART = 0.05, 0.2
_FEWEST_PERSONS = 30


def note_scores_off(
    scores: Floats, outcomes: Floats, went: Ints, persons: Ints, agents: Sequence[str], notices: Notices
) -> None:
    """Compare each item's known outcome with its score at the agent that it `went` to.

    Errors may cancel out. So if the means agree, look at the higher and the lower scores, and at each agent.
    """
    if not len(scores):
        return
    middle = np.median(scores)
    parts = {
        "Among the higher half of the scores": scores > middle,
        "Among the lower half of the scores": scores < middle,
    }
    parts |= {f"At {agents[agent]!r}": went == agent for agent in np.unique(went)}
    tests = [("Over all known outcomes", np.ones(len(scores), bool), _FAR_AS_A_WHOLE, _RISK)]
    tests += [(which, rows, _FAR_IN_A_PART, _RISK / len(parts)) for which, rows in parts.items()]
    spread = outcomes.std()
    are_shares = all(cells.min() >= 0 and cells.max() <= 1 for cells in (scores, outcomes))
    # A rare success may happen not to occur, and then the errors show no spread. So we assume at least this variance.
    least = (
        scores * (1 - scores) if are_shares and np.isin(outcomes, (0, 1)).all() else np.full(len(scores), spread**2 / 2)
    )
    for which, rows, far, risk in tests:
        if _are_off(outcomes[rows] - scores[rows], persons[rows], least[rows], far * spread, risk):
            predicted, real = _told_apart(scores[rows].mean(), outcomes[rows].mean(), are_shares)
            notices.record("scores_off", which=which, predicted=predicted, real=real)
            return


def _are_off(errors: Floats, persons: Ints, least_variances: Floats, far: float, risk: float) -> bool:
    different, person = np.unique(persons, return_inverse=True)
    count = len(different)
    if count < _FEWEST_PERSONS:
        return False
    gap = errors.mean()
    variance = (np.bincount(person, errors - gap) ** 2).sum() * count / (count - 1) / len(errors) ** 2
    variance = max(variance, least_variances.mean() / len(errors))
    return bool(abs(gap) > max(far, -stdtrit(count - 1, risk / 2) * variance**0.5, 1e-9))


def _told_apart(predicted: float, real: float, are_shares: bool) -> list[str]:
    """The two means as text, with two digits of their difference."""
    decimals = 1 - math.floor(math.log10(abs(predicted - real)))
    form = f".{max(decimals - 2, 0)}%" if are_shares else f",.{max(decimals, 0)}f"
    return [
        format(mean, form if are_shares or abs(mean) >= 10 ** (1 - decimals) else ".2g") for mean in (predicted, real)
    ]
