import numpy as np
import pytest

from tests.studies import plan, seats_table, table

VALUES = np.random.default_rng(0).random((30, 2))


@pytest.mark.parametrize(
    ("size", "capacity", "ratio"),
    [(1, {}, "6.0"), (2, {}, "3.0"), (3, {}, None), (1, {"supply_ratio": 4}, None)],
)
def test_seats_of_several_times_the_need_get_a_caution(size, capacity, ratio):
    study = {
        "objective": "maximize",
        "items": {"path": "items", "size": "size", "placed_at": "went"},
        "history": "history",
        "capacity": {"path": "seats", **capacity},
    }
    items, history = table(VALUES[:10], size=size, went=["A", "B"] * 5), table(VALUES[10:]).drop(columns="id")
    cautions = plan(study, items=items, history=history, seats=seats_table([30, 30])).notices.lines(only_cautions=True)
    found = [line for line in cautions if "may come from spare seats" in line]
    assert [f"{ratio} times the need" in line for line in found] == [True] * bool(ratio)
    assert any("--size" in line for line in found) == (ratio == "6.0")
