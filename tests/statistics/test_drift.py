import numpy as np
import pytest

from dynassign.solver.draws import Draws, Pool
from dynassign.statistics.drift import drifts
from tests.studies import plan, play_tables, table


def pool_of(rng, shares):
    """A month for each share of the items that are allowed at the first agent."""
    costs = rng.exponential(size=(100 * len(shares), 6))
    costs[rng.random(len(costs)) > np.repeat(shares, 100), 0] = np.inf
    return costs, rng.geometric(0.5, len(costs))


def test_drift_is_found_where_it_is_and_hardly_ever_elsewhere():
    rng = np.random.default_rng(0)
    assert sum(drifts(*pool_of(rng, [0.5] * 10)) for _ in range(300)) <= 2
    assert sum(drifts(*pool_of(rng, [0.35, 0.65] * 5)) for _ in range(20)) >= 19


@pytest.mark.parametrize(
    ("wander", "stretch", "codes"), [(1, None, ["pool_drifts"]), (1, 50, ["pool_drifts_with_stretch"]), (0, None, [])]
)
def test_drift_is_noticed_with_or_without_stretch(wander, stretch, codes):
    world = {"agents": 4, "groups": 2, "reserved": 1, "wander": wander}
    study = {"objective": "maximize", "items": {"synthetic": world}, "cohorts": {"every": "month"}}
    notices = plan(
        study | {"capacity": {"rule": "observed"}, "mechanisms": {"name": "min_risk", "stretch": stretch}}
    ).notices
    assert [code for code in notices.codes() if code.startswith("pool_drifts")] == codes


def test_a_draw_keeps_to_one_run_and_every_row_is_as_likely():
    rows = Draws(3000, 40, 1, stretch=5).rows(Pool.of(np.zeros((20, 1))))
    assert all(
        any(set(draw) <= {(start + step) % 20 for step in range(5)} for start in range(20)) for draw in rows[:50]
    )
    np.testing.assert_allclose(np.bincount(rows.ravel()) / rows.size, 1 / 20, rtol=0.15)
    recent = Draws(3000, 1, 1, stretch=1).rows(Pool(np.zeros((20, 1)), np.ones(20, int), half_life=1.0))
    assert (recent == 19).mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    "setting",
    [{"name": name} for name in ("min_risk", "approx_min_risk", "batch_min_risk", "potentials")]
    + [{"name": "min_risk", "reuse_draws": True}],
    ids=str,
)
def test_every_rule_that_draws_heeds_it(setting):
    """In most periods nobody needs A, and then it is best taken now. But any mixed future would fill it."""
    pool = np.array([[0.0, 0.0]] * 90 + [[0.0, 3.0]] * 10)
    items = np.array([[0.0, 1.0]] + [[0.0, 0.0]] * 29)
    rows = play_tables(
        table(items), table(pool), [1, 30], mechanisms=[setting | {"draws": 60, "stretch": [None, 3]}]
    ).assignments
    assert rows.query("position == 0").agent[-2:].tolist() == ["B", "A"]
