"""From members to cases. Predictions and outcomes go through the same rule, so that they have the same units."""

import numpy as np

from dynassign.array_types import Floats, Ints


def combined(values: Floats, case: Ints, cases: int, how: str) -> Floats:
    """A row per case from a row per member: 0 for a case with no member, and NaN where a member has NaN."""
    if how == "any":
        none = np.ones((cases, values.shape[1]))
        np.multiply.at(none, case, 1 - values)
        return 1 - none
    totals = np.zeros((cases, values.shape[1]))
    np.add.at(totals, case, values)
    return totals / np.bincount(case, minlength=cases).clip(1)[:, None] if how == "mean" else totals
