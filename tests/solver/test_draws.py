import numpy as np
import pytest

from dynassign.solver.draws import Draws, Pool


def test_a_draw_keeps_to_one_run_and_every_row_is_as_likely():
    rows = Draws(3000, 40, 1, stretch=5).rows(Pool.of(np.zeros((20, 1))))
    assert all(
        any(set(draw) <= {(start + step) % 20 for step in range(5)} for start in range(20)) for draw in rows[:50]
    )
    np.testing.assert_allclose(np.bincount(rows.ravel()) / rows.size, 1 / 20, rtol=0.15)
    recent = Draws(3000, 1, 1, stretch=1).rows(Pool(np.zeros((20, 1)), np.ones(20, int), half_life=1.0))
    assert (recent == 19).mean() == pytest.approx(0.5, abs=0.03)
