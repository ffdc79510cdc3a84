"""Draws with minimums, against enumeration: the shortfall counts first, and then the cost."""

import numpy as np
import pytest

from dynassign.mechanisms.batch_min_risk import BatchMinRisk
from dynassign.mechanisms.protocol import Arrivals, Batch, Forecast
from dynassign.seats.ledger import Ledger
from dynassign.seats.schedule import ALWAYS, SeatSchedule
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.losses import LossProblem, sum_losses
from tests import oracle


def best_rest(costs, sizes, seats, short, unplaced):
    """(shortfall, cost) of a draw, which is cut into one-seat copies."""
    copies = np.repeat(
        np.column_stack([costs, np.full(len(costs), unplaced or np.inf)]) / sizes[:, None], sizes, axis=0
    )
    room = np.append(seats, len(copies))
    found = oracle.placements(copies, np.ones(len(copies), int), room)
    return min((((short - (room - left)[:-1]).clip(0).sum(), cost) for _, cost, left in found), default=None)


def random_problem(seed, count):
    rng = np.random.default_rng(seed)
    unplaced = rng.choice([None, 1.5])
    costs = oracle.hard_costs(rng, count + 3, 3, None if unplaced else 0)
    sizes = rng.integers(1, 3, count + 3) if unplaced else np.ones(count + 3, int)
    seats = oracle.hard_seats(rng, count + 2, 3)
    short = np.minimum(seats, rng.integers(0, 3, 3))
    short[seats.argmax()] += not short.any()
    return costs, sizes, seats, short, unplaced, rng.integers(3, size=(2, 2))


@pytest.mark.parametrize("seeds", np.arange(120).reshape(4, -1).tolist(), ids=range(4))
def test_losses(seeds):
    for seed in seeds:
        costs, sizes, seats, short, unplaced, rows = random_problem(seed, 1)
        pool, zeros, totals = Pool(costs[1:], sizes[1:]), np.zeros(4), {}
        for choice, cost in enumerate([*costs[0], unplaced or np.inf]):
            taken = sizes[0] * (np.arange(3) == choice)
            if cost < np.inf and (taken <= seats).all():
                missing, rest = best_rest(
                    pool.costs[rows[0]], pool.sizes[rows[0]], seats - taken, short - taken, unplaced
                )
                totals[choice] = missing, cost + rest
        problem = LossProblem(costs[:1], sizes[:1], seats, unplaced, Draws(1, 2, given=rows[:1]), zeros, zeros, short)
        loss, (least, best) = sum_losses(pool, problem).loss, min(totals.values())
        assert set(np.flatnonzero(loss < np.inf)) == set(totals), seed
        for choice, (missing, total) in totals.items():
            assert loss[choice] == pytest.approx(total - best, abs=1e-9) if missing == least else loss[choice] > 0.2, (
                seed
            )


@pytest.mark.parametrize("seed", range(30))
def test_the_best_batch(seed):
    costs, sizes, seats, short, unplaced, rows = random_problem(seed, 2)
    costs = np.where(np.isinf(costs), 1.0, costs)  # So that a draw can always fill what it has the seats for.
    pool, totals = Pool(costs[2:], sizes[2:]), {}
    for agents, cost, left in oracle.placements(costs[:2], sizes[:2], seats, unplaced):
        missing, rest = best_rest(pool.costs[rows[0]], pool.sizes[rows[0]], left, short - (seats - left), unplaced)
        totals[agents] = missing, cost + rest
    ledger = Ledger(SeatSchedule(seats[None, None], short[None, None], np.array([ALWAYS])))
    items = Arrivals(costs[:2], sizes[:2], np.full(2, unplaced is not None))
    found = BatchMinRisk().solve(
        Batch(items, ledger, Forecast(pool, 2, 0, given_draws=Draws(1, 2, given=rows[:1])), unplaced)
    )
    assert totals[tuple(found.agents)] == pytest.approx(min(totals.values()), abs=1e-7)
