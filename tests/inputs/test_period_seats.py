import numpy as np
import pandas as pd
import pytest

from dynassign.inputs.apportioning import seats_released
from tests.refusals import refused
from tests.studies import plan, seats_table, table

DAYS = pd.date_range("2021-01-01", "2021-06-30")
ITEMS = table(np.random.default_rng(0).random((len(DAYS), 3)), day=DAYS.astype(str), month=DAYS.month)
BY_QUARTER = pd.concat(
    [seats_table([90, 31, 3]).assign(quarter="2021Q1"), seats_table([182, 0, 0]).assign(quarter="2021Q2")]
)


def planned(cohorts, seats, items=ITEMS, **capacity):
    columns = {"path": "items", "arrival": "day", "ignore": [] if "by" in cohorts else "month"}
    study = {"objective": "maximize", "items": columns, "history": "history", "cohorts": cohorts, "unplaced_value": 0}
    history = table(np.zeros((20, 3))).drop(columns="id")
    return plan(study | {"capacity": {"path": "seats", **capacity}}, items=items, history=history, seats=seats)


def seats_of(*arguments, **keys):
    return np.array([cohort.seats for cohort in planned(*arguments, **keys).scenarios[0].cohorts]).tolist()


def test_cohorts_share_a_periods_seats_by_their_days():
    by_days = seats_of({"days": 30}, BY_QUARTER, per="quarter")
    assert by_days == [[30, 10, 1], [30, 11, 1], [30, 10, 1], [60, 0, 0], [60, 0, 0], [60, 0, 0]]
    assert seats_of({"days": 30, "last": 1}, BY_QUARTER, per="quarter") == by_days[2::3]
    assert seats_of({"items": 30}, BY_QUARTER, per="quarter") == by_days
    assert seats_of({}, BY_QUARTER, per="quarter") == [[272, 31, 3]]
    by_month = seats_of({"by": "month"}, seats_table([365, 730, 0]), per="year")
    assert by_month == [[days, 2 * days, 0] for days in (31, 28, 31, 30, 31, 30)]


def test_days_without_arrivals_count_but_not_those_after_the_data_ends():
    weekly = ITEMS[3::7]
    assert np.sum(seats_of({"by": "month"}, BY_QUARTER, weekly, per="quarter"), axis=0).tolist() == [272, 31, 3]
    assert seats_of({}, seats_table([365, 0, 0]), ITEMS[40:100], per="year") == [[60, 0, 0]]


def test_no_seat_is_given_twice_or_taken_back():
    seats = np.random.default_rng(0).integers(0, 6, 40)
    steps = np.array([seats_released(seats, share) for share in np.linspace(0, 1, 93)])
    assert (np.diff(steps, axis=0) >= 0).all()
    assert (steps[-1] == seats).all()
    assert np.abs(steps.sum(axis=1) - np.linspace(0, seats.sum(), 93)).max() <= 0.5


@pytest.mark.parametrize(
    ("cohorts", "capacity", "warned"),
    [
        ({"days": 14, "last": 1}, {}, True),
        ({"by": "month"}, {}, True),
        ({"days": 14}, {"per": "cohort"}, False),
        ({"days": 14}, {"supply_ratio": 1}, False),
        ({"items": 90, "quarters": "2021Q1"}, {}, False),
    ],
)
def test_a_part_of_a_quarter_that_gets_all_its_seats_is_warned_of(cohorts, capacity, warned):
    codes = planned(cohorts, BY_QUARTER, **capacity).notices.codes()
    assert codes.count("cohort_gets_whole_quarters_seats") == warned


def test_a_period_that_contradicts_the_file_is_refused():
    with refused("seats_period_differs"):
        planned({}, BY_QUARTER, per="year")
