import numpy as np
import pytest

from dynassign.statistics.drift import drifts
from tests.studies import plan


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
