"""95% intervals of the differences between settings, and what picking the best of them adds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from dynassign.solver.jit import Floats
from dynassign.statistics.comparison import Sums, added

#: With this many cohorts, their own spread says more than resampling a few of them does.
_ENOUGH_COHORTS = 5
#: With less than this many equal cohorts' worth, the spread cannot show how far whole periods differ.
_EVEN_ENOUGH = 4
_LUCKY_DRAWS = 500


def student(freedom: float) -> float:
    """How many standard errors a 95% interval reaches to each side."""
    return float(stdtrit(freedom, 0.975))


@dataclass(frozen=True)
class Noise:
    """How each setting's overall mean would move with fresh arrivals.

    `deviations` has a row per setting and a column per cohort or replicate. Times the square root of a row of
    `weights`, the squares of a difference of two rows add up to an estimate of that difference's variance.
    """

    basis: str
    deviations: Floats
    weights: Floats

    def margins(self, rival: int) -> Floats:
        """Half the width of the interval of each setting's difference from the rival."""
        squares = (self.deviations - self.deviations[rival]) ** 2
        variance = np.einsum("sc,wc->sw", squares, self.weights).max(axis=1)
        return student(squares.shape[1] - 1) * np.sqrt(variance)

    def luck(self, among: np.ndarray) -> float:
        """By how much the best of these settings would seem better than it is, on average, if all were equal."""
        if among.sum() < 2:
            return 0.0
        scaled = self.deviations[among] * np.sqrt(self.weights[0])
        normal = np.random.default_rng(0).standard_normal((scaled.shape[1], _LUCKY_DRAWS))
        return float(np.ptp(np.einsum("sc,cd->sd", scaled, normal), axis=0).mean() / 2)

    def level_with(self, best: int, behind: Floats, among: np.ndarray) -> np.ndarray:
        """The settings that cannot be told from the best, which may itself lead by luck. `behind` is how far."""
        beyond_chance = behind - self.margins(best)
        level = among & (beyond_chance <= 0)
        while (more := among & ~level & (beyond_chance <= self.luck(level))).any():
            level |= more
        return level


def noise_of(cohorts: Sequence[Sums], resampled: bool) -> Noise | None:
    """None if there is nothing to judge by: replicates of the same items say nothing about other items."""
    count = cohorts[0]["items"].shape[1]
    if resampled and len(cohorts) < min(count, _ENOUGH_COHORTS):
        whole = added(cohorts)
        means = whole["total_value"] / whole["items"]
        # A resample varies as fresh arrivals would. More of them measure that better, but do not lessen it.
        weights = np.full((1, count), (1 + 1 / count) / (count - 1))
        return Noise("replicates", means - means.mean(axis=1, keepdims=True), weights)
    if len(cohorts) < 2:
        return None
    means = np.column_stack([(sums["total_value"] / sums["items"]).mean(axis=1) for sums in cohorts])
    items = np.array([sums["items"][0, 0] for sums in cohorts])
    share = items / items.sum()
    # A cohort's variance falls with its items, unless whole periods differ. The second estimate allows for that.
    estimates = [share / (len(share) - 1)]
    if 1 / (share**2).sum() >= _EVEN_ENOUGH:
        estimates.append(share**2 / (1 - share))
    return Noise("cohorts", means - (means * share).sum(axis=1, keepdims=True), np.array(estimates))
