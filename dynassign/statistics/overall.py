"""The `overall` table of one scenario: every setting over all cohorts, the best of them, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dynassign.array_types import Floats
from dynassign.statistics.comparison import ACTUAL, GREEDY, OPTIMAL, ROUNDING, Columns, Sums, add_cohorts, compare
from dynassign.statistics.intervals import Noise, noise_of

#: Rows of the comparison that nobody can put to use.
NOT_USABLE = ("optimal", "actual")


@dataclass(frozen=True)
class ComparisonRules:
    """What must be known about a scenario, besides its sums."""

    mechanisms: Sequence[str]  # Of each setting.
    better: int  # 1 if higher values are better, else -1.
    resampled: bool
    never_negative: bool
    against_actual: bool  # Whether `actual` was played, on terms that can be compared.
    spare_seats: int | None  # Seats that the mechanisms had and `actual` did not use, if known.
    may_go_over: bool = False  # Then `optimal` puts the excess first, and may trail greedy.


def overall(cohorts: Sequence[Sums], rules: ComparisonRules) -> Columns:
    """The figures of `overall`, from the sums of each of a scenario's cohorts."""
    figures = compare(add_cohorts(cohorts), rules.never_negative, rules.better if rules.may_go_over else None)
    noise = noise_of(cohorts, rules.resampled)
    mean = figures["mean_value"]
    usable = ~np.isin(rules.mechanisms, NOT_USABLE)
    behind = (rules.better * mean[usable]).max() - rules.better * mean
    behind[np.abs(behind) <= ROUNDING * np.abs(mean)] = 0
    best = int(np.argmax(usable & (behind == 0)))  # The earliest of equals, so greedy wins a draw.
    level = noise.level_with(best, behind, usable) if noise else np.zeros(len(mean), bool)
    standing = np.where(level, "level", "behind").astype(object)
    standing[~usable] = None
    if noise is None:
        standing[:] = None
    standing[best] = "best"
    worse_end = 0 if rules.better > 0 else 1  # Luck can only have flattered the best, so only this end allows for it.

    def interval(diff: Floats, rival: int, noise: Noise | None) -> Floats:
        if noise is None:
            return np.full((2, len(diff)), np.nan)
        ends = diff + np.outer([-1, 1], noise.margins(rival))
        if best != rival:
            others = level & (np.arange(len(diff)) != rival)
            ends[worse_end, best] -= rules.better * noise.selection_bias(others)
        return ends

    low, high = interval(figures["diff_from_greedy"], GREEDY, noise)
    from_actual = mean - (mean[ACTUAL] if rules.against_actual else np.nan)
    actual_low, actual_high = interval(from_actual, ACTUAL, noise if rules.against_actual else None)
    share_low, share_high = np.full((2, len(mean)), np.nan)
    if noise and not np.isnan(figures["share_of_optimum"][OPTIMAL]):
        luck = np.zeros((2, len(mean)))
        luck[worse_end, best] = -rules.better * noise.selection_bias(level)
        share_low, share_high = noise.share_intervals(mean, OPTIMAL, luck)
    if "actual" in rules.mechanisms and not rules.against_actual:
        low[ACTUAL] = high[ACTUAL] = share_low[ACTUAL] = share_high[ACTUAL] = np.nan
    return figures | {
        "cohorts": len(cohorts),
        "low": low,
        "high": high,
        "diff_from_actual": from_actual,
        "actual_low": actual_low,
        "actual_high": actual_high,
        "share_low": share_low,
        "share_high": share_high,
        "spare_seats": rules.spare_seats,
        "standing": standing,
        "basis": noise.basis if noise else None,
    }
