"""Settings side by side, over one cohort or several."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dynassign.array_types import Floats

#: Some rows of a table, as columns by name. A single value stands for a whole column.
Columns = dict[str, Any]
#: Totals with a row per setting and a column per replicate. Those of several cohorts add up.
Sums = dict[str, Floats]
#: The positions of these among every scenario's settings. `actual` is there only if placements are known.
OPTIMAL, GREEDY, ACTUAL = 0, 1, 2
#: Means that differ by no more than this share of their size differ by rounding alone.
ROUNDING = 1e-13
SUMMED = ("items", "unplaced", "total_value", "people", "people_unplaced", "seats_over")
#: Means, each with what it is a mean over.
AVERAGED = {"mean_expected_loss": "items", "open_gap": "items", "mean_wait": "placed"}


def sums_of(units: Mapping[str, Any], replicates: int) -> Sums:
    """A cohort's `Sums`, from its columns of `by_replicate`."""
    sums = {name: np.asarray(units[name]).reshape(-1, replicates) for name in (*SUMMED, *AVERAGED)}
    sums["placed"] = sums["items"] - sums["unplaced"]
    return sums | {name: np.where(sums[over] > 0, sums[name] * sums[over], 0.0) for name, over in AVERAGED.items()}


def add_cohorts(cohorts: Sequence[Sums]) -> Sums:
    return {name: np.sum([sums[name] for sums in cohorts], axis=0) for name in cohorts[0]}


def compare(sums: Sums, never_negative: bool, better: int | None = None) -> Columns:
    """The columns that compare the settings, with standard errors over replicates.

    There is a share of the optimum only if the values are `never_negative`. If the sign of what is `better` is given,
    there is a gap to close only where `optimal` leads greedy.
    """
    means = sums["total_value"] / sums["items"]
    mean, error = _mean_and_error(means)
    diff, diff_error = _mean_and_error(means - means[GREEDY])
    has_gap = abs(diff[OPTIMAL]) > ROUNDING * max(abs(mean[OPTIMAL]), abs(mean[GREEDY]))
    has_gap &= better is None or better * diff[OPTIMAL] > 0
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "replicates": means.shape[1],
            "items": sums["items"][:, 0],
            "mean_value": mean,
            "std_error": error,
            "gap_closed": diff / (diff[OPTIMAL] if has_gap else np.nan) + 0.0,
            "share_of_optimum": mean / (mean[OPTIMAL] if never_negative and mean[OPTIMAL] > 0 else np.nan),
            "diff_from_greedy": diff,
            "diff_std_error": diff_error,
            **{name: sums[name].mean(axis=1) for name in ("unplaced", "people", "people_unplaced", "seats_over")},
            **{name: sums[name].sum(axis=1) / sums[over].sum(axis=1) for name, over in AVERAGED.items()},
        }


def _mean_and_error(values: Floats) -> tuple[Floats, Floats]:
    """Each row's mean and its standard error.

    Both are measured from the first replicate, so that equal replicates give that value and an error of exactly 0.
    """
    offsets = values - values[:, :1]
    count = values.shape[1]
    error = offsets.std(axis=1, ddof=1) / count**0.5 if count > 1 else np.full(len(values), np.nan)
    return values[:, 0] + offsets.mean(axis=1), error
