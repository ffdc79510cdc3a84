"""The search for a packing, against brute force."""

import itertools

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from dynassign.solver.loads import Loads
from dynassign.solver.room import packings


def seat_loads(allowed, sizes):
    amount = np.broadcast_to(np.arange(allowed.shape[1]), allowed.shape)[:, :, None].copy()
    return Loads(
        np.where(allowed, 0.0, np.inf), np.broadcast_to(1.0 * sizes[:, None, None], amount.shape).copy(), amount
    )


def people_seated(packing, loads, sizes, left):
    """-1 if it breaks a rule."""
    rows = np.flatnonzero(np.array(packing) >= 0)
    pairs = rows, np.array(packing)[rows]
    used = np.bincount(loads.amount[pairs].ravel(), loads.use[pairs].ravel(), len(left))
    return sizes[rows].sum() if (used <= left).all() and np.isfinite(loads.costs[pairs]).all() else -1


@pytest.mark.parametrize("seed", range(40))
def test_an_agent_keeps_room_exactly_if_the_most_people_can_then_be_seated(seed):
    rng = np.random.default_rng(seed)
    count, agents = rng.integers(2, 7), 3
    sizes = rng.integers(1, 6, count)
    seats = seat_loads(rng.random((count, agents)) < 0.75, sizes)
    shared = np.broadcast_to(np.array([3, 3, 4])[:, None], seats.amount.shape)
    loads = Loads(
        seats.costs, np.dstack([seats.use, rng.integers(0, 4, seats.use.shape)]), np.dstack([seats.amount, shared])
    )
    left = (
        np.append(rng.multinomial(sizes.sum() + rng.integers(-2, 4), [1 / 3] * 3), rng.integers(1, 2 * count + 2, 2))
        * 1.0
    )
    most = np.full(agents + 1, -1)
    for packing in itertools.product(range(-1, agents), repeat=count):
        most[packing[0]] = max(most[packing[0]], people_seated(packing, loads, sizes, left))
    found = packings(loads, sizes, left, rng.integers(-1, agents, count))
    assert found.keeps_room.tolist() == (most[:-1] == most.max()).tolist()
    for packing in [found.best, *found.by_agent[found.keeps_room]]:
        assert people_seated(packing, loads, sizes, left) == most.max()


@pytest.mark.parametrize("seed", range(5))
def test_a_long_batch_in_just_enough_seats_is_seated_as_fully_as_by_a_matching(seed):
    rng = np.random.default_rng(seed)
    allowed, sizes = rng.random((200, 20)) < 0.15, np.ones(200, np.int64)
    most = (maximum_bipartite_matching(csr_array(allowed.repeat(10, axis=1)), "column") >= 0).sum()
    loads, left = seat_loads(allowed, sizes), np.full(20, 10.0)
    assert people_seated(packings(loads, sizes, left, np.full(200, -1)).best, loads, sizes, left) == most
