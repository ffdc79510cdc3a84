"""Whether new cohorts fall outside the range of the earlier ones."""

import numpy as np

from dynassign.array_types import Floats, Ints


def sides(earlier: Floats, new: Floats, rounding: float) -> Ints:
    """For each new figure: 1 if it is above all the earlier ones, -1 if it is below them all, and else 0."""
    return (new > earlier.max() + rounding).astype(np.int64) - (new < earlier.min() - rounding)


def chance_outside(earlier: int, new: int) -> float:
    """That a new cohort is the highest or the lowest of all, if any order is as likely as any other."""
    return 1 - earlier * (earlier - 1) / ((earlier + new) * (earlier + new - 1))
