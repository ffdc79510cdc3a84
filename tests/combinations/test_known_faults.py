"""The smallest studies in which two rules once gave a wrong result together."""

import numpy as np
import pandas as pd

from tests.studies import play, table


def by_agent(days, seats, capacity, origins="xxx", **keys):
    items = table(np.array([[0.9, 0.1], [0.8, 0.2], [0.7, 0.3]]), day=days, origin=list(origins))
    history = table(np.linspace([0.7, 0.1], [0.9, 0.3], 20), origin=list("xy" * 10))
    study = {"objective": "maximize", "items": {"path": "items", "arrival": "day", "group": "origin"}}
    study |= {"history": "history", "capacity": {"path": "seats", **capacity}, "mechanisms": ["min_risk"], **keys}
    seats = pd.DataFrame(seats, columns=["agent", "seats", "least", "since"][: len(seats[0])])
    rows = play(study, frames={"items": items, "history": history, "seats": seats}).by_agent
    return rows.groupby(["agent", "mechanism"]).seats_used.sum()


def test_a_revision_elsewhere_does_not_give_one_seat_to_two_groups():
    seats = [("A", 1, 0, ""), ("B", 1, 0, ""), ("B", 2, 0, "2024-02-01")]
    capacity = {"from": "since", "minimum": "least", "by_group": True}
    assert by_agent(["2024-01-10", "2024-03-01", "2024-03-02"], seats, capacity, "xyy")["A"].tolist() == [1, 1, 1]


def test_a_quarter_keeps_its_minimum_when_it_is_cut_into_months():
    days, seats = ["2024-04-01", "2024-05-15", "2024-06-30"], [("A", 6, 0), ("B", 2, 1)]
    used = by_agent(days, seats, {"per": "quarter", "minimum": "least"}, cohorts={"every": "month"})
    assert used["B"].tolist() == [1, 1, 1]


def test_a_minimum_holds_again_after_a_closure():
    seats = [("A", 3, 0, ""), ("B", 3, 2, ""), ("B", 0, None, "2024-03-01"), ("B", 3, None, "2024-04-01")]
    used = by_agent(["2024-01-10", "2024-07-01", "2024-07-02"], seats, {"from": "since", "minimum": "least"})
    assert used["B"].tolist() == [2, 2, 2]
