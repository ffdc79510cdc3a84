import numpy as np
import pytest

from tests.studies import plan, seats_table, table

VALUES = np.random.default_rng(0).random((30, 2))


@pytest.mark.parametrize(
    ("size", "capacity", "ratio"),
    [(1, {}, 6), (2, {}, 3), (3, {}, None), (1, {"supply_ratio": 4}, None)],
)
def test_seats_of_several_times_the_need_get_a_caution(size, capacity, ratio):
    study = {
        "objective": "maximize",
        "items": {"path": "items", "size": "size", "placed_at": "went"},
        "history": "history",
        "capacity": {"path": "seats", **capacity},
    }
    items, history = table(VALUES[:10], size=size, went=["A", "B"] * 5), table(VALUES[10:]).drop(columns="id")
    notices = plan(study, items=items, history=history, seats=seats_table([30, 30])).notices
    ratios = [notice.values["ratio"] for notice in notices if notice.code == "gain_may_come_from_spare_seats"]
    assert ratios == ([ratio] if ratio else [])
    assert ("spare_seats_may_count_people" in notices.codes()) == (ratio == 6)
