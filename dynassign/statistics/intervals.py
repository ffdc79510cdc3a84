"""95% intervals of the differences between settings, and what picking the best of them adds."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, stdtrit

from dynassign.array_types import Floats
from dynassign.statistics.comparison import ROUNDING, Sums, add_cohorts

#: With this many cohorts, their own spread says more than resampling a few of them does.
_ENOUGH_COHORTS = 5
#: With less than this many equal cohorts' worth, the spread cannot show how far whole periods differ.
_EVEN_ENOUGH = 4
_BIAS_DRAWS = 500
#: The chance that an interval fails.
RISK = 0.05


def student_quantile(degrees_of_freedom: float) -> float:
    """How many standard errors a 95% interval reaches to each side."""
    return float(stdtrit(degrees_of_freedom, 0.975))


@functools.lru_cache(256)
def tukey_quantile(count: int, degrees_of_freedom: int, risk: float) -> float:
    """The standard errors by which the extremes of `count` equal means differ, with the chance `risk`.

    This is the studentized range over √2. `scipy.stats` has it too, but takes most of a second to import and solve.
    """
    if count <= 2:
        return float(stdtrit(degrees_of_freedom, 1 - risk / 2))
    # Integrate over the least of `count` normals to get the distribution of their range. Then bisect.
    least = np.linspace(-8, 8, 129)[:, None]
    edges = np.linspace(0, 14, 281)
    density = count * np.exp(-(least**2) / 2) / np.sqrt(2 * np.pi) * (least[1] - least[0])
    shares = np.diff((density * (ndtr(least + edges) - ndtr(least)) ** (count - 1)).sum(axis=0))
    ranges = (edges[1:] + edges[:-1]) / 2
    low, high = 1.0, 1e7
    for _ in range(24):
        middle = (low * high) ** 0.5
        exceeded = (shares * (1 - chdtrc(degrees_of_freedom, degrees_of_freedom * (ranges / middle) ** 2))).sum()
        if exceeded > risk:
            low = middle
        else:
            high = middle
    return high / 2**0.5


@functools.lru_cache(16)
def _normal_draws(count: int) -> Floats:
    return np.random.default_rng(0).standard_normal((count, _BIAS_DRAWS))


@dataclass(frozen=True)
class Noise:
    """How each setting's overall mean would move with fresh arrivals.

    `deviations` has a row per setting and a column per cohort or replicate. Times the square root of a row of
    `weights`, the squares of a difference of two rows add up to an estimate of that difference's variance.
    """

    basis: str  # What the columns are: "cohorts" or "replicates".
    deviations: Floats
    weights: Floats

    @property
    def degrees_of_freedom(self) -> int:
        return self.deviations.shape[1] - 1

    def errors(self, rows: Floats) -> Floats:
        """The standard error of each of these sums or differences of deviations."""
        return np.sqrt(np.einsum("sc,wc->sw", rows**2, self.weights).max(axis=1))

    def margins(self, rival: int) -> Floats:
        """Half the width of the interval of each setting's difference from the rival."""
        return student_quantile(self.degrees_of_freedom) * self.errors(self.deviations - self.deviations[rival])

    def share_intervals(self, means: Floats, whole: int, shifts: Floats | float = 0.0) -> Floats:
        """The low and the high ends for each setting's mean, as a share of the mean of the setting `whole`.

        `shifts` are added to the ends, in the units of the means. If a setting is never above `whole`, in any cohort or
        replicate, its interval ends at 1 at the most. If it is never below, its interval begins at 1 at the least.
        """
        shares, own = means / means[whole], self.deviations + means[:, None]
        errors = self.errors(self.deviations - np.outer(shares, self.deviations[whole]))
        ends = shares + (np.outer([-1, 1], student_quantile(self.degrees_of_freedom) * errors) + shifts) / means[whole]
        above, slack = own - own[whole], 10 * ROUNDING * means[whole]
        keeps_above, keeps_below = (above >= -slack).all(axis=1), (above <= slack).all(axis=1)
        return np.asarray(ends.clip(np.where(keeps_above, 1.0, 0.0), np.where(keeps_below, 1.0, np.inf)))

    def selection_bias(self, among: np.ndarray) -> float:
        """By how much the best of these settings would seem better than it is, on average, if all were equal."""
        if among.sum() < 2:
            return 0.0
        scaled = self.deviations[among] * np.sqrt(self.weights[0])
        normal = _normal_draws(scaled.shape[1])
        return float(np.ptp(np.einsum("sc,cd->sd", scaled, normal), axis=0).mean() / 2)

    def level_with(self, best: int, behind: Floats, among: np.ndarray) -> np.ndarray:
        """The settings that cannot be told from the best, which may itself lead by luck. `behind` is how far."""
        beyond_chance = behind - self.margins(best)
        level = among & (beyond_chance <= 0)
        while True:
            more = among & ~level & (beyond_chance <= self.selection_bias(level))
            if not more.any():
                return level
            level |= more


def noise_of(cohorts: Sequence[Sums], resampled: bool) -> Noise | None:
    """The noise of a scenario's means, over its cohorts or its bootstrap replicates.

    None if there is nothing to judge by: replicates of the same items say nothing about other items.
    """
    count = cohorts[0]["items"].shape[1]
    if resampled and len(cohorts) < min(count, _ENOUGH_COHORTS):
        whole = add_cohorts(cohorts)
        return noise_over_replicates(whole["total_value"] / whole["items"])
    if len(cohorts) < 2:
        return None
    means = np.column_stack([(sums["total_value"] / sums["items"]).mean(axis=1) for sums in cohorts])
    return noise_over_cohorts(means, np.array([sums["items"][0, 0] for sums in cohorts]))


def noise_over_replicates(means: Floats) -> Noise:
    """The noise of means that have a row per setting and a column per bootstrap replicate."""
    count = means.shape[1]
    # A resample varies as fresh arrivals would. More of them measure that better, but do not lessen it.
    weights = np.full((1, count), (1 + 1 / count) / (count - 1))
    return Noise("replicates", means - means.mean(axis=1, keepdims=True), weights)


def noise_over_cohorts(means: Floats, items: np.ndarray) -> Noise:
    """The noise of means that have a row per setting and a column per cohort. `items` are the cohorts' counts."""
    share = items / items.sum()
    # A cohort's variance falls with its items, unless whole periods differ. The second estimate allows for that.
    estimates = [share / (len(share) - 1)]
    if 1 / (share**2).sum() >= _EVEN_ENOUGH:
        estimates.append(share**2 / (1 - share))
    return Noise("cohorts", means - (means * share).sum(axis=1, keepdims=True), np.array(estimates))
