import numpy as np
import pytest

from dynassign.inputs.apportioning import divide_among_groups
from dynassign.seats.schedule import ALWAYS, SeatSchedule
from tests.refusals import refused
from tests.studies import plan, table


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


def seats_from(cells, tmp_path, **capacity):
    (tmp_path / "seats.csv").write_text("agent;seats;least\n" + "".join(map("{};{};1\n".format, "ABC", cells)))
    capacity = {"path": tmp_path / "seats.csv", "seats": "seats"} | capacity
    keys = {"objective": "maximize", "items": table(np.ones((20, 3))), "capacity": capacity, "mechanisms": []}
    return plan(keys).scenarios[0].cohorts[0].seats.tolist()


@pytest.mark.parametrize(
    "cells", [["0.125", "0.375", "0.5"], ["0,125", "0,375", "0,5"], ["12.5%", "37.5%", "50%"], ["1.25", "3.75", "5"]]
)
def test_shares_give_the_seats_that_whole_numbers_in_their_proportion_do(cells, tmp_path):
    assert seats_from(cells, tmp_path, supply_ratio=2) == [5, 15, 20]
    assert seats_from(cells, tmp_path, supply_ratio=1) == seats_from([1, 3, 4], tmp_path, supply_ratio=1)
    with refused("count_out_of_range by capacity.supply_ratio"):
        seats_from(cells, tmp_path)
    with refused("minimums_beside_shares"):
        seats_from(cells, tmp_path, supply_ratio=1, minimum="least")


def test_whole_percentages_are_shares_and_a_negative_share_is_refused(tmp_path):
    assert seats_from(["25%", "25%", "50%"], tmp_path, supply_ratio=1) == [5, 5, 10]
    for cell in ("-0.5", ""):
        with refused("not_a_share at row 3"):
            seats_from(["0.5", cell, "0.5"], tmp_path, supply_ratio=1)
