"""Following a run of cohorts, oldest first, to see whether an alert stands after the last.

An alert needs strong evidence, and so does its end. The cohorts that keep it up never count as usual.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dynassign.array_types import Floats, Ints
from dynassign.statistics.calibration import Miss, Outcomes

#: The chance that an ordinary cohort is called clearly worse, and that it is too poor to end an alert.
_RAISING_RISK, _KEEPING_RISK = 0.005, 0.025
#: The chance that a cohort ends an alert although it is as bad as those that raised it.
_CLEARING_RISK = 0.1
#: The chance that any of some ordinary cohorts is set aside as far from the others.
_OUTLIER_RISK = 0.001
#: So many cohorts must come first, to show how much cohorts differ.
_FEWEST_USUAL = 3
#: The outcomes of so many cohorts are also tested together, since each may have too few.
_MOST_TOGETHER = 12
#: A silence is unusual if it is so many times as long as nearly every earlier one.
_LONG_SILENCE, _NEARLY_EVERY = 1.5, 0.98


class Fall(NamedTuple):
    """The places of the cohorts that did as usual, and of the latest ones, which did worse."""

    usual: list[int]
    worse: list[int]


def standing_fall(gains: Floats, items: Ints, least: float) -> Fall | None:
    """Which cohorts did as usual and which did worse, if the latest did clearly worse. Otherwise None.

    `gains` are the cohorts' mean gains, of which more is better. A fall of `least` or less never counts.
    """
    usual, worse = list(range(min(_FEWEST_USUAL, len(gains)))), list[int]()
    for new in range(len(usual), len(gains)):
        typical = _without_outliers(np.array(usual), gains, items)
        level, error = _forecast(gains[typical], items[typical], items[new])
        fall = level - gains[new]
        if not worse:
            is_worse = fall > max(_critical_t(len(typical), _RAISING_RISK) * error, least)
        else:
            earlier_fall = level - np.average(gains[worse], weights=items[worse])
            is_near_usual = fall <= max(min(_critical_t(len(typical), _KEEPING_RISK) * error, earlier_fall / 2), least)
            has_risen = earlier_fall - fall > _critical_t(len(typical), _CLEARING_RISK) * error
            is_worse = not (is_near_usual and has_risen) or (gains[new] < 0 < level and fall > least)
        if is_worse:
            worse.append(new)
        else:
            usual.append(new)
            worse = []
    return Fall(usual, worse) if worse else None


def _without_outliers(places: Ints, gains: Floats, items: Ints) -> Ints:
    """These cohorts, without any whose gain is far from all the others.

    The first cohorts count as usual without a test. An odd one among them would make all later falls look ordinary.
    """
    while len(places) > _FEWEST_USUAL:
        distances = np.abs(gains[places] - np.median(gains[places])) * np.sqrt(items[places])
        odd, others = places[distances.argmax()], np.delete(places, distances.argmax())
        level, error = _forecast(gains[others], items[others], items[odd])
        if not 0 < _critical_t(len(others), _OUTLIER_RISK / len(places)) * error < abs(gains[odd] - level):
            break
        places = others
    return places


def _forecast(gains: Floats, items: Ints, new_items: int) -> tuple[float, float]:
    """The gain that these cohorts lead us to expect of a new one, and the standard error of that forecast.

    A cohort's variance falls with its items, unless whole periods differ. The larger of the two estimates counts. A
    small cohort says little of how periods differ, so it counts for less in the second.
    """
    level = float(np.average(gains, weights=items))
    squares = (gains - level) ** 2 / (len(gains) - 1)
    by_items = (squares * items).sum() * (1 / new_items + 1 / items.sum())
    by_periods = np.average(squares, weights=np.minimum(items, np.median(items))) * (len(gains) + 1)
    return level, float(max(by_items, by_periods) ** 0.5)


def _critical_t(cohorts: int, risk: float) -> float:
    """The number of standard errors that chance exceeds with this risk."""
    return float(-stdtrit(cohorts - 1, risk))


def standing_miss(outcomes: Outcomes, cohorts: Sequence[Ints]) -> tuple[int, range, Miss] | None:
    """If the scores are off: the cohort that raised the alert, the latest cohorts that showed it, and how they did.

    `cohorts` hold each one's rows of the `outcomes`.
    """
    standing, start = None, 0  # No cohort before `start` counts any more.
    for new in range(len(cohorts)):
        together = range(max(start, new + 1 - _MOST_TOGETHER), new + 1)
        recent = outcomes.take(np.concatenate([cohorts[place] for place in together]))
        shown_by, miss = together[-1:], outcomes.take(cohorts[new]).miss()
        if miss is None and len(together) > 1:
            shown_by, miss = together, recent.miss()
        if miss:
            standing, start = (standing[0] if standing else new, shown_by, miss), new + 1
        elif standing and recent.are_clearly_better(
            standing[2], _CLEARING_RISK, from_anywhere=len(together) == _MOST_TOGETHER
        ):
            standing = None
    return standing


def is_unusual_silence(days: np.ndarray, silent_days: int) -> bool:
    """Whether so many days without an arrival are far more than lay between these `days` of arrival."""
    gaps = np.diff(np.unique(days)).astype(np.int64)
    return bool(silent_days > _LONG_SILENCE * (np.quantile(gaps, _NEARLY_EVERY, method="higher") if len(gaps) else 0))
