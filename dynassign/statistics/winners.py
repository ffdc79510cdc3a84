"""Whether one setting is the best throughout a sweep."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from dynassign.array_types import Floats, Ints
from dynassign.statistics.intervals import RISK, Noise


def beaten(noise: Noise, best: int, gaps: Floats, behind: np.ndarray, comparisons: int) -> np.ndarray:
    """Those of a scenario's settings that are still behind if one allows for all the sweep's `comparisons`.

    Among many scenarios, even a setting that is second to none is `behind` in some. It is beaten in any of them with
    a chance of at most `RISK`, by Bonferroni's inequality.
    """
    reach = -stdtrit(noise.degrees_of_freedom, RISK / comparisons)
    return behind & (np.abs(gaps) > reach * noise.errors(noise.deviations - noise.deviations[best]))


@dataclass(frozen=True)
class Standings:
    """How the settings did throughout a sweep.

    A row for each usable setting of each scenario. A setting has the same number in all scenarios.
    """

    scenario: Ints
    setting: Ints
    best: np.ndarray  # All those that tie exactly.
    behind: np.ndarray
    beaten: np.ndarray

    @property
    def winners(self) -> Ints:
        """Each scenario's best setting. A tie goes to the leader, or else to the first."""
        order = np.lexsort((self.setting != self.leader(), ~self.best, self.scenario))
        return self.setting[order[np.unique(self.scenario, return_index=True)[1]]]

    @property
    def everywhere(self) -> np.ndarray:
        """Whether each setting is played in every scenario."""
        return np.bincount(self.setting) == self.scenario[-1] + 1

    def leader(self) -> int:
        """Of the settings that all scenarios play, the one with the best claim to be first in all."""
        wins, behind, lost = (np.bincount(self.setting, marks) for marks in (self.best, self.behind, self.beaten))
        return int(np.lexsort((-wins, behind, lost, ~self.everywhere))[0])


def commonest(settings: Ints, groups: Ints, count: int) -> tuple[Ints, Ints]:
    """For each of `count` groups, its commonest setting and how often that occurs; -1 and 0 if it has none."""
    span = settings.max(initial=0) + 1
    pairs, times = np.unique(groups * span + settings, return_counts=True)
    order = np.lexsort((-times, pairs // span))
    present, first = np.unique(pairs[order] // span, return_index=True)
    commonest_setting, occurrences = np.full(count, -1), np.zeros(count, np.int64)
    commonest_setting[present], occurrences[present] = pairs[order[first]] % span, times[order[first]]
    return commonest_setting, occurrences
