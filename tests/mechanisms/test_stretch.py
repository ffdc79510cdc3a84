import numpy as np
import pytest

from tests.studies import play_tables, table


@pytest.mark.parametrize(
    "setting",
    [{"name": name} for name in ("min_risk", "approx_min_risk", "batch_min_risk", "potentials")]
    + [{"name": "min_risk", "reuse_draws": True}],
    ids=str,
)
def test_every_rule_that_draws_heeds_stretch(setting):
    """In most periods nobody needs A, and then it is best taken now. But any mixed future would fill it."""
    pool = np.array([[0.0, 0.0]] * 90 + [[0.0, 3.0]] * 10)
    items = np.array([[0.0, 1.0]] + [[0.0, 0.0]] * 29)
    rows = play_tables(
        table(items), table(pool), [1, 30], mechanisms=[setting | {"draws": 60, "stretch": [None, 3]}]
    ).assignments
    assert rows.query("position == 0").agent[-2:].tolist() == ["B", "A"]
