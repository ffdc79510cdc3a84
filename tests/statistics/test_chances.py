import numpy as np
import pytest

from dynassign.statistics.chances import given_intake


@pytest.mark.parametrize("count", [7, 300, 20_000])
def test_a_lottery_has_the_same_bits_as_when_every_row_is_scaled(count):
    rng = np.random.default_rng(count)
    went = rng.integers(12, size=count)
    weights = np.tile(rng.random(12), (count, 1))
    scaled, received = weights.copy(), np.bincount(went, minlength=12)
    for _ in range(500):
        scaled *= np.divide(received, scaled.sum(axis=0), out=np.zeros(12), where=received > 0)
        scaled /= scaled.sum(axis=1, keepdims=True)
        if np.abs(scaled.sum(axis=0) - received).max() < 1e-9:
            break
    assert np.array_equal(given_intake(weights, went), scaled)
