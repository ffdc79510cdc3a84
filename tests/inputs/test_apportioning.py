import numpy as np
import pytest

from dynassign.inputs.apportioning import divide_among_groups
from dynassign.seats.schedule import ALWAYS, SeatSchedule


@pytest.mark.parametrize("seed", range(40))
def test_the_groups_shares_never_depend_on_a_later_revision(seed):
    rng = np.random.default_rng(seed)
    seats = rng.integers(0, 9, (5, 1, 4))
    least, starts, need = rng.binomial(seats, 0.4), np.array([ALWAYS, 1, 2, 3, 4]), rng.integers(1, 9, 3)
    whole = divide_among_groups(SeatSchedule(seats, least, starts), ("x", "y", "z"), need)
    np.testing.assert_array_equal(whole.totals.sum(axis=1), seats[:, 0])
    np.testing.assert_array_equal(whole.minimums.sum(axis=1), least[:, 0])
    np.testing.assert_array_equal(whole.largest.sum(axis=0), seats.max(axis=0)[0])  # No seat is given twice.
    for known in range(1, 5):
        early = divide_among_groups(SeatSchedule(seats[:known], least[:known], starts[:known]), ("x", "y", "z"), need)
        np.testing.assert_array_equal(early.totals, whole.totals[:known])
        np.testing.assert_array_equal(early.minimums, whole.minimums[:known])
