"""Among equally good placements, `optimal` draws lots."""

import numpy as np
import pytest

from dynassign.playing.ties import may_tie
from tests.studies import agents_of, play, play_tables, seats_table, table

SAME_WISHES = np.array([[1.0, 2], [1, 2], [1, 2]])
#: No two rows are the same, but whoever does not get A loses 1.
OTHER_WISHES = np.array([[1, 2, np.inf], [1, np.inf, 2], [1, 2, 3]])


def winners(costs, seats, size=1, **keys):
    """How often each row gets A, and the totals of all replicates."""
    items = table(costs, size=size)
    keys |= {"items_keys": {"size": "size"}, "unplaced_value": 10, "mechanisms": []}
    results = play_tables(items, items, np.array(seats) * size, **keys)
    rows = results.assignments.query("mechanism == 'optimal' and agent == 'A'")
    totals = results.by_replicate.query("mechanism == 'optimal'").total_value
    return np.array([(rows.item == name).sum() for name in items.id]), set(totals)


@pytest.mark.parametrize("order", ["logged", "shuffled"])
@pytest.mark.parametrize(
    ("costs", "seats", "size"), [(SAME_WISHES, [1, 2], 1), (SAME_WISHES, [1, 2], 2), (OTHER_WISHES, [1, 2, 2], 1)]
)
def test_every_row_wins_in_some_replicates(costs, seats, size, order):
    wins, totals = winners(costs, seats, size, order=order, replicates=150)
    assert wins.sum() == 150 and wins.min() >= 25
    assert totals == {5}


@pytest.mark.parametrize("size", [1, 2])
def test_the_seed_decides_in_a_single_replicate(size):
    assert sum(winners(OTHER_WISHES, [1, 2, 2], size, seed=seed)[0] for seed in range(15)).min() > 0


def test_another_seed_in_the_same_folder_draws_anew(tmp_path):
    frames = {"items": table(SAME_WISHES), "seats": seats_table([1, 2])}
    study = {"objective": "minimize", "items": "items", "capacity": "seats", "mechanisms": []}
    for seed in range(5):
        reused, fresh = (play(study | {"seed": seed}, out, frames) for out in (tmp_path / "out", None))
        assert agents_of(reused, "optimal") == agents_of(fresh, "optimal")


def test_finely_graded_costs_need_no_lottery():
    rng = np.random.default_rng(0)
    costs = rng.random((50, 4))
    assert not may_tie(costs)
    assert may_tie(np.vstack([costs, costs[:1]]))
    assert may_tie(costs.round(1))
    assert may_tie(rng.random((50, 1)) + rng.random(4)), "every placement that fills the seats is as good"
