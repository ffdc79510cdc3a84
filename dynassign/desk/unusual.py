"""Cautions about items that are unlike any in a desk's history, and so may have been mistyped."""

from collections.abc import Sequence

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.desk.setup import DeskSetup
from dynassign.notices import Notices

CODES = ("desk_unusual_sizes", "desk_unusual_values")


def note_unusual_items(setup: DeskSetup, ids: Sequence[str], costs: Floats, sizes: Ints, notices: Notices) -> None:
    """Name the items whose size, or one of whose values, is far from any in the history."""
    if not setup.past:
        return
    largest = int(setup.past[0].sizes.max())
    for row in np.flatnonzero(sizes > 2 * largest).tolist():
        notices.record("desk_unusual_sizes", ids[row], most=largest)
    low, high = setup.past_value_range
    for row in np.flatnonzero(has_far_value(setup, costs)).tolist():
        notices.record("desk_unusual_values", ids[row], low=low, high=high)


def has_far_value(setup: DeskSetup, costs: Floats) -> np.ndarray:
    """For each item, whether one of its values is far outside the history's. A rank never is."""
    if not setup.past_shows_a_scale:
        return np.zeros(len(costs), bool)
    low, high = setup.past_value_range
    values = setup.rules.sign * costs
    far = (values > 2 * high - low) | (values < (0 if low >= 0 else 2 * low - high))
    far |= (values > 0) & (values < low * min(0.1, low / high)) if low > 0 else False  # As 1.200 is beside 950.
    return np.asarray((far & np.isfinite(costs)).any(axis=1))
